import numpy as np
import pandas as pd

from fdd_core.signals import Reason
from tests.quality.validation import validated

RUNNING = {"tag": "BREAKER", "above": 0.5}


def fixed_speed_pump():
    """It runs steadily for 1,000 rows. Then it stops five times, taking eight rows to run down and up."""
    on = np.r_[np.ones(1000), np.tile(np.repeat([0, 1], 50), 5)]
    speed = pd.Series(on).rolling(8, min_periods=1).mean()
    noise = np.random.default_rng(0).normal(0, 1, (2, len(on)))
    return pd.DataFrame(
        {"BREAKER": on, "SPEED": 2980 * speed + noise[0], "FLOW": 900 * speed + 0.3 * noise[1]}
    )


def test_running_up_and_down_is_no_impossible_rate():
    result = validated(fixed_speed_pump(), 1000, RUNNING)
    assert not result.verdicts.any(axis=None)


def test_stops_that_nothing_announces_are_masked_but_are_no_fault():
    result = validated(fixed_speed_pump()[["SPEED", "FLOW"]], 1000)
    assert (result.verdicts.SPEED == Reason.IMPOSSIBLE_RATE).sum() >= 50
    assert result.findings == []


def test_a_loose_connection_is_found_from_the_start_on():
    frame = fixed_speed_pump()
    frame.loc[1450:, "SPEED"] = np.resize([500.0, 4000.0, 2000.0], 50)
    assert validated(frame, 1000, RUNNING).faults == [("SPEED", "impossible_rate")]
