"""Residuals averaged over blocks of rows that have evidence, and the history of those blocks.

Rows without evidence are skipped, so nights, stops and outages neither age the tests nor weaken them.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.evidence import Residuals

BLIND = 10.0
"""A row whose scale is larger than this is no evidence."""
FEW_ROWS = 4
"""The shortest block."""
RECENT = 81
"""The blocks that are kept one by one."""
_MERGED = 9  # older blocks are kept as means of this many
_OLDER = 120  # such means; with blocks of two hours they reach back three months of running
_BASELINE = 27  # such means: three weeks, which outlasts a spell of weather


class Blocks(NamedTuple):
    """A row for each block."""

    first: Ints
    end: Ints
    """The steps that it spans."""
    merged: Ints
    """How many blocks it is the mean of."""
    scale: Floats
    values: Floats
    readings: Floats

    @classmethod
    def none(cls, residuals: int, candidates: int) -> Self:
        steps = np.zeros(0, np.int64)
        return cls(steps, steps, steps, np.zeros(0), np.zeros((0, residuals)), np.zeros((0, candidates)))

    @property
    def size(self) -> int:
        return len(self.first)

    def take(self, rows: slice | Flags) -> "Blocks":
        parts: list[Any] = [each[rows] for each in self]
        return Blocks(*parts)

    def then(self, later: "Blocks") -> "Blocks":
        return Blocks(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))

    def baseline(self, count: int) -> Floats | None:
        """What the residuals were a few weeks ago, if known. `count` is the blocks that there have been.

        It changes only when that is a multiple of `RECENT`, so the blocks between can be screened together.
        """
        end = int(np.sum(self.merged > 1)) - count % RECENT // _MERGED
        values = self.values[: max(end, 0)][-_BASELINE:]
        values = values[~np.isnan(values).all(axis=1)]
        return np.median(np.nan_to_num(values), axis=0) if len(values) >= _BASELINE // 3 else None

    def shortened(self) -> "Blocks":
        """As a history of bounded length, which is the same however the blocks were handed in."""
        older = int(np.sum(self.merged > 1))
        count = (self.size - older - RECENT) // _MERGED
        if count <= 0:
            return self
        end = older + count * _MERGED
        part = self.take(slice(older, end))
        sums = _sums(part.values, part.readings, part.scale).reshape(count, _MERGED, -1).sum(axis=1)
        spans = part.first[::_MERGED], part.end[_MERGED - 1 :: _MERGED], np.full(count, _MERGED)
        means = Blocks(*spans, *_means(sums, part.values.shape[1]))
        return (
            self.take(slice(older)).then(means).take(slice(-_OLDER, None)).then(self.take(slice(end, None)))
        )


class Partial(NamedTuple):
    """The block that is not full yet."""

    first: int
    rows: int
    sums: Floats


def has_evidence(residuals: Residuals) -> Flags:
    return ~np.isnan(residuals.values).all(axis=1) & (residuals.scale < BLIND)


def average(
    residuals: Residuals, readings: Floats, length: int, now: int = 0, partial: Partial | None = None
) -> tuple[Blocks, Partial]:
    """The blocks of `length` rows that these rows complete. The first row is the step `now`."""
    rows = np.flatnonzero(has_evidence(residuals))
    sums = _sums(residuals.values[rows], readings[rows], residuals.scale[rows])
    partial = partial or Partial(0, 0, np.zeros(sums.shape[1]))
    count, left = divmod(partial.rows + len(rows), length)
    starts = np.concatenate([[0], np.arange(1, count + 1) * length - partial.rows + 1])
    totals = np.add.reduceat(np.vstack([partial.sums, sums, 0 * partial.sums]), starts)
    steps = np.concatenate([np.full(partial.rows, partial.first), now + rows, [0]]).astype(np.int64)
    first, end = steps[::length], steps[length - 1 :: length][:count] + 1
    means = _means(totals[:count], residuals.values.shape[1])
    return Blocks(first[:count], end, np.ones(count, np.int64), *means), Partial(
        int(first[-1]), left, totals[-1]
    )


def _sums(values: Floats, readings: Floats, scale: Floats) -> Floats:
    """What each row adds to its block: one, its weight, its weighted values, and their weights."""
    both, weight = np.hstack([values, readings]), scale[:, None] ** -2.0
    return np.hstack([np.ones_like(weight), weight, np.nan_to_num(both) * weight, ~np.isnan(both) * weight])


def _means(sums: Floats, residuals: int) -> tuple[Floats, Floats, Floats]:
    """A column that is missing from most of a block is missing from its mean."""
    totals, weights = np.hsplit(sums[:, 2:], 2)
    means = totals / np.where(weights > 0.499 * sums[:, 1:2], weights, np.nan)
    return np.sqrt(sums[:, 0] / sums[:, 1]), means[:, :residuals], means[:, residuals:]
