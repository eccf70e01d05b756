import numpy as np
import pandas as pd
import pytest

from fdd_core.signals import Reason
from fdd_core.simulate.machine import DESIGN
from tests.quality.validation import PERIOD, fill_forward, machine, validated
from tests.support.plants import trio


def motor(load):
    """A noisy power, and two temperatures in whole degrees that follow it."""
    rng, load = np.random.default_rng(0), pd.Series(load)
    return pd.DataFrame(
        {
            "POWER": (100 * load + rng.normal(0, 0.5, len(load))).round(2),
            "WINDING": (30 + 60 * load.ewm(com=3).mean()).round(),
            "BEARING": (30 + 25 * load.ewm(com=12).mean()).round(),
        }
    )


def varying(rows):
    return 0.6 + 0.3 * np.sin(np.arange(rows) / 15)


@pytest.mark.parametrize("load", [0.0, 0.7])
def test_whole_degrees_may_rest_while_the_machine_is_idle_or_steady(load):
    result = validated(motor(np.r_[varying(1000), np.full(2000, load), varying(500)]), 1000)
    assert result.limits["BEARING"].frozen_after < 500 * PERIOD
    assert not result.verdicts.any(axis=None)


def test_a_sensor_that_froze_on_a_steady_machine_is_found_once_that_moves():
    frame = motor(np.r_[varying(1000), np.full(2000, 0.7), varying(500)])
    frame.loc[2000:, "WINDING"] = frame.WINDING[2000]
    result = validated(frame, 1000)
    assert result.faults == [("WINDING", "frozen")]
    assert 3000 < result.findings[0].raised / PERIOD < 3100


def test_a_noisy_sensor_is_frozen_even_on_a_steady_machine():
    frame = motor(np.r_[varying(1000), np.full(2000, 0.7)]).assign(AIR=trio(3000).A.to_numpy())
    frame.loc[2000:, "POWER"] = frame.POWER[2000]
    result = validated(frame, 1000)
    assert result.faults == [("POWER", "frozen")]
    assert result.findings[0].raised / PERIOD < 2040


def test_a_power_may_rest_next_to_zero():
    frame = motor(np.r_[varying(1000), np.zeros(500)])
    frame.loc[1000:, "POWER"] = -0.4
    assert validated(frame, 1000).findings == []


def test_a_sensor_is_found_frozen_although_the_machine_stops_every_night():
    frame, when = machine("chiller")
    frame.loc[5000:, "OIL"] = frame.OIL[5000]
    result = validated(frame, 4000, when)
    assert result.limits["OIL"].frozen_after > 144 * PERIOD
    assert result.faults == [("OIL", "frozen")]


@pytest.mark.parametrize("lost", ["gap", "filled"])
def test_time_without_data_does_not_count(lost):
    frame = trio().reset_index(drop=True)
    fill_forward(frame, 600, 25)
    if lost == "gap":
        frame.iloc[600:625] = np.nan
    frame.loc[625:627, "A"] = frame.A[599]
    assert Reason.FROZEN not in validated(frame, 500).verdicts.to_numpy()


def test_a_sensor_that_is_frozen_in_a_checkpoint_of_the_first_release_stays_so():
    frame = trio().reset_index(drop=True)
    frame.loc[600:999, "B"] = 100.5
    whole = validated(frame, 500)
    resumed = validated(frame, 500, cuts=[800], on_checkpoint=lambda state: state.pop(""))
    assert whole.faults == [("B", "frozen")]
    assert resumed.findings == whole.findings
    assert resumed.verdicts.equals(whole.verdicts)


@pytest.mark.parametrize("name", DESIGN)
@pytest.mark.parametrize("knows_stops", [True, False])
def test_a_healthy_year_has_no_faulty_sensor(name, knows_stops):
    frame, when = machine(name, 365)
    result = validated(frame, 144 * 30, when if knows_stops else None)
    assert result.findings == []
    assert (result.verdicts != Reason.NONE).mean(axis=None) < 1e-4
