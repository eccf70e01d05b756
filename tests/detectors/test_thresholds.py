import numpy as np
import pytest

from fdd_core.detectors.thresholds import correlation_time, peak_limit, white_limit
from fdd_core.simulate.scenario import wander

NOISES = {
    "white": lambda rng, count: rng.normal(size=count),
    "coloured": lambda rng, count: wander(rng, count, 50),
    "heavy-tailed": lambda rng, count: rng.laplace(size=count),
}


def test_correlation_time_of_a_first_order_process_is_twice_its_memory():
    assert correlation_time(wander(np.random.default_rng(0), 400_000, 10)) == pytest.approx(20, rel=0.1)


def test_the_white_limit_is_the_normal_quantile():
    assert white_limit(1 / 0.0026998) == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("noise", NOISES)
def test_the_budget_holds_ten_times_beyond_the_record_without_going_blind(noise):
    alarms, limits = 0, []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        record, later = NOISES[noise](rng, 10_000), NOISES[noise](rng, 100_000)
        limits.append(peak_limit(np.abs(record), 100_000) / np.abs(later).max())
        alarms += np.any(np.abs(later).reshape(-1, 500) > peak_limit(np.abs(record), 100_000), axis=1).sum()
    assert alarms <= 45  # 30 are allowed, and this is 2.7 standard deviations more
    assert np.median(limits) < 1.35


def test_a_record_that_is_too_short_is_refused():
    with pytest.raises(ValueError, match="at least 21"):
        peak_limit(np.ones(10), 1000)
