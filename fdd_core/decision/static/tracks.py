"""Following an error that has been found, row by row: how large it is, and whether it is still there.

Each row votes on whether the error has gone, and it clears when Page's sum of the votes is as large as
the rows that it would take to see it. One that was seen to jump back needs only a few.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints, inlined
from fdd_core.decision.static import means as averaging
from fdd_core.decision.static.limits import CLIP, MEMORIES, SURELY, Limits, jump_in
from fdd_core.decision.static.means import Means

FIRST_REVIEW = 4
"""Rows."""
LONGEST_WAIT = 360
"""Rows for which an error that faded must stay away. Ray and Phoha's sine is as long in passing zero."""
BY_LEVEL, BY_TIME = 0, 1
_HYSTERESIS = 0.8  # of a stated tolerance
_TAIL = (
    6  # times `confirm`: what is left for fewer rows after a jump back is the end of the fault, not its size
)
_VOTES = (-3.0, 1.5)  # the most that one row counts for and against the error's having gone
_JUMP_BACK = 0.7  # of its limit: a jump that undoes a known error was not searched for, and needs less


class Tracks(NamedTuple):
    """An entry for each error that is being followed. One within a stated tolerance is not reported."""

    lead: Ints
    """Its first suspect."""
    relative: Flags
    """Its size is a share of the true value."""
    size: Floats
    size_sd: Floats
    """These two are as last seen."""
    peak: Floats
    level: Floats
    absence: Floats
    repaired: Flags
    gone: Flags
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
    support: Floats
    """For each candidate: twice its log odds, from the rows before a later fault."""

    @classmethod
    def blank(cls, count: int, candidates: int) -> Self:
        kinds: dict[str, Any] = dict.fromkeys(("lead", "steady", "calm", "beyond", "due", "age"), np.int64)
        kinds |= dict.fromkeys(("relative", "repaired", "gone", "reported"), bool)
        shapes = {"pooled": (candidates + 1,) * 2, "sums": (2, 6)}
        shapes |= dict.fromkeys(("chances", "ratios", "support"), (candidates,))
        return cls._make(
            np.zeros((count, *shapes.get(key, ())), kinds.get(key, float)) for key in cls._fields
        )

    def with_another(self) -> Self:
        blank = self.blank(1, self.chances.shape[1])
        return self._make(np.concatenate(pair) for pair in zip(self, blank, strict=True))

    def without(self, track: int) -> Self:
        return self._make(np.delete(each, track, axis=0) for each in self)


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
    own, own_sd, noise = error / unit, sd / abs(unit), limits.spread[0, j]
    weight = 1 / max(abs(own - means.error[j]) / (own_sd * CLIP * noise), 1.0)
    averaging.add(means, j, own / own_sd, own_sd, weight)

    jump, side = jump_in(means.latest[j]), np.sign(tracks.size[c] * unit)
    expected = abs(tracks.size[c]) / own_sd
    back = -side * jump > max(_JUMP_BACK * limits.jump[j], expected / 2)
    tracks.steady[c] += 1
    tracks.calm[c] += 1
    if back or abs(jump) > limits.jump[j]:
        if tracks.calm[c] > means.latest.shape[1]:
            tracks.steady[c], tracks.sums[c, BY_TIME] = 0, 0.0
        tracks.calm[c], weight = 0, 1.0
        averaging.restart(means, j, own, own_sd, 1.0)
    averaging.estimate(means, j, limits)

    lowest, needed = np.inf, float(LONGEST_WAIT)
    for s in range(len(MEMORIES) - 1, 0, -1):
        lowest = min(lowest, limits.limit[s, j])
        if limits.limit[s, j] < expected and abs(tracks.size[c]) > tracks.peak[c] / 2:
            needed = min(max(1.5 * MEMORIES[s], 2.0 * limits.confirm), LONGEST_WAIT)
    means.statistic[j] = max(abs(means.error[j]) / own_sd / lowest, 0.0)
    cut = min(expected / 2, limits.limit[0, j])
    # A row in which the error could not be expected to show has little say.
    vote = min(max(1 - side * score / cut, _VOTES[0]), _VOTES[1]) * min(expected / lowest, 1.0) ** 2
    reversed_ = -np.sign(tracks.size[c]) * means.score[j, 2] > limits.limit[2, j] * means.filled[j, 2] ** 0.5
    reversed_ = (
        reversed_ and not tracks.repaired[c] or -side * score > limits.limit[0, j] and tracks.repaired[c]
    )
    tracks.absence[c] = 0.0 if reversed_ else max(tracks.absence[c] + vote, 0.0)
    tracks.repaired[c] = (tracks.repaired[c] or back) and tracks.absence[c] > 0
    tracks.gone[c] = tracks.absence[c] >= (2 * limits.confirm if tracks.repaired[c] else needed)

    if tracks.absence[c] > 0 or unsure:
        return
    _regress(tracks.sums[c, BY_LEVEL], level, error, weight / sd**2)
    _regress(tracks.sums[c, BY_TIME], float(tracks.steady[c]), error, weight / sd**2)
    large = abs(means.error[j]) > min(lowest * own_sd, tracks.peak[c] / 2)
    settled = tracks.steady[c] >= limits.confirm * (2 if abs(means.error[j]) > tracks.peak[c] / 2 else _TAIL)
    if large and settled and weight == 1:
        tracks.size[c], tracks.size_sd[c], tracks.level[c] = means.error[j], means.error_sd[j], level
        tracks.peak[c] = max(tracks.peak[c], abs(means.error[j]) - 2 * means.error_sd[j])


@inlined
def _regress(sums: Floats, x: float, error: float, weight: float) -> None:
    for k, term in enumerate((1.0, x, x * x, error, x * error, error * error)):
        sums[k] += weight * term


@inlined
def crosses_tolerance(
    tracks: Tracks, c: int, error: float, sd: float, tolerance: float, confirm: int
) -> bool:
    """Whether it is time to report the error, or to cease to."""
    side = 1 if matters(error, sd, tolerance) else -1 if abs(error) < _HYSTERESIS * tolerance else 0
    tracks.beyond[c] = tracks.beyond[c] + side if side * tracks.beyond[c] > 0 else side
    if not tracks.reported[c]:
        return tracks.beyond[c] >= confirm
    jumped = tracks.steady[c] <= 3 * confirm and not tracks.relative[c]
    return -tracks.beyond[c] >= (2 * confirm if jumped else LONGEST_WAIT)


@inlined
def matters(error: float, sd: float, tolerance: float) -> bool:
    return abs(error) > tolerance + min(SURELY * sd, tolerance)
