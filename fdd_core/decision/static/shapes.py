"""Whether an error is steady, grows with time or follows the level: three lines, fitted by least squares."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.records import Shape
from fdd_core.decision.static.followed import Followed
from fdd_core.decision.static.limits import MEMORIES, ROWS
from fdd_core.decision.static.tracks import BY_LEVEL, BY_TIME

_CLEARLY = 16.0  # in twice the log likelihood: four standard deviations, which repeated reviews seldom reach
_GROWTH = 0.25  # of its present size: what a drift must have added, so that a large bias stays one
_MISFIT = 0.1  # of its mean: what a gain may leave unexplained. A drift leaves six times as much
_RANGE = 3.0  # standard deviations; if the level varies less, its own noise passes for a gain


class _Line(NamedTuple):
    """The error against some x."""

    weight: float
    x: float
    error: float
    """These two are means."""
    x_variance: float
    covariance: float
    variance: float

    @classmethod
    def of(cls, sums: Floats) -> "_Line":
        x, xx, e, xe, ee = (sums[1:] / max(sums[0], 1e-300)).tolist()
        return cls(float(sums[0]), x, e, max(xx - x * x, 1e-300), xe - x * e, ee - e * e)

    @property
    def slope(self) -> float:
        return self.covariance / self.x_variance

    def explained(self, slope: float) -> float:
        """The variance that a line of this slope takes away."""
        return slope * (2 * self.covariance - slope * self.x_variance)


def reshape(followed: Followed, c: int, now: int) -> None:
    tracks, means, limits, fault = followed.tracks, followed.means, followed.limits, followed.faults[c]
    by_level, by_time = _Line.of(tracks.sums[c, BY_LEVEL]), _Line.of(tracks.sums[c, BY_TIME])
    if not (by_level.weight and by_time.weight):
        return
    record, j = fault.record, fault.record.candidate
    sd = float(means.filled[j, 2] / means.sharpness[j, 2] * abs(tracks.usual[c]))
    colour = float(np.max((ROWS * limits.spread[:, j] ** 2)[: 1 + np.searchsorted(ROWS, tracks.age[c])]))
    shape = _shape(by_level, by_time, record.shape, sd * limits.spread[0, j], colour)
    level = by_level.x if shape == Shape.GAIN else None
    if (shape == Shape.GAIN) != tracks.relative[c]:
        followed.resize(c, by_level.error, sd * limits.at(tracks.age[c], j), sd, MEMORIES[1], level)
    tracks.usual[c], tracks.drifting[c] = level or 1.0, shape == Shape.DRIFT

    if (
        shape == Shape.DRIFT
        and by_time.slope * by_time.error > 0
        and not (record.jumped or fault.intermittent)
    ):
        # Its line leads back to zero, but no further before Page's date than it took to be found after that.
        start = now - (tracks.steady[c] - by_time.x + by_time.error / by_time.slope)
        onset = np.clip(start, 2 * tracks.dated[c] - (now - tracks.age[c]), tracks.dated[c])
        record = replace(record, onset=max(int(onset), fault.earliest))
    fault.record = replace(record, shape=shape, level=level or 0.0)


def _shape(by_level: _Line, by_time: _Line, so_far: Shape, sd: float, colour: float) -> Shape:
    """`sd` is that of one row's estimate, and so many rows as `colour` are worth one independent row."""
    share = by_level.error / by_level.x if by_level.x else np.nan
    as_gain, as_drift = by_level.explained(share), by_time.explained(by_time.slope)
    left = by_level.variance - as_gain
    follows = by_level.x_variance > (_RANGE * sd) ** 2 and as_gain > share**2 * by_level.x_variance / 2
    if follows and left < 2 * sd**2 + (_MISFIT * by_level.error) ** 2:
        # The line against time is no rival once it has started afresh, and has fewer rows to explain.
        better = by_time.weight < by_level.weight or left < by_time.variance - as_drift + sd**2 / 10
        if so_far == Shape.GAIN or (better and as_gain * by_level.weight > _CLEARLY * colour):
            return Shape.GAIN
    growth = by_time.slope * (12 * by_time.x_variance) ** 0.5  # over the span of evenly spread times
    grown = growth * by_time.error > 0 and abs(growth) > _GROWTH * abs(by_time.error + growth / 2)
    if grown and as_drift * by_time.weight > _CLEARLY * colour:
        return Shape.DRIFT
    return Shape.BIAS if so_far == Shape.GAIN else so_far
