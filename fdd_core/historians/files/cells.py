"""Cutting blocks of delimited text into cells: by Arrow where the rows are regular, else by Python's csv."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from fdd_core.errors import FddError
from fdd_core.historians.files.header import MOST_COLUMNS
from fdd_core.historians.files.table import DecimalMark, Piece, batch_of

_LINES_IN_A_CELL = 50
_CELLS_IN_A_PIECE = 500_000
_SPARSEST = 2  # cells for a byte; a row that has all its separators has at most one


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The index of the line on which each row starts, and its cells. A remark after '# ' is one cell."""
    lines: Iterable[str] = text.split("\n")
    if separator == " ":
        lines = (line if line.startswith("# ") else _with_stamps_quoted(line) for line in lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 0
    for row in reader:
        yield start, row
        start = reader.line_num


def line_count(block: bytes) -> int:
    return int(
        np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    )  # five times as quick as `count`


def with_whole_rows(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A quoted cell may hold line breaks, so a block must not end within one."""
    rest = b""
    for block in blocks:
        block, rest = rest + block, b""
        if b'"' in block and block.count(b'"') % 2:
            end = len(block)
            for _ in range(_LINES_IN_A_CELL):
                start = block.rfind(b"\n", 0, max(end - 1, 0)) + 1
                if start and block.count(b'"', start, end) % 2:
                    block, rest = block[:start], block[start:]
                    break
                end = start
        yield block
    if rest:
        yield rest


@dataclass(frozen=True)
class Dialect:
    name: str
    separator: str
    width: int
    mark: DecimalMark = "."
    types: Sequence[pa.DataType] = ()
    """What each column is expected to hold. Without them all cells stay text."""

    def cut(self, block: bytes, first_line: int, lines: int) -> Iterator[Piece]:
        if block.isspace():
            return
        is_sparse = lines * self.width > max(_SPARSEST * len(block), _CELLS_IN_A_PIECE)
        if is_sparse and len(re.findall(rb"[^\n]\n", block)) * self.width > _SPARSEST * len(block) + 10**7:
            raise FddError(
                f"{self.name}, from line {first_line}: "
                f"the rows have only a few of the header's {self.width:,} cells."
            )
        if not is_sparse and (cells := self._regular(block, lines)) is not None:
            yield Piece(np.arange(first_line, first_line + lines), cells)
            return
        try:
            yield from self._irregular(block.decode(), first_line)
        except csv.Error as error:
            cause = "a quotation mark is never closed" if "field limit" in str(error) else error
            raise FddError(f"{self.name} is not a regular table: {cause}.") from None

    def _regular(self, block: bytes, lines: int) -> pa.RecordBatch | None:
        """None unless each line is a row, and all have equally many cells."""
        remarks = b"#" in block and (block.startswith(b"# ") or b"\n# " in block)
        quoted = b'"' in block
        if self.separator == " " or remarks or (quoted and f'{self.separator} "'.encode() in block):
            return None
        if quoted and block.count(b'"', block.rfind(b"\n", 0, -1) + 1) % 2:
            return None
        line = block[: block.find(b"\n")]
        count = (re.sub(rb'"[^"]*"', b"", line) if quoted else line).count(self.separator.encode()) + 1
        if count > MOST_COLUMNS:
            return None
        names = [str(place) for place in range(count)]
        for conversion in self._conversions(count):
            with suppress(pa.ArrowInvalid):
                table = arrow_csv.read_csv(
                    pa.BufferReader(block),
                    arrow_csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
                    arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                    conversion,
                )
                if table.num_rows != lines or any(
                    table[at].null_count < lines for at in range(self.width, count)
                ):
                    return None
                cells = table.combine_chunks().to_batches()[0]
                if count != self.width:
                    cells = batch_of(
                        [*cells.columns, *[pa.nulls(lines)] * (self.width - count)][: self.width]
                    )
                return cells
        return None

    def _conversions(self, count: int) -> Iterator[arrow_csv.ConvertOptions]:
        """With the cells parsed, which fails at the first word; then with all as text."""
        for parsed in (True, False) if self.types else (False,):
            if (count, parsed) not in self._known_conversions:
                types = [*(self.types if parsed else ()), *[pa.string()] * count][:count]
                self._known_conversions[count, parsed] = arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types={str(at): kind for at, kind in enumerate(types)},
                    null_values=[""],
                    strings_can_be_null=True,
                    decimal_point=self.mark,
                )
            yield self._known_conversions[count, parsed]

    @cached_property
    def _known_conversions(self) -> dict[tuple[int, bool], arrow_csv.ConvertOptions]:
        return {}

    def _irregular(self, text: str, first_line: int) -> Iterator[Piece]:
        rows, lines = [], []
        for index, row in split_rows(re.sub(r"(?m)^# .*", "", text), self.separator):
            if not any(row):
                continue
            line = first_line + index
            if any("\n" in cell and self._swallows_rows(cell) for cell in row):
                raise FddError(f"{self.name}, line {line}: a quotation mark is never closed.")
            if len(row) > self.width and any(map(str.strip, row[self.width :])):
                raise FddError(f"{self.name}, line {line}: there are more cells than the header has names.")
            rows.append(row[: self.width])
            lines.append(line)
            if len(rows) * self.width >= _CELLS_IN_A_PIECE:
                yield self._piece(rows, lines)
                rows, lines = [], []
        if rows:
            yield self._piece(rows, lines)

    def _swallows_rows(self, cell: str) -> bool:
        """Whether a cell of several lines runs to the end of the block, or holds what looks like a row."""
        rows = (line for line in cell.split("\n")[1:] if line.count(self.separator) >= max(self.width - 1, 1))
        return cell.endswith("\n\n") or any(re.search(r"\d[-/.:]\d", line) for line in rows)

    def _piece(self, rows: list[list[str]], lines: list[int]) -> Piece:
        columns = [pa.array([cell or None for cell in cells], pa.string()) for cells in zip_longest(*rows)]
        return Piece(np.array(lines), batch_of(columns + [pa.nulls(len(rows))] * (self.width - len(columns))))


def _with_stamps_quoted(line: str) -> str:
    """Where spaces separate the cells, a date and its time stay one cell, under one name."""
    line = re.sub(r"(?i)^date +time\b", "DateTime", line.replace("\t", " ").strip())
    return re.sub(r'(?<![^\s])(\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4} +\d\d?:[^\s"]+(?: [AP]M)?)', r'"\1"', line)
