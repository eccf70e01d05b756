"""Starting a predictor on a plant that may not be at rest, at first and after each long silence."""

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.sudden.bank import CONFIRM, WARM_UP
from fdd_core.estimators.predictor import Memory, Predictor


def stretches(outputs: Floats) -> list[tuple[int, int]]:
    """The first row and the end of each run of data that no silence of `WARM_UP` rows breaks."""
    rows = np.flatnonzero(~np.isnan(outputs).all(axis=1))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > WARM_UP) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def settle(predictor: Predictor, readings: Floats) -> Memory:
    """The memory before `readings` that explains them best: at rest, but not quite where they begin."""
    outputs, seen = predictor.outputs, ~np.isnan(readings)
    memory = predictor.start(readings[seen.argmax(axis=0), np.arange(readings.shape[1])])
    stride = np.maximum(predictor.stride[:outputs], 1e-4 * predictor.spread[:outputs] + 1e-12)
    innovations = np.nan_to_num(predictor.run(readings, memory).innovations[CONFIRM:]) / stride
    gaps = np.where(seen, 0.0, np.nan)
    units = np.eye(readings.shape[1])[:outputs] * predictor.spread
    effects = np.array([(predictor.response(gaps + unit)[CONFIRM:] / stride).ravel() for unit in units])
    offsets = np.linalg.solve(effects @ effects.T + np.eye(outputs), effects @ innovations.ravel())
    memory.states[0] += predictor.rest @ (offsets @ units)
    return memory
