"""Turbines whose sensors have no known failure. The filled stretches are model-labelled."""

import functools

import pandas as pd
import pytest

from fdd_core.signals import Reason
from tests.quality.validation import validated
from tests.support.machine import reference

EDP = ("2017-06-01", "10min", "Grd_Prod_Pwr Gen_RPM Amb_Temp Nac_Temp")
RECORDS = {
    "edp-t01": EDP,
    "edp-t07": EDP,
    "haute-borne": ("2017-10-09", "10min", "P Ds Ot Yt"),
    "gas-turbine": ("2011-11-05", "1h", "AT AP AH TEY"),
}
EDP_PARTS = ["Gen_(Phase|Slip)", "Gear_", "Hyd_", "HVTrafo_", "Gen_Bear"]
PARTS = [
    *((record, part) for record in ("edp-t01", "edp-t07") for part in EDP_PARTS),
    ("haute-borne", "Db|Dst"),
    ("haute-borne", "G"),
    ("gas-turbine", "GTEP|TIT|TAT|CDP"),
]


@functools.cache
def rows_of(record):
    frame = pd.read_csv(reference(f"data/plants/{record}.csv"), index_col=0, parse_dates=True)
    return frame.asfreq(RECORDS[record][1])


def run(record, part, knows_stops):
    (healthy_until, period, inputs), frame = RECORDS[record], rows_of(record)
    frame = frame[[*inputs.split(), *frame.filter(regex=f"^({part})")]]
    when = {"tag": frame.columns[0], "above": 40} if knows_stops and record != "gas-turbine" else None
    healthy = frame.index.searchsorted(healthy_until)
    return validated(frame, healthy, when, period=pd.Timedelta(period).value // 1000)


@pytest.mark.parametrize(("record", "part"), PARTS)
@pytest.mark.parametrize("knows_stops", [True, False])
def test_no_sensor_is_blamed_and_hardly_a_sound_row_is_lost(record, part, knows_stops):
    result, frame = run(record, part, knows_stops), rows_of(record)
    assert result.findings == []
    assert not result.verdicts.isin([Reason.FROZEN, Reason.IMPOSSIBLE_RATE]).any(axis=None)
    sound = (frame.diff().abs() > 0).any(axis=1)  # by all the record's columns
    assert not (result.verdicts[sound] == Reason.FILLED_FORWARD).any(axis=None)


@pytest.mark.parametrize("part", EDP_PARTS)
@pytest.mark.parametrize(
    ("record", "first", "rows"),
    [
        ("edp-t01", "2017-07-20 20:30", 70),
        ("edp-t01", "2017-08-11 13:20", 8),  # at rated power, where even the power often repeats
        ("edp-t07", "2017-03-26 02:00", 6),  # the hour that summer time skips
    ],
)
def test_filled_stretches_reach_no_monitor(record, first, rows, part):
    result = run(record, part, knows_stops=True)
    assert not result.fresh[first:][:rows].any(axis=None)
    assert (result.verdicts[first:][2:rows] == Reason.FILLED_FORWARD).all(axis=None)
