"""From the clock readings of a table's rows to instants in UTC, piece by piece."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.errors import FddError
from fdd_core.historians.local_time import repeated, skipped
from fdd_core.historians.spelt_times import Readings
from fdd_core.historians.stamps import in_utc
from fdd_core.historians.zones import Zone

_MANY_ROWS = 1000
_MOST_HELD = 2_000_000  # rows
Cargo = TypeVar("Cargo")


def rows_in_a_minute(pieces: Iterable[Readings]) -> int | None:
    """A spreadsheet drops the seconds when it saves, which leaves equally many rows in most minutes."""
    counts: Counter[int] = Counter()
    steps = adjacent = 0
    for readings in pieces:
        if np.any(readings.wall % clock.MINUTE):
            return None
        starts = np.flatnonzero(np.diff(readings.wall, prepend=readings.wall[0] - 1))
        if len(starts) == len(readings.wall) > _MANY_ROWS:
            return None
        counts.update(
            dict(zip(*np.unique(np.diff(starts, append=len(readings.wall)), return_counts=True), strict=True))
        )
        steps += len(starts) - 1
        adjacent += int(np.count_nonzero(np.diff(readings.wall[starts]) == clock.MINUTE))
    usual = int(max(counts, key=lambda count: (counts[count], count)))
    return usual if usual >= 3 and 2 * adjacent > steps else None


class Timeline:
    """Rows whose instants depend on the rows after them are held back until those have come."""

    def __init__(self, name: str, zone: Zone, newest_first: bool, in_a_minute: int | None = None) -> None:
        """With `in_a_minute`, the rows of each minute are spread evenly over it."""
        self._name, self._zone, self._newest_first, self._in_a_minute = name, zone, newest_first, in_a_minute
        self._changes = isinstance(zone, str) and zone != "UTC"
        self._skipped: set[int] = set()
        self._begun = False

    def instants(self, pieces: Iterable[tuple[Readings, Ints, Cargo]]) -> Iterator[tuple[Ints, Ints, Cargo]]:
        """Each piece is its readings, the series of each row, and what else belongs to it."""
        if not (self._changes or self._in_a_minute):
            yield from ((in_utc(readings, self._zone), series, cargo) for readings, series, cargo in pieces)
            return
        waiting: deque[tuple[Ints, Cargo]] = deque()
        held, done = np.empty((3, 0), np.int64), np.empty(0, np.int64)
        for readings, series, cargo in pieces:
            waiting.append((series, cargo))
            held = np.hstack([held, [readings.wall, readings.zoned, series]])
            settled = self._settled(held[0], held[2])
            held, done = held[:, settled:], np.append(done, self._convert(held[:, :settled]))
            while waiting and len(done) >= (rows := len(waiting[0][0])):
                yield done[:rows], *waiting.popleft()
                done = done[rows:]
        done = np.append(done, self._convert(held))
        for series, cargo in waiting:
            yield done[: len(series)], series, cargo
            done = done[len(series) :]

    def _settled(self, wall: Ints, series: Ints) -> int:
        """How many rows come before the last minute, or before a repeated hour that a series is in."""
        settled = len(wall)
        if self._in_a_minute:
            settled = int(np.flatnonzero(np.append(True, wall != wall[-1]))[-1])
        if self._changes and (twice := repeated(wall, str(self._zone))).any():
            is_last = ~pd.Series(series).duplicated(keep="last").to_numpy()
            if twice[is_last].any() or twice[max(settled - 1, 0) :].any():
                settled = min(settled, int(twice.argmax()))
        return settled if len(wall) - settled < _MOST_HELD else len(wall)

    def _convert(self, rows: Ints) -> Ints:
        wall, zoned, series = rows[0], rows[1] > 0, rows[2]
        if not len(wall):
            return wall
        if self._changes:
            self._refuse_skipped_hour(wall[~zoned])
        if self._in_a_minute:
            wall = self._spread(wall, self._in_a_minute)
        return in_utc(Readings(wall, zoned), self._zone, series, self._newest_first)

    def _refuse_skipped_hour(self, wall: Ints) -> None:
        """One such timestamp may close the hour before. More show a clock that keeps no summer time."""
        self._skipped.update(skipped(wall, str(self._zone)).tolist())
        if len(self._skipped) > 1:
            time = clock.format_time(sorted(self._skipped)[1])[:-1]
            raise FddError(
                f"{self._name} has the time {time}, which clocks in {self._zone} skipped. "
                "If its clock keeps no summer time, give a 'timezone' such as UTC or Etc/GMT-1."
            )

    def _spread(self, wall: Ints, usual: int) -> Ints:
        starts = np.flatnonzero(np.diff(wall, prepend=wall[0] - 1))
        counts = np.diff(starts, append=len(wall))
        shares, place = np.maximum(counts, usual), np.arange(len(wall)) - np.repeat(starts, counts)
        if not self._begun:  # the first minute lacks its beginning
            place[: counts[0]] += shares[0] - counts[0]
        self._begun = True
        return wall + place * clock.MINUTE // np.repeat(shares, counts)


def evenly_spaced(
    pieces: Iterable[tuple[Readings, Ints, Cargo]], start: int, interval: int
) -> Iterator[tuple[Ints, Ints, Cargo]]:
    """For a table without times: each series has a row every `interval`."""
    counts = np.zeros(0, np.int64)
    for _, series, cargo in pieces:
        added = np.bincount(series, minlength=len(counts))
        counts = np.pad(counts, (0, len(added) - len(counts)))
        rows = counts[series] + pd.Series(series).groupby(series).cumcount().to_numpy()
        counts += added
        yield start + rows * interval, series, cargo
