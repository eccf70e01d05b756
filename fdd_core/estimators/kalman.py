"""The Kalman filter of a `StateSpace` model, exact when any readings of a row are missing.

    e = y - H x - D u        V = H P H' + R        K = P H' inv(V)
    x <- Phi (x + K e) + G u        P <- Phi (P - K V K') Phi' + Q

x and P are always the predictions, from the rows before. Once P has stopped changing it is no longer
updated, until a reading is missing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdd_core.arrays import Floats, compiled
from fdd_core.models.state_space import StateSpace

_SETTLED = 1e-14  # the relative change in P below which it counts as constant


class KalmanState(NamedTuple):
    """The prediction of the next row's state."""

    mean: Floats
    covariance: Floats
    settled: bool = False


@dataclass(frozen=True)
class Filtered:
    """A row for each time."""

    states: Floats
    """The estimates that include that row's readings."""
    innovations: Floats
    """NaN where a reading is missing."""
    chi2: Floats
    """e' inv(V) e over the readings that are present."""
    log_likelihood: float
    state: KalmanState


class Steady(NamedTuple):
    """What the filter settles to when nothing is missing."""

    gain: Floats
    covariance: Floats
    """P, of the predicted state."""
    innovation_covariance: Floats


def kalman_filter(
    model: StateSpace,
    process_noise: ArrayLike,
    measurement_noise: ArrayLike,
    outputs: ArrayLike,
    inputs: ArrayLike | None = None,
    state: KalmanState | None = None,
) -> Filtered:
    """Filter `outputs`, a row for each time, in which NaN is missing.

    A noise is a covariance matrix, its diagonal, or one variance for all. Without `state` the filter
    starts at zero with its steady covariance; pass a result's `state` to carry on from it.
    """
    count, width = len(model.transition), len(model.observation)
    q, r = _covariance(process_noise, count), _covariance(measurement_noise, width)
    y = _rows(outputs, width, "outputs")
    u = np.zeros((len(y), 0)) if inputs is None else _rows(inputs, model.control.shape[1], "inputs")
    if u.shape != (len(y), model.control.shape[1]) or np.isnan(u).any():
        raise ValueError("the inputs need a number for each time and each column of 'control'")
    state = state or KalmanState(np.zeros(count), steady_state(model, q, r).covariance)
    x, p = np.array(state.mean, float), _covariance(state.covariance, count)
    if x.shape != (count,):
        raise ValueError(f"the state must have {count} numbers")
    states, innovations, chi2 = np.empty((len(y), count)), np.empty(y.shape), np.empty(len(y))
    matrices = model.transition, model.control, model.observation, model.feedthrough, q, r
    shape = (0,) * count, (0,) * width
    likelihood, settled = _filter(shape, *matrices, y, u, x, p, state.settled, states, innovations, chi2)
    return Filtered(states, innovations, chi2, likelihood, KalmanState(x, p, bool(settled)))


def steady_state(model: StateSpace, process_noise: ArrayLike, measurement_noise: ArrayLike) -> Steady:
    from scipy.linalg import solve_discrete_are

    h = model.observation
    q, r = _covariance(process_noise, h.shape[1]), _covariance(measurement_noise, len(h))
    try:
        p = solve_discrete_are(model.transition.T, h.T, q, r)
    except ValueError:
        raise ValueError("the filter does not settle: an unstable state shows in no output") from None
    v = h @ p @ h.T + r
    return Steady(np.linalg.solve(v, h @ p).T, p, v)


def detuned_gain(model: StateSpace, ratio: ArrayLike = 0.01) -> Floats:
    """The gain for Q = ratio I and R = I, which is slow to absorb a fault. 0.01 is the thesis's Set II."""
    return steady_state(model, ratio, 1.0).gain


def _covariance(noise: ArrayLike, size: int) -> Floats:
    given = np.array(noise, float, order="C")
    matrix = given if given.ndim == 2 else np.diag(np.full(size, given) if given.ndim == 0 else given)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all() or np.any(np.diag(matrix) < 0):
        raise ValueError(f"a covariance here must be {size} by {size}, with no variance below zero")
    return (matrix + matrix.T) / 2


def _rows(values: ArrayLike, width: int, name: str) -> Floats:
    rows = np.ascontiguousarray(values, float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != width:
        raise ValueError(f"the {name} must have a row for each time, of {width} numbers")
    return rows


@compiled
def _filter(
    shape: tuple[tuple[int, ...], tuple[int, ...]],
    phi: Floats,
    g: Floats,
    h: Floats,
    d: Floats,
    q: Floats,
    r: Floats,
    y: Floats,
    u: Floats,
    x: Floats,
    p: Floats,
    settled: bool,
    states: Floats,
    innovations: Floats,
    chi2: Floats,
) -> tuple[float, bool]:
    """With V = L diag(s) L' and L unit lower triangular, the readings are taken in one at a time.

    The sizes come as the lengths of tuples, which the compiler knows, so that it unrolls the loops.
    """
    n, m = len(shape[0]), len(shape[1])
    cross, lower, weight = np.zeros((m, n)), np.zeros((m, m)), np.zeros(m)
    e, filtered, product = np.zeros(m), np.zeros((n, n)), np.zeros((n, n))
    likelihood, normaliser, factored = 0.0, 0.0, False
    for t in range(len(y)):
        complete = True
        for i in range(m):
            total = y[t, i]
            for a in range(n):
                total -= h[i, a] * x[a]
            for c in range(u.shape[1]):
                total -= d[i, c] * u[t, c]
            innovations[t, i] = total
            complete &= not math.isnan(total)

        if not (settled and complete and factored):
            # The factors of V, and the rows of inv(L) H P. A missing reading gets no weight.
            normaliser, factored = 0.0, True
            for i in range(m):
                for a in range(n):
                    total = 0.0
                    for b in range(n):
                        total += h[i, b] * p[b, a]
                    cross[i, a] = total
                for j in range(i + 1):
                    total = r[i, j]
                    for a in range(n):
                        total += cross[i, a] * h[j, a]
                    for k in range(j):
                        total -= lower[i, k] * lower[j, k] * weight[k]
                    lower[i, j] = total
                present = lower[i, i] > 0 and not math.isnan(innovations[t, i])
                weight[i] = 1 / lower[i, i] if present else 0.0
                normaliser += math.log(2 * math.pi * lower[i, i]) if present else 0.0
                for j in range(i):
                    for a in range(n):
                        cross[i, a] -= lower[i, j] * weight[j] * cross[j, a]

        if not (settled and complete):
            for a in range(n):
                for b in range(n):
                    total = p[a, b]
                    for i in range(m):
                        total -= cross[i, a] * weight[i] * cross[i, b]
                    filtered[a, b] = total
            for a in range(n):
                for b in range(n):
                    total = 0.0
                    for c in range(n):
                        total += phi[a, c] * filtered[c, b]
                    product[a, b] = total
            settled = complete
            for a in range(n):
                for b in range(a, -1, -1):  # one triangle, so that P stays exactly symmetric
                    total = q[a, b]
                    for c in range(n):
                        total += product[a, c] * phi[b, c]
                    settled &= (total - p[a, b]) ** 2 <= _SETTLED**2 * p[a, a] * p[b, b]
                    p[a, b] = p[b, a] = total
            factored = False  # they are those of the P before

        squares = 0.0
        for i in range(m):
            total = innovations[t, i]
            for j in range(i):
                total -= lower[i, j] * e[j]
            e[i] = total * weight[i] if weight[i] else 0.0
            squares += total * e[i] if weight[i] else 0.0
        chi2[t] = squares
        likelihood -= (normaliser + squares) / 2
        for a in range(n):
            total = x[a]
            for i in range(m):
                total += cross[i, a] * e[i]
            states[t, a] = total
        for a in range(n):
            total = 0.0
            for b in range(n):
                total += phi[a, b] * states[t, b]
            for c in range(u.shape[1]):
                total += g[a, c] * u[t, c]
            x[a] = total
    return likelihood, settled
