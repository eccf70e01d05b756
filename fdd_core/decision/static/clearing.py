"""Whether an error that is being followed is still there, and whether it matters.

Each row votes on whether it has gone. It clears when Page's sum of the votes is as large as the rows that
it would take to see it. One that was seen to jump back needs only a few.
"""

import numpy as np

from fdd_core.arrays import inlined
from fdd_core.decision.isolation import LIMIT
from fdd_core.decision.static.limits import MEMORIES, SURELY, Limits, sustained
from fdd_core.decision.static.means import Means
from fdd_core.decision.static.tracks import Tracks
from fdd_core.decision.tolerance import WITHIN

LONGEST_WAIT = 360
"""Rows for which an error that faded must stay away. Ray and Phoha's sine is as long in passing zero."""
_VOTES = (-3.0, 1.5)  # the most that one row counts against the error's having gone, and for it
_WAIT = 1.5  # times those rows, so that white noise clears a lasting error about once in a million


@inlined
def vote(tracks: Tracks, c: int, shown: float, sd: float, back: bool, means: Means, limits: Limits) -> None:
    """`shown` is the row's score, on the side of the error, and `sd` that of its estimate.

    The vote is 1 for a score of zero, and 0 for half of the error.
    """
    j, size = tracks.lead[c], abs(tracks.size[c])
    surely = (size - tracks.size_sd[c]) / sd
    half = min(max(surely, limits.limit[-1, j]) / 2, limits.limit[0, j])
    reach = max(2 * limits.spread[0, j] / half, 1.0)  # to cut off noise itself would make the votes lean
    gone = min(max(1 - shown / half, _VOTES[0] * reach), _VOTES[1] * reach)
    # A row in which the error would show less than usual has less say.
    usual = size * means.sharpness[j, -1] / means.filled[j, -1]
    gone *= min(size / sd / min(usual, limits.limit[0, j]), 1.0) ** 2
    latest, side = means.latest[j, limits.confirm :], np.sign(tracks.size[c])
    least = limits.confirm - 1.0 if back else 0.0
    if back or tracks.repaired[c]:
        seen = -side * sustained(latest[limits.confirm :], 0.0) > sd * limits.limit[0, j]
    else:
        seen = abs(shown) > half and abs(np.median(latest)) > sd * limits.limit[2, j]
        gone += 2 * min(side * means.error[j], 0.0) / sd / half  # it may have changed sides
    tracks.absence[c] = 0.0 if seen else max(tracks.absence[c] + gone, least)
    tracks.repaired[c] = (tracks.repaired[c] or back) and tracks.absence[c] > 0

    rows = float(LONGEST_WAIT)
    for s in range(len(MEMORIES) - 1, 0, -1):
        rows = MEMORIES[s] if LIMIT * limits.spread[s, j] < surely else rows
    rows = 0.0 if tracks.repaired[c] else max(rows, 2.0 * tracks.faded[c])
    tracks.needed[c] = min(_WAIT * max(rows, limits.confirm), LONGEST_WAIT)


@inlined
def crosses_tolerance(tracks: Tracks, c: int, error: float, sd: float, stated: float, limits: Limits) -> bool:
    """Whether it is time to report the error, or to cease to."""
    within = abs(error) < WITHIN * tolerance_of(tracks, c, stated, limits)
    side = 1 if matters(tracks, c, error, sd, stated, limits) else -1 if within else 0
    tracks.beyond[c] = tracks.beyond[c] + side if side * tracks.beyond[c] > 0 else side
    if not tracks.reported[c]:
        return tracks.beyond[c] >= (1 if tracks.calm[c] == 0 else limits.confirm)
    just_jumped = tracks.steady[c] <= 3 * limits.confirm and not tracks.relative[c]
    return -tracks.beyond[c] >= (2 * limits.confirm if just_jumped else LONGEST_WAIT)


@inlined
def tolerance_of(tracks: Tracks, c: int, stated: float, limits: Limits) -> float:
    return stated if tracks.jumped[c] else max(stated, limits.variation[tracks.lead[c]])


@inlined
def matters(tracks: Tracks, c: int, error: float, sd: float, stated: float, limits: Limits) -> bool:
    tolerance = tolerance_of(tracks, c, stated, limits)
    return abs(error) > max(tolerance + min(SURELY * sd, stated or tolerance / 2), 2 * sd * (tolerance > 0))
