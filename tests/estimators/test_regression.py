import numpy as np
import pytest
from scipy.signal import lfilter

from fdd_core.estimators.regression import regress


def machine(seed, rows=6000):
    """A temperature that lags behind the square of the load, cools in each stop, and follows the air."""
    rng = np.random.default_rng(seed)
    load, air = np.repeat(rng.uniform(0.3, 1, rows // 20), 20), np.repeat(rng.normal(15, 4, rows // 60), 60)
    running = np.arange(rows) % 200 >= 30
    heat = lfilter([1 / 9], [1, -8 / 9], running * (10 + 40 * load**2))
    readings = np.column_stack([air + heat + 0.1 * rng.standard_normal(rows), load, air])
    return np.where(running[:, None], readings, np.nan)


@pytest.fixture(scope="module")
def found():
    return regress([machine(0)], [0, 1, 2], [0], longest_lag=100)


def test_curvature_lag_and_warming_up_are_learned(found):
    readings = machine(1)
    assert np.nanstd(readings[:, 0] - found.model.run(readings).values[:, 0]) < 0.25
    assert np.nanstd(found.errors) < 0.25
    assert found.model.slopes(np.array([[0, 0.65, 15]]))[0, :, 0] == pytest.approx([0, 52, 1], rel=0.05)


def test_a_target_never_enters_its_own_expected_value(found):
    readings = machine(1)
    drifting = readings + np.outer(np.linspace(0, 50, len(readings)), [1, 0, 0])
    np.testing.assert_array_equal(found.model.run(drifting).values, found.model.run(readings).values)


def test_a_few_wild_rows_do_not_move_the_fit(found):
    spoiled = machine(0)
    spoiled[100::500, 0] = 3276.7
    clean, robust = (
        each.model.run(machine(1)).values for each in (found, regress([spoiled], [1, 2], [0], 100))
    )
    assert np.nanmax(np.abs(robust - clean)) < 1
