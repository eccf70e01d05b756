"""Finding the header and the first row of data among titles, units and remarks."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

from fdd_core.errors import FddError
from fdd_core.historians.files.numerals import looks_like_number, looks_like_reading
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Row, cell_at
from fdd_core.historians.files.titles import names_elapsed_time
from fdd_core.historians.spelt_times import looks_like_time
from fdd_core.historians.tables import usual_column

ROWS_SEARCHED = 300
MOST_COLUMNS = 20_000

_CELLS_LOOKED_AT = 50
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([^\W\d]|[. ]){0,6}|[^\W\d]{2} ?\d\d?:\d\d(:\d\d)?")


@dataclass(frozen=True)
class Header:
    names: list[str]
    """Empty for a column without one."""
    first_data: int
    """The index of the row."""
    remark: str
    above: Sequence[Row]
    below: Sequence[Row]
    """The rows between it and the data."""


def find_header(rows: Sequence[Row], options: FileOptions, name: str) -> Header:
    """`rows` are the first of the file, with their cells stripped."""
    if max(map(len, rows), default=0) > MOST_COLUMNS:
        raise FddError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns.")
    is_data, key = _data_test(rows)
    filled = [index for index, row in enumerate(rows) if any(row)]
    data = [index for index in filled if is_data(rows[index])]
    if not data:
        raise FddError(f"{name} has no rows of data.")
    width = max(widths := [_width(rows[index]) for index in data[len(data) // 2 :]])
    if options.header is None:
        runs = (at for n, at in enumerate(filled) if all(is_data(rows[i]) for i in filled[n : n + 3]))
        body = next(runs, data[-1])
        above = [index for index in filled if index < body and not is_data(rows[index])]
        line = _likeliest_header(rows, above, width) + 1
        usual = median_low(widths)  # a note beside the table widens one row
        if line and 2 * sum(map(bool, rows[line - 1])) < usual and _width(rows[line - 1]) < usual - 1:
            line = 0  # only a title
    elif (line := options.header) > data[-1]:
        raise FddError(f"{name} has no rows of data after line {line}, which the option 'header' names.")
    names = list(rows[line - 1][: _width(rows[line - 1])]) if line else []
    if options.columns:
        if not width <= len(options.columns) <= max(map(len, rows)):
            raise FddError(
                f"{name} has {width} columns, but the option 'columns' names {len(options.columns)}."
            )
        names = list(options.columns)
    first = next(i for i in filled if i >= line and (is_data(rows[i]) or (line and _is_spoilt(rows[i], key))))
    if not names:
        names = [""] * width
    elif len(names) < width and options.header is None and not options.columns:
        names = _aligned(names, rows[first], width)
    above_it = [row for row in rows[: line - 1 if line else first] if any(row)]
    below_it = [row for row in rows[line:first] if any(row)] if line else []
    remark = f"header on line {line}" if line else "no header"
    return Header(names, first, remark + f", data from line {first + 1}" * bool(below_it), above_it, below_it)


def _likeliest_header(rows: Sequence[Row], above: Sequence[int], width: int) -> int:
    """The index of the row, or -1. Of 'SN: 1001' and a later '1001', the later is the name."""
    best = max(above, key=lambda index: _merit(rows[index], width), default=-1)
    for index in above:
        pairs = [pair for pair in zip(rows[best], rows[index], strict=False) if any(pair)]
        if index > best and pairs[1:] and all(name and long.endswith(f" {name}") for long, name in pairs):
            return index
    return best


def _aligned(names: list[str], row: Row, width: int) -> list[str]:
    """R leaves out the name of the first column. Any other cell without a name is refused later."""
    leading = len(names) == width - 1 and not (looks_like_time(row[0]) and usual_column("time", names[:1]))
    shifted = leading and (usual_column("time", names[:1]) and looks_like_time(cell_at(row, 1)))
    return ["", *names] if shifted or (leading and looks_like_time(row[0])) else names


def _data_test(rows: Sequence[Row]) -> tuple[Callable[[Row], bool], int]:
    """A row of data has a time in the column where most rows have one; failing that, a number."""
    last = [row for row in rows if any(row) and not row[0].startswith("# ")]
    last = last[len(last) // 2 :][-15:]
    for looks in (looks_like_time, looks_like_number, looks_like_reading):
        counts = Counter(
            at for row in last for at, cell in enumerate(row[:_CELLS_LOOKED_AT]) if cell and looks(cell)
        )
        if usual := [at for at, count in counts.items() if 2 * count >= len(last)]:
            break
    else:
        return (lambda row: False), 0
    key = min(usual)
    return (lambda row: len(row) > key and looks(row[key]) and not row[0].startswith("# ")), key


def _merit(row: Row, width: int) -> tuple[bool, bool, int]:
    """A header names nearly every column, one of them perhaps as a time, and each differently."""
    names = {cell for cell in row[:_CELLS_LOOKED_AT] if cell and not looks_like_time(cell)}
    wide = sum(map(bool, row)) >= width - 1 and _width(row) >= min(width, 2)
    dated = any(looks_like_time(cell) or TIME_OF_DAY.fullmatch(cell) for cell in row[:10])
    timed = any(usual_column("time", [name]) or names_elapsed_time(name) for name in names)
    return wide and not dated, timed, min(len(names | set(row[_CELLS_LOOKED_AT:]) - {""}), width - 1)


def _is_spoilt(row: Row, key: int) -> bool:
    """Data whose time is damaged. Serial numbers under the header have a word there, or nothing."""
    numbers = sum(map(looks_like_number, row[:_CELLS_LOOKED_AT]))
    has_digits = len(row) > key and re.match(r"\W*\d|.*\d\d", row[key][:100]) is not None
    return has_digits and 2 * numbers >= sum(map(bool, row[:_CELLS_LOOKED_AT]))


def _width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)
