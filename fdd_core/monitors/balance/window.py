"""One window's rows, reconciled and tracked together.

Rows are solved in batches without the meters that are known to be wrong. Where the tracker changes its
mind about those, the rest of the batch is solved again, so no result depends on where a batch ends.
"""

from dataclasses import dataclass

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.static.evidence import Evidence, batch_size
from fdd_core.decision.static.tracker import Tracker
from fdd_core.monitors.balance.layout import Layout
from fdd_core.monitors.balance.solving import Rows, solve

_FIRST_BATCH = 64


@dataclass(frozen=True)
class Task:
    rows: Rows
    sigma: Floats
    cautious: Floats
    tolerance: Floats
    steady: Flags
    joint: bool
    spikes: float
    """The significance at which a reading is left out of its own row, with no alarm."""


@dataclass(frozen=True)
class Solved:
    values: Floats
    sd: Floats
    checked: Flags
    chi2: Floats
    degrees: Ints


def solve_window(layout: Layout, task: Task, tracker: Tracker, snapshot: float | None) -> tuple[Solved, bool]:
    """With `snapshot`, the first row that can be judged is judged alone, at that significance.

    Also returns whether such a row is still to come.
    """
    count, shape = len(task.steady), task.sigma.shape
    whole = Solved(
        np.empty(shape), np.empty(shape), np.empty(shape, bool), np.empty(count), np.empty(count, np.int64)
    )
    readings, first, size = np.where(layout.measured, task.rows.readings, np.nan), 0, _FIRST_BATCH
    while first < count:
        part = slice(first, first + min(size, batch_size(shape[1])))
        solution = solve(
            layout,
            task.rows.take(part),
            task.sigma[part],
            task.cautious[part],
            culprits=tracker.leads,
            significance=task.spikes if snapshot is None else snapshot,
            joint=task.joint,
        )
        found, matrices = solution.reconciled, solution.evidence
        seen, misfit = np.einsum("tjj->tj", matrices)[:, :-1] > 0, matrices[:, -1, -1].copy()
        matrices[~task.steady[part]] = 0.0
        evidence = Evidence(matrices, readings[part], task.tolerance[part], task.sigma[part])
        judged = np.flatnonzero((solution.degrees > 0) & task.steady[part])
        if snapshot is None or not len(judged):
            taken = tracker.advance(evidence, pause=True)
        else:
            row, snapshot = int(judged[0]), None
            taken = tracker.advance(evidence.take(slice(row + 1)))
            wrong = np.flatnonzero(found.gross[row] & seen[row] & ~np.isnan(found.bias[row])).tolist()
            sizes = [Estimate(j, float(found.bias[row, j]), float(found.bias_sd[row, j])) for j in wrong]
            tracker.adopt(evidence.take(row), sizes)
        pieces = found.values, found.sd, seen, misfit, solution.degrees
        for column, piece in zip(vars(whole).values(), pieces, strict=True):
            column[first : first + taken] = piece[:taken]
        first, size = first + taken, max(_FIRST_BATCH, 4 * taken)
    return whole, snapshot is not None
