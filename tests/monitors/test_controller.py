import numpy as np
import pytest

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench
from fdd_core.signals import Reason
from tests.support.machine import reference
from tests.support.monitors import first_rows

LOOP = {"kind": "controller", "setpoint": "SP", "measurement": "PV", "output": "OUT", "mode": "MODE"}
ROWS = np.arange(2000)


def loop(kp=1.0, ki=1.0, load=0.0):
    """A controller that runs five times in each step, with anti-windup. The changes come at row 1500."""
    rng, rows, value, integral, disturbance = np.random.default_rng(0), [], 50.0, 50.0, 0.0
    for tick in range(5 * len(ROWS)):
        late, setpoint = tick >= 7500, 50 + 5 * np.sin(tick / 200)
        wanted = integral + 0.8 * (kp if late else 1) * (setpoint - value)
        output = min(max(wanted, 0), 100)
        rows.append((setpoint, value, output, 1))
        integral += 0.03 * (ki if late else 1) * (setpoint - value) + 0.1 * (output - wanted)
        disturbance = 0.98 * disturbance + rng.normal()
        value += 0.05 * (output + disturbance + load * (7500 <= tick < 8500) - value)
    return dict(zip(("SP", "PV", "OUT", "MODE"), np.transpose(rows[::5]), strict=True))


@pytest.fixture(scope="module")
def bench():
    return Bench.from_arrays(LOOP, first_rows(loop(), 1000))


@pytest.mark.parametrize(
    ("kp", "ki", "name", "size"), [(0.5, 1, "kp", -50), (1, 2, "ki", 100), (2, 2, "gains", 100)]
)
def test_the_gain_that_changed_is_named_and_sized(bench, kp, ki, name, size):
    (diagnosis,) = bench.run(loop(kp, ki)).diagnoses
    (suspect,) = diagnosis.verdict.suspects
    assert (suspect.name, suspect.fault, suspect.size) == (
        f"OUT.{name}",
        "gain_change",
        pytest.approx(size, rel=0.2),
    )


def test_saturation_raises_nothing(bench):
    data = loop(load=-70)
    step, diagnoses = bench.step(data), bench.run(data).diagnoses
    assert np.sum(data["OUT"] == 100) > 100
    assert (diagnoses, set(step.status["OUT"][data["OUT"] == 100])) == ([], {-1})


@pytest.mark.parametrize(
    ("late", "reason"),
    [
        ({"MODE": 0, "OUT": 40 + ROWS % 7}, Reason.MANUAL_MODE),
        ({"OUT": 40}, Reason.MANUAL_MODE),
        ({"SP": 50, "PV": 50, "OUT": 40 + 1e-4 * (ROWS % 2)}, Reason.NO_EXCITATION),
    ],
)
def test_manual_mode_and_no_excitation_are_not_evaluated(bench, late, reason):
    data = loop()
    changed = data | {tag: np.where(ROWS < 1500, data[tag], late[tag]) for tag in late}
    step, diagnoses = bench.step(changed), bench.run(changed).diagnoses
    assert (diagnoses, set(step.status["OUT"][1700:]), set(step.reason[1700:])) == ([], {-1}, {reason})


def test_tags_that_follow_no_pi_law_are_refused():
    with pytest.raises(FddError, match="A PI law explains only"):
        Bench.from_arrays(
            LOOP, first_rows(loop() | {"OUT": np.random.default_rng(0).normal(50, 1, 2000)}, 1000)
        )


def test_refinery_loops_are_quiet_until_their_moves_are_doubled():
    passed = 0
    for path in sorted(reference("data/loops").glob("*.txt")):
        table = np.loadtxt(path, skiprows=5, usecols=(1, 2, 3, 4), delimiter="\t", encoding="utf-8")
        data = dict(zip(("OUT", "PV", "SP", "MODE"), table.T, strict=True))
        bench = Bench.from_arrays(LOOP, first_rows(data, 375), period=10 * clock.SECOND)
        step, false = bench.step(data), bench.run(data).diagnoses
        doubled = np.r_[data["OUT"][:560], 2 * data["OUT"][560:] - data["OUT"][560]]
        found = [each.verdict.suspects[0] for each in bench.run(data | {"OUT": doubled}).diagnoses]
        print(path.name, len(false), found)
        quiet = not false and np.mean(step.status["OUT"][375:] >= 0) > 0.9
        passed += quiet and [each.fault for each in found] == ["gain_change"]
    assert passed >= 6


def test_an_offset_in_a_logged_tag_is_not_called_a_definite_change_of_gain(bench):
    data = loop()
    (diagnosis,) = bench.run(data | {"PV": data["PV"] + 10 * (ROWS >= 1500)}).diagnoses
    assert (diagnosis.verdict.certainty, diagnosis.verdict.names) == ("unresolved", {"OUT.ki", "PV", "SP"})
