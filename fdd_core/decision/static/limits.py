"""The limits on each candidate's scores: on their means over a ladder of averaging times, and on their jumps.

A *score* is one row's estimate of a candidate's error, in standard deviations of that estimate.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats, compiled, inlined
from fdd_core.decision.isolation import LIMIT
from fdd_core.decision.limits import learn_limit
from fdd_core.detectors.thresholds import correlation_time, white_limit

MEMORIES = np.array([1.0, 4.0, 16.0, 64.0, 256.0, 1024.0])
"""The averaging times, in rows. An exponential mean is as exact as a plain one of twice as many, less one."""
FEWEST_SCORES = 50
CONFIRM = 5
"""Rows running, by default: more than a glitch of a bus or a logger lasts."""
CLIP = 3.0
"""Standard deviations. A row that is further from what has lasted gets Huber's weight, so no burst passes a limit."""
SURELY = 3.0
"""Standard deviations by which an error must pass a stated tolerance."""
OLD_LIMITS = (
    "It keeps its old limits, which are slower to see a jump. Fit again on a healthy period to mend that."
)
_ROWS = 2 * MEMORIES - 1
_WINDOWS = 8  # an averaging time must fit this often into the healthy period to get a limit of its own
_TESTS = 3  # the averaging times rise and fall together, and count as so many tests on white noise
_SLACK = 0.35  # of the noise; a lasting error as small adds an eighth to a reading's mean square error
_SLOW = 3.0  # times its healthy RMS over 16 rows: how far a sound score may stay off in other conditions
_AFTER_A_JUMP = 2.5  # times its healthy RMS: a score that has jumped is nearer zero in 99 healthy rows of 100
_FURTHEST = 2.0  # times its healthy peak: what several rows in a row must show has no long tail


class Limits(NamedTuple):
    """Each array has a column for each candidate, and the first two a row for each averaging time."""

    spread: Floats
    """The healthy RMS of the mean score."""
    limit: Floats
    """With the default tolerance."""
    jump: Floats
    landing: Floats
    """How far from zero a jump must have left the score."""
    low: Floats
    high: Floats
    """The true values that are at all plausible."""
    confirm: int
    """The rows running for which a limit must be passed."""

    def at(self, rows: float, candidate: int) -> float:
        """The standard deviation of a mean of so many scores, as cautious as its limit is."""
        limits = np.log(self.limit[1:, candidate])
        limit = np.exp(np.interp(np.log(rows), np.log(_ROWS[1:]), limits))
        return float(limit * max(_ROWS[1] / rows, 1.0) ** 0.5 / LIMIT)

    def smallest(self, candidate: int, sd: float, tolerance: float) -> list[tuple[float, float]]:
        """The error that is caught soonest and, if smaller, the least; each with the rows that it takes.

        `sd` is that of one row's estimate, and `tolerance` the stated one.
        """
        limits = self.limit[:, candidate].copy()
        limits[0] = min(limits[0], max(self.jump[candidate], self.landing[candidate]))
        limits[0] += self.spread[0, candidate]  # the least of several rows must pass
        sizes = np.maximum(
            sd * limits, tolerance + np.minimum(SURELY * sd * self.spread[:, candidate], tolerance)
        )
        best = int(np.argmax(sizes <= 1.1 * sizes.min()))
        slower = [(float(sizes[best]), 3 * float(MEMORIES[best]))] if best else []
        return [(float(sizes[0]), self.confirm), *slower]


def white_limits(candidates: int, interval: float, confirm: int, slack: float) -> Limits:
    """For one false alarm in `interval` rows of white noise. `slack` is the score of a standing error."""
    spread, ones, far = _ROWS[:, None] ** -0.5, np.ones(candidates), np.full(candidates, np.inf)
    limit = _white(interval * candidates * _TESTS, confirm)
    jump = limit[0] * 1.5**0.5  # the level before it is known from twice as many rows
    limits = np.hypot(limit[:, None], slack) * ones
    return Limits(
        spread * ones, limits, jump * ones, max(_AFTER_A_JUMP, 2 * slack) * ones, -far, far, confirm
    )


def stated_limits(of_noise: Floats, with_tolerance: Floats, confirm: int) -> Limits:
    """From the limits of an older fit, where the healthy period is gone. Jumps get no test of their own."""
    far, spread = np.full(of_noise.shape[1], np.inf), of_noise / LIMIT
    spread[0] = np.maximum(spread[0], 1.0)
    return Limits(spread, with_tolerance, with_tolerance[0], with_tolerance[0], -far, far, confirm)


def learn_limits(scores: Floats, interval: float, confirm: int) -> Limits:
    """From healthy scores, a row for each time. A candidate that has too few is treated like the worst."""
    count = scores.shape[1]
    present = [~np.isnan(column) for column in scores.T]
    enough = [j for j in range(count) if present[j].sum() >= FEWEST_SCORES]
    if not enough:
        raise ValueError(f"limits need at least {FEWEST_SCORES} healthy scores")
    noise = np.full(count, np.inf)
    noise[enough] = [max(1.0, np.quantile(np.abs(scores[present[j], j]), 0.95) / 1.96) for j in enough]
    lasting, jumps = np.zeros((2, *scores.shape))
    for j in enough:
        lasting[present[j], j], jumps[present[j], j] = _row_tests(scores[present[j], j], confirm)
    tamed = (
        scores
        / np.fmax.reduce(np.abs(scores) / (CLIP * noise + np.abs(lasting)), axis=1, initial=1.0)[:, None]
    )
    rarely = interval * count * _TESTS
    learned = {
        j: _learn(*(each[present[j], j] for each in (tamed, lasting, jumps)), noise[j], rarely, confirm)
        for j in enough
    }
    worst = [np.max(each, axis=0) for each in zip(*learned.values(), strict=True)]
    columns = [learned.get(j, worst) for j in range(count)]
    spread, limit, jump, landing = (np.array(each).T.copy() for each in zip(*columns, strict=True))
    return Limits(spread, limit, jump, landing, np.full(count, -np.inf), np.full(count, np.inf), confirm)


def _white(interval: float, confirm: int) -> Floats:
    """Scores that are all beyond a limit have a mean beyond it, so the first is that of their mean."""
    return white_limit(interval) / np.sqrt([confirm, *_ROWS[1:]])


def _learn(
    tamed: Floats, lasting: Floats, jumps: Floats, noise: float, interval: float, confirm: int
) -> tuple[Floats, Floats, float, float]:
    from scipy.signal import lfilter

    white = _white(interval, confirm)
    means = np.array([lfilter([1 / memory], [1, 1 / memory - 1], tamed) for memory in MEMORIES])
    # A long averaging time fits into the record only a few times, so its spread is also foretold from the
    # colour. And zero itself was estimated, as the mean of this record.
    variance, colour = float(np.mean(tamed**2)), max(correlation_time(tamed), 1.0)
    foretold = variance * colour / (_ROWS - 1 + colour)
    spread = np.sqrt(np.maximum(foretold, np.mean(means**2, axis=1)) + variance * colour / len(tamed))
    spread = np.maximum(spread, 1e-3)
    spread[0] = max(spread[0], noise)

    limits = [learn_limit(lasting + 1e-9, interval, furthest=_FURTHEST)]
    for rung in range(1, len(MEMORIES)):
        if rung == 1 or _WINDOWS * MEMORIES[rung] <= len(tamed):
            ratio = learn_limit(means[rung] + 1e-9, interval) / np.sqrt(np.mean(means[rung] ** 2) + 1e-18)
        limits.append(ratio * spread[rung])
    limit = np.maximum(limits, white)
    limit[1:] = np.minimum.accumulate(limit[1:])
    slack = max(_SLACK * noise, _SLOW * np.sqrt(max(spread[2] ** 2 - variance / _ROWS[2], 0.0)))
    jump = max(
        learn_limit(jumps + 1e-9, interval, furthest=_FURTHEST, seen=1.0),
        white[0] * 1.5**0.5 * min(noise, np.std(np.diff(tamed)) / 2**0.5),
    )
    return spread, np.hypot(limit, slack), jump, _AFTER_A_JUMP * spread[0]


@inlined
def sustained(latest: Floats, level: float) -> float:
    """How far all of these scores lie from a level, if they are on one side of it. Otherwise zero."""
    least, most = np.inf, -np.inf
    for score in latest:
        if np.isnan(score):
            return 0.0
        least, most = min(least, score - level), max(most, score - level)
    return least if least > 0 else min(most, 0.0)


@compiled
def jump_in(latest: Floats) -> float:
    """How far the last third of these scores lies from the median of those before. The oldest is first."""
    before = 2 * len(latest) // 3
    return 0.0 if np.isnan(latest[0]) else sustained(latest[before:], float(np.median(latest[:before])))


@compiled
def _row_tests(scores: Floats, confirm: int) -> tuple[Floats, Floats]:
    runs, jumps = np.zeros(len(scores)), np.zeros(len(scores))
    for end in range(confirm, len(scores) + 1):
        runs[end - 1] = sustained(scores[end - confirm : end], 0.0)
        if end >= 3 * confirm:
            jumps[end - 1] = jump_in(scores[end - 3 * confirm : end])
    return runs, jumps
