"""From readings of a wall clock to instants, across both clock changes."""

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Flags, Ints

_SET_BACK = 15 * clock.MINUTE  # a smaller step back is only a sample out of order
_CALENDAR = (-100_000, 100_000)  # days since the epoch, within which pandas knows every zone


def from_wall_clock(
    wall: Ints, timezone: str, series: Ints | None = None, newest_first: bool | None = None
) -> Ints:
    """The order of the rows tells the two passes of a repeated hour apart, within each of `series`.

    A reading that the clock skipped is taken as if the clock had not yet been put forward.
    """
    if timezone == "UTC" or not len(wall):
        return wall
    first, second = _both_passes(wall, timezone)
    instants, later = np.minimum(first, second), np.maximum(first, second)
    doubtful = np.flatnonzero(first != second)
    if len(doubtful):
        if newest_first is None:
            newest_first = bool(np.sign(np.diff(wall)).sum() < 0)
        doubtful = doubtful[::-1] if newest_first else doubtful
        keys = [instants[doubtful] // (30 * clock.DAY), *([] if series is None else [series[doubtful]])]
        for _, group in pd.Series(doubtful).groupby(keys):
            rows = group.to_numpy()
            rows = rows[_second_pass(wall[rows])]
            instants[rows] = later[rows]
    return instants


def skipped(wall: Ints, timezone: str) -> Ints:
    """The distinct readings that a clock in this zone never showed."""
    if timezone == "UTC":
        return wall[:0]
    wall = wall[_offsets(wall, timezone)[1]]
    local = _as_index(wall).tz_localize(timezone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    return np.unique(wall[local.isna()])


def repeated(wall: Ints, timezone: str) -> Flags:
    """Whether a clock in this zone showed each reading twice."""
    first, second = _both_passes(wall, timezone)
    return first != second


def _both_passes(wall: Ints, timezone: str) -> tuple[Ints, Ints]:
    offsets, changing = _offsets(wall, timezone)
    first, second = wall - offsets, wall - offsets
    if changing.any():
        first[changing], second[changing] = (
            _localise(wall[changing], timezone, summer) for summer in (True, False)
        )
    return first, second


def _offsets(wall: Ints, timezone: str) -> tuple[Ints, Flags]:
    """The offset of each reading, and whether it changes about that day. Asking once a day is quicker."""
    rows, days = pd.factorize(wall // clock.DAY)
    edges = np.clip(np.concatenate([days - 1, days + 2]), *_CALENDAR) * clock.DAY
    before, after = np.split(edges - _localise(edges, timezone, summer=True), 2)
    return before[rows], (before != after)[rows]


def _second_pass(wall: Ints) -> Flags:
    jumps = np.flatnonzero(np.diff(wall) <= -_SET_BACK)
    if len(jumps) == 1:
        return np.arange(len(wall)) > jumps[0]
    if len(jumps) == 0:  # sorted by the clock, so each reading's second row is the later one
        return pd.Series(wall).duplicated().to_numpy()
    return np.zeros(len(wall), bool)  # in no order: the passes clash, and validation masks them


def _localise(wall: Ints, timezone: str, summer: bool) -> Ints:
    local = _as_index(wall).tz_localize(
        timezone, ambiguous=np.full(len(wall), summer), nonexistent=pd.Timedelta(hours=1)
    )
    return local.tz_convert(None).as_unit("us").to_numpy().astype(np.int64)


def _as_index(wall: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(wall.astype("datetime64[us]"))
