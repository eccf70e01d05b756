"""What rows of residuals say about each candidate's error, in a form that adds up over rows.

For residuals e of covariance S, and the signatures G in columns, a row's matrix is [G e]' inv(S) [G e]:
the information, bordered by the scores. The *gain* of a set of errors is the fall in chi-square when they
are estimated, which is twice the logarithm of their likelihood ratio.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats

NEGLIGIBLE = 1e-9
"""Of a candidate's information. If no more is left, the errors of others can mimic its own."""
_CELLS_IN_A_BATCH = 1_000_000  # 8 MB


class Evidence(NamedTuple):
    """Each array has a row for each time. All but the first have a column for each candidate."""

    matrices: Floats
    """Zero where a row is not to be judged."""
    readings: Floats
    """NaN for a component."""
    tolerance: Floats
    """As stated, in the candidate's unit; zero if none is."""
    sigma: Floats
    """Of the readings. Among look-alikes, the first suspect is the one whose error is the fewest of these."""

    def take(self, rows: int | slice) -> "Evidence":
        return Evidence._make(each[rows] for each in self)


class Observations(NamedTuple):
    """Independent residuals, a row for each time, in which NaN is no evidence."""

    residuals: Floats
    sd: Floats
    signatures: Floats
    """Candidates by residuals, or one such for each row."""
    free: Floats | None = None
    """Likewise, of what may take any value, as the true value under redundant sensors may."""

    def batches(self) -> Iterator[tuple[slice, Floats]]:
        """The rows' matrices."""
        free = np.zeros((0, self.residuals.shape[1])) if self.free is None else self.free
        sd = np.broadcast_to(self.sd, self.residuals.shape)
        for part in batches(len(sd), self.signatures.shape[-2]):
            own, loose = (each[part] if each.ndim == 3 else each for each in (self.signatures, free))
            yield part, _matrices(self.residuals[part], sd[part], own, loose)

    def scores(self) -> Floats:
        return np.concatenate([scores_of(matrices) for _, matrices in self.batches()])


def batch_size(candidates: int) -> int:
    """The rows whose matrices may be held at once."""
    return max(1, min(_CELLS_IN_A_BATCH // (candidates + 1) ** 2, 4096))


def batches(rows: int, candidates: int) -> Iterator[slice]:
    size = batch_size(candidates)
    return (slice(first, first + size) for first in range(0, rows, size))


def _matrices(residuals: Floats, sd: Floats, signatures: Floats, free: Floats) -> Floats:
    missing = np.isnan(residuals + sd)
    parts = [free, signatures, residuals[:, None]]
    stacked = np.concatenate([np.broadcast_to(each, (len(residuals), *each.shape[-2:])) for each in parts], 1)
    scaled = np.where(missing[:, None], 0.0, np.nan_to_num(stacked / sd[:, None]))
    whole, count = np.sum(scaled**2, axis=2), free.shape[-2]
    for k in range(count):  # Gram-Schmidt, which loses fewer digits than a sweep of the products would
        along, length = scaled[:, k : k + 1], np.sum(scaled[:, k] ** 2, axis=1)
        length = np.where(length > NEGLIGIBLE * whole[:, k], length, np.inf)[:, None, None]
        scaled = scaled - np.sum(scaled * along, axis=2, keepdims=True) / length * along
    scaled[:, :-1][(np.sum(scaled**2, axis=2) <= NEGLIGIBLE * whole)[:, :-1]] = 0.0
    return np.einsum("tai,tbi->tab", scaled[:, count:], scaled[:, count:])


def scores_of(matrices: Floats) -> Floats:
    """Each candidate's error in standard deviations. NaN where nothing checks it."""
    information = np.einsum("...jj->...j", matrices)[..., :-1]
    return matrices[..., :-1, -1] / np.sqrt(np.where(information > 0, information, np.nan))


def errors_of(matrix: Floats) -> Floats:
    """Each candidate's error, were it the only one. NaN where nothing checks it."""
    information = matrix.diagonal()[:-1]
    return matrix[:-1, -1] / np.where(information > 0, information, np.nan)


def given(matrix: Floats, faulty: Sequence[int]) -> Floats:
    """What is left of the evidence when these candidates may have any error."""
    left, floor = matrix.copy(), NEGLIGIBLE * matrix.diagonal()
    for j in faulty:
        if left[j, j] > floor[j]:
            left -= np.outer(left[j], left[j] / left[j, j])
    spent = np.flatnonzero(left.diagonal()[:-1] <= floor[:-1])
    left[spent] = left[:, spent] = 0.0
    return left


def with_scores(matrix: Floats, scores: Floats) -> Floats:
    """The evidence of a row like this one, with scores as near to these as it can have. NaN is left out."""
    sharpness = np.sqrt(matrix.diagonal()[:-1]) * ~np.isnan(scores)
    scale = 1 / np.where(sharpness > 0, sharpness, np.inf)
    spread, axes = np.linalg.eigh(matrix[:-1, :-1] * np.outer(scale, scale))
    possible, known = axes[:, spread > 1e3 * NEGLIGIBLE], np.append(sharpness > 0, False)
    changed = matrix * np.outer(known, known)
    changed[:-1, -1] = changed[-1, :-1] = possible @ (np.nan_to_num(scores) @ possible) * sharpness
    return changed


def look_alikes(matrix: Floats) -> list[list[int]]:
    """The groups of candidates whose signatures are parallel."""
    information = matrix[:-1, :-1]
    parallel = information**2 > (1 - NEGLIGIBLE) * np.outer(information.diagonal(), information.diagonal())
    groups = {tuple(np.flatnonzero(row).tolist()) for row in parallel if row.sum() > 1}
    return [list(group) for group in sorted(groups)]
