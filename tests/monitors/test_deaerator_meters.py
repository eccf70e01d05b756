"""The flow meters of deaerators that differ from the monitor's model."""

import functools

import numpy as np
import pytest

from fdd_core.signals import Reason
from tests.support.deaerators import varied_bench
from tests.support.monitors import headlines
from tests.support.varied_deaerator import simulate


@functools.cache
def plant(seed):
    """Fitted, with its healthy run."""
    columns, _ = simulate(seed)
    bench = varied_bench(columns)
    return bench, bench.run(columns)


@pytest.mark.parametrize(
    ("seed", "faults", "ramp"),
    [(27, {"FC": -0.07}, 1), (6, {"FC.span": 0.12}, 1), (27, {"FC.span": -0.085}, 200)],
)
def test_a_condensate_meter_is_named_when_its_error_is_within_the_heat_balances_limit(seed, faults, ramp):
    (bench, healthy), (columns, error) = plant(seed), simulate(seed, faults, ramp=ramp)
    assert bench.fitted.model["spreads"]["steam_flow"][1] > abs(*faults.values())
    replay = bench.run(columns)
    assert (headlines(healthy), headlines(replay)) == ([], [("FC", "bias", "definite")])
    assert replay.diagnoses[0].verdict.suspects[0].size == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize(
    ("faults", "found"), [({"FO.span": -0.1}, ("FO", "bias")), ({"line": -0.15}, ("FC.line", "plugging"))]
)
def test_the_condensate_meter_is_not_blamed_for_its_neighbours(faults, found):
    assert headlines(plant(27)[0].run(simulate(27, faults)[0])) == [(*found, "probable")]


def test_a_biased_meter_in_a_three_element_controller_is_no_change_of_gain():
    (bench, healthy), (columns, _) = plant(13), simulate(13, {"FC.span": 0.095})
    assert (headlines(healthy), headlines(bench.run(columns))) == ([], [("FC", "bias", "definite")])
    step = bench.step(columns)
    assert (step.status["OUT.ki"][[1990, -1]].tolist(), step.reason[-1]) == ([0, -1], Reason.UNOBSERVABLE)


def test_far_from_the_fitted_load_both_meters_are_suspected():
    (bench, healthy), (columns, _) = plant(10), simulate(10, {"FO.span": 0.118}, later_load=0.85)
    (found,) = bench.run(columns).diagnoses
    assert (found.verdict.certainty, {"FO", "FC"} <= found.verdict.names) == ("unresolved", True)
    assert headlines(healthy) == []


@pytest.mark.parametrize("seed", [10, 19])
def test_a_sound_line_is_not_blamed_at_a_load_that_the_fit_never_saw(seed):
    assert headlines(plant(seed)[0].run(simulate(seed, later_load=0.85)[0])) == []


def test_the_condensate_meter_stays_named_when_the_outflow_meter_fails_too():
    columns = simulate(27, {"FC.span": 0.12})[0]
    late = np.arange(len(columns["FO"])) >= 2200
    found = plant(27)[0].run(columns | {"FO": columns["FO"] * (1 + 0.15 * late)})
    assert headlines(found)[0] == ("FC", "bias", "definite")


def test_a_weak_integral_action_is_not_blamed_when_a_plugged_line_makes_it_work_hard():
    assert headlines(plant(10)[0].run(simulate(10, {"line": -0.146})[0])) == [
        ("FC.line", "plugging", "probable")
    ]
