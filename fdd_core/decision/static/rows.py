"""Taking rows of evidence until something has to be decided.

The errors that are being followed are estimated in each row, and all else is judged as if their tags were
not there. So however large they grow, they cast no suspicion on others.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, compiled, inlined
from fdd_core.decision.isolation import RIVAL
from fdd_core.decision.static import means as averaging
from fdd_core.decision.static.clearing import crosses_tolerance
from fdd_core.decision.static.evidence import NEGLIGIBLE, Evidence
from fdd_core.decision.static.limits import CLIP, MEMORIES, Limits, jump_in, sustained
from fdd_core.decision.static.means import Means
from fdd_core.decision.static.sizes import follow
from fdd_core.decision.static.tracks import Tracks

JUMP = len(MEMORIES)
"""Stands for the test of jumps, where the others are known by their averaging time."""
MOST_FAULTS = 12
"""At once. It bounds the time of a review, which tries pairs of them."""


class Series(NamedTuple):
    """A row for each time and a column for each candidate."""

    errors: Floats
    error_sds: Floats
    """Whether it is blamed or not."""
    statistic: Floats
    sizes: Floats
    size_sds: Floats
    """Of an error that is being followed, as last seen. NaN for the other candidates."""
    chances: Floats
    """That a reported fault lies in it."""
    mean_square: Floats
    """What the errors that are being followed may have put into its reading."""
    unreported: Floats
    """Its share of those that are within their tolerance. Zero if it is no suspect of any."""
    absence: Floats
    """Above zero while the error that is being followed in it seems to have ended."""

    @classmethod
    def blank(cls, rows: int, candidates: int) -> Self:
        return cls._make(np.zeros((rows, candidates)) for _ in cls._fields)


@compiled
def take_rows(
    evidence: Evidence, first: int, step: int, limits: Limits, means: Means, tracks: Tracks, series: Series
) -> tuple[int, int, int]:
    """Go on from the row `first`, which is that `step`.

    Returns the row at which a decision is due, or the number of rows; and the candidate and the test that
    have fired there, or -1.
    """
    n = evidence.readings.shape[1]
    left, scores, sds = np.empty((n + 1, n + 1)), np.empty(n), np.empty(n)
    free = np.ones(n, np.bool_)
    free[tracks.lead] = False
    for t in range(first, len(evidence.matrices)):
        fired, test, due = -1, -1, False
        if _score(evidence.matrices[t], tracks, left, scores, sds):
            weight, unsure, room = 1.0, False, 0.0
            for j in tracks.lead:
                room += 0.0 if np.isnan(scores[j]) else limits.misfit * abs(scores[j])
            for j in range(n):
                if free[j] and not np.isnan(scores[j]):
                    averaging.note(means, j, scores[j], step + t - first)
                    clip = CLIP * limits.spread[0, j]
                    if abs(scores[j]) > min(clip, limits.landing[j]):
                        lasting = sustained(means.latest[j, -limits.confirm :], 0.0)
                        weight, unsure = min(weight, (clip + abs(lasting)) / abs(scores[j])), True
            for j in range(n):
                if free[j] and not np.isnan(scores[j]):
                    averaging.add(means, j, scores[j], sds[j], weight)
                    averaging.test(means, j, weight * scores[j], step + t - first, room, limits)
                    averaging.estimate(means, j, limits, 0.0, False)
            if len(tracks.lead) < MOST_FAULTS:
                fired, test = _fired(means, scores, free, room, limits)
            for c, j in enumerate(tracks.lead):
                if not np.isnan(scores[j]):
                    error = scores[j] * sds[j]
                    follow(tracks, c, error, sds[j], evidence.readings[t, j] - error, unsure, means, limits)
                    error, sd = means.error[j] * tracks.level[c], means.error_sd[j] * abs(tracks.level[c])
                    if crosses_tolerance(tracks, c, error, sd, evidence.tolerance[t, j], limits):
                        tracks.reported[c], due = not tracks.reported[c], True
                    if tracks.absence[c] == 0 or not tracks.repaired[c]:
                        _pool(tracks, c, evidence.matrices[t], weight)
                    due |= tracks.absence[c] > tracks.needed[c] or tracks.due[c] <= 0
        write(t, means, tracks, series)
        if due or fired >= 0:
            return t, fired, test
    return len(evidence.matrices), -1, -1


@inlined
def _score(row: Floats, tracks: Tracks, left: Floats, scores: Floats, sds: Floats) -> bool:
    """Each candidate's score, whatever the errors of the other leads. Returns whether there is any."""
    n, judged = len(scores), False
    for i in range(n + 1 if len(tracks.lead) else 0):
        for j in range(n + 1):
            left[i, j] = row[i, j]
    for j in tracks.lead:
        if left[j, j] > NEGLIGIBLE * row[j, j]:
            _sweep(left, j)
    rest = left if len(tracks.lead) else row
    for j in range(n):
        scores[j] = sds[j] = np.nan
        if rest[j, j] > NEGLIGIBLE * row[j, j]:
            sds[j] = 1 / math.sqrt(rest[j, j])
            scores[j], judged = rest[j, n] * sds[j], True
    for j in tracks.lead:
        if -rest[j, j] * row[j, j] > 0.5:  # it was swept
            sds[j] = math.sqrt(-rest[j, j])
            scores[j], judged = rest[j, n] / sds[j], True
    for k in tracks.lead:  # one that this row cannot tell from the others leaves theirs unknown too
        for j in tracks.lead if np.isnan(sds[k]) else tracks.lead[:0]:
            if rest[j, k] ** 2 * row[j, j] > NEGLIGIBLE * row[k, k]:
                scores[j] = np.nan
    return judged


@inlined
def _sweep(G: Floats, p: int) -> None:
    """Estimate error p. Afterwards its row holds minus its variance and, last, its size."""
    pivot = G[p, p]
    for i in range(len(G)):
        factor = G[i, p] / pivot
        if i != p and factor != 0.0:
            for j in range(len(G)):
                G[i, j] -= factor * G[p, j]
        G[i, p] = factor if i != p else pivot
    for j in range(len(G)):
        G[p, j] = G[j, p]
    G[p, p] = -1 / pivot


@inlined
def _fired(means: Means, scores: Floats, free: Flags, room: float, limits: Limits) -> tuple[int, int]:
    """A candidate whose test has fired, and the quickest such test."""
    for j in range(len(scores)):
        if free[j] and abs(scores[j]) > limits.landing[j] + room:
            level = sustained(means.latest[j, -limits.confirm :], 0.0)
            if abs(level) > limits.landing[j] and np.sign(level) * jump_in(means.latest[j]) > limits.jump[j]:
                return j, JUMP
    for s in range(len(MEMORIES)):
        for j in range(len(scores)):
            if free[j] and not np.isnan(scores[j]) and abs(means.running[j, s]) >= limits.confirm:
                return j, s
    return -1, -1


@inlined
def _pool(tracks: Tracks, c: int, row: Floats, weight: float) -> None:
    pooled, kept = tracks.pooled[c], tracks.kept[c]
    for i in range(len(row)):
        for j in range(len(row)):
            pooled[i, j] = kept * pooled[i, j] + weight * row[i, j]
    tracks.rows[c] = kept * tracks.rows[c] + weight
    tracks.due[c] -= 1
    tracks.age[c] += 1


@compiled
def write(t: int, means: Means, tracks: Tracks, series: Series) -> None:
    for j in range(len(means.error)):
        series.errors[t, j], series.error_sds[t, j] = means.error[j], means.error_sd[j]
        series.statistic[t, j] = means.statistic[j]
        series.sizes[t, j] = series.size_sds[t, j] = np.nan
        series.chances[t, j] = series.mean_square[t, j] = series.unreported[t, j] = series.absence[t, j] = 0.0
    for c, j in enumerate(tracks.lead):
        error, level, usual = means.error[j] * tracks.level[c], tracks.level[c], tracks.usual[c]
        series.errors[t, j], series.error_sds[t, j] = error, means.error_sd[j] * abs(level)
        series.sizes[t, j], series.size_sds[t, j] = tracks.size[c] * usual, tracks.size_sd[c] * abs(usual)
        series.absence[t, j] = tracks.absence[c]
        for k in range(len(means.error)):
            series.chances[t, k] = max(series.chances[t, k], tracks.chances[c, k] * tracks.reported[c])
            series.mean_square[t, k] += tracks.chances[c, k] * (tracks.ratios[c, k] * error) ** 2
            if not tracks.reported[c] and tracks.chances[c, k] > RIVAL:
                series.unreported[t, k] += tracks.chances[c, k] * tracks.ratios[c, k] * error
