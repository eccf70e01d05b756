"""Which columns hold the time, and what the header says about their zone, date order and start."""

import re
from collections.abc import Sequence
from itertools import chain

from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import DateOrder
from fdd_core.historians.files.header import TIME_OF_DAY
from fdd_core.historians.files.numerals import looks_like_number
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Table, cell_at, mostly
from fdd_core.historians.files.titles import names_elapsed_time
from fdd_core.historians.names import bare_name
from fdd_core.historians.spelt_times import looks_like_time
from fdd_core.historians.stamps import MICROSECONDS, epoch_unit
from fdd_core.historians.tables import stated_column, usual_column
from fdd_core.historians.zones import (
    OFFSET,
    Zone,
    abbreviations_of,
    offset_in,
    winter_offset,
    zone_named,
    zone_of_abbreviation,
    zones_abbreviated,
)

_COLUMNS_LOOKED_AT = 50
_ZONE_KEY = re.compile(r"(?i)\W*(time ?_?zone|tz|zeitzone|fuseau horaire|utc[ _]offset)\b(?P<zone>.*)")
_START_KEY = re.compile(
    r"(?i)\W*((start|trigger)(ed)?[ _]?(date|time|at)?([ _/]?time)?|t0)\W*?[\s:=]+(?P<start>\w.*)"
)


def holds_times(examples: Sequence[str]) -> bool:
    return mostly([not looks_like_number(cell) and looks_like_time(cell) for cell in examples[:7]])


def holds_times_of_day(examples: Sequence[str]) -> bool:
    return mostly([bool(TIME_OF_DAY.fullmatch(cell)) for cell in examples])


def find_time_columns(table: Table, options: FileOptions) -> list[int]:
    """None if the rows are timed by `interval`; two if the date and the time of day stand apart."""
    titles = [table.title(at) for at in range(len(table.titles))]
    if options.time:
        return [titles.index(stated_column(each, titles, table.name)) for each in options.time]
    if options.interval:
        return []
    examples = table.examples[:_COLUMNS_LOOKED_AT]
    if dated := [at for at, cells in enumerate(examples) if holds_times(cells)]:
        usual = usual_column("time", [titles[at] for at in dated])
        first = next((at for at in dated if titles[at] == usual), dated[0])
        hours = [at for at, cells in enumerate(examples) if holds_times_of_day(cells)]
        only_dates = not any(re.search(r"(?<!00):(?!00)|[1-9]\d?:|:[1-9]", cell) for cell in examples[first])
        return [first, hours[0]] if hours and only_dates else [first]
    named = usual_column("time", titles) or next(filter(names_elapsed_time, titles), None)
    if named or options.time_unit or options.time_format:
        first = titles.index(named) if named else 0
        dates = [at for at, cells in enumerate(examples) if cells and re.fullmatch(r"(19|20)\d{6}", cells[0])]
        return [dates[0], first] if dates and holds_times_of_day(table.examples[first]) else [first]
    if examples[0] and _is_recent_epoch(examples[0][0]):
        return [0]
    raise NeedsOption(
        f"{table.name} has no column that looks like a time. Name it, or its parts, with the source's option "
        "'time'; if there is none, give the time between rows, like 'interval: 1s'.",
        "interval",
    )


def zone_in_header(table: Table, columns: Sequence[int], timezone: str) -> Zone | None:
    """From the cells over the time, or from a line like 'Time zone: Europe/Berlin' above the table."""
    lines = (_ZONE_KEY.match(" ".join(row[:5])) for row in table.above)
    texts = chain(_over_time(table, columns), (f"({line['zone']})" for line in lines if line))
    return next((zone for text in texts if (zone := _zone_in(text, timezone, table)) is not None), None)


def order_in_header(table: Table, columns: Sequence[int]) -> DateOrder | None:
    """From a pattern like DD.MM.YYYY over the time."""
    patterns: dict[DateOrder, str] = {"dmy": "(dd|tt|jj).mm.(yy|jj|aa)", "mdy": "mm.dd.yy", "ymd": "yy.mm.dd"}
    text = " ".join(_over_time(table, columns)).lower()
    return next((order for order, pattern in patterns.items() if re.search(pattern, text)), None)


def start_in_header(table: Table) -> str | None:
    """What elapsed times count from: a line like 'Start time: …', or the lines 'Date' and 'Time'."""
    found = {bare_name(row[0]): row[1] for row in table.above if row[1:] and row[1]}
    date, time = (found.get(key) or found.get(f"start{key}", "") for key in ("date", "time"))
    if looks_like_time(date) and TIME_OF_DAY.fullmatch(time):
        return f"{date} {time}"
    lines = (_START_KEY.match(" ".join(row[:3]).strip()[:200]) for row in table.above)
    return next((line["start"] for line in lines if line and looks_like_time(line["start"])), None)


def _over_time(table: Table, columns: Sequence[int]) -> list[str]:
    return [cell_at(row, at)[:200] for row in (table.titles, *table.below) for at in columns]


def _zone_in(text: str, timezone: str, table: Table) -> Zone | None:
    if zone := zone_named(text):
        return zone
    if match := re.search(rf"(?:UTC|GMT|[(\[][\s:=]*) ?{OFFSET}(?P<places>\) *[A-Z])?", text, re.I):
        if not match["places"]:
            return offset_in(match)
        # Windows names a zone by its winter, as in '(UTC+01:00) Amsterdam, Berlin'.
        if offset_in(match) == winter_offset(timezone):
            return timezone
        raise _unclear(text, timezone, table.name)
    if re.search(r"(?<![A-Z])(UTC|GMT)(?![A-Z/])|(?<![a-z])(utc|gmt|Utc)(?![a-z])", text):
        return 0
    letters = [each for each in re.findall(r"(?<=[\W_])[A-Z]{2,4}[TZ]\b", text) if each != "DST"]
    for each in letters[:2]:
        if each in (own := abbreviations_of(timezone)):
            if len(own) > 1 and not letters[1:]:
                table.cautions["timezone"] = (
                    f"{table.name}: '{text}' is read as {timezone}, with its clock changes. If the clock "
                    f"kept {each} all year, give the option 'timezone', like Etc/GMT+5 (UTC-05:00)."
                )
            return timezone
        if not letters[1:] and isinstance(offset := zone_of_abbreviation(each, timezone), int):
            return offset
        if zones_abbreviated(each):
            raise _unclear(text, timezone, table.name)
    return None


def _unclear(text: str, timezone: str, name: str) -> NeedsOption:
    return NeedsOption(
        f"{name}: the header names a zone, '{text.strip()}', that is not the plant's {timezone}. "
        "Give the source the option 'timezone', such as America/Chicago.",
        "timezone",
    )


def _is_recent_epoch(text: str) -> bool:
    """Between 1998 and 2096."""
    number = (
        float(text) if re.fullmatch(r"[0-9]{9,19}(\.[0-9]*)?|[0-9]\.[0-9]+[eE]\+?[0-9]{1,2}", text) else 0
    )
    return 9e14 < number * MICROSECONDS[epoch_unit(number) or "us"] < 4e15
