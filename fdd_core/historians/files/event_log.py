"""A log of failures or work orders: rows of text, each with a date. It may be saved as any export may."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import ORDER_WORDS, DateOrder, day_numbers
from fdd_core.historians.files.export import open_table
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Table, as_text
from fdd_core.historians.files.time_columns import holds_times, holds_times_of_day
from fdd_core.historians.files.timing import Timing
from fdd_core.historians.languages import plain
from fdd_core.historians.spelt_times import Readings
from fdd_core.historians.stamps import EARLIEST, LATEST, in_utc

MOST_ENTRIES = 20_000
MOST_COLUMNS = 500

# Of several dates, the one at which the trouble became known gives the least, and so the honest, warning.
_DATE_TITLES = (
    r"fail|malf|breakd|occur|event|ausfall|storung|panne|averia",
    r"report|notif|creat|open|raised|request|meld|erstell|signal",
    r"start|begin|debut|inicio",
)
_LATER_TITLES = r"end|clos|compl|finish|due|target|plan|sched|chang|modif|updat|abschl|erledigt"


@dataclass(frozen=True)
class Entry:
    line: int
    time: int
    is_day: bool
    """It has no time of day, so `time` is the day's start."""
    cells: tuple[str, ...]

    @property
    def end(self) -> int:
        return self.time + (clock.DAY if self.is_day else 1)


@dataclass(frozen=True)
class EventLog:
    titles: tuple[str, ...]
    """Of the entries' cells. Columns of dates and times are left out."""
    entries: Sequence[Entry]
    """The earliest first."""
    reading: str
    """How it was read, for people."""


def read_event_log(path: Path, options: FileOptions, timezone: str, names: Collection[str] = ()) -> EventLog:
    """`names` are those that it may well mention, which can settle its code page."""
    if options.interval:
        raise FddError(
            "Each entry of a log needs a date of its own, so the option 'interval' does not apply."
        )
    with _with_flags(path):
        table, text = open_table(path, options, names)
        if len(table.titles) > MOST_COLUMNS:
            raise FddError(f"{table.name} has more than the limit of {MOST_COLUMNS} columns for a log.")
        timing = Timing(
            table, options.model_copy(update={"time": options.time or _time_titles(table)}), timezone
        )
        parts, lines, rows, undated = _read_rows(table, timing)
        days, order = _days(timing, table.name)
    readings = Readings(
        np.concatenate([each.on(days).wall for each in parts]), np.concatenate([each.zoned for each in parts])
    )
    if not EARLIEST < readings.wall.min() <= readings.wall.max() < LATEST:
        raise FddError(f"{table.name} has a time that lies beyond the calendar.")
    if timing.unit not in (None, "excel") and readings.wall.max() < 3 * clock.YEAR:
        raise FddError(f"{table.name}: {table.quoted(timing.columns)} holds numbers, and no dates.")
    timed = (at for at, cells in enumerate(table.examples) if holds_times(cells) or holds_times_of_day(cells))
    kept = sorted(set(range(len(table.titles))) - {*timed, *timing.columns})
    times, is_day = in_utc(readings, timing.zone).tolist(), (readings.wall % clock.DAY == 0).tolist()
    entries = [
        Entry(line, time, day, tuple(row[at] for at in kept))
        for line, time, day, row in zip(lines, times, is_day, rows, strict=True)
    ]
    remarks = [f"in {text.code_pages[0]}"] if text and text.code_pages else []
    remarks += [
        *table.remarks,
        timing.describe([ORDER_WORDS[order]] if order else [], bool(readings.zoned.all())),
    ]
    if undated := undated + len(table.below):
        remarks.append(f"{undated:,} {'row' if undated == 1 else 'rows'} without a date left out")
    return EventLog(
        tuple(map(table.title, kept)),
        sorted(entries, key=lambda each: each.time),
        f"{table.name}: {'; '.join(remarks)}",
    )


@contextmanager
def _with_flags(path: Path) -> Iterator[None]:
    """The reader speaks of a source's options, which a log gets from the command line."""
    try:
        yield
    except NeedsOption as error:
        if error.option == "interval":
            raise FddError(f"{path.name} has no column of dates. Name it with --option time=TITLE.") from None
        message = re.sub("the source(?:'s| the) option", "the option", str(error))
        raise FddError(
            f"{message} Write it as --option {error.option}={(*error.choices, 'VALUE')[0]}."
        ) from None


def _time_titles(table: Table) -> list[str]:
    """A date, and the time of day if that follows it. Empty if no column is plainly one of dates."""

    def rank(column: int) -> tuple[bool, bool, int]:
        title = plain(table.titles[column])
        fits = (place for place, words in enumerate(_DATE_TITLES) if re.search(words, title))
        sparse = 2 * len(table.examples[column]) < max(len(table.examples[at]) for at in dated)
        return bool(re.search(_LATER_TITLES, title)), sparse, next(fits, len(_DATE_TITLES))

    if not (dated := [at for at, cells in enumerate(table.examples) if holds_times(cells)]):
        return []
    date = min(dated, key=rank)
    has_hours = any(re.search(r"[1-9]\d?:|:0?[1-9]", cell) for cell in table.examples[date])
    hours = (
        [date + 1] if not has_hours and any(map(holds_times_of_day, table.examples[date + 1 :][:1])) else []
    )
    return [table.title(at) for at in (date, *hours)]


def _read_rows(table: Table, timing: Timing) -> tuple[list[Readings], list[int], list[Sequence[str]], int]:
    """Of the rows that have a date: their readings, lines and cells. Then how many rows have none."""
    parts, lines, rows, undated = [], list[int](), list[Sequence[str]](), 0
    for piece in table.pieces(range(len(table.titles))):
        if (
            len(rows) + undated + len(piece.lines) - min(each.null_count for each in piece.cells.columns)
            > MOST_ENTRIES
        ):
            raise FddError(f"{table.name} has more than the limit of {MOST_ENTRIES:,} entries. Split it.")
        cells = piece.cells
        for at in timing.columns[1:]:
            cells = cells.set_column(at, "", pc.replace_substring_regex(as_text(cells[at]), "^$", "00:00"))
        readings, dated = timing.read(cells)
        texts = zip(*(as_text(column).to_pylist() for column in piece.cells.columns), strict=True)
        for line, has_date, row in zip(piece.lines.tolist(), dated, texts, strict=True):
            if has_date:
                lines.append(line)
                rows.append(row)
            elif re.search(r"[1-9]", row[timing.columns[0]]) and sum(map(bool, row)) > 1:  # not a footer
                raise timing.refusal(" ".join(row[at] for at in timing.columns), line)
            else:
                undated += any(row)
        if dated.any():
            parts.append(readings.take(dated))
    if not rows:
        raise FddError(f"{table.name} has no entry with a date in {table.quoted(timing.columns)}.")
    return parts, lines, rows, undated


def _days(timing: Timing, name: str) -> tuple[Ints, DateOrder | None]:
    """Unlike an export, a log need not be sorted, so its order cannot tell 03/04 from 04/03."""
    if not (dates := timing.parser.dates):
        return np.empty(0, np.int64), None
    (days,), order = day_numbers([dates], timing.order, name)
    example = next((each.example for each in dates if each.order is None), "")
    if order in ("dmy", "mdy") and not timing.order and not re.match(r"\s*\d+\.", example):
        other = days
        with suppress(FddError):
            other = day_numbers([dates], "mdy" if order == "dmy" else "dmy", name)[0][0]
        if not np.array_equal(days, other):
            message = f"{name}: '{example}' can be read day first (dmy) or month first (mdy). Say which."
            raise NeedsOption(message, "date_order", ["dmy", "mdy"])
    return days, order
