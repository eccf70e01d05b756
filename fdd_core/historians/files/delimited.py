"""CSV and other delimited text: its separator, its header, and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from itertools import islice

import pyarrow as pa

from fdd_core.errors import FddError
from fdd_core.historians.files.cells import Dialect, line_count, split_rows, with_whole_rows
from fdd_core.historians.files.content import BLOCK, Text
from fdd_core.historians.files.header import ROWS_SEARCHED, find_header
from fdd_core.historians.files.numerals import looks_like_reading, marks_of
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import DecimalMark, Piece, Row, Table, examples_of
from fdd_core.historians.spelt_times import looks_like_time

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_PLAIN = {
    mark: re.compile(rf"[-+]?[0-9]*(?:[{mark}][0-9]*)?(?<=[0-9{mark}])([eE][-+]?[0-9]+)?") for mark in ".,"
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[-+]\d\d:?\d\d)?")
_HEAD = 2_000_000  # bytes in which the header is looked for
_BYTES_FOR_A_COLUMN = 8000  # of a block, so that a wide one still has many rows


def head_of(text: Text) -> str:
    """Enough lines to find the header in."""
    head = b""
    with closing(text.blocks(BLOCK // 16)) as blocks:
        for block in blocks:
            head += block
            if (lines := head.count(b"\n")) > 4 * ROWS_SEARCHED or (len(head) > _HEAD and lines > 5):
                break
    return "\n".join(head.decode().split("\n", 4 * ROWS_SEARCHED)[: 4 * ROWS_SEARCHED])


def read_delimited(text: Text, head: str, options: FileOptions) -> Table:
    stated = re.match(r'"?sep=([\t!#-~])"?[^\w\n]*\n', head)
    separator = options.separator or (stated[1] if stated else _likeliest_separator(head))
    try:
        starts, rows = _first_rows(head, separator, ROWS_SEARCHED)
    except csv.Error:
        raise FddError(f"{text.name} is not a regular table: a cell or a quotation has no end.") from None
    header = find_header(rows, options, text.name)
    data = [row for row in rows[header.first_data :] if any(row) and not row[0].startswith("# ")]
    examples = examples_of(data, width := len(header.names))
    mark = options.decimal or _plain_mark(examples)

    def pieces(texts: Collection[int]) -> Iterator[Piece]:
        types = [_type_of(cells, None if at in texts else mark, options) for at, cells in enumerate(examples)]
        dialect = Dialect(text.name, separator, width, mark or ".", types)
        size = min(max(BLOCK, width * _BYTES_FOR_A_COLUMN), 16 * BLOCK)
        line = starts[header.first_data] + 1
        for block in with_whole_rows(_after_line(text.blocks(size), line - 1)):
            count = line_count(block)
            yield from dialect.cut(block, line, count)
            line += count

    remarks = [f"separated by {_SEPARATORS.get(separator, repr(separator))}", header.remark]
    usual: DecimalMark | None = "," if separator == ";" else None
    return Table(text.name, header.names, examples, pieces, remarks, header.above, header.below, mark, usual)


def _type_of(examples: Sequence[str], mark: DecimalMark | None, options: FileOptions) -> pa.DataType:
    """Numbers if they are plain with this `mark`, and timestamps if they are in ISO 8601; else text."""
    if mark and all(map(_PLAIN[mark].fullmatch, examples)):
        return pa.float64()
    if examples and not options.time_format and all(stamps := list(map(_ISO.fullmatch, examples))):
        return pa.timestamp("us", "UTC" if stamps[0] and stamps[0][1] else None)
    return pa.string()


def _after_line(blocks: Iterator[bytes], skipped: int) -> Iterator[bytes]:
    for block in blocks:
        if skipped:
            *lines, block = block.split(b"\n", skipped)
            skipped -= len(lines)
        if block:
            yield block


def _first_rows(head: str, separator: str, count: int) -> tuple[list[int], list[Row]]:
    """The index of the line on which each starts, and their stripped cells."""
    found = list(islice(split_rows(head, separator), count))
    return [start for start, _ in found], [[cell.strip() for cell in row] for _, row in found]


def _plain_mark(examples: Sequence[Sequence[str]]) -> DecimalMark | None:
    """The mark with which numbers can be parsed at once; None if each must be looked at."""
    cells = {cell for column in examples for cell in column}
    with_comma = {marks_of(cell) for cell in cells if "," in cell} - {""}
    if not with_comma:
        return "."
    return (
        "," if "," in with_comma and not any(marks_of(cell) == "." for cell in cells if "." in cell) else None
    )


def _likeliest_separator(head: str) -> str:
    """The one that cuts the rows evenly, into cells that are times and numbers."""

    def merit(separator: str) -> tuple[bool, bool, bool, float]:
        try:
            rows = [row for row in _first_rows(head, separator, ROWS_SEARCHED)[1] if any(row)]
        except csv.Error:
            return False, False, False, 0.0
        if separator == " " and len(rows) < 2:  # a header alone
            return False, False, False, 0.0
        rows = rows[len(rows) // 2 :][-10:]
        width, count = max(Counter(map(len, rows)).items(), key=lambda each: each[1], default=(0, 0))
        cells = [cell for row in rows for cell in row[:20] if cell]
        readable = sum(looks_like_reading(cell) or looks_like_time(cell) for cell in cells)
        # Tabs and semicolons seldom occur within cells, as commas and spaces do.
        even = width > 1 and 2 * count > len(rows)
        timed = any(map(looks_like_time, cells))
        return width > 1 and readable > 0, even and separator in "\t;|", timed, readable / max(len(cells), 1)

    merits = {separator: merit(separator) for separator in _SEPARATORS if separator in head}
    best = max(merits, key=merits.__getitem__, default=",")
    return best if merits and merits[best][0] else ","
