"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import islice, zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from fdd_core import progress
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.content import opened
from fdd_core.historians.files.header import ROWS_SEARCHED, find_header
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Piece, Row, Table, batch_of, examples_of
from fdd_core.historians.names import Spellings
from fdd_core.historians.spelt_times import looks_like_time

LARGEST_UNPACKED = 4_000_000_000  # bytes of a workbook's XML
LARGEST_SHARED_PART = 100_000_000  # bytes of its texts or its styles, which are held in memory
MOST_PACKING = 100  # real sheets shrink to about a tenth
MOST_SHEETS = 1000
LONGEST_GAP = 10_000  # empty rows; a sheet may have a million that are only formatted
_SPARSEST = 1000  # cells for each that is filled
_FAR = 100  # empty rows or columns between a table and a stray cell
_CELLS_IN_A_PIECE = 100_000


def read_workbook(path: Path, options: FileOptions) -> Table:
    """The stated sheet, or the only one that holds a table."""
    with _sheets(path) as sheets:
        chosen = list(sheets)
        if options.sheet is not None:
            if (title := Spellings(sheets).find(options.sheet)) is None:
                raise FddError(f"{path.name} has no sheet '{options.sheet}'. It has: {', '.join(sheets)}.")
            chosen = [title]
        heads = {title: list(map(_as_text, islice(sheets[title].values, ROWS_SEARCHED))) for title in chosen}
    tables, errors = {}, []
    for title, rows in sorted(heads.items(), key=lambda sheet: -len(sheet[1])):
        try:
            tables[title] = _table(path, title, rows, options)
        except FddError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else FddError(f"{path.name} has no sheets.")
    dated = {title: table for title, table in tables.items() if _is_dated(table)} or tables
    if len(dated) > 1:
        raise NeedsOption(
            f"{path.name} has tables on the sheets {', '.join(dated)}. "
            "Name one with the source's option 'sheet'.",
            "sheet",
            list(dated),
        )
    return next(iter(dated.values()))


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Any]]:
    import openpyxl

    with opened(path) as file:
        try:
            _refuse_too_large(file, path.name)
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles that it lacks
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
                with closing(book):
                    for sheet in book.worksheets:
                        sheet.reset_dimensions()  # other programs state them wrongly
                    yield {sheet.title: sheet for sheet in book.worksheets}
        except FddError:
            raise
        except Exception as error:  # a damaged workbook can fail in any of openpyxl's parsers
            raise FddError(f"{path.name} is not a sound xlsx workbook: {error}") from None


def _refuse_too_large(file: IO[bytes], name: str) -> None:
    parts = zipfile.ZipFile(file).infolist()
    if not any(part.filename == "[Content_Types].xml" for part in parts):
        raise FddError(
            f"{name} is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    if sum(part.file_size for part in parts) > LARGEST_UNPACKED:
        raise FddError(f"{name} unpacks to more than the limit of {LARGEST_UNPACKED // 10**9} GB.")
    if sum("worksheets/sheet" in part.filename for part in parts) > MOST_SHEETS:
        raise FddError(f"{name} has more than the limit of {MOST_SHEETS:,} sheets.")
    for part in parts:
        if part.file_size > 5_000_000 and part.file_size > MOST_PACKING * part.compress_size:
            raise FddError(f"{name} unpacks to more than the limit of {MOST_PACKING} times its size.")
        if (
            part.filename.endswith(("sharedStrings.xml", "styles.xml"))
            and part.file_size > LARGEST_SHARED_PART
        ):
            raise FddError(
                f"{name} has more than the limit of {LARGEST_SHARED_PART // 10**6} MB of texts or styles."
            )


def _table(path: Path, title: str, rows: list[Row], options: FileOptions) -> Table:
    header = find_header(rows, options, path.name)
    width, remarks = len(header.names), [f"sheet '{title}'", header.remark]

    def pieces(texts: Collection[int]) -> Iterator[Piece]:
        with progress.task(f"Reading {path.name}") as task, _sheets(path) as sheets:
            filled = _filled_rows(sheets[title], header.first_data + 1, width, remarks)
            while part := list(islice(filled, max(_CELLS_IN_A_PIECE // width, 20))):
                task.detail = f"row {part[-1][0]:,}"
                columns = zip_longest(*(row for _, row in part))
                cells = [
                    _column(each, at in texts, options.decimal or ".") for at, each in enumerate(columns)
                ]
                yield Piece(np.array([line for line, _ in part]), batch_of(cells))

    if any(any(row[width:]) for row in rows[header.first_data :]):
        remarks.append("cells to the right of the header left out")
    examples = examples_of(rows[header.first_data :], width)
    return Table(path.name, header.names, examples, pieces, remarks, header.above, header.below)


def _filled_rows(
    sheet: Any, first: int, width: int, remarks: list[str]
) -> Iterator[tuple[int, Sequence[Any]]]:
    """With their numbers. A lone cell far below the table is an accident."""
    last, cells, filled = first, 0, 0
    for line, row in enumerate(sheet.iter_rows(min_row=first, max_col=width, values_only=True), first):
        count = len(row) - row.count(None)
        if line - last > LONGEST_GAP:
            remarks.append(f"what lies below {LONGEST_GAP:,} empty rows left out")
            return
        if count == 1 and line - last > _FAR:
            remarks.append("a stray cell below the table left out")
        elif count:
            last, cells, filled = line, cells + width, filled + count
            if cells > max(_SPARSEST * filled, 50 * _CELLS_IN_A_PIECE):
                raise FddError(
                    f"The sheet '{sheet.title}' has only one cell in {_SPARSEST:,} filled. Save it as CSV."
                )
            yield line, row


def _as_text(row: Sequence[Any]) -> Row:
    """Up to any stray cell far to the right."""
    cells, gap = [], 0
    for cell in row:
        if (gap := gap + 1 if cell is None else 0) > _FAR:
            break
        cells.append("" if cell is None else str(_plain(cell)).strip())
    return cells[: len(cells) - min(gap, _FAR)]


def _column(cells: Sequence[Any], as_text: bool, mark: str) -> pa.Array:
    if not as_text and all(
        cell is None or (type(cell) in (int, float) and abs(cell) < 1e308) for cell in cells
    ):
        return pa.array([cell if cell is None else float(cell) for cell in cells], pa.float64())
    texts = [
        _spelt(cell, mark) if type(cell) is float else cell if cell is None else str(_plain(cell))
        for cell in cells
    ]
    return pa.array([text or None for text in texts], pa.string())


def _spelt(number: float, mark: str) -> str:
    """So that it cannot be taken for thousands, as 1.234 might."""
    text = repr(number).removesuffix(".0")
    return (text + "0" * (text[-4:-3] == ".")).replace(".", mark)


def _plain(cell: Any) -> Any:
    """A workbook keeps times as fractions of a day, which openpyxl rounds to the millisecond."""
    if isinstance(cell, datetime) and cell.microsecond in (1000, 999_000) and cell.year < 9999:
        return (cell + timedelta(milliseconds=1)).replace(microsecond=0)
    return cell.total_seconds() if isinstance(cell, timedelta) else cell


def _is_dated(table: Table) -> bool:
    return any(len(cells) > 2 and looks_like_time(cells[1]) for cells in table.examples[:50])
