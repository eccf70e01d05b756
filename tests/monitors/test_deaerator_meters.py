"""The flow meters of deaerators that differ from the monitor's model."""

import functools

import numpy as np
import pytest

from fdd_core.monitors.deaerator.isolation import Operation, condensate_bias
from fdd_core.monitors.local.facts import judge
from fdd_core.signals import Reason
from tests.support.deaerators import varied_bench
from tests.support.monitors import headlines
from tests.support.varied_deaerator import simulate

SHARE, LIMIT = 0.8, 0.04


@functools.cache
def plant(seed):
    """Fitted, with its healthy run."""
    columns, _ = simulate(seed)
    bench = varied_bench(columns)
    return bench, bench.run(columns)


@pytest.mark.parametrize(
    ("seed", "faults", "ramp"),
    [(27, {"FC": -0.07}, 1), (27, {"FC.span": 0.12}, 1), (27, {"FC.span": -0.1}, 200)],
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


@pytest.mark.parametrize(
    ("line", "heat", "mass", "heat_sd", "side"),
    [
        pytest.param(0.1, 0.1, 0.1, 0.01, 1, id="meter"),
        pytest.param(-0.06, -0.01, -0.06, 0.04, -1, id="meter, with a noisy heat balance"),
        pytest.param(0.1, -0.1, 0.15, 0.01, 1, id="meter and steam line"),
        pytest.param(-0.1, 0, 0, 0.04, 0, id="line"),
        pytest.param(0, -0.2, 0.05, 0.01, 0, id="steam line"),
        pytest.param(0, -0.1, 0, 0.01, 0, id="condensate temperature"),
        pytest.param(-0.1, 0, 0.1, 0.01, 0, id="line and outflow meter"),
        pytest.param(-0.1, 0, -0.12, 0.01, np.nan, id="those two, or meter and steam line"),
        pytest.param(0.025, 0.025, 0.15, 0.005, 0, id="outflow meter, beside a tolerated error"),
    ],
)
def test_the_meter_is_blamed_only_if_it_explains_the_three_errors_best(line, heat, mass, heat_sd, side):
    """The errors are those of the condensate meter that would account for each residual."""
    values, sds = (line, 1 / (1 + heat) - 1, 1 / (1 + SHARE * mass) - 1), (0.005, heat_sd, 0.005)
    facts = [judge(np.array([value]), sd, LIMIT) for value, sd in zip(values, sds, strict=True)]
    found = condensate_bias(*facts, Operation(SHARE, np.ones(1), np.zeros(1)), LIMIT)
    np.testing.assert_equal(found.side[0], side)
    assert abs(side) != 1 or found.value[0] == pytest.approx(100 * line, rel=0.05)


def test_a_leak_that_takes_the_line_beyond_its_healthy_load_is_not_blamed_on_the_condensate_meter():
    facts = [
        judge(np.full(2, value), sd, LIMIT) for value, sd in ((0.07, 0.013), (-0.04, 0.02), (-0.08, 0.018))
    ]
    found = condensate_bias(*facts, Operation(SHARE, np.ones(2), np.array([0, 0.07])), LIMIT)
    assert (found.side == 1).tolist() == [True, False]
