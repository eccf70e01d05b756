"""The faults that are added to a tag's recorded samples."""

from typing import Literal

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.signals import Samples

Shape = Literal["step", "drift", "spike", "freeze"]
SHAPES: tuple[Shape, ...] = ("step", "drift", "spike", "freeze")


def add_fault(samples: Samples, shape: Shape, size: float, times: Ints, period: int) -> Samples:
    """The fault begins with the grid cell of `times[0]`. Samples of bad quality stay bad.

    A drift grows evenly from nothing to `size` one period after the last time. A spike fills the first cell
    that has a good sample, and a freeze repeats that sample.
    """
    affected = (samples.times > times[0] - period) & ~np.isnan(samples.values)
    if not affected.any():
        return samples
    stamps, values = samples.times[affected], samples.values[affected]
    if shape == "step":
        values = values + size
    elif shape == "drift":
        values = values + size * np.maximum(stamps - times[0], 0) / (len(times) * period)
    elif shape == "spike":
        cells = -(-stamps // period)
        values = values + size * (cells == cells.min())
    else:
        values = np.full(len(values), values[stamps.argmin()])
    changed = samples.values.copy()
    changed[affected] = values
    return Samples(samples.times, changed)


def scale_moves(samples: Samples, percent: float, times: Ints, period: int) -> Samples:
    """A controller's output, as if both its gains had grown by so much, or shrunk by the same factor."""
    affected = (samples.times > times[0] - period) & ~np.isnan(samples.values)
    if not affected.any():
        return samples
    values, changed = samples.values[affected], samples.values.copy()
    factor = (1 + abs(percent) / 100) ** np.sign(percent)
    changed[affected] += (factor - 1) * (values - values[samples.times[affected].argmin()])
    return Samples(samples.times, changed)


def add_fault_to_rate(counts: Samples, shape: Shape, size: float, times: Ints, period: int) -> Samples:
    """As `add_fault`, for a totaliser that is watched by its rate: the size is an amount an hour."""
    if shape == "freeze":
        return add_fault(counts, shape, size, times, period)
    errors = add_fault(Samples(times, np.zeros(len(times))), shape, size, times, period).values
    miscounted = np.cumsum(np.r_[0.0, errors]) * period / clock.HOUR
    added = np.interp(counts.times, np.r_[times[0] - period, times], miscounted)
    return Samples(counts.times, counts.values + added)
