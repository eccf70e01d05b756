"""The limits on each candidate's scores: on their means over a ladder of averaging times, and on their jumps.

A *score* is one row's estimate of a candidate's error, in standard deviations of that estimate.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats, compiled, inlined
from fdd_core.decision.isolation import LIMIT
from fdd_core.detectors.thresholds import white_limit

MEMORIES = np.array([1.0, 4.0, 16.0, 64.0, 256.0, 1024.0])
"""The averaging times of exponential means, in rows."""
ROWS = 2 * MEMORIES - 1
"""Those of plain means that are as exact."""
CONFIRM = 5
"""Rows running, by default: more than a glitch of a bus or a logger lasts."""
CLIP = 3.0
"""Standard deviations. A row that is further from what has lasted gets Huber's weight, so no burst alarms."""
SURELY = 3.0
"""Standard deviations by which an error must pass a tolerance, unless it is far beyond it."""
TESTS = 3
"""The averaging times rise and fall together, and draw on the budget as so many tests would."""
LANDING = 2.5
"""Standard deviations: 99 healthy scores in 100 are nearer zero than a jump must land."""
OLD_LIMITS = "It keeps its old limits, which are slower to see a jump. To mend that, fit on a healthy period."


class Limits(NamedTuple):
    """Each array has a column for each candidate, and the first two a row for each averaging time."""

    spread: Floats
    """The healthy RMS of the mean score."""
    limit: Floats
    jump: Floats
    landing: Floats
    """How far from zero a jump must have left the score."""
    variation: Floats
    """The default tolerance of an error that was not seen to jump, in the candidate's unit."""
    low: Floats
    high: Floats
    """The true values that are at all plausible."""
    confirm: int
    """The rows running for which a limit must be passed."""
    misfit: float = 0.0
    """The share by which a signature may be wrong. So much of an error is unsure, and may show in others."""
    varying: bool = False
    """The signatures change from row to row, so that it takes several rows to tell them apart."""

    def at(self, rows: float, candidate: int) -> float:
        """The standard deviation of a mean of so many scores, as cautious as its limit is."""
        limits = np.log(self.limit[1:, candidate])
        limit = np.exp(np.interp(np.log(rows), np.log(ROWS[1:]), limits))
        return float(limit * max(ROWS[1] / rows, 1.0) ** 0.5 / LIMIT)

    def smallest(self, candidate: int, sd: float, stated: float) -> list[tuple[float, float]]:
        """The error that is caught soonest and, if smaller, the least; each with the rows that it takes.

        `sd` is that of one row's estimate, and `stated` the tolerance.
        """
        limits, spread = self.limit[:, candidate].copy(), self.spread[:, candidate]
        # The least of the rows running must pass, and that is about one standard deviation below their mean.
        limits[0] = max(self.jump[candidate], self.landing[candidate]) + spread[1] * 2
        tolerance = np.where(MEMORIES > 1, stated or self.variation[candidate], stated)
        sizes = np.maximum(sd * limits, tolerance + np.minimum(SURELY * sd * spread, stated or tolerance / 2))
        best = int(np.argmax(sizes <= 1.1 * sizes.min()))
        slower = [(float(sizes[best]), 3 * float(MEMORIES[best]))] if best else []
        return [(float(sizes[0]), self.confirm), *slower]


def white(interval: float, confirm: int) -> Floats:
    """The limits on means that white scores pass once in `interval` rows.

    Scores that are all beyond a limit have a mean beyond it, so the first is that of their mean.
    """
    return white_limit(interval) / np.sqrt([confirm, *ROWS[1:]])


def white_limits(candidates: int, interval: float, confirm: int, slack: float | Floats) -> Limits:
    """For one false alarm in `interval` rows of white noise. `slack` is the score of a standing error."""
    limits = white(interval * candidates * TESTS, confirm)
    jump = limits[0] * 1.5**0.5  # the level before a jump is known from twice as many rows
    ones = np.ones(candidates)
    of_noise, slack = LIMIT * np.outer(ROWS**-0.5, ones), slack * ones
    found = stated_limits(of_noise, np.hypot(limits[:, None], slack), confirm)
    return found._replace(jump=jump * ones, landing=np.maximum(LANDING, 2 * slack))


def stated_limits(of_noise: Floats, limit: Floats, confirm: int) -> Limits:
    """From the limits for noise alone, and those with a default tolerance. Jumps get none of their own."""
    far, spread = np.full(of_noise.shape[1], np.inf), of_noise / LIMIT
    spread[0] = np.maximum(spread[0], 1.0)
    return Limits(spread, limit, limit[0].copy(), limit[0].copy(), np.zeros(len(far)), -far, far, confirm)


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
    """How far the last third of these scores has jumped from the median of those before it.

    Half of a jump is made at once: within two rows, as it may fall in the middle of one.
    """
    first = 2 * len(latest) // 3
    if np.isnan(latest[0]):
        return 0.0
    jump = sustained(latest[first:], float(np.median(latest[:first])))
    at_once = np.sign(jump) * (latest[first] - latest[first - 2])
    return np.sign(jump) * min(abs(jump), max(2 * at_once, 0.0))
