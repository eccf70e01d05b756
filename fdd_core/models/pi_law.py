"""The moves of a PI controller's output:

    move = kp (change of e, less (1 - b) times that of the set point) + ki (mean of e over the step)
    e = set point - measurement + the weighted further elements

The gains carry the sign of the controller's action, and ki is per step.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats

_MOST_SAMPLES = 5000
_FEWEST_SETPOINT_MOVES = 3


class PiLaw(NamedTuple):
    kp: float
    ki: float
    setpoint_weight: float
    """b. NaN if the set point never moved, so that what it does is not known."""
    weights: Floats

    def error(self, table: Floats) -> Floats:
        """e, from the columns: set point less measurement, set point, then the further elements."""
        error = table[:, 0].copy()
        for column, weight in enumerate(self.weights, 2):
            error += weight * table[:, column]
        return error

    def actions(self, changes: Floats, means: Floats) -> Floats:
        """The proportional and the integral part of each move. Both tables have the columns of `error`."""
        change, mean = self.error(changes), self.error(means)
        change -= np.where(changes[:, 1] == 0, 0.0, (1 - self.setpoint_weight) * changes[:, 1])
        return np.column_stack([self.kp * change, self.ki * mean])


def fit_pi_law(moves: Floats, changes: Floats, means: Floats) -> PiLaw:
    """From complete rows. Outliers, such as an operator's nudge, count for little."""
    from scipy.optimize import least_squares

    stepping = changes[:, 1] != 0
    learn_weight = stepping.sum() >= _FEWEST_SETPOINT_MOVES
    rows = np.arange(len(moves)) % -(-len(moves) // _MOST_SAMPLES) == 0
    rows = rows | (stepping & (np.cumsum(stepping) < 500)) if learn_weight else rows & ~stepping
    move_scale, scales = _rms(moves[rows]), np.array([_rms(column) for column in changes[rows].T])
    moves, changes, means = moves[rows] / move_scale, changes[rows], means[rows]

    def build(x: Floats) -> PiLaw:
        weight = x[2] if learn_weight else np.nan
        return PiLaw(x[0] / scales[0], x[1] / scales[0], weight, x[3:] * scales[0] / scales[2:])

    def errors(x: Floats) -> Floats:
        return np.r_[build(x).actions(changes, means).sum(axis=1) - moves, 1e-3 * (x[2] - 1), 1e-3 * x[3:]]

    # Unconstrained, each element has a weight in each action; those in the integral one make the start.
    count = changes.shape[1]
    free = np.linalg.lstsq(np.c_[changes / scales, np.delete(means / scales, 1, axis=1)], moves)[0]
    action = free[count:] if abs(free[count]) > 0.01 * abs(free[0]) else np.delete(free[:count], 1)
    x = np.r_[free[0], free[count], 1.0, action[1:] / (action[0] or 1.0)]
    for _ in range(2):
        spread = max(1.5 * float(np.median(np.abs(errors(x)))), 1e-3)
        x = least_squares(errors, x, loss="soft_l1", f_scale=spread, max_nfev=50).x
    law = build(x)
    return law._replace(kp=law.kp * move_scale, ki=law.ki * move_scale)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0
