"""Whether an error is steady, grows with time or follows the level: three lines, fitted by least squares."""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.records import Shape

_CLEARLY = 16.0  # in twice the log likelihood: four standard deviations, which repeated reviews seldom reach
_GROWTH = 0.25  # of its present size: what a drift must have added
_RANGE = 3.0  # standard deviations; if the level varies less, its own noise passes for a gain


class Line(NamedTuple):
    """The error against some x. Variances are in the units of x and of the error."""

    weight: float
    x: float
    error: float
    """The means."""
    x_variance: float
    covariance: float
    variance: float

    @classmethod
    def of(cls, sums: Floats) -> "Line":
        x, xx, e, xe, ee = (sums[1:] / max(sums[0], 1e-300)).tolist()
        return cls(float(sums[0]), x, e, max(xx - x * x, 1e-300), xe - x * e, ee - e * e)

    @property
    def slope(self) -> float:
        return self.covariance / self.x_variance

    def explained(self, slope: float) -> float:
        """The variance that a line of this slope takes away."""
        return slope * (2 * self.covariance - slope * self.x_variance)


def shape_of(by_level: Line, by_time: Line, so_far: Shape, sd: float, colour: float) -> Shape:
    """`sd` is that of one row's estimate, and so many rows as `colour` are worth one independent row."""
    share = by_level.error / by_level.x if by_level.x else np.nan
    as_gain, as_drift = by_level.explained(share), by_time.explained(by_time.slope)
    if (
        by_level.x_variance > (_RANGE * sd) ** 2
        and as_gain > share**2 * by_level.x_variance / 2
        and as_gain * by_level.weight > _CLEARLY * colour * (so_far != Shape.GAIN)
        and (
            so_far == Shape.GAIN
            or by_level.variance - as_gain
            < 1.1 * (by_time.variance - as_drift) + sd**2 * (by_time.weight < by_level.weight)
        )
    ):
        return Shape.GAIN
    growth = by_time.slope * (12 * by_time.x_variance) ** 0.5  # the span of evenly spread times
    if as_drift * by_time.weight > _CLEARLY * colour and abs(growth) > _GROWTH * abs(
        by_time.error + growth / 2
    ):
        return Shape.DRIFT if growth * by_time.error > 0 else so_far
    return Shape.BIAS if so_far == Shape.GAIN else so_far
