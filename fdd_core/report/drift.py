"""Is an instrument's error growing, and when will it pass a tolerance?

An estimated error is a filter's output, so it wanders slowly even in health. A trend therefore has to stand
far above the scatter of block medians, allowing for their correlation, and to hold in both halves of its
stretch.
"""

from dataclasses import dataclass

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.signals import Samples

_BLOCKS = 24
_LEAST_IN_A_BLOCK = 5
_STRETCHES = (1, 1 / 2, 1 / 4, 1 / 16)  # shares of the record, so that a recent drift is not diluted
_SIGNIFICANT = 8.0  # standard errors


@dataclass(frozen=True)
class Trend:
    """A straight line that ends at `time`. Its rate is in the error's unit a microsecond."""

    time: int
    level: float
    level_sd: float
    rate: float = 0.0
    rate_sd: float = 0.0
    stretch: int = 0
    """How long the line was seen to hold."""

    def passes(self, tolerance: float) -> tuple[int, int, int]:
        """A drift's earliest, likeliest and latest time, for two standard errors either way."""
        room = tolerance - self.level * np.sign(self.rate)
        early, likely, late = (
            self.time + int(max(room + k * self.level_sd, 0) / (abs(self.rate) - k * self.rate_sd))
            for k in (-2, 0, 2)
        )
        return early, likely, late


def find_trend(errors: Samples) -> Trend | None:
    """The clearest drift up to the last sample, or else the present level. None if there are too few."""
    if len(errors.times) < _BLOCKS * _LEAST_IN_A_BLOCK:
        return None
    counts = [round(share * len(errors.times)) for share in _STRETCHES]
    lines = [
        line
        for count in counts
        if count >= _BLOCKS * _LEAST_IN_A_BLOCK
        and (line := _drift(Samples(errors.times[-count:], errors.values[-count:])))
    ]
    if lines:
        return max(lines, key=lambda line: abs(line.rate) / line.rate_sd)
    levels = _block_medians(errors.values)
    scatter = float(np.median(np.abs(np.diff(levels)))) / 0.954  # the median of |a - b| for unit normals
    return Trend(int(errors.times[-1]), float(levels[-1]), scatter)


def _drift(errors: Samples) -> Trend | None:
    end = int(errors.times[-1])
    times, levels = _block_medians((errors.times - end).astype(float)), _block_medians(errors.values)
    rate, level = np.polyfit(times, levels, 1)
    residuals = levels - (level + rate * times)
    scatter = max(np.sqrt(residuals @ residuals / (_BLOCKS - 2)), 1e-9 * np.abs(levels).max(), 1e-100)
    correlation = np.clip(residuals[1:] @ residuals[:-1] / (_BLOCKS * scatter**2), 0, 0.9)
    inflation = np.sqrt((1 + correlation) / (1 - correlation))
    rate_sd = inflation * scatter / (np.std(times) * np.sqrt(_BLOCKS))
    halves = [np.polyfit(t, y, 1)[0] for t, y in zip(np.split(times, 2), np.split(levels, 2), strict=True)]
    if abs(rate) < _SIGNIFICANT * rate_sd or min(half / rate for half in halves) < 0.4:
        return None
    level_sd = inflation * scatter * 2 / np.sqrt(_BLOCKS)
    return Trend(end, float(level), float(level_sd), float(rate), float(rate_sd), end - int(errors.times[0]))


def _block_medians(values: Floats) -> Floats:
    return np.array([np.median(block) for block in np.array_split(values, _BLOCKS)])
