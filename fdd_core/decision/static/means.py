"""Each candidate's exponential means over the ladder of averaging times: their tests, and its error."""

import math
from typing import NamedTuple, Self

import numpy as np

from fdd_core.arrays import Floats, Ints, inlined
from fdd_core.decision.static.limits import MEMORIES, Limits

AGREE = 4.0
"""Standard deviations within which two estimates of one error agree. Noise passes that once in 16,000."""
_END_OF_LINE = 3**0.5  # times the standard deviation of a mean: what a fitted slope adds at the last row
_CURVATURE = 0.05  # of a lag: what is left of it once made up for, on the simulated groups of sensors


class Means(NamedTuple):
    """The first six have a row for each candidate and a column for each averaging time."""

    score: Floats
    sharpness: Floats
    """Of one over the standard deviation, so that the score over this is the error."""
    filled: Floats
    """Of the rows' weights. It starts from zero."""
    running: Ints
    """The rows running beyond the limit; negative below it."""
    cusum: Floats
    """Page's sums upwards and downwards, which date the onset. With each, its rows and its first step."""
    since: Ints
    latest: Floats
    """Each candidate's last few scores, the oldest first; or its errors, if it is being followed."""
    steps: Ints
    """Theirs."""
    error: Floats
    error_sd: Floats
    statistic: Floats
    """The worst of a candidate's tests, where 1 is the limit."""

    @classmethod
    def start(cls, candidates: int, confirm: int) -> Self:
        shape, few = (candidates, len(MEMORIES)), (candidates, 3 * confirm)
        sums = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
        cusums = np.zeros((*shape, 2)), np.zeros((*shape, 2, 2), np.int64)
        present = np.zeros(candidates), np.full(candidates, np.inf), np.zeros(candidates)
        return cls(*sums, *cusums, np.full(few, np.nan), np.zeros(few, np.int64), *present)

    def forget(self, candidates: list[int]) -> None:
        for own, blank in zip(self, self.start(1, self.latest.shape[1] // 3), strict=True):
            own[candidates] = blank


@inlined
def note(means: Means, j: int, score: float, step: int) -> None:
    latest, steps = means.latest, means.steps
    for k in range(latest.shape[1] - 1):
        latest[j, k], steps[j, k] = latest[j, k + 1], steps[j, k + 1]
    latest[j, -1], steps[j, -1] = score, step


@inlined
def add(means: Means, j: int, score: float, sd: float, weight: float) -> None:
    for s in range(len(MEMORIES)):
        w = weight if s else 1.0
        means.score[j, s] += (w * score - means.score[j, s]) / MEMORIES[s]
        means.sharpness[j, s] += (w / sd - means.sharpness[j, s]) / MEMORIES[s]
        means.filled[j, s] += (w - means.filled[j, s]) / MEMORIES[s]


@inlined
def restart(means: Means, j: int, error: float, sd: float, rows: float) -> None:
    """As if there had been so many rows with this error, and none before."""
    for s in range(len(MEMORIES)):
        filled = 1 - (1 - 1 / MEMORIES[s]) ** rows
        means.score[j, s], means.sharpness[j, s], means.filled[j, s] = (
            filled * error / sd,
            filled / sd,
            filled,
        )


@inlined
def test(means: Means, j: int, score: float, step: int, room: float, limits: Limits) -> None:
    """`score` is this row's, times its weight. `room` is added to the limits."""
    means.statistic[j] = 0.0
    for s in range(len(MEMORIES)):
        ratio = means.score[j, s] / (limits.limit[s, j] + room)
        side = 1 if ratio > 1 else -1 if ratio < -1 else 0
        means.running[j, s] = means.running[j, s] + side if side * means.running[j, s] > 0 else side
        if s:
            means.statistic[j] = max(means.statistic[j], abs(ratio))
        for down in range(2):
            if means.cusum[j, s, down] == 0:
                means.since[j, s, down, 0], means.since[j, s, down, 1] = 0, step
            added = means.cusum[j, s, down] + (1 - 2 * down) * score - limits.limit[s, j] / 2
            means.cusum[j, s, down] = max(added, 0.0)
            means.since[j, s, down, 0] += 1


@inlined
def estimate(means: Means, j: int, limits: Limits, rate: float, drifting: bool) -> None:
    """The longest mean that agrees with all shorter ones, which is Lepski's rule.

    Each lags behind an error that grows by `rate` in a row. That is made up for if it is `drifting`, and
    otherwise adds to the uncertainty. Any other lag shows in the next longer mean, four times as large.
    """
    low, high, spread = -np.inf, np.inf, limits.spread[0, j]
    error, sd, doubt = 0.0, np.inf, 0.0
    for s in range(1, len(MEMORIES)):
        filled, sharpness = means.filled[j, s], means.sharpness[j, s]
        spread = min(spread, limits.spread[s, j] * math.sqrt((2 - filled) / filled))
        mean, own_sd, lag = means.score[j, s] / sharpness, spread * filled / sharpness, 0.0
        if rate:
            lag = rate * MEMORIES[s] * (1 + (1 - filled) * math.log(max(1 - filled, 1e-300)) / filled)
            mean += lag * drifting
        if not low <= mean <= high:
            doubt = max(doubt, abs(mean - error) / 4)
            break
        doubt = math.hypot(_END_OF_LINE * own_sd, _CURVATURE * lag) if drifting else abs(lag) / 2
        doubt = max(doubt, abs(mean - error) / 2 if s > 1 else 0.0)
        error, sd = mean, own_sd
        low, high = max(low, mean - AGREE * sd), min(high, mean + AGREE * sd)
    means.error[j], means.error_sd[j] = error, math.hypot(sd, doubt)
