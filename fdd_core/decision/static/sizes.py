"""Following the size of an error that has been found, row by row."""

import numpy as np

from fdd_core.arrays import Floats, compiled, inlined
from fdd_core.decision.static import means as averaging
from fdd_core.decision.static.clearing import LONGEST_WAIT, vote
from fdd_core.decision.static.limits import CLIP, MEMORIES, ROWS, Limits, jump_in
from fdd_core.decision.static.means import AGREE, Means
from fdd_core.decision.static.tracks import BY_LEVEL, BY_TIME, Tracks

_TAIL = 6  # times `confirm`: what is left for fewer rows is the end of the fault, not its size
_JUMP_BACK = 0.7  # of its limit: a jump that undoes a known error was not searched for, and needs less


@compiled
def follow(
    tracks: Tracks, c: int, error: float, sd: float, level: float, unsure: bool, means: Means, limits: Limits
) -> None:
    """Take one row's estimate of the error, and of the true value.

    The row is `unsure` if another fault may be about to be found, which would distort it.
    """
    j, unit = tracks.lead[c], level if tracks.relative[c] else 1.0
    if not abs(unit) > 0:
        return
    own, own_sd, tracks.level[c] = error / unit, sd / abs(unit), unit
    weight = 1 / max(abs(own - means.error[j]) / (own_sd * CLIP * limits.spread[0, j]), 1.0)
    averaging.add(means, j, own / own_sd, own_sd, weight)
    averaging.note(means, j, own, 0)

    side, expected = np.sign(tracks.size[c]), abs(tracks.size[c]) / own_sd
    jump = side * jump_in(means.latest[j]) / own_sd
    back = min(-jump, expected) > max(_JUMP_BACK * limits.jump[j], expected / 2)
    tracks.steady[c] += 1
    tracks.calm[c] += 1
    if back or abs(jump) > limits.jump[j]:
        if tracks.calm[c] > means.latest.shape[1]:
            tracks.steady[c], tracks.sums[c, BY_TIME] = 0, 0.0
            tracks.due[c] = min(tracks.due[c], means.latest.shape[1])
        tracks.jumped[c] |= jump > 0
        tracks.calm[c], tracks.faded[c], weight = 0, 0, 1.0
        averaging.restart(means, j, own, own_sd, 1.0)
    growing = tracks.drifting[c] or not (tracks.jumped[c] or tracks.relative[c])
    rate = 0.0 if tracks.relative[c] else _rate(tracks, c, growing, means, limits)
    averaging.estimate(means, j, limits, rate, growing)
    means.statistic[j] = abs(means.error[j]) / own_sd / limits.limit[-1, j]

    vote(tracks, c, side * own / own_sd, own_sd, back, means, limits)
    if tracks.absence[c] == 0 and not unsure:
        regress(tracks.sums[c, BY_LEVEL], level, error, weight / sd**2)
        regress(tracks.sums[c, BY_TIME], float(tracks.steady[c]), error, weight / sd**2)
        if _settled(tracks, c, means, limits.confirm) and weight == 1:
            tracks.size[c], tracks.size_sd[c] = means.error[j], means.error_sd[j]
            tracks.peak[c] = max(tracks.peak[c], abs(means.error[j]) - 2 * means.error_sd[j])


@inlined
def _settled(tracks: Tracks, c: int, means: Means, confirm: int) -> bool:
    """Whether the present estimate is the fault's size, and neither a jump under way nor a dying tail."""
    j = tracks.lead[c]
    if abs(means.error[j]) > tracks.peak[c] / 2:
        tracks.faded[c] = max(tracks.faded[c] - 1, 0)
        return tracks.steady[c] >= 2 * confirm
    tracks.faded[c] += 1
    if tracks.faded[c] > 3 * LONGEST_WAIT:  # it is not passing through zero, but has become smaller
        tracks.faded[c], tracks.peak[c] = 0, abs(means.error[j])
    return tracks.faded[c] >= _TAIL * confirm and means.statistic[j] > 1


@inlined
def _rate(tracks: Tracks, c: int, growing: bool, means: Means, limits: Limits) -> float:
    """The slope of the error's line against time. If a `growing` one has left its line, another starts."""
    j, (weight, x, xx, e, xe, _) = tracks.lead[c], tracks.sums[c, BY_TIME]
    if not weight * xx - x**2 > (2 * weight) ** 2:
        return 0.0
    rate = (weight * xe - x * e) / (weight * xx - x**2)
    if not growing:
        return rate
    recent, sd = means.score[j, 2] / means.sharpness[j, 2], means.filled[j, 2] / means.sharpness[j, 2]
    line = (e + rate * (weight * (tracks.steady[c] - MEMORIES[2]) - x)) / weight
    colour = ROWS[2] * limits.spread[2, j] ** 2
    if (recent - line) ** 2 > AGREE**2 * colour * (sd**2 / ROWS[2] + 4 / weight):
        tracks.sums[c, BY_TIME] = 0.0
        averaging.restart(means, j, means.score[j, 1] / means.sharpness[j, 1], sd, MEMORIES[1])
        return 0.0
    return rate * max(1 - 4 * colour / (xx - x**2 / weight) / rate**2, 0.0)  # as far as it is beyond doubt


@inlined
def regress(sums: Floats, x: float, error: float, weight: float) -> None:
    for k, term in enumerate((1.0, x, x * x, error, x * error, error * error)):
        sums[k] += weight * term
