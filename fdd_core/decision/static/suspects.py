"""Which errors explain a body of evidence, and which others would do as well.

Each matrix here is scaled so that its noise has a variance of one, whatever its colour.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.isolation import LEAD, LIMIT, weigh
from fdd_core.decision.static.evidence import NEGLIGIBLE, errors_of, given, scores_of

_NEARLY = 0.1  # of a candidate's information, as signatures that are 18 degrees apart leave each other
_EXCHANGE = 6.0  # of gain, or odds of 20 to 1: what two other candidates must lead by to take the blame
_ALIKE = 2.0  # of gain; a candidate that is behind by less is about as likely
_DISMISSED = 14.0
"""Of gain, or odds of 1,000 to 1. What has been so far behind stays so when the evidence is later blurred, as
by a second fault, until it leads by as much."""


class Ranking(NamedTuple):
    """Each array has an entry for each candidate, as the one at fault."""

    chances: Floats
    errors: Floats
    dismissed: Flags
    """First, whether it has been ruled out. Second, for another fault's lead, whether it has been ruled out
    that two other candidates explain both faults."""
    exchange: tuple[int, int, int] | None
    """Such a lead, and two candidates that clearly do so better."""


def choose(matrix: Floats, costs: Floats, most: int) -> list[int]:
    """The fewest errors that explain it, and at least one. `costs` are in gain, and settle ties.

    After each addition, exchanges undo the classic mistake of blaming a third meter for two faults.
    """
    chosen = [_best(matrix, costs)]
    while len(chosen) < most and _gains(left := given(matrix, chosen)).max() > 0.1 * LIMIT**2:
        trial = _exchanged(matrix, [*chosen, _best(left, costs)], costs)
        if left[-1, -1] - given(matrix, trial)[-1, -1] < 2 * LIMIT**2 + LEAD * (
            matrix[-1, -1] - left[-1, -1]
        ):
            break
        chosen = trial
    return chosen


def rank(
    matrix: Floats, row: Floats, lead: int, others: Sequence[int], costs: Floats, dismissed: Flags
) -> Ranking:
    """Weigh each candidate in the lead's place, beside the `others`. `row` is the latest row's evidence."""
    left = given(matrix, others)
    gains, errors = _gains(left), errors_of(left)
    gains[_mimics(left, given(row, others), lead)] = gains[lead]
    dismissed, exchange = dismissed.copy(), None
    merits = np.where(np.isnan(errors), -np.inf, gains - costs - _DISMISSED * dismissed[0])
    dismissed[0] |= ~np.isnan(errors) & (gains < gains[lead] - _DISMISSED)
    for partner in others:  # two other errors may mimic two together
        rest = given(matrix, [k for k in others if k != partner])
        theirs = _gains(given(rest, [lead]))
        if theirs[partner] < _EXCHANGE:
            continue
        pairs = _pair_gains(rest)
        own, taken = pairs[lead, partner], [lead, partner, *others]
        pairs[taken] = pairs[:, taken] = -np.inf
        # A pair that holds a look-alike of either is only one of them in another guise.
        alike = (gains > gains[lead] - _ALIKE) | (theirs > theirs[partner] - _ALIKE)
        pairs[alike] = pairs[:, alike] = -np.inf
        a, b = _best_pair(pairs)
        ahead = pairs[a, b] - own - _DISMISSED * dismissed[1, partner]
        dismissed[1, partner] |= pairs[a, b] < own - _DISMISSED
        if ahead > _EXCHANGE:
            exchange = partner, a, b
        elif merits[lead] + ahead > min(merits[a], merits[b]):
            merits[[a, b]] = np.maximum(merits[[a, b]], merits[lead] + ahead - 2 * np.log(2))
            errors[[a, b]] = errors_of(given(rest, [b]))[a], errors_of(given(rest, [a]))[b]
    return Ranking(weigh(merits), np.nan_to_num(errors), dismissed, exchange)


def _mimics(matrix: Floats, row: Floats, lead: int) -> Flags:
    """The candidates whose errors the lead's mimics exactly in one row, and nearly in all the evidence.

    Heat balances change with the flows, so over many rows such errors seem to differ a little. That would
    tell them apart only if an error were sure to stay constant.
    """
    alike = (row.diagonal() > 0) & (given(row, [lead]).diagonal() == 0)
    return (alike & (given(matrix, [lead]).diagonal() < _NEARLY * matrix.diagonal()))[:-1]


def _exchanged(matrix: Floats, chosen: list[int], costs: Floats) -> list[int]:
    """Exchange one candidate for a better, or else two for two, until nothing is gained."""
    for _ in range(4 * len(chosen)):
        misfit = given(matrix, chosen)[-1, -1]
        for out in (*combinations(chosen, 1), *combinations(chosen, 2)):
            kept = [j for j in chosen if j not in out]
            left = given(matrix, kept)
            trial = [*kept, *([_best(left, costs)] if len(out) == 1 else _best_pair(_pair_gains(left)))]
            if given(matrix, trial)[-1, -1] < misfit - 1e-6 - 1e-9 * abs(matrix[-1, -1] - misfit):
                chosen = trial
                break
        else:
            break
    return chosen


def _gains(matrix: Floats) -> Floats:
    return np.nan_to_num(scores_of(matrix) ** 2)


def _best(matrix: Floats, costs: Floats) -> int:
    """Gains that differ by rounding error alone are a tie."""
    gains = np.where(matrix.diagonal()[:-1] > 0, _gains(matrix), -np.inf)
    behind = gains.max() - gains
    return int(np.argmin(np.where(behind > 1e-7 * gains.max(), behind, 0.0) + costs))


def _pair_gains(matrix: Floats) -> Floats:
    information = matrix.diagonal()[:-1]
    scale = np.where(information > 0, information, np.inf) ** -0.5
    z, rho = matrix[:-1, -1] * scale, matrix[:-1, :-1] * np.outer(scale, scale)
    apart = np.where((rho**2 < 1 - NEGLIGIBLE) & (np.outer(scale, scale) > 0), 1 - rho**2, np.inf)
    return (z[:, None] ** 2 + z**2 - 2 * rho * np.outer(z, z)) / apart


def _best_pair(gains: Floats) -> tuple[int, int]:
    """The first of those that tie, lest rounding error choose."""
    return divmod(int(np.argmax(gains >= gains.max() - 1e-7 * abs(gains.max()))), len(gains))
