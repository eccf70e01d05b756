"""The rule for what matters: which errors are too small to report, too large to be real, and how severe."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats
from fdd_core.decision.evidence import Candidates

WITHIN = 0.8
"""Of its tolerance: what a reported error must fall below to be tolerated again, lest noise toggle it."""
_OF_SPREAD = 0.12  # with the learned limit, it keeps the budget on the simulated machines
_OF_READING = 0.02  # a common accuracy class, well below a span error of 5 %
_RESTING = 0.1  # of its reading: the spread of what never moved in health, and can still go wrong
_FAILED = 10.0  # healthy standard deviations
_BEYOND = 0.25  # of the healthy range, or of the usual reading: how far outside the range the truth may lie


@dataclass(frozen=True)
class Ranges:
    """What each candidate read in health."""

    centre: Floats
    spread: Floats
    low: Floats
    high: Floats
    resolution: Floats
    """The step in which it is logged."""

    @classmethod
    def of(cls, readings: Floats) -> Self:
        centre, spread = np.nanmean(readings, axis=0), np.nanstd(readings, axis=0)
        resting = _RESTING * np.where(centre, np.abs(centre), 1.0)
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, resting)
        steps = [np.diff(np.unique(column[~np.isnan(column)])) for column in readings.T]
        # A set point or a state has few values, and the gaps between them are not its resolution.
        resolution = np.array([np.median(each) if len(each) > 4 else 0.0 for each in steps])
        low, high = np.nanmin(readings, axis=0), np.nanmax(readings, axis=0)
        return cls(centre, spread, low, high, resolution)

    @classmethod
    def stated(cls, centre: Floats, spread: Floats, low: Floats, high: Floats) -> Self:
        """Where there are no healthy readings to learn from. The range may be infinite."""
        return cls(centre, spread, low.clip(-1e100), high.clip(None, 1e100), np.zeros(len(centre)))

    def normal_variation(self, span: int) -> Floats:
        """How far a sound tag may move for causes that a healthy period of this length did not show.

        This is the default tolerance of an error that was not seen to jump. A period that has not seen two
        days and nights cannot show what they do, so the tolerance grows as a random walk would until then.
        """
        of_reading = np.where(self.low * self.high > 0, _OF_READING * np.abs(self.centre), np.inf)
        usual = np.maximum(np.minimum(_OF_SPREAD * self.spread, of_reading), self.resolution / 2)
        return usual * max(2 * clock.DAY / span, 1.0) ** 0.5

    def beyond(self, readings: Floats) -> Floats:
        """How far each reading is outside the healthy range, in widths of it. Zero if it is missing."""
        width = np.maximum(self.high - self.low, self.spread)
        return np.nan_to_num(np.maximum(self.low - readings, readings - self.high).clip(0) / width)

    def possible(self, readings: Floats, errors: Floats) -> Flags:
        """Whether these errors leave a true value that the plant could have had."""
        width = np.maximum(self.high - self.low, self.spread)
        margin = _BEYOND * np.maximum(width, np.abs(self.centre)) / width
        outside = self.beyond(readings)
        near = self.beyond(readings - errors) <= outside + margin
        return (near & (np.abs(errors) / width <= np.maximum(1.0, margin) + outside)) | (
            self.low == self.high
        )

    def failed(self, candidate: int, size: float) -> bool:
        """An error so large that the reading is of no use."""
        return bool(abs(size) > _FAILED * self.spread[candidate])


def stated_tolerance(candidates: Candidates, readings: Floats) -> Floats:
    """In each candidate's unit, at these readings. Zero where none is stated."""
    return np.nan_to_num(candidates.tolerance * np.where(candidates.relative, np.abs(readings), 1.0))
