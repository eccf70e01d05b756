import re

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
GAINS = ["OUT.kp", "OUT.ki", "OUT.gains"]


def loop(kp=1.0, ki=1.0, load=0.0, until=2000):
    """A controller that runs five times in each step, with anti-windup. The changes come at row 1500."""
    rng, rows, value, integral, disturbance = np.random.default_rng(0), [], 50.0, 50.0, 0.0
    for tick in range(5 * len(ROWS)):
        late, setpoint = 7500 <= tick < 5 * until, 50 + 5 * np.sin(tick / 200)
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
    assert diagnosis.verdict.suspects[0].size == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("kp", "ki", "blamed"), [(0.5, 1, ["OUT.kp"]), (1, 2, ["OUT.ki"]), (2, 2, GAINS), (1, 0, ["OUT.ki"])]
)
def test_the_status_of_the_gains_follows_the_diagnosis(bench, kp, ki, blamed):
    data = loop(kp, ki, until=1750)
    status, (diagnosis,) = bench.step(data).status, bench.run(data).diagnoses
    raised, cleared = diagnosis.raised // clock.MINUTE, diagnosis.cleared // clock.MINUTE
    assert diagnosis.verdict.suspects[0].name in blamed
    for name in GAINS:
        assert set(status[name][100:raised]) == set(status[name][cleared:]) == {0}
        assert status[name][raised:cleared].max() >= status[name][cleared - 1] == (name in blamed)


def test_a_gain_that_cannot_be_judged_is_not_evaluated_while_the_other_is(bench):
    """A small, quick error moves the proportional term, and hardly the integral one."""
    data, error = loop(), np.where(ROWS % 2, 0.1, -0.1)
    late = {"SP": 50, "PV": 50 - error, "OUT": 50 + 0.8 * error}
    step = bench.step(data | {tag: np.where(ROWS < 1500, data[tag], late[tag]) for tag in late})
    assert [set(step.status[name][1800:]) for name in ("OUT", *GAINS)] == [{0}, {0}, {-1}, {-1}]
    assert set(step.reason[1800:]) == {Reason.NO_EXCITATION}


def test_the_gains_are_not_evaluated_without_an_integral_action_or_without_data():
    data = loop()
    data["OUT"] = 50 + 0.8 * (data["SP"] - data["PV"])
    data["PV"][1900:] = np.nan
    step = Bench.from_arrays(LOOP, first_rows(data, 1000)).step(data)
    assert [step.status[name][[1800, 1950]].tolist() for name in GAINS] == [[0, -1], [-1, -1], [-1, -1]]
    assert step.reason[[1800, 1950]].tolist() == [Reason.UNOBSERVABLE, Reason.NO_DATA]


def test_unlike_changes_of_both_gains_are_one_diagnosis_that_gives_each(bench):
    (diagnosis,) = bench.run(loop(2, 0.5, until=1800)).diagnoses
    sizes = [float(each) for each in re.findall(r"gain by (\S+) %", diagnosis.verdict.evidence)]
    assert (diagnosis.verdict.names, sizes) == ({"OUT.gains"}, pytest.approx([100, -50], rel=0.2))
    assert 1800 < diagnosis.cleared // clock.MINUTE < 1850


def test_a_change_within_the_tolerance_raises_nothing_and_a_large_one_is_raised_soon(bench):
    assert bench.run(loop(kp=1.15)).diagnoses == []
    (diagnosis,) = bench.run(loop(kp=2)).diagnoses
    assert 1495 <= diagnosis.verdict.onset // clock.MINUTE < diagnosis.raised // clock.MINUTE < 1520


@pytest.fixture(scope="module")
def printed():
    return Bench.from_arrays(LOOP | {"tuning": "printed"}, first_rows(loop(), 1000))


@pytest.mark.parametrize(("kp", "ki", "name", "other"), [(0.5, 1, "kp", "ki"), (1, 2, "ki", "kp")])
def test_the_printed_filters_follow_a_change_of_gain_and_its_repair(printed, kp, ki, name, other):
    data, healthy = loop(kp, ki, until=1750), {"kp": 0.8, "ki": 0.15 / 60}[name]
    step, (diagnosis,) = printed.step(data), printed.run(data).diagnoses
    found = step.series[f"OUT.{name}", "gain"][[1490, 1740, 1990]]
    assert found == pytest.approx(healthy * np.array([1, kp * ki, 1]), rel=0.1)
    assert (diagnosis.verdict.names, diagnosis.verdict.certainty) == ({f"OUT.{name}"}, "definite")
    assert 1750 < diagnosis.cleared // clock.MINUTE < 1950
    assert set(step.status[f"OUT.{other}"][1600:1750]) == {0}


def test_the_printed_filters_are_quiet_through_saturation_and_give_one_answer_for_any_split(printed):
    data = loop(load=-70)
    assert printed.run(data).diagnoses == []
    state = printed.step(first_rows(data, 1234)).state
    rest = printed.step({tag: each[1234:] for tag, each in data.items()}, state, 1234)
    for key, whole in printed.step(data).series.items():
        np.testing.assert_allclose(rest.series[key], whole[1234:], rtol=1e-9)
