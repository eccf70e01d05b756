"""Finding where tags are missing, frozen or filled forward, part by part."""

from collections.abc import Mapping

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.documents import Document
from fdd_core.pipeline.sampling import grid_times
from fdd_core.profiling.profile import Profile, Stretches
from fdd_core.quality.screening import grid
from fdd_core.signals import Samples


class Gaps:
    """A gap lies between two good samples if a grid time between them has none to hold."""

    def __init__(self, profile: Profile, period: int, max_age: int) -> None:
        self._profile, self._period, self._max_age, self._last = profile, period, max_age, profile.start

    def take(self, times: Ints) -> None:
        stamps = np.r_[self._last, times]
        missing = ((stamps[:-1] + self._max_age) // self._period + 1) * self._period < stamps[1:]
        self._profile.gaps.add(stamps[:-1][missing], stamps[1:][missing])
        self._last = int(stamps[-1])

    def close(self) -> None:
        self.take(np.array([self._profile.end]))


class _Runs:
    """Cells that share an onset make one stretch, which may go on in the next part."""

    def __init__(self, stretches: Stretches) -> None:
        self._stretches = stretches
        self._onsets, self._ends = np.empty(0, np.int64), np.empty(0, np.int64)

    def take(self, onsets: Ints, ends: Ints) -> None:
        onsets, ends = np.r_[self._onsets, onsets], np.r_[self._ends, ends]
        lasts = np.flatnonzero(np.diff(onsets))
        self._stretches.add(onsets[lasts], ends[lasts])
        self._onsets, self._ends = onsets[-1:], ends[-1:]

    def close(self) -> None:
        self._stretches.add(self._onsets, self._ends)


class Rests:
    """The tags go on the grid as if they were one subsystem, which shows what is frozen or filled forward."""

    def __init__(self, profiles: Mapping[str, Profile], period: int) -> None:
        self._period, self._limits = (
            period,
            {tag: each.limits for tag, each in profiles.items() if each.limits},
        )
        self._frozen = {tag: _Runs(each.frozen) for tag, each in profiles.items()}
        filled = Stretches()
        for each in profiles.values():
            each.filled = filled
            if each.limits and each.limits.frozen_after < clock.FOREVER:
                each.frozen_after = each.limits.frozen_after
        self._filled, self._last_change = _Runs(filled), -clock.FOREVER
        self._state: Document | None = None

    def take(self, samples: Mapping[str, Samples], start: int, end: int) -> None:
        times = grid_times(start, end - 1 + self._period, self._period)
        gridded = grid(samples, times, self._period, self._limits, None, self._state)
        self._state, changed = gridded.state(), np.zeros(len(times), bool)
        for tag, cells in gridded.cells.items():
            frozen = (cells.measure("unchanged") > 1) & cells.fresh & ~gridded.filled
            self._frozen[tag].take(cells.unchanged_since[frozen], times[frozen])
            changed |= np.abs(cells.changes) > 0
        since = np.maximum.accumulate(np.where(changed, times, self._last_change))
        self._filled.take(since[gridded.filled], times[gridded.filled])
        self._last_change = int(since[-1])

    def close(self) -> None:
        for each in (*self._frozen.values(), self._filled):
            each.close()
