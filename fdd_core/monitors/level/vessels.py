"""What a vessel's flows say its level should do, for a vessel that drains and for one that integrates."""

from collections.abc import Sequence

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.models.tank import Tank
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import require_samples

_BLOCK = 10  # steps
_DOUBT = 0.05  # the share of the simulated level that may rest on inputs that were missing


def simulated_level(tank: Tank, inputs: Floats, readings: Floats, carry: Carry) -> Floats:
    """NaN while too much of it rests on guessed inputs."""
    delayed = carry.previous("inputs", inputs, tank.delay)
    held = np.column_stack([carry.held(f"input {i}", column) for i, column in enumerate(delayed.T)])
    levels = tank.simulate(held, readings, carry.get("level", np.nan))
    carry.state["level"] = float(levels[-1])
    guessed = np.where(np.isnan(levels), np.nan, np.isnan(delayed).any(axis=1))
    doubt = carry.average("doubt", guessed, 1 / float(tank.slopes.mean()))
    return np.where(doubt > _DOUBT, np.nan, levels)


def step_means(flows: Floats, carry: Carry) -> Floats:
    return (flows + carry.previous("flows", flows)) / 2


def fit_inventory(levels: Sequence[Floats], flows: Sequence[Floats], stated: Floats | None) -> Floats:
    """The rise in one step for a unit of each flow, and then a constant.

    With gains that the vessel's area gives, only the meters' standing disagreement is learned.
    """
    rises = np.concatenate([np.diff(level, prepend=np.nan) for level in levels])
    table = np.column_stack([rises, np.concatenate([step_means(each, Carry()) for each in flows])])
    table = table[~np.isnan(table).any(axis=1)]
    require_samples(len(table), "samples in a row with all tags")
    blocks = block_means(table)
    rise, through = blocks[:, 0], blocks[:, 1:]
    if stated is None:
        scales = np.maximum(np.abs(through).mean(axis=0), 1e-12)
        found = np.linalg.lstsq(np.c_[through / scales, np.ones(len(rise))], rise, rcond=1e-6)[0]
        return np.r_[found[:-1] / scales, found[-1]]
    slope, constant = fit_proportion(through @ np.abs(stated), rise - through @ stated)
    return np.r_[stated + slope * np.abs(stated), constant]


def block_means(table: Floats) -> Floats:
    """Over a few steps the noise of a level's differences cancels."""
    return table[: len(table) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, table.shape[1]).mean(axis=1)


def fit_proportion(x: Floats, y: Floats) -> tuple[float, float]:
    """The slope and constant of a line, which passes through zero unless x varies enough to tell."""
    scale = float(np.abs(x).mean()) or 1.0
    table = np.r_[np.c_[x / scale, np.ones(len(x))], [[0, np.sqrt(1e-3 * len(x))]]]
    slope, constant = np.linalg.lstsq(table, np.r_[y, 0])[0]
    return float(slope / scale), float(constant)
