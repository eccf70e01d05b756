"""InfluxDB's annotated CSV: several long tables, each under its own header, made into one."""

import csv
import re
from collections.abc import Collection, Iterator
from itertools import chain, islice

import pyarrow as pa

from fdd_core.errors import FddError
from fdd_core.historians.files.cells import Dialect, line_count, with_whole_rows
from fdd_core.historians.files.content import Text
from fdd_core.historians.files.header import MOST_COLUMNS, ROWS_SEARCHED
from fdd_core.historians.files.table import Piece, Table, as_text, batch_of, examples_of

_BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
_NO_DATA = re.compile(rb"(?m)^(?:#.*|(?:.*,)?_time(?:,.*)?)\n")


def is_annotated(head: str) -> bool:
    return bool(re.match(r"\s*(#(group|datatype|default),|,result,table,)", head))


def read_annotated(text: Text) -> Table:
    """Tables that were pivoted, to a column for each field, keep those columns."""
    headers = {tuple(header): grouped for header, grouped, *_ in _sections(text)}
    titles = [title for title in dict.fromkeys(chain(*headers)) if title not in _BOOKKEEPING]
    if not titles:
        raise FddError(f"{text.name} has no rows of data with a '_time'.")
    if len(titles) > MOST_COLUMNS:
        raise FddError(f"{text.name} has more than the limit of {MOST_COLUMNS:,} columns.")
    titles.sort(key=lambda title: (title == "_field") - (title == "_measurement"))  # as a series is named
    named = {"_measurement", "_field", *chain(*headers.values())} - {"_time", "_value"}
    if "_value" in titles:
        named |= {title for title in titles if not title.startswith("_")}

    def pieces(texts: Collection[int]) -> Iterator[Piece]:
        for header, _, block, line in _sections(text):
            places = {title: at for at, title in enumerate(header)}
            for lines, cells in Dialect(text.name, ",", len(header)).cut(block, line, line_count(block)):
                absent = pa.nulls(len(lines))
                yield Piece(
                    lines, batch_of([cells[places[each]] if each in places else absent for each in titles])
                )

    first = [piece.cells[:ROWS_SEARCHED] for piece in islice(pieces(()), 3)]
    rows = [
        row
        for cells in first
        for row in zip(*(as_text(each).to_pylist() for each in cells.columns), strict=True)
    ]
    keys = [at for at, title in enumerate(titles) if title in named]
    return Table(text.name, titles, examples_of(rows, len(titles)), pieces, ["annotated CSV"], keys=keys)


def _sections(text: Text) -> Iterator[tuple[list[str], list[str], bytes, int]]:
    """Runs of rows: their header, its columns that are in the group key, their text and their first line."""
    header: list[str] = []
    flags: list[str] = []
    line = 1
    for block in with_whole_rows(text.blocks()):
        start = 0
        marked = b"_time" in block or b"#" in block
        for match in chain(_NO_DATA.finditer(block) if marked else (), [None]):
            rows = block[start : match.start() if match else None]
            if header and rows.strip():
                yield (
                    header,
                    [title for title, flag in zip(header, flags, strict=False) if flag == "true"],
                    rows,
                    line,
                )
            line += line_count(rows) + bool(match)
            if match:
                start, cells = match.end(), next(csv.reader([match[0].decode()[:100_000]]))
                if cells[0] == "#group":
                    flags = cells
                elif not cells[0].startswith("#"):
                    header = cells
