"""Slow faults on simulated machines. benchmarks/machine_life has more of them."""

import numpy as np
import pytest

from benchmarks.machine_life.trials import FAULTS, Machine
from fdd_core import clock
from fdd_core.evaluation.scoring import Score, named_by, named_row_by_row
from fdd_core.simulate.machine import START, Bias, Drift, Gain, Wear

DAY = 144  # rows


@pytest.fixture(scope="module")
def pump():
    return Machine("pump", 0)


def after(pump, days):
    return START + (pump.healthy_days + days) * clock.DAY


def rows(pump, faults, days):
    return pump.rows(faults)[pump.healthy_days * DAY :][: days * DAY]


@pytest.mark.parametrize("name", [name for name in FAULTS if name != "span error of an input"])
def test_each_is_one_diagnosis_that_stays_open_until_its_repair(pump, name):
    outcome = pump.try_fault(name)
    assert (outcome.found, outcome.right_shape, outcome.cleared) == (True, True, True)


@pytest.mark.parametrize(("layout", "seed"), [("chiller", 0), ("engine", 1)])
def test_a_machine_that_stops_every_night_and_one_of_forty_tags_are_quiet_and_see_a_drift(layout, seed):
    machine = Machine(layout, seed)
    tag = machine.layout.outputs[-1]
    drift = Drift(tag, 2 * machine.sd[tag], after(machine, 20), 15)
    replay = machine.run([drift], 40)
    found = replay.diagnoses
    assert Score.of(replay).evaluated > 0.9
    assert found[0].raised > drift.start
    assert [(each.verdict.suspects[0].name, each.cleared) for each in found] == [(tag, None)]


def test_a_slow_rise_may_be_the_machine_and_a_jump_is_the_sensor(pump):
    faults = Drift("DE_BEARING", 6, after(pump, 2), 20), Bias("DE_BEARING", 6, after(pump, 2))
    slow, jump = (pump.run([each], 30).diagnoses[0].verdict for each in faults)
    assert (slow.certainty, slow.may_be_the_machine) == ("probable", True)
    assert "above its expected value, having moved away gradually, or its sensor reads high" in slow.evidence
    assert "calibrat" not in slow.evidence
    assert (jump.certainty, jump.may_be_the_machine) == ("definite", False)
    assert jump.evidence.endswith("Tests that fired: GLR, moving median.")


def test_wear_is_at_no_time_definite_and_ends_with_its_contributors(pump):
    alarms = pump.bench.step(rows(pump, [Wear(9, after(pump, 2), 40)], 60)).alarms
    verdicts = [alarms.explain(*each) for each in np.argwhere(alarms.severity)[::20].tolist()]
    assert "definite" not in {each.certainty for each in verdicts}
    assert verdicts[-1].suspects == ()
    assert "DE_BEARING runs" in verdicts[-1].evidence
    assert "NDE_BEARING runs" in verdicts[-1].evidence


@pytest.mark.parametrize(("tag", "size"), [("DE_BEARING", 10), ("AIR", 8)])
def test_a_faulty_tag_leaves_the_band_and_spoils_no_expected_value(pump, tag, size):
    healthy, faulty = (rows(pump, each, 40) for each in ([], [Drift(tag, size, after(pump, 2), 15)]))
    before, series = (pump.bench.step(each).series for each in (healthy, faulty))
    late = slice(-10 * DAY, None)
    for name in pump.layout.outputs:
        assert (
            np.nanmedian(np.abs(series[name, "expected"] - before[name, "expected"])[late])
            < 0.2 * pump.sd[name]
        )
        inside = (before[name, "expected_low"] <= healthy[name]) & (
            healthy[name] <= before[name, "expected_high"]
        )
        assert inside[healthy[name].notna()].mean() > 0.97
    assert np.nanmedian((faulty[tag] - series[tag, "expected"])[late]) == pytest.approx(size, rel=0.25)
    assert np.nanmedian((faulty[tag] - series[tag, "expected_high"])[late]) > 0


def test_a_drift_is_seen_although_an_input_is_silent(pump):
    readings = rows(pump, [Drift("WINDING", 15, after(pump, 5), 10)], 30).copy()
    readings.iloc[3 * DAY :, list(readings).index("LIQUID")] = np.nan
    assert named_row_by_row(pump.bench.step(readings).alarms)[-1] == {"WINDING"}


def test_a_repair_ends_its_own_fault_and_no_other(pump):
    faults = [Bias("DE_BEARING", 6, after(pump, 2), after(pump, 20)), Bias("WINDING", 15, after(pump, 10))]
    readings, bench = rows(pump, faults, 25), pump.bench
    first = bench.step(readings[: 20 * DAY])
    state = bench.monitor.after_repair(bench.fitted.model, first.state, "DE_BEARING")
    assert named_row_by_row(first.alarms)[-1] == {"DE_BEARING", "WINDING"}
    later = named_row_by_row(bench.step(readings[20 * DAY :], state, 20 * DAY).alarms)
    assert all(each == {"WINDING"} for each in later)


def test_a_span_error_once_recognised_stays_one(pump):
    alarms = pump.bench.step(rows(pump, [Gain("POWER", 5, after(pump, 2))], 90)).alarms
    verdicts = [alarms.explain(*each) for each in np.argwhere(alarms.severity)[::DAY].tolist()]
    shapes = [each.suspects[0].fault for each in verdicts]
    assert set(shapes[shapes.index("gain") :]) == {"gain"}
    assert verdicts[-1].suspects[0].size == pytest.approx(5, abs=1)


@pytest.fixture(scope="module")
def turbine():
    return Machine("wind-turbine", 0)


@pytest.mark.parametrize(("tag", "sds"), [("PHASE_2", 0.3), ("NACELLE", 1.0), ("NACELLE", -1.0)])
def test_one_of_three_phases_and_one_of_two_air_temperatures_are_told_from_their_fellows(turbine, tag, sds):
    (found,) = turbine.run([Drift(tag, sds * turbine.sd[tag], after(turbine, 10), 30)], 60).diagnoses
    assert named_by(found.verdict) == tag


def test_a_pump_that_cuts_in_only_in_a_season_that_the_fit_never_saw_blames_no_sensor():
    fitted_in_winter = Machine("hydro-unit", 209)
    assert fitted_in_winter.healthy_days == 90
    assert [each for each in fitted_in_winter.run([], 120).diagnoses if each.verdict.suspects] == []


def test_a_ramp_of_the_prediction_that_the_expected_value_does_not_show_is_no_drift():
    assert Machine("steam-turbine", 300).run([], 60).diagnoses == []
