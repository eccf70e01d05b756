"""From the time columns of a piece to clock readings: from text, from numbers, or by a stated format."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core import clock
from fdd_core.arrays import Flags, Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import day_numbers
from fdd_core.historians.files.numerals import Forms, looks_like_number
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Table, as_text, mostly
from fdd_core.historians.files.time_columns import (
    find_time_columns,
    order_in_header,
    start_in_header,
    zone_in_header,
)
from fdd_core.historians.files.titles import time_unit_in
from fdd_core.historians.spelt_times import Readings, TimestampParser
from fdd_core.historians.stamps import TimeUnit, epoch_unit, from_numbers, in_utc, to_readings
from fdd_core.historians.zones import Zone, describe_zone

_ELAPSED = r"^(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)$"
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?(\.0)?"
_EXCEL_EPOCH = -25_569 * clock.DAY


class Timing:
    """How the rows of one table are timed. It is given the pieces in their order."""

    def __init__(self, table: Table, options: FileOptions, timezone: str) -> None:
        self._table, self._options = table, options
        self.columns = find_time_columns(table, options)
        stated = None if options.timezone else zone_in_header(table, self.columns, timezone)
        self.zone: Zone = options.timezone or timezone if stated is None else stated
        self._zone_words = describe_zone(self.zone) + ", as the header says" * (stated is not None)
        self.order = options.date_order or order_in_header(table, self.columns)
        self.parser = TimestampParser(table.name, self.zone if isinstance(self.zone, str) else timezone)
        self.start = (
            clock.from_datetime(options.start, options.timezone or timezone) if options.start else None
        )
        self.unit: TimeUnit | Literal["excel"] | None = None
        """Of times that are numbers."""
        self._last_seconds = 0.0
        examples = (
            table.examples[self.columns[0]] if len(self.columns) == 1 and not options.time_format else []
        )
        self._is_stopwatch = mostly([bool(re.match(_ELAPSED, cell)) for cell in examples])
        self._is_number = self._is_stopwatch or (
            mostly([looks_like_number(cell) for cell in examples])
            and bool(
                options.time_unit or not mostly([bool(re.fullmatch(_COMPACT, cell)) for cell in examples])
            )
        )

    def read(self, cells: pa.RecordBatch) -> tuple[Readings, Flags]:
        """Also whether each row has a time."""
        parts = [cells[at] for at in self.columns]
        if not parts:
            return Readings(np.zeros(len(cells), np.int64), np.ones(len(cells), bool)), np.ones(
                len(cells), bool
            )
        if self._options.time_format:
            return self._formatted(parts, self._options.time_format)
        if parts[1:]:
            dates, *times = map(as_text, parts)
            dates = pc.replace_substring_regex(dates, r"[ T]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$", "")
            times = [pc.replace_substring_regex(each, r"^(1899-12-3.|1900-01-01) ", "") for each in times]
            readings, readable = self.parser.parse(pc.binary_join_element_wise(dates, *times, " "))
            return readings, readable & (pc.utf8_length(times[0]).to_numpy() > 0)
        if pa.types.is_timestamp(parts[0].type):
            stamps = parts[0].to_numpy(zero_copy_only=False)
            return Readings(stamps.view(np.int64), np.full(len(stamps), bool(parts[0].type.tz))), ~np.isnat(
                stamps
            )
        return self._counted(parts[0]) if self._is_number else self.parser.parse(parts[0].cast(pa.string()))

    def refusal(self, text: str, line: int) -> FddError:
        place = f"{self._table.name}, line {line}"
        if self._options.time_format:
            return FddError(
                f"{place}: '{text[:60]}' does not fit the 'time_format' {self._options.time_format}."
            )
        if self._is_number:
            return FddError(f"{place}: '{text[:60]}' is not a time as the others are.")
        return self.parser.refusal(text, line)

    def describe(self, words: Sequence[str], with_offsets: bool) -> str:
        """`words` tell what else was found about the timestamps."""
        title, since = self._table.quoted(self.columns), clock.format_time(self.start or 0)
        if self._options.interval and not self.columns:
            return f"a row every {clock.format_duration(self._options.interval)} from {since}"
        if self.unit and self.unit != "excel":
            return f"time in {title}, in {self.unit} since {since}"
        zone = "with offsets" if with_offsets else self._zone_words
        return f"time in {title}{' as spreadsheet dates' * bool(self.unit)} ({', '.join([*words, zone])})"

    def _counted(self, cells: pa.Array) -> tuple[Readings, Flags]:
        numbers = self._stopwatch_seconds(cells) if self._is_stopwatch else self._numbers(cells)
        readable, name = np.isfinite(numbers), self._table.name
        if self.unit is None and readable.any():
            self.unit = (
                "s" if self._is_stopwatch else self._options.time_unit or self._unit_of(numbers[readable])
            )
            self.start = self._start_of(numbers[readable][0]) if self.start is None else self.start
        numbers = np.where(readable, numbers, 0)
        if self.unit == "excel":
            wall = _EXCEL_EPOCH + _rounded(from_numbers(numbers, "d", name))
            return Readings(wall, np.zeros(len(wall), bool)), readable
        wall = (self.start or 0) + from_numbers(numbers, self.unit or "s", name)
        return Readings(wall, np.ones(len(wall), bool)), readable

    def _numbers(self, cells: pa.Array) -> np.ndarray:
        """Whole numbers are kept whole, since nanoseconds since the epoch are too fine for floating point."""
        if pa.types.is_floating(cells.type):
            return cells.to_numpy(zero_copy_only=False)
        with suppress(pa.ArrowInvalid):
            cells[:1].cast(pa.int64())  # failing is slow, so try one first
            if not cells.null_count:
                return cells.cast(pa.int64()).to_numpy()
        forms = Forms()
        numbers, codes = forms.parse(cells.cast(pa.string()), self._options.decimal)
        return np.where(np.array([bool(form.unit) for form in forms])[codes], np.nan, numbers)

    def _stopwatch_seconds(self, cells: pa.Array) -> np.ndarray:
        """From times like 26:30:00."""
        parts = pc.extract_regex(as_text(cells), _ELAPSED).flatten()
        numbers = [pc.replace_substring(each, ",", ".").cast(pa.float64()) for each in parts]
        seconds = np.array([3600, 60, 1]) @ [each.to_numpy(zero_copy_only=False) for each in numbers]
        if len(known := seconds[~np.isnan(seconds)]):
            days, last = divmod(self._last_seconds, 86_400) if known[0] < 86_400 else (0, 0)
            known += 86_400 * (days + np.cumsum(np.diff(known, prepend=last) < -43_200))  # past midnight
            seconds[~np.isnan(seconds)], self._last_seconds = known, known[-1]
        return seconds

    def _unit_of(self, numbers: np.ndarray) -> TimeUnit | Literal["excel"]:
        title = self._table.title(self.columns[0])
        if unit := time_unit_in(title):
            return unit
        if np.mean((numbers >= 30_000) & (numbers <= 60_000)) > 0.98:  # 1982 to 2064
            if "date" in title.lower() or not np.allclose(numbers, numbers.round(3), rtol=0, atol=1e-9):
                return "excel"
            raise NeedsOption(
                f"{self._table.name}: the time {numbers[0]} may be a spreadsheet's date or a count of "
                "seconds. Give the source the option 'time_unit: excel' or 'time_unit: s'.",
                "time_unit",
                ["excel", "s"],
            )
        return epoch_unit(float(np.median(numbers))) or "s"

    def _start_of(self, first: float) -> int | None:
        """What the header says that elapsed times count from."""
        if self.unit == "excel" or epoch_unit(float(first)) or not (text := start_in_header(self._table)):
            return None
        parser = TimestampParser(self._table.name)
        readings, readable = parser.parse(pa.array([text]))
        if not readable[0]:
            return None
        if parser.dates:
            readings = readings.on(day_numbers([parser.dates], self.order, self._table.name)[0][0])
        start, since_midnight = int(in_utc(readings, self.zone)[0]), int(readings.wall[0]) % clock.DAY
        shows_time_of_day = self._is_stopwatch and first * clock.SECOND >= since_midnight - clock.MINUTE
        return start - since_midnight * bool(shows_time_of_day)

    def _formatted(self, cells: Sequence[pa.Array], form: str) -> tuple[Readings, Flags]:
        """Several columns are joined by spaces. A time like 5 for 00:05 gets its zeros back."""
        parts = [pc.replace_substring_regex(as_text(each), r"^(\d+)\.0$", r"\1") for each in cells]
        if len(codes := form.split()) == len(parts):
            widths = [{"%H%M": 4, "%H%M%S": 6}.get(code, 0) for code in codes]
            parts = [pc.utf8_lpad(part, width, "0") for part, width in zip(parts, widths, strict=True)]
        texts = pc.binary_join_element_wise(*parts, " ").to_pandas()
        try:
            parsed = pd.to_datetime(texts, format=form, errors="coerce", utc="%z" in form.lower())
        except (ValueError, re.error) as error:
            raise FddError(
                f"The option 'time_format' of {self._table.name} cannot be used: {error}."
            ) from None
        return to_readings(parsed, self._table.name), parsed.notna().to_numpy()


def _rounded(wall: Ints) -> Ints:
    """Fractions of a day are seldom exact: to the second if all lie near one, else to the millisecond."""
    seconds = (wall + clock.SECOND // 2) // clock.SECOND * clock.SECOND
    near = np.abs(wall - seconds).max() < 50_000 or len(np.unique(seconds // 10**7)) == len(np.unique(wall))
    return seconds if near else (wall + 500) // 1000 * 1000
