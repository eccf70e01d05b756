"""Learning the limits from the scores of a healthy period."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats, Ints, compiled
from fdd_core.decision.limits import FURTHEST_MEAN, learn_limit, student_limit
from fdd_core.decision.static.limits import (
    CLIP,
    LANDING,
    MEMORIES,
    ROWS,
    TESTS,
    Limits,
    jump_in,
    sustained,
    white,
)
from fdd_core.decision.tolerance import Ranges
from fdd_core.detectors.thresholds import correlation_time, white_limit

Model = TypeVar("Model")

FEWEST_SCORES = 50
_SLACK = 0.35  # of the noise; a lasting error as small adds an eighth to a reading's mean square error
_COLOURED = 1.5  # rows; the correlation time of 300 white ones is estimated as more once in 50
_WINDOWS = 16  # times that an averaging time must then fit into the record
# Of the limit on their mean: what all rows of a jump pass as seldom, on simulated coloured noise.
_SUSTAINED = 0.8
_CARRIED = 0.9  # below one, so that scores which were learned equally well keep their own limits
_SLOW = 3.0  # standard deviations of a score's slow part: how far a sound one may stay off
_FURTHEST = 2.0  # times its healthy peak: what a few rows running must show lies between a mean and a row
_IMPLAUSIBLE = 10.0  # widths of the healthy range: a true value this far outside it is no explanation
_UPSET = 8.0  # standard deviations that last: Student's t with 3 degrees has a single such row in 1,000
_MOST_UPSETS = 3  # more are the signal's nature


def learn_limits(scores: Floats, readings: Floats, interval: float, confirm: int) -> Limits:
    """For one false alarm in `interval` rows. A candidate that has too few scores is treated like the worst.

    Both arrays have a row for each time and a column for each candidate.
    """
    count, present = scores.shape[1], ~np.isnan(scores)
    enough = np.flatnonzero(present.sum(axis=0) >= FEWEST_SCORES).tolist()
    if not enough:
        raise ValueError(f"limits need at least {FEWEST_SCORES} healthy scores")
    noise, (lasting, jumps) = np.full(count, np.inf), np.zeros((2, *scores.shape))
    for j in enough:
        noise[j] = _noise(scores[present[:, j], j])
        lasting[present[:, j], j], jumps[present[:, j], j] = _row_tests(scores[present[:, j], j], confirm)
    wildest = np.fmax.reduce(np.abs(scores) / (CLIP * noise + np.abs(lasting)), axis=1, initial=1.0)
    series, rarely = np.array([scores / wildest[:, None], lasting, jumps]), interval * count * TESTS
    learned = {j: _learn(series[:, present[:, j], j], noise[j], rarely, confirm) for j in enough}
    worst = [np.max(each, axis=0) for each in zip(*learned.values(), strict=True)]
    columns = [learned.get(j, worst) for j in range(count)]
    spread, limit, jump, slow = (np.array(each).T.copy() for each in zip(*columns, strict=True))

    # A score may have been calm by luck. What moves those that it goes with will move it too.
    alike = _CARRIED * np.abs(
        np.corrcoef(np.nan_to_num(series[0]).T + 1e-9 * np.eye(count, len(scores)))
    ).reshape(count, -1)
    limit = np.maximum(limit, np.max(limit[:, None] * alike, axis=2))
    slow = np.maximum(slow, np.max(slow * alike, axis=1))

    read, (variation, low, high) = (
        ~np.isnan(readings).all(axis=0),
        np.outer([0, -np.inf, np.inf], np.ones(count)),
    )
    ranges = Ranges.of(readings[:, read])
    # Instruments that part slowly in health may part further in other seasons. White noise has no seasons.
    # The limits already allow for a short record, so the tolerance is that of a long one.
    variation[read] = np.minimum(slow[read], 1.0) * ranges.normal_variation(clock.YEAR)
    margin = _IMPLAUSIBLE * np.maximum(ranges.high - ranges.low, ranges.spread)
    low[read], high[read] = ranges.low - margin, ranges.high + margin
    return Limits(spread, limit, jump, LANDING * spread[0], variation, low, high, confirm)


def without_upsets(
    learn: Callable[[Flags], tuple[Model, Floats]], rows: int, confirm: int
) -> tuple[Model, Floats, Flags]:
    """A model, its scores, and the rows that were left out of both.

    `learn` gives a model of the flagged rows, and the scores of all rows.
    """
    model, scores = learn(np.ones(rows, bool))
    if (upset := upsets(scores, confirm)).any():
        model, scores = learn(~upset)
    return model, np.where(upset[:, None], np.nan, scores), upset


def upsets(scores: Floats, confirm: int) -> Flags:
    """The few spells of a healthy period that are plainly faults, and would set the limits by themselves."""
    from scipy.ndimage import binary_dilation, label

    worst = np.zeros(len(scores))
    for column in scores.T:
        if (rows := ~np.isnan(column)).sum() >= FEWEST_SCORES:
            centred = column[rows] - np.median(column[rows])
            # Such a spell may itself have inflated the noise that the kind has learned.
            noise = np.clip(np.quantile(np.abs(centred), 0.98) / 2.33, CLIP / _UPSET, _noise(centred))
            worst[rows] = np.maximum(worst[rows], np.abs(_row_tests(centred, confirm)[0]) / noise)
    spells = binary_dilation(worst > max(_UPSET, 2 * np.quantile(worst, 0.95)), iterations=2 * confirm)
    return np.asarray(spells & (label(spells)[1] <= _MOST_UPSETS))


def upset_notes(times: Ints, period: int) -> list[str]:
    """For a fit that has left out these times, if any."""
    if not len(times):
        return []
    spells: Sequence[Ints] = np.split(times, np.flatnonzero(np.diff(times) > 60 * period) + 1)
    listed = ", ".join(" to ".join(map(clock.format_time, each[[0, -1]].tolist())) for each in spells)
    return [f"Left out, as the instruments plainly disagree there: {listed}."]


def _noise(scores: Floats) -> float:
    """Their standard deviation, if they scatter more than the kind has said."""
    return max(1.0, float(np.quantile(np.abs(scores), 0.95)) / 1.96)


def _learn(
    series: Floats, noise: float, interval: float, confirm: int
) -> tuple[Floats, Floats, float, float]:
    """The spreads, the limits, the limit on jumps, and how far the slow part of the score may stray."""
    from scipy.signal import lfilter

    tamed, lasting, jumps = series + 1e-9
    means = np.array([lfilter([1 / memory], [1, 1 / memory - 1], tamed) for memory in MEMORIES])
    # A long averaging time fits into the record only a few times, so its spread is also foretold from the
    # colour. And zero itself was estimated, as the mean of this record.
    variance, colour = float(np.mean(tamed**2)), max(correlation_time(tamed), 1.0)
    foretold = variance * colour / (ROWS - 1 + colour)
    spread = np.sqrt(np.maximum(foretold, np.mean(means**2, axis=1)) + variance * colour / len(tamed))
    spread = np.maximum(spread, [noise, *1e-3 / ROWS[1:]])

    # Coloured scores have a slow part, which only as many means can vouch for as fit into the record.
    lengths = ROWS[1:] * (colour > _COLOURED) + 2 * colour
    student = np.array([student_limit(len(tamed) / length, interval / length) for length in lengths])
    peaks = [learn_limit(mean, interval, furthest=FURTHEST_MEAN, seen=1.0) for mean in means[1:]]
    least, fast = white(interval, confirm), float(np.std(np.diff(tamed))) / 2**0.5
    limit = np.maximum(
        least, [learn_limit(lasting, interval, furthest=_FURTHEST), *np.maximum(peaks, student * spread[1:])]
    )
    limit[0] = max(limit[0], limit[1] - fast)  # coloured scores that run on are hardly below their mean
    if colour > _COLOURED:  # a short record hides its slowest part, so it vouches for no long mean
        limit[2:][MEMORIES[2:] > max(len(tamed) / _WINDOWS, MEMORIES[2])] = np.inf
    limit[1:] = np.minimum.accumulate(limit[1:])
    usual = np.quantile(np.abs(means[2]), 0.9) / 1.645  # a standard deviation that one spell does not move
    slow = _SLOW * float(np.sqrt(max(usual**2 - 1.5 * variance / ROWS[2], 0.0)))
    steps = np.convolve(tamed, np.repeat([1 / confirm, -0.5 / confirm], [confirm, 2 * confirm]), "valid")
    jump = max(
        learn_limit(jumps, interval, furthest=_FURTHEST, seen=1.0),
        _SUSTAINED * white_limit(interval) * np.std(steps),
    )
    return spread, np.hypot(limit, max(_SLACK * noise, slow)), jump, slow


@compiled
def _row_tests(scores: Floats, confirm: int) -> tuple[Floats, Floats]:
    """At each row, what has lasted and what has jumped."""
    lasting, jumps = np.zeros(len(scores)), np.zeros(len(scores))
    for end in range(confirm, len(scores) + 1):
        lasting[end - 1] = sustained(scores[end - confirm : end], 0.0)
        if end >= 3 * confirm:
            jumps[end - 1] = jump_in(scores[end - 3 * confirm : end])
    return lasting, jumps
