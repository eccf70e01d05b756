import numpy as np
import pytest

from fdd_core.clock import MINUTE
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.scenario import wander
from tests.support.monitors import first_rows, headlines

LINE = {"kind": "line", "flow": "F", "upstream": "P1", "downstream": "P2", "opening": "V"}
LATE = np.arange(2000) >= 1500


def valve(characteristic=lambda x: x, gas=False):
    rng = np.random.default_rng(0)
    opening, high = 55 + 20 * np.sin(np.arange(2000) / 60), 6 + 0.6 * wander(rng, 2000, 30)
    flow = np.sqrt((high - 2) * (high + 2 if gas else 1) / (1 / characteristic(opening / 100) ** 2 + 1))
    return {"F": flow * rng.normal(1, 0.005, 2000), "P1": high, "P2": np.full(2000, 2.0), "V": opening}


@pytest.mark.parametrize("characteristic", [lambda x: x, np.sqrt, lambda x: 40 ** (x - 1)])
@pytest.mark.parametrize(("change", "fault"), [(-0.1, "plugging"), (0.08, "wear")])
def test_a_change_is_sized_and_the_meter_is_a_suspect_too(characteristic, change, fault):
    data = valve(characteristic)
    bench = Bench.from_arrays(LINE, first_rows(data, 1000))
    assert headlines(bench.run(data)) == []
    (diagnosis,) = bench.run(data | {"F": data["F"] * (1 + change * LATE)}).diagnoses
    line, meter, *_ = diagnosis.verdict.suspects
    assert (line.name, line.fault, meter.name, diagnosis.verdict.certainty) == (
        "F.line",
        fault,
        "F",
        "unresolved",
    )
    assert line.size == pytest.approx(100 * change, rel=0.1)
    assert meter.size == pytest.approx(change * data["F"][-1], rel=0.2)


@pytest.mark.parametrize("how", ["at once", "in a gap", "slowly"])
def test_plugging_is_one_diagnosis_that_keeps_its_size_and_clears_when_the_line_is_cleaned(how):
    data, rows = valve(), np.arange(2000)
    bench = Bench.from_arrays(LINE, first_rows(data, 1000))
    plugged = np.clip((rows - 1199) / (600 if how == "slowly" else 1), 0, 1) * (rows < 1800)
    data["F"] *= 1 - 0.15 * plugged
    if how == "in a gap":
        data["F"][1150:1250] = np.nan
    (found,) = bench.run(data).diagnoses
    line, raised, cleared = found.verdict.suspects[0], found.raised // MINUTE, found.cleared // MINUTE
    assert (line.fault, line.size) == ("plugging", pytest.approx(-15, abs=0.5))
    assert 1200 < raised < {"at once": 1210, "in a gap": 1260, "slowly": 1400}[how]
    assert 1800 < cleared < 1815
    assert ("gradually" in found.verdict.evidence) == (how == "slowly")


def test_a_gas_with_pressures_in_two_units():
    data = valve(gas=True)
    data["P2"] = 100 * data["P2"] - 101.325
    bench = Bench.from_arrays(
        LINE | {"fluid": "gas"}, first_rows(data, 1000), tags={"P1": {"unit": "bara"}, "P2": {"unit": "kPag"}}
    )
    assert bench.fitted.model["noise"] < 0.006


def test_a_shut_valve_is_not_evaluated_but_a_blocked_line_is():
    data = valve()
    bench = Bench.from_arrays(LINE, first_rows(data, 1000))
    changed = data | {"F": data["F"] * ~LATE, "V": data["V"] * ~LATE}
    step, diagnoses = bench.step(changed), bench.run(changed).diagnoses
    assert (diagnoses, set(step.status["F"][1502:])) == ([], {-1})
    assert headlines(bench.run(data | {"F": data["F"] * ~LATE})) == [("F.line", "plugging", "unresolved")]


@pytest.mark.parametrize(
    ("keys", "tags", "rows", "message"),
    [
        ({}, {"P1": {"unit": "bar"}, "P2": {"unit": "brag"}}, 1000, "P2: unknown unit 'brag'"),
        ({}, {}, 50, "healthy period is too short"),
        ({"upstream": "P2", "downstream": "P1"}, {}, 1000, "upstream"),
    ],
)
def test_refusals(keys, tags, rows, message):
    with pytest.raises(FddError, match=message):
        Bench.from_arrays(LINE | keys, first_rows(valve(), rows), tags=tags)
