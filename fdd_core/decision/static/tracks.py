"""Following an error that has been found, row by row: how large it is, and whether it is still there.

Each row votes on whether the error has gone, and it clears when Page's sum of the votes is as large as
the rows that it would take to see it. One that was seen to jump back needs only a few.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints, inlined
from fdd_core.decision.isolation import LIMIT
from fdd_core.decision.static import means as averaging
from fdd_core.decision.static.limits import CLIP, MEMORIES, ROWS, SURELY, Limits, jump_in
from fdd_core.decision.static.means import AGREE, Means

FIRST_REVIEW = 4
"""Rows."""
LONGEST_WAIT = 360
"""Rows for which an error that faded must stay away. Ray and Phoha's sine is as long in passing zero."""
BY_LEVEL, BY_TIME = 0, 1
_HYSTERESIS = 0.8  # of a stated tolerance
_TAIL = 6  # times `confirm`: what is left for fewer rows is the end of the fault, not its size
_VOTES = (-3.0, 1.5)  # the most that one row counts for and against the error's having gone
_JUMP_BACK = 0.7  # of its limit: a jump that undoes a known error was not searched for, and needs less


class Tracks(NamedTuple):
    """An entry for each error that is being followed. One within a stated tolerance is not reported."""

    lead: Ints
    """Its first suspect."""
    relative: Flags
    """Its size is a share of the true value."""
    drifting: Flags
    jumped: Flags
    size: Floats
    size_sd: Floats
    """These two are as last seen."""
    peak: Floats
    level: Floats
    usual: Floats
    """What a relative size is a share of: the latest true value, and the usual one. Otherwise one."""
    absence: Floats
    needed: Floats
    """The sum of the votes that it has gone, and the sum at which it has."""
    repaired: Flags
    """It has jumped back."""
    faded: Ints
    """The rows for which it has been below half of its peak."""
    steady: Ints
    """The rows since it began to jump."""
    calm: Ints
    """The rows since it ceased to."""
    beyond: Ints
    """The rows running beyond the stated tolerance; negative within it."""
    reported: Flags
    due: Ints
    """The rows until its review."""
    age: Ints
    dated: Ints
    """Its onset by Page's sum."""
    pooled: Floats
    """Its evidence, which fades."""
    rows: Floats
    kept: Floats
    """The rows that this is worth, and the share of it that outlasts a row."""
    sums: Floats
    """For least squares of its error on the level, and on time: of 1, x, x², e, x e and e²."""
    chances: Floats
    ratios: Floats
    """For each candidate: that it is at fault, and its error beside the lead's if so."""
    dismissed: Flags
    """What has been ruled out, as in a `Ranking`."""

    @classmethod
    def blank(cls, count: int, candidates: int) -> Self:
        kinds: dict[str, Any] = dict.fromkeys(
            ("lead", "steady", "calm", "faded", "beyond", "due", "age", "dated"), np.int64
        )
        kinds |= dict.fromkeys(("relative", "drifting", "jumped", "repaired", "dismissed", "reported"), bool)
        shapes: dict[str, tuple[int, ...]] = {
            "pooled": (candidates + 1,) * 2,
            "sums": (2, 6),
            "dismissed": (2, candidates),
        }
        shapes |= dict.fromkeys(("chances", "ratios"), (candidates,))
        return cls._make(
            np.zeros((count, *shapes.get(key, ())), kinds.get(key, float)) for key in cls._fields
        )

    def with_another(self) -> "Tracks":
        blank = self.blank(1, self.chances.shape[1])
        return Tracks._make(np.concatenate(pair) for pair in zip(self, blank, strict=True))

    def without(self, track: int) -> "Tracks":
        return Tracks._make(np.delete(each, track, axis=0) for each in self)


@inlined
def follow(
    tracks: Tracks,
    c: int,
    score: float,
    sd: float,
    reading: float,
    unsure: bool,
    means: Means,
    limits: Limits,
) -> None:
    """Take one row. It is `unsure` while another fault may be about to be found, which would distort it."""
    j, error = tracks.lead[c], score * sd
    level = reading - error
    unit = level if tracks.relative[c] else 1.0
    if not abs(unit) > 0:
        return
    tracks.level[c] = unit
    own, own_sd, noise = error / unit, sd / abs(unit), limits.spread[0, j]
    weight = 1 / max(abs(own - means.error[j]) / (own_sd * CLIP * noise), 1.0)
    averaging.add(means, j, own / own_sd, own_sd, weight)

    averaging.note(means, j, own, 0)
    jump, side = jump_in(means.latest[j]) / own_sd, np.sign(tracks.size[c])
    expected = abs(tracks.size[c]) / own_sd
    back = min(-side * jump, expected) > max(_JUMP_BACK * limits.jump[j], expected / 2)
    tracks.steady[c] += 1
    tracks.calm[c] += 1
    if back or abs(jump) > limits.jump[j]:
        if tracks.calm[c] > means.latest.shape[1]:
            tracks.steady[c], tracks.sums[c, BY_TIME] = 0, 0.0
        tracks.jumped[c] |= side * jump > 0
        tracks.calm[c], tracks.faded[c], weight = 0, 0, 1.0
        averaging.restart(means, j, own, own_sd, 1.0)
    rate = 0.0 if tracks.relative[c] else _rate(tracks, c, means, limits)
    averaging.estimate(means, j, limits, rate, _may_grow(tracks, c))
    lowest = limits.limit[-1, j]
    means.statistic[j] = abs(means.error[j]) / own_sd / lowest
    _vote(tracks, c, side * own / own_sd, own_sd, back, means, limits)
    if tracks.absence[c] > 0 or unsure:
        return

    regress(tracks.sums[c, BY_LEVEL], level, error, weight / sd**2)
    regress(tracks.sums[c, BY_TIME], float(tracks.steady[c]), error, weight / sd**2)
    if abs(means.error[j]) > tracks.peak[c] / 2:
        tracks.faded[c], settled = max(tracks.faded[c] - 1, 0), tracks.steady[c] >= 2 * limits.confirm
    else:
        tracks.faded[c] += 1
        settled = tracks.faded[c] >= _TAIL * limits.confirm and means.statistic[j] > 1
    if tracks.faded[c] > 3 * LONGEST_WAIT:  # it is not passing through zero, but has become smaller
        tracks.faded[c], tracks.peak[c] = 0, abs(means.error[j])
    if settled and weight == 1:
        tracks.size[c], tracks.size_sd[c] = means.error[j], means.error_sd[j]
        tracks.peak[c] = max(tracks.peak[c], abs(means.error[j]) - 2 * means.error_sd[j])


@inlined
def _vote(tracks: Tracks, c: int, shown: float, sd: float, back: bool, means: Means, limits: Limits) -> None:
    """`shown` is the row's score, on the side of the error, and `sd` that of its estimate."""
    j, expected = tracks.lead[c], abs(tracks.size[c]) / sd
    least_size = expected - tracks.size_sd[c] / sd
    cut = min(max(least_size, limits.limit[-1, j]) / 2, limits.limit[0, j])
    usual = abs(tracks.size[c]) * means.sharpness[j, -1] / means.filled[j, -1]
    reach = max(
        2 * limits.spread[0, j] / cut, 1.0
    )  # noise itself must not be cut off, or the votes would lean
    vote = min(max(1 - shown / cut, _VOTES[0] * reach), _VOTES[1] * reach)
    vote *= min(expected / min(usual, limits.limit[0, j]), 1.0) ** 2  # a row that hides it has little say
    if back or tracks.repaired[c]:
        seen, least = -shown > limits.limit[0, j], limits.confirm - 1.0 if back else 0.0
    else:
        seen, least = abs(np.median(means.latest[j, limits.confirm :])) > sd * limits.limit[2, j], 0.0
        vote += 2 * min(np.sign(tracks.size[c]) * means.error[j], 0.0) / sd / cut  # it may have changed sides
    tracks.absence[c] = 0.0 if seen else max(tracks.absence[c] + vote, least)
    tracks.repaired[c] = (tracks.repaired[c] or back) and tracks.absence[c] > 0
    needed = float(LONGEST_WAIT)
    for s in range(len(MEMORIES) - 1, 0, -1):
        needed = MEMORIES[s] if LIMIT * limits.spread[s, j] < least_size else needed
    needed = 0.0 if tracks.repaired[c] else max(needed, 2.0 * tracks.faded[c])
    tracks.needed[c] = min(1.5 * max(needed, limits.confirm), LONGEST_WAIT)


@inlined
def _may_grow(tracks: Tracks, c: int) -> bool:
    return tracks.drifting[c] or not (tracks.jumped[c] or tracks.relative[c])


@inlined
def _rate(tracks: Tracks, c: int, means: Means, limits: Limits) -> float:
    """The slope of the error's line against time. If a drift has left its line, a new one starts."""
    j, (weight, x, xx, e, xe, _) = tracks.lead[c], tracks.sums[c, BY_TIME]
    if not weight * xx - x**2 > (2 * weight) ** 2:
        return 0.0
    rate = (weight * xe - x * e) / (weight * xx - x**2)
    if not _may_grow(tracks, c):
        return rate
    recent, sd = means.score[j, 2] / means.sharpness[j, 2], means.filled[j, 2] / means.sharpness[j, 2]
    colour, line = (
        ROWS[2] * limits.spread[2, j] ** 2,
        (e + rate * (weight * (tracks.steady[c] - MEMORIES[2]) - x)) / weight,
    )
    if (recent - line) ** 2 > AGREE**2 * colour * (sd**2 / ROWS[2] + 4 / weight):
        tracks.sums[c, BY_TIME] = 0.0
        averaging.restart(means, j, means.score[j, 1] / means.sharpness[j, 1], sd, MEMORIES[1])
        return 0.0
    return rate * max(1 - 4 * colour / (xx - x**2 / weight) / rate**2, 0.0)  # as far as it is beyond doubt


@inlined
def regress(sums: Floats, x: float, error: float, weight: float) -> None:
    for k, term in enumerate((1.0, x, x * x, error, x * error, error * error)):
        sums[k] += weight * term


@inlined
def crosses_tolerance(tracks: Tracks, c: int, error: float, sd: float, stated: float, limits: Limits) -> bool:
    """Whether it is time to report the error, or to cease to."""
    within = abs(error) < _HYSTERESIS * tolerance_of(tracks, c, stated, limits)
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
    return abs(error) > max(tolerance_of(tracks, c, stated, limits), stated + min(SURELY * sd, stated))
