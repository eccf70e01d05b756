"""On-line calibration and fusion of redundant sensors.

After Ray and Phoha, "Signal Calibration, Estimation for Real-Time Monitoring and Control"; the
equation numbers are theirs. With l readings m = H x + c + e of n variables, each sample does

    R = R0 / w                                          (20.16)
    y = m - c                                           (20.9)
    x = inv(H' inv(R) H) H' inv(R) y                    (20.12)
    c += P V' inv(V (R + P) V') V y,  P likewise, + Q   (20.11), where V H = 0
    Psi = (p + Psi) / (1 - p) * LR(y - H x)             (20.15), the odds that a sensor has failed
    w = linear in ln(Psi / (1 + Psi))                   (20.20)
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdd_core.arrays import Flags, Floats, compiled, inlined
from fdd_core.estimators.least_squares import NEGLIGIBLE, Consensus, new_consensus, subtract, weigh

# An isolated sensor loses its weight in about 14 samples, and its pull on the corrections in about 30.
_RATIO_WHEN_ISOLATED = math.exp(2)
_FORGETTING = 1 / 30


class Tuning(NamedTuple):
    """The defaults reject the paper's faults; its own values, `PRINTED`, do not."""

    drift: float = 1e-6
    """Q / R0: how fast a correction may wander."""
    shift: float = 2.0
    """theta / sigma: the error of a failed sensor."""
    noise_exponent: float = 2.0
    """R0 = sigma ** noise_exponent."""
    abrupt: float = 6.0
    """A reading this many standard deviations from the others is left out at once."""
    leniency: float = 1.0
    """Widens sigma in the failure test alone, for noise that is coloured or heavy-tailed."""
    failure_rate: float = 1e-6
    """p: the chance that a sensor fails within one sample."""
    false_alarm: float = 1e-6
    """alpha: the probability of failure never exceeds 1 - alpha."""
    least_weight: float = 1e-3


PRINTED = Tuning(drift=1.0, shift=0.5, noise_exponent=1.0, abrupt=math.inf)


class CalibrationState(NamedTuple):
    correction: Floats
    covariance: Floats
    """Its diagonal is NaN for a sensor that has not been seen yet."""
    odds: Floats


@dataclass(frozen=True)
class Calibration:
    """One row for each sample. `estimate` has a column for each variable, the rest one for each sensor."""

    estimate: Floats
    estimate_sd: Floats
    calibrated: Floats
    correction: Floats
    weight: Floats
    failure_probability: Floats
    state: CalibrationState


def calibrate(
    readings: ArrayLike,
    sigma: ArrayLike,
    *,
    matrix: ArrayLike | None = None,
    tuning: Tuning | None = None,
    fresh: Flags | None = None,
    isolated: Flags | None = None,
    state: CalibrationState | None = None,
    errors: Floats | None = None,
) -> Calibration:
    """Calibrate redundant sensors against each other, and fuse them.

    Parameters
    ----------
    readings : (samples, sensors), NaN where missing.
    sigma : each sensor's noise, in its own unit; or one such row for each sample.
    matrix : H, (sensors, variables). By default all sensors measure one variable.
    fresh : false where a reading is only held. It then enters the estimate, but teaches nothing.
    isolated : true where another test holds the sensor to be faulty. Its weight falls, and what its
        fault had done to the corrections is undone.
    state : the `state` of an earlier result, to continue from.
    errors : the RMS error that another test finds in each reading, shaped like `readings`. The weights are
        then those of least mean square error, sigma² / (sigma² + error²), in place of equation 20.20. That
        equation sets each sensor against an estimate which follows the quietest, and so blames the others
        for that one's fault.
    """
    m = np.ascontiguousarray(readings, dtype=float)
    if m.ndim != 2:
        raise ValueError("readings must have a row for each sample and a column for each sensor")
    sensors = m.shape[1]
    H = np.ones((sensors, 1)) if matrix is None else np.array(matrix, dtype=float, order="C")
    if H.ndim != 2 or len(H) != sensors:
        raise ValueError(f"matrix must have one row for each of the {sensors} sensors")
    noise = np.array(np.broadcast_to(sigma, m.shape), dtype=float, order="C")
    if not np.all(noise[~np.isnan(m)] > 0):
        raise ValueError("sigma must be above zero")
    tuning = Tuning(*map(float, tuning or Tuning()))
    if state is None:
        floor = tuning.failure_rate / (1 - tuning.failure_rate)
        state = CalibrationState(
            np.zeros(sensors), np.diag(np.full(sensors, np.nan)), np.full(sensors, floor)
        )
    state = CalibrationState(*(part.copy() for part in state))
    fresh = np.ones(m.shape, bool) if fresh is None else np.ascontiguousarray(fresh)
    isolated = np.zeros(m.shape, bool) if isolated is None else np.ascontiguousarray(isolated)
    known = np.full(m.shape, np.nan) if errors is None else np.ascontiguousarray(errors, dtype=float)
    estimate, sd, correction, weight, probability = _run(H, m, noise, fresh, isolated, known, tuning, state)
    return Calibration(estimate, sd, m - correction, correction, weight, probability, state)


def forget(state: CalibrationState, sensors: list[int]) -> CalibrationState:
    """The state without what was learned of these sensors, as if they had not been seen yet."""
    correction, covariance, odds = (part.copy() for part in state)
    correction[sensors], odds[sensors] = 0.0, Tuning().failure_rate / (1 - Tuning().failure_rate)
    covariance[sensors, :] = covariance[:, sensors] = 0.0
    covariance[sensors, sensors] = np.nan
    return CalibrationState(correction, covariance, odds)


@compiled
def _run(
    H: Floats,
    m: Floats,
    sigma: Floats,
    fresh: Flags,
    isolated: Flags,
    errors: Floats,
    tuning: Tuning,
    state: CalibrationState,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    samples, sensors = m.shape
    estimate, sd = np.full((samples, H.shape[1]), np.nan), np.full((samples, H.shape[1]), np.nan)
    correction, weight, probability = np.empty(m.shape), np.zeros(m.shape), np.empty(m.shape)
    c, P, odds = state
    y, eta, w, precision = np.empty(sensors), np.empty(sensors), np.empty(sensors), np.empty(sensors)
    consensus, basis, scratch = new_consensus(H), np.empty((sensors + 1, sensors)), np.empty((2, sensors))
    log_least, log_most = math.log(tuning.failure_rate), math.log1p(-tuning.false_alarm)

    for t in range(samples):
        for j in range(sensors):
            probability[t, j] = odds[j] / (1 + odds[j])
            fallen = (math.log(probability[t, j]) - log_least) / (log_most - log_least)
            w[j] = 1 - (1 - tuning.least_weight) * min(max(fallen, 0.0), 1.0)
            if not np.isnan(errors[t, j]):
                w[j] = 1 / (1 + (errors[t, j] / sigma[t, j]) ** 2)
                w[j] = min(w[j], tuning.least_weight) if isolated[t, j] else w[j]
            correction[t, j], y[j], precision[j] = c[j], m[t, j] - c[j], 0.0
            if not np.isnan(y[j]):
                R0 = sigma[t, j] ** 2 if tuning.noise_exponent == 2 else sigma[t, j] ** tuning.noise_exponent
                precision[j] = w[j] / R0
                P[j, j] = R0 if np.isnan(P[j, j]) else P[j, j] + tuning.drift * R0
        if not weigh(consensus, H, precision):
            continue
        spare, agreed = _fuse(consensus, H, y, w, tuning.abrupt, precision, eta)
        _update_odds(odds, eta, sigma[t], precision, spare, fresh[t], isolated[t], consensus, tuning)
        for j in range(sensors):
            weight[t, j] = w[j] if precision[j] > 0 else 0.0
            probability[t, j] = odds[j] / (1 + odds[j])
        for a in range(H.shape[1]):
            estimate[t, a] = consensus.estimate[a]
            sd[t, a] = _uncertainty(consensus.gain[a], sigma[t], eta, probability[t], errors[t])

        any_isolated = False
        for j in range(sensors):
            any_isolated |= isolated[t, j] or not np.isnan(errors[t, j])
            if isolated[t, j] or not fresh[t, j]:
                precision[j] = 0.0
        if agreed:
            _update_corrections(c, P, H, m[t], precision, basis, scratch)
        if any_isolated:
            _forget_isolated(c, H, isolated[t], precision, consensus, eta)
    return estimate, sd, correction, weight, probability


@inlined
def _fuse(
    consensus: Consensus, H: Floats, y: Floats, w: Floats, abrupt: float, precision: Floats, eta: Floats
) -> tuple[int, bool]:
    """Estimate x without the readings that fail abruptly: their `precision` is set to zero.

    Returns the number of spare readings, and whether those that are left agree.
    """
    while True:
        subtract(consensus, H, y, eta)
        spare, worst, largest, weakest, strongest = -H.shape[1], -1, abrupt**2, -1, 0.0
        for j in range(len(y)):
            if precision[j] > 0:
                spare += 1
                checked = 1 - precision[j] * consensus.variance[j]
                if checked > NEGLIGIBLE:
                    strongest = max(strongest, w[j])
                    if weakest < 0 or w[j] < w[weakest]:
                        weakest = j
                    if eta[j] ** 2 * precision[j] / checked > largest:
                        worst, largest = j, eta[j] ** 2 * precision[j] / checked
        if worst < 0:
            return spare, True
        if spare == 1:  # every residual tells the same story, so only the sensors' records can decide
            if w[weakest] > 0.1 * strongest:
                return spare, False
            worst = weakest
        precision[worst] = 0.0
        weigh(consensus, H, precision)


@inlined
def _update_odds(
    odds: Floats,
    eta: Floats,
    sigma: Floats,
    precision: Floats,
    spare: int,
    fresh: Flags,
    isolated: Flags,
    consensus: Consensus,
    tuning: Tuning,
) -> None:
    """Equation 20.15, with the ratio in closed form: the densities underflow on a single large spike."""
    p, shift = tuning.failure_rate, tuning.shift
    decay = math.exp(-(shift**2) / 2)
    # With one spare reading, chance would pick a sensor and stick with it. So the blame is shared,
    # unless it lies with an isolated sensor.
    shared, blamed = 0.0, False
    for j in range(len(eta)):
        if spare == 1 and precision[j] > 0:
            shared, blamed = max(shared, abs(eta[j]) / sigma[j]), blamed or isolated[j]
    for j in range(len(eta)):
        checked = 1 - precision[j] * consensus.variance[j] > NEGLIGIBLE
        if np.isnan(eta[j]) or not fresh[j] or not (checked or odds[j] > 2 * p):
            continue
        u = 0.0 if blamed else shift * max(shared, abs(eta[j]) / sigma[j]) / tuning.leniency
        growth = math.exp(min(u, 500.0))
        ratio = decay * (growth + 1 / growth) / 2
        if isolated[j]:
            ratio = max(ratio, _RATIO_WHEN_ISOLATED)
        odds[j] = min(max((p + odds[j]) / (1 - p) * ratio, p / (1 - p)), 1 / tuning.false_alarm - 1)


@inlined
def _uncertainty(gain: Floats, sigma: Floats, eta: Floats, probability: Floats, errors: Floats) -> float:
    """The noise of the estimate, plus the error that doubtful readings may have brought into it."""
    noise = doubt = 0.0
    for j in range(len(gain)):
        if gain[j] != 0:
            noise += (gain[j] * sigma[j]) ** 2
            if np.isnan(errors[j]):
                doubt += abs(gain[j] * eta[j]) * probability[j]
            else:
                noise += (gain[j] * errors[j]) ** 2
    return math.sqrt(noise + doubt**2)


@inlined
def _update_corrections(
    c: Floats, P: Floats, H: Floats, m: Floats, precision: Floats, basis: Floats, scratch: Floats
) -> None:
    """Equation 20.11, one row v of V at a time.

    V is built by Gram-Schmidt such that V R V' = I, which makes its rows independent measurements
    with unit noise. P grows by Q a sample along H, where it has no effect on the gain.
    """
    sensors, variables = H.shape
    v, Pv = scratch[0], scratch[1]
    found = 0
    for candidate in range(variables + sensors):
        for j in range(sensors):
            if candidate < variables:
                basis[found, j] = H[j, candidate] * math.sqrt(precision[j])
            else:
                basis[found, j] = 1.0 if j == candidate - variables and precision[j] > 0 else 0.0
        if not _orthonormalise(basis, found):
            continue
        found += 1
        if candidate < variables:
            continue
        innovation, variance = 0.0, 1.0
        for j in range(sensors):
            v[j] = basis[found - 1, j] * math.sqrt(precision[j])
            if v[j] != 0:
                innovation += v[j] * (m[j] - c[j])
        for i in range(sensors):
            Pv[i] = 0.0
            for j in range(sensors):
                if v[j] != 0:
                    Pv[i] += P[i, j] * v[j]
            variance += v[i] * Pv[i]
        for i in range(sensors):
            c[i] += Pv[i] * innovation / variance
            for j in range(sensors):
                P[i, j] -= Pv[i] * Pv[j] / variance


@inlined
def _orthonormalise(basis: Floats, row: int) -> bool:
    """Make one row orthonormal to those before it. False if it lies in their span."""
    before = after = 0.0
    for j in range(basis.shape[1]):
        before += basis[row, j] ** 2
    for earlier in range(row):
        overlap = 0.0
        for j in range(basis.shape[1]):
            overlap += basis[row, j] * basis[earlier, j]
        for j in range(basis.shape[1]):
            basis[row, j] -= overlap * basis[earlier, j]
    for j in range(basis.shape[1]):
        after += basis[row, j] ** 2
    if not after > 1e-6 * before:
        return False
    for j in range(basis.shape[1]):
        basis[row, j] /= math.sqrt(after)
    return True


@compiled
def _forget_isolated(
    c: Floats, H: Floats, isolated: Flags, precision: Floats, consensus: Consensus, centred: Floats
) -> None:
    """Ease the corrections to where they would be had the isolated sensors never drifted.

    Calibration shares a slow drift among all sensors, and so moves the estimate. Centring the
    corrections of the sound sensors on zero moves it back.
    """
    observable = weigh(consensus, H, precision)
    if observable:
        subtract(consensus, H, c, centred)
    for j in range(len(c)):
        if isolated[j]:
            c[j] -= _FORGETTING * c[j]
        elif observable:
            c[j] += _FORGETTING * (centred[j] - c[j])
