"""Telling slow movement from noise, in records that have gaps, spikes and perhaps a fault."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats

FEWEST_ROWS = 100
_BLOCKS = 100
_FEWEST_BLOCKS = 20


def block_means(table: pd.DataFrame, length: int) -> pd.DataFrame:
    """The mean of each `length` rows in which at least a third have a value."""
    blocks = table.groupby(np.arange(len(table)) // length)
    return blocks.mean().where(blocks.count() >= length / 3)


def block_length(table: pd.DataFrame) -> int:
    return max(len(table) // _BLOCKS, 3)


def spread(values: Floats) -> float:
    """The standard deviation if the values are normal. The wildest tenth of them has no say."""
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_BLOCKS:
        return math.nan
    return float(np.quantile(np.abs(values - np.median(values)), 0.9)) / 1.645


def noise(values: Floats) -> float:
    """The standard deviation of what is new in each sample. Second differences take out ramps."""
    return spread(np.diff(values[~np.isnan(values)], 2)) / math.sqrt(6)


class Movement(NamedTuple):
    """How a signal's block means behave."""

    level: float
    spread: float
    from_noise: float
    """The spread that white noise alone would give them."""

    @property
    def slow(self) -> float:
        return math.sqrt(max(self.spread**2 - self.from_noise**2, 0.0))


def movement(values: Floats, length: int) -> Movement:
    """All NaN if there are too few values."""
    blocks = values[: len(values) // length * length].reshape(-1, length)
    counts = np.sum(~np.isnan(blocks), axis=1)
    full = counts >= length / 3
    if full.sum() < _FEWEST_BLOCKS:
        return Movement(math.nan, math.nan, math.nan)
    means = np.nansum(blocks[full], axis=1) / counts[full]
    hold = min(_hold(values), length)
    from_noise = noise(values[::hold]) * math.sqrt(hold / counts[full].mean())
    return Movement(float(np.median(means)), spread(means), from_noise)


def _hold(values: Floats) -> int:
    """The rows that a value usually lasts: more than one if the tag is logged more slowly than the grid."""
    changes = np.flatnonzero(np.diff(values[~np.isnan(values)]))
    return int(np.median(np.diff(changes))) if len(changes) > 1 else 1


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")
