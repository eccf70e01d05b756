"""Laying the blame: for an error whose test has just fired, and again as its evidence grows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.isolation import Estimate, rivals_of
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.decision.static.clearing import matters, tolerance_of
from fdd_core.decision.static.evidence import Evidence, errors_of, given, with_scores
from fdd_core.decision.static.followed import Followed
from fdd_core.decision.static.limits import MEMORIES, ROWS, SURELY
from fdd_core.decision.static.rows import JUMP, MOST_FAULTS
from fdd_core.decision.static.sizes import regress
from fdd_core.decision.static.suspects import choose, rank
from fdd_core.decision.static.tracks import BY_TIME

_STICKY = 1.5  # the odds by which another candidate must lead to take the blame, as for the moving medians
_PRECISE = 60.0  # standard deviations, which tell signatures 3 degrees apart: older evidence is forgotten
_MEMORY = (24, 512)  # rows: the least that is remembered, for its noise, and the most, for the seasons
_IMPLAUSIBLE = 6.0  # of gain, or odds of 20 to 1: the cost of a true value that is not plausible
_TIE = 1e-3  # of gain: too little to count, but enough to put look-alikes in order
_COINCIDENCE = {True: 1.5, False: 12.0}
"""The cost of needing another error to have changed too. If that one is reported, it is just short of what
would make a fault `probable`, since a faulty sensor may do anything. If it is within its tolerance, it is
enough to make one `definite`."""


def take_up(followed: Followed, row: Evidence, fired: int, test: int, now: int) -> None:
    """Begin to follow the errors that have made a candidate's test fire.

    The rows that did so are taken to be like this one, but for their scores. Where the signatures vary, it is
    the mean of the last few, and must do by itself.
    """
    means, limits, older = followed.means, followed.limits, followed.leads
    if test in (0, JUMP):
        scores, rows = np.mean(means.latest[:, -limits.confirm :], axis=1), float(limits.confirm)
        length, onset, grown = rows, means.steps[fired, -limits.confirm], 1.0
    else:
        scores, rows, down = means.score[:, test], ROWS[test], int(means.score[fired, test] < 0)
        length, onset = means.since[fired, test, down]
        # The mean has not caught up with the error, as the mean since the onset has.
        since = means.cusum[fired, test, down] / length + limits.limit[test, fired] / 2
        grown = max(since / abs(scores[fired]), 1.0)
    left = given(row.matrices, older)
    if limits.varying:
        rows, grown = limits.confirm / 2, 1.0
    else:
        left = with_scores(left, scores)
    costs = _costs(followed, row, errors_of(left), row.matrices, older)
    chosen = choose(left / limits.at(rows, fired) ** 2, costs, MOST_FAULTS - len(older))

    for j in chosen:
        own, sized_on = given(left, [k for k in chosen if k != j]), min(length, MEMORIES[2])
        size, sd = float(grown * errors_of(own)[j]), float(own[j, j] ** -0.5)
        record = FaultRecord(
            j, Shape.BIAS, int(onset), size, sd * limits.at(sized_on, j), jumped=test == JUMP
        )
        c, tracks = followed.begin(record, rows * left, rows, sd, sized_on), followed.tracks
        tracks.reported[c] = matters(tracks, c, size, record.size_sd, row.tolerance[j], limits)
        regress(tracks.sums[c, BY_TIME], tracks.steady[c] - length / 2, size, length / sd**2)
    for c in range(len(older), len(followed.leads)):
        reconsider(followed, c, row, keep=True)
    followed.start_afresh(chosen)


def reconsider(followed: Followed, c: int, row: Evidence, keep: bool = False) -> None:
    """Weigh the suspects of one track on its evidence so far. The lead may change, unless told to `keep`."""
    tracks, fault, others = followed.tracks, followed.faults[c], followed.leads
    lead, mean = others.pop(c), tracks.pooled[c] / tracks.rows[c]
    errors = errors_of(left := given(mean, others))
    if not abs(errors[lead]) > 0:
        return
    noise = followed.limits.at(tracks.rows[c], lead)
    costs = _costs(followed, row, errors, mean, others)
    found = rank(mean / noise**2, row.matrices, lead, others, costs, tracks.dismissed[c])
    best = int(np.argmax(found.chances >= found.chances.max() * (1 - 1e-9)))
    if not keep and (found.exchange or found.chances[best] > _STICKY * found.chances[lead]):
        partner, first, second = found.exchange or (lead, best, best)
        moves = {c: first, followed.leads.index(partner): second}
        _move(followed, moves, mean, noise)
        for moved in moves:
            reconsider(followed, moved, row, keep=True)
        return
    tracks.dismissed[c] = found.dismissed
    tracks.chances[c], tracks.ratios[c] = found.chances, found.errors / found.errors[lead]
    score = float(
        abs(tracks.size[c] * tracks.usual[c]) * left[lead, lead] ** 0.5 / followed.limits.spread[0, lead]
    )
    tracks.kept[c] = 1 - 1 / np.clip((_PRECISE / score) ** 2, *_MEMORY)
    rivals = rivals_of(lead, found.chances, *np.outer([fault.record.size, 0], tracks.ratios[c]))
    fault.record = replace(fault.record, probability=float(found.chances[lead]), rivals=rivals, score=score)


def _move(followed: Followed, moves: dict[int, int], mean: Floats, noise: float) -> None:
    """`moves` gives the new lead of one track or two."""
    leads = [moves.get(c, j) for c, j in enumerate(followed.leads)]
    for c, j in moves.items():
        own = given(mean, [k for k in leads if k != j])
        sd = float(own[j, j] ** -0.5)
        followed.means.forget([j])
        followed.tracks.dismissed[c] = False
        followed.lay_on(c, Estimate(j, float(errors_of(own)[j]), sd * noise), sd)
    followed.start_afresh(list(moves.values()))


def _costs(
    followed: Followed, row: Evidence, errors: Floats, matrix: Floats, others: Sequence[int]
) -> Floats:
    """What speaks against each candidate's error besides the residuals, in twice the log of the odds."""
    limits, tracks, truth = followed.limits, followed.tracks, row.readings - errors
    errors = np.nan_to_num(errors)
    sigmas = np.log1p(np.abs(errors) / np.where(row.sigma > 0, row.sigma, 1e-30))
    costs = _IMPLAUSIBLE * ((truth < limits.low) | (truth > limits.high)) + _TIE * sigmas.round(6)
    for k in others:
        left, c = given(matrix, [j for j in others if j != k]), followed.leads.index(k)
        if left[k, k] > 0 and row.matrices[k, k] > 0 and not tracks.relative[c]:
            implied = (left[k, -1] - left[k, :-1] * errors) / left[k, k]
            beyond = np.abs(implied) - tolerance_of(tracks, c, row.tolerance[k], limits)
            change = np.minimum(np.abs(implied - tracks.size[c]), beyond.clip(0)) ** 2 * row.matrices[k, k]
            costs = costs + _COINCIDENCE[bool(tracks.reported[c])] * change / (change + SURELY**2)
    return costs
