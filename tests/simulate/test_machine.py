"""The simulated machines have the features that they claim, and their faults have the sizes asked for."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import kurtosis

from fdd_core.clock import DAY, HOUR
from fdd_core.settings import RunningWhen
from fdd_core.simulate.machine import (
    CHECK,
    DESIGN,
    LAYOUTS,
    START,
    Bias,
    BiasInOutage,
    Drift,
    Gain,
    Wear,
    simulate,
)
from fdd_core.simulate.machine.layout import Signal, Switch
from fdd_core.simulate.machine.mechanism import Randomness, true_values
from fdd_core.simulate.scenario import Injected

PUMP = LAYOUTS["pump"]
every_layout = pytest.mark.parametrize("name", LAYOUTS)


def day(number):
    return START + round(number * DAY)


@functools.cache
def year(name):
    return simulate(LAYOUTS[name], 1, 365)


def truth(layout):
    return true_values(layout, Randomness(1, layout.name, year(layout.name).times, layout.period))


def changes(layout, *faults):
    """The day of each row, what the faults add to each tag, and the faulty history."""
    healthy, faulty = simulate(layout, 2, 60), simulate(layout, 2, 60, faults)
    added = {tag: faulty.readings[tag] - values for tag, values in healthy.readings.items()}
    return (healthy.times - START) / DAY, added, faulty


def moved(added):
    return {tag for tag, values in added.items() if np.nanmax(np.abs(values)) > 0}


def test_the_seed_decides_the_readings():
    first, again, other = (simulate(PUMP, seed, 10).readings for seed in (3, 3, 4))
    np.testing.assert_equal(first, again)
    assert not any(np.array_equal(first[tag], other[tag], equal_nan=True) for tag in first)


def test_the_layouts_kept_for_checking_include_forty_tags_with_states():
    assert DESIGN == ("pump", "wind-turbine", "chiller", "compressor", "mill")
    assert CHECK == ("hydro-unit", "steam-turbine", "engine")
    engine = LAYOUTS["engine"]
    assert len(engine.inputs + engine.outputs) == 40
    states = [
        tag for tag in engine.inputs if set(np.nan_to_num(year("engine").readings[tag]).tolist()) == {0, 1}
    ]
    assert len(states) == 3


@every_layout
def test_a_layout_names_its_own_tags(name):
    layout = LAYOUTS[name]
    assert set(year(name).readings) == {*layout.inputs, *layout.outputs}
    assert len(set(layout.wear) & set(layout.outputs)) == 3
    assert set(layout.span_tags) <= {tag for tag, unit in layout.units.items() if unit != "degC"}
    assert set(layout.acting_inputs) <= set(layout.inputs)


@every_layout
def test_a_year_has_stops_outages_modes_and_whole_degrees(name):
    layout, history = LAYOUTS[name], year(name)
    missing = np.isnan(np.column_stack(list(history.readings.values())))
    logged = ~missing.any(axis=1)
    assert np.array_equal(missing.all(axis=1), ~logged)
    assert 0 < (history.running & ~logged).mean() < 0.05
    assert len(history.recording().samples[layout.inputs[0]].times) == logged.sum()

    when = RunningWhen(**layout.running_when)
    assert np.mean((history.readings[when.tag] > when.above)[logged] == history.running[logged]) > 0.95
    assert 0.5 < history.running.mean() < 0.98
    assert np.count_nonzero(np.diff(history.running)) > 40

    values = truth(layout)
    modes = [values[each.name][history.running].mean() for each in layout.signals if isinstance(each, Switch)]
    assert modes
    assert all(0.05 < share < 0.95 for share in modes)
    assert any(np.all(history.readings[tag][logged] % 1 == 0) for tag in layout.wear)


@every_layout
def test_temperatures_move_between_seasons_beyond_what_the_inputs_explain(name):
    layout, history = LAYOUTS[name], year(name)
    plain = tuple(replace(each, slow=0) if isinstance(each, Signal) else each for each in layout.signals)
    explained = simulate(replace(layout, signals=plain), 1, 365).readings
    swings = [
        np.ptp([np.nanmean(part) for part in np.array_split(history.readings[tag] - explained[tag], 4)])
        for tag in layout.outputs
        if layout.units[tag] == "degC"
    ]
    assert 1 < np.median(swings) < 2.5


def test_the_chiller_stops_every_night_and_its_oil_takes_hours_to_warm():
    history = year("chiller")
    assert not history.running.reshape(-1, 144)[:, :36].any()
    oil = np.nanmean(history.readings["OIL"].reshape(-1, 144), axis=0)
    night, after_half_an_hour, after_two_hours, noon = oil[[35, 39, 48, 72]]
    assert night + 1 < after_half_an_hour < after_two_hours - 1 < noon - 2


def test_the_weather_has_seasons_and_days():
    outside = year("chiller").readings["OUTSIDE"].reshape(-1, 144)
    assert np.nanmean(outside[170:230]) > np.nanmean(outside[:60]) + 8
    assert np.nanmean(outside[:, 90]) > np.nanmean(outside[:, 18]) + 5


def test_noise_has_heavy_tails_and_grows_with_load():
    values = truth(PUMP)
    noise = year("pump").readings["FLOW"] - values["FLOW"]
    low, high = (noise[np.abs(values["load"] - load) < 0.05] for load in (0.5, 0.9))
    assert np.nanstd(high) > 1.25 * np.nanstd(low)
    assert kurtosis(high, nan_policy="omit") > 2


def test_a_drift_grows_stays_and_is_repaired():
    days, added, faulty = changes(PUMP, Drift("FLOW", 20, day(10), days=20, end=day(50)))
    assert moved(added) == {"FLOW"}
    expected = np.interp(days, [10, 30], [0, 20]) * (days < 50)
    assert np.nanmax(np.abs(added["FLOW"] - expected)) < 0.11
    assert faulty.faults == [Injected("FLOW", "drift", 20, day(10), day(50))]


def test_a_drift_that_is_repaired_early_has_the_size_that_it_reached():
    assert simulate(PUMP, 0, 1, [Drift("FLOW", 20, day(0), days=2, end=day(0.5))]).faults[0].size == 5


def test_a_bias_is_added_before_rounding():
    days, added, _ = changes(PUMP, Bias("WINDING", 0.3, day(10)))
    assert set(np.nan_to_num(added["WINDING"]).tolist()) == {0, 1}
    assert np.nanmean(added["WINDING"][days >= 10]) == pytest.approx(0.3, abs=0.03)


def test_a_span_error_is_a_share_of_the_reading():
    days, added, faulty = changes(PUMP, Gain("POWER", 5, day(10)))
    expected = faulty.readings["POWER"] * (1 - 1 / 1.05) * (days >= 10)
    assert np.nanmax(np.abs(added["POWER"] - expected)) < 0.11
    assert faulty.faults == [Injected("POWER", "gain", 5, day(10), None)]


def test_a_bias_can_begin_in_an_outage():
    days, added, faulty = changes(PUMP, BiasInOutage("DE_BEARING", 4, day(20)))
    assert all(np.isnan(values[np.abs(days - 20) < 0.5]).all() for values in faulty.readings.values())
    assert np.nanmax(np.abs(added["DE_BEARING"] - 4 * (days > 20))) < 0.11
    assert faulty.faults[0].fault == "bias"


@every_layout
def test_wear_moves_three_tags_and_more_at_high_load(name):
    layout = LAYOUTS[name]
    days, added, faulty = changes(layout, Wear(10, day(5), days=10))
    assert moved(added) == set(layout.wear)
    first = added[next(iter(layout.wear))]
    load = np.nan_to_num(faulty.readings[layout.running_when["tag"]])
    load = lfilter([0.3], [1, -0.7], load)
    grown = faulty.running & (days > 16) & ~np.isnan(first)
    high = load > np.median(load[grown])
    assert first[grown & ~high].mean() + 0.5 < first[grown & high].mean() < 10
    assert first[grown & high].mean() > 5
    assert not np.nan_to_num(first[days < 5]).any()


def test_a_fault_in_an_unknown_tag_is_refused():
    with pytest.raises(ValueError, match="'head' is no analogue tag of pump"):
        simulate(PUMP, 0, 1, [Bias("head", 1, START + HOUR)])
