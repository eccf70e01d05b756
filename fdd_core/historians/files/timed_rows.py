"""The rows of a table that have a time. The file is read once, and they are kept on disk for later stages."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fdd_core import progress
from fdd_core.arrays import Flags, Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import DateOrder, day_numbers
from fdd_core.historians.files.numerals import looks_like_number
from fdd_core.historians.files.spool import Spool
from fdd_core.historians.files.table import Piece, Table, as_text
from fdd_core.historians.files.timing import Timing
from fdd_core.historians.names import fold
from fdd_core.historians.spelt_times import Readings
from fdd_core.historians.stamps import EARLIEST, LATEST


class _Kept(NamedTuple):
    """Where a piece lies in the spool."""

    rows: int
    wall: int
    zoned: int
    dates: int | None
    cells: int
    size: int
    schema: pa.Schema


class TimedRows:
    """Remarks, totals and repeated headers are left out. A row of data that lost its time is refused."""

    def __init__(self, table: Table, timing: Timing, texts: Sequence[int], spool: Spool) -> None:
        """`texts` are columns that must stay as they were written."""
        self.table, self.timing = table, timing
        self.count = self.left_out = 0
        self.with_offsets = True
        self.days: Ints = np.empty(0, np.int64)
        """Of the parser's dates. `settle_dates` gives them."""
        self.order: DateOrder | None = None
        self._spool, self._kept = spool, list[_Kept]()
        self._doubt: FddError | None = None  # it is raised if more data follows
        self._first_word: FddError | None = None
        for piece in table.pieces({*timing.columns, *texts}):
            readings, timed = timing.read(piece.cells)
            if self._doubt and timed.any():
                raise self._doubt
            if not timed.all():
                self._inspect(piece, timed)
                readings, piece = readings.take(timed), Piece(piece.lines[timed], piece.cells.filter(timed))
            if len(piece.lines):
                self._keep(readings, piece.cells)
        if not self.count:
            raise self._first_word or self._doubt or FddError(f"{table.name} has no rows of data.")

    def readings(self) -> Iterator[Readings]:
        for kept in self._kept:
            wall, zoned = (
                self._spool.get(kept.wall, np.int64, kept.rows),
                self._spool.get(kept.zoned, bool, kept.rows),
            )
            dates = None if kept.dates is None else self._spool.get(kept.dates, np.int64, kept.rows)
            yield Readings(wall, zoned, dates).on(self.days)

    def cells(self) -> Iterator[pa.RecordBatch]:
        for kept in progress.each(f"Parsing {self.table.name}", self._kept):
            yield pa.ipc.read_record_batch(
                pa.py_buffer(self._spool.get(kept.cells, np.uint8, kept.size)), kept.schema
            )

    def _keep(self, readings: Readings, cells: pa.RecordBatch) -> None:
        if readings.dates is None and not EARLIEST < readings.wall.min() <= readings.wall.max() < LATEST:
            raise FddError(f"{self.table.name} has a time that lies beyond the calendar.")
        for at in self.timing.columns:
            cells = cells.set_column(at, "", pa.nulls(len(cells)))
        schema = (
            self._kept[-1].schema if self._kept and self._kept[-1].schema == cells.schema else cells.schema
        )
        put, data = self._spool.put, np.frombuffer(cells.serialize(), np.uint8)
        dates = None if readings.dates is None else put(readings.dates)
        self._kept.append(
            _Kept(len(cells), put(readings.wall), put(readings.zoned), dates, put(data), len(data), schema)
        )
        self.count += len(cells)
        self.with_offsets &= bool(readings.zoned.all())

    def _inspect(self, piece: Piece, timed: Flags) -> None:
        """The rows without a time. After the last row of data, anything but a damaged time may stand."""
        last = np.flatnonzero(timed)[-1] if timed.any() else -1
        places = np.flatnonzero(~timed)
        cells = piece.cells.take(places)
        columns = [as_text(column).to_pylist() for column in cells.columns]
        titles = [fold(title) for title in self.table.titles]
        for place, row in zip(places, zip(*columns, strict=True), strict=True):
            if not any(row):
                continue
            self.left_out += 1
            line, parts = int(piece.lines[place]), [row[at] for at in self.timing.columns]
            stamp, doubt = " ".join(parts).strip(), None
            if fold(parts[0]) == titles[self.timing.columns[0]] and parts[0]:
                if not self.table.paired and list(map(fold, row)) != titles:
                    doubt = FddError(
                        f"{self.table.name}, line {line}: another table begins here, with other columns. "
                        "Save each table as a file of its own, and name them with a glob."
                    )
            elif parts[0].startswith("#") or (parts[0] and not re.search(r"\d", parts[0])):
                self._first_word = self._first_word or self.timing.refusal(stamp, line)
            elif not all(parts):
                if any(map(looks_like_number, row)):
                    doubt = FddError(f"{self.table.name}, line {line}: this row has values but no time.")
            elif not self._doubt or stamp[0].isdigit():
                doubt = self.timing.refusal(stamp, line)
                if stamp[0].isdigit() and sum(map(bool, row)) > len(parts):
                    raise doubt
            if doubt and place < last:
                raise doubt
            self._doubt = self._doubt or doubt


def settle_dates(tables: Sequence[TimedRows]) -> None:
    """One order of day, month and year serves all files, unless no order fits them all."""
    by_order = defaultdict(list)
    for rows in tables:
        if rows.timing.parser.dates:
            by_order[rows.timing.order].append(rows)
    for stated, group in by_order.items():
        try:
            _settle(group, stated)
        except FddError as error:
            others = {order for order in by_order if order}
            if isinstance(error, NeedsOption) and len(others) != 1:
                raise
            for rows in group:
                _settle([rows], others.copy().pop() if isinstance(error, NeedsOption) else stated)


def _settle(group: Sequence[TimedRows], stated: DateOrder | None) -> None:
    days, order = day_numbers([rows.timing.parser.dates for rows in group], stated, group[0].table.name)
    for rows, each in zip(group, days, strict=True):
        rows.days, rows.order = each, order
