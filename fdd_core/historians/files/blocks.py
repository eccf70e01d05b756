"""The samples of a table on disk, in blocks of rows. Within a block they lie series by series."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats, Ints
from fdd_core.historians.files.numerals import EMPTY
from fdd_core.historians.files.spool import Spool

_ROWS_FOR_A_GROUP = 100  # in a block, so that its index stays small beside it
_MOST_CELLS = 1_000_000


class Cells(NamedTuple):
    """Rows of a table. `numbers` and `forms` have a row of their own for each column, or are one column."""

    times: Ints
    numbers: Floats
    forms: np.ndarray | None
    """The code of each number's form; None if all are plain."""

    def filled_forms(self) -> np.ndarray:
        return np.zeros(self.numbers.shape, np.int32) if self.forms is None else self.forms


class _Block(NamedTuple):
    rows: int
    times: int
    numbers: int
    forms: int | None
    contents: Ints
    """Its groups in order; and for each its first row, its number of rows, and its first and last time."""


class Blocks:
    """A group is the rows that have the same labels. A wide table is one group."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._blocks: list[_Block] = []
        self._waiting: list[tuple[Ints, Cells]] = []
        self._indexes: dict[int, Ints] = {}
        self.are_plain = True
        """Whether all cells are plain numbers."""
        self.span = cache(self._span)
        self._cells = lru_cache(1)(self._fetch)  # a short series is asked for several times in a row

    def add(self, groups: Ints, cells: Cells, count: int) -> None:
        """`count` is the number of groups so far."""
        self._waiting.append((groups, cells))
        rows = sum(len(each) for each, _ in self._waiting)
        if rows >= _ROWS_FOR_A_GROUP * count or rows * len(cells.numbers) >= _MOST_CELLS:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        groups, (times, numbers, forms) = _joined(self._waiting)
        self._waiting, self.are_plain = [], self.are_plain and forms is None
        if (groups[1:] < groups[:-1]).any():
            order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")  # a radix sort
            groups, times, numbers = groups.take(order), times.take(order), numbers.take(order, 1)
            forms = None if forms is None else forms.take(order, 1)
        starts = np.append(0, np.flatnonzero(groups[1:] != groups[:-1]) + 1)
        edges = np.minimum.reduceat(times, starts), np.maximum.reduceat(times, starts)
        index = np.array([groups[starts], starts, np.diff(starts, append=len(times)), *edges])
        put = self._spool.put
        self._blocks.append(
            _Block(len(times), put(times), put(numbers), None if forms is None else put(forms), index)
        )

    def _span(self, group: int) -> tuple[int, int]:
        """The earliest and latest time of the group's rows."""
        *_, firsts, lasts = self._index(group)
        return int(firsts.min()), int(lasts.max())

    def read(
        self,
        column: int,
        group: int,
        start: int = -clock.FOREVER,
        end: int = clock.FOREVER,
        only_spelt: bool = False,
    ) -> Iterator[Cells]:
        """The samples in the range, block by block. `only_spelt` skips blocks of plain numbers."""
        index = self._index(group)
        if start > -clock.FOREVER or end < clock.FOREVER:
            index = index[:, (index[3] < end) & (index[4] >= start)]
        for place, row, count, first, last in index.T.tolist():
            if not (only_spelt and self._blocks[place].forms is None):
                cells = self._cells(place, column, row, count)
                yield (
                    cells
                    if start <= first and last < end
                    else _where(cells, (cells.times >= start) & (cells.times < end))
                )

    def edge(self, column: int, group: int, side: int, before: int = clock.FOREVER) -> int | None:
        """The first time with a sample if `side` is -1, and the last if it is +1."""
        entries = [entry for entry in self._index(group).T.tolist() if entry[3] < before]
        best = None
        for place, row, count, first, last in sorted(
            entries, key=lambda entry: -entry[4] if side > 0 else entry[3]
        ):
            reach = last if side > 0 else -first
            if best is not None and reach <= best:
                break
            if self._blocks[place].forms is not None or last >= before:
                times = self._cells(place, column, row, count).times
                if not len(times := times[times < before]):
                    continue
                reach = int((side * times).max())
            best = reach if best is None else max(best, reach)
        return None if best is None else side * best

    def _fetch(self, place: int, column: int, row: int, count: int) -> Cells:
        block, get = self._blocks[place], self._spool.get
        skip = column * block.rows + row
        times, numbers = get(block.times, np.int64, count, row), get(block.numbers, float, count, skip)
        if block.forms is None:
            return Cells(times, numbers, None)
        forms = get(block.forms, np.int32, count, skip)
        return (
            _where(Cells(times, numbers, forms), forms != EMPTY)
            if forms.any()
            else Cells(times, numbers, None)
        )

    def _index(self, group: int) -> Ints:
        """The group's column of each block's contents, with the block's place instead of the group."""
        if group not in self._indexes:
            found = []
            for place, block in enumerate(self._blocks):
                at = block.contents[0].searchsorted(group)
                if at < block.contents.shape[1] and block.contents[0, at] == group:
                    found.append([place, *block.contents[1:, at].tolist()])
            self._indexes[group] = np.array(found, np.int64).reshape(-1, 5).T
        return self._indexes[group]


def _where(cells: Cells, rows: np.ndarray) -> Cells:
    return Cells(cells.times[rows], cells.numbers[rows], None if cells.forms is None else cells.forms[rows])


def _joined(pieces: Sequence[tuple[Ints, Cells]]) -> tuple[Ints, Cells]:
    if len(pieces) == 1:
        return pieces[0]
    groups, parts = zip(*pieces, strict=True)
    spelt = any(part.forms is not None for part in parts)
    forms = np.hstack([part.filled_forms() for part in parts]) if spelt else None
    times, numbers = np.hstack([part.times for part in parts]), np.hstack([part.numbers for part in parts])
    return np.hstack(groups), Cells(times, numbers, forms)
