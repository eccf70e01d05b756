"""Timestamps written as text, in any usual spelling.

A timestamp is cut into its date, its time of day and the words after it. Dates and words have few distinct
values, so each is parsed once. Which day a date is, is left open until all dates have been seen.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core import clock
from fdd_core.arrays import Flags, Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import Date, parse_date
from fdd_core.historians.languages import half_of_day
from fdd_core.historians.zones import OFFSET, offset_in, zone_of_abbreviation, zones_abbreviated

_LONGEST = 120  # characters
# Each brings one unusual spelling into the form of `_PARTS`. Python and RE2 read them alike.
_REWRITES = (
    (r"^(\D+\d\d?) (\d\d:\S+(?: [A-Z]{3,4})?) (\d{4})$", r"\1 \3 \2"),  # Mon Jan 15 10:00:00 2024
    (r"^(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(.{6,}[\sT_-])(\d\d?)[.-](\d\d)[.-](\d\d)([.,]\d+)?$", r"\1\2:\3:\4\5"),
    (r"(\d\d?) ?[时時시h] ?(\d\d) ?[分분m]? ?(\d\d) ?[秒초s]?$", r"\1:\2:\3"),
    (r"(\d\d?) ?[时時시h] ?(\d\d) ?[分분]?$", r"\1:\2"),
    (r"^(\d\d?:\d\d[:\d.,]*(?: ?[AP]M)?),? +(\d+[-/.]\w+[-/.]\d+)$", r"\2 \1"),  # the time first
)
_PARTS = (
    r"(?s)^(?P<date>.*?)[\sT_,:@-]*?"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?(?P<rest>.*))?$"
)
_ZONE = re.compile(
    rf"(?:(?:UTC|GMT)?\s*{OFFSET}(?:\s*[(\[]?[A-Z][^\d]*)?|\(?(?P<letters>[A-Z]{{1,5}})\)?)$", re.I
)
_WORDS = re.compile(rf"[^\d,;|\t]*({OFFSET}[^\d,;|\t]*)?")  # what may follow a time of day
# Three numbers, eight digits, or two numbers and a word. It spares most cells the rest.
_MAY_BE_DATE = re.compile(r"(\D*+\d++){3}|.*\d{8}|(?=.*[^\W\d]{3})(?=.*\d\d)(\D*+\d++){2}")
_NO_HALF = -1


@dataclass(frozen=True)
class Readings:
    """What clocks showed, in microseconds. Those that stated an offset are in UTC already."""

    wall: Ints
    zoned: Flags
    dates: Ints | None = None
    """If given, `wall` counts from midnight, and this is the place of each date among the parser's."""

    def on(self, days: Ints) -> Self:
        """With the day since the epoch of each of the parser's dates."""
        return (
            self if self.dates is None else type(self)(self.wall + days[self.dates] * clock.DAY, self.zoned)
        )

    def take(self, rows: Ints | Flags | slice) -> Self:
        return type(self)(self.wall[rows], self.zoned[rows], None if self.dates is None else self.dates[rows])


class _Ending(NamedTuple):
    """What follows the time of day."""

    readable: bool = True
    half: int = _NO_HALF
    zoned: bool = False
    offset: int = 0


class TimestampParser:
    """For the timestamps of one file, which may come in several pieces."""

    def __init__(self, name: str, timezone: str = "UTC") -> None:
        """`timezone` tells what an abbreviation like CST means."""
        self._name, self._timezone = name, timezone
        self._places: dict[Date, int] = {}

    @property
    def dates(self) -> list[Date]:
        """In the order in which they first occurred."""
        return list(self._places)

    def parse(self, texts: pa.Array) -> tuple[Readings, Flags]:
        """Also whether each text is a timestamp at all."""
        if iso := _in_iso_format(texts):
            return iso, np.ones(len(texts), bool)
        encoded = pc.dictionary_encode(texts.fill_null(""))  # a long table repeats each for every tag
        readings, readable = self._parse_distinct(encoded.dictionary)
        rows = encoded.indices.to_numpy()
        return readings.take(rows), readable[rows]

    def refusal(self, text: str, line: int | None = None) -> FddError:
        """Why `text` is no timestamp."""
        place = f"{self._name}, line {line}" if line else self._name
        letters = re.search(r"\d:\d\d.*\b([A-Z]{3,5})\)?\s*$", text[:_LONGEST])
        if letters and zone_of_abbreviation(letters[1], self._timezone) is None:
            zones = zones_abbreviated(letters[1])
            return NeedsOption(
                f"{place}: {letters[1]} in '{text[:60]}' is no abbreviation of the zone {self._timezone}. "
                f"Give the 'timezone' that it stands for{', such as ' if zones else ''}{' or '.join(zones)}.",
                "timezone",
            )
        return NeedsOption(
            f"{place}: '{text[:60]}' is not a time like 2024-01-31 06:00:00. "
            "Mend it, or give the source's option 'time_format'.",
            "time_format",
        )

    def _parse_distinct(self, texts: pa.Array) -> tuple[Readings, Flags]:
        tidy = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(texts, 0, _LONGEST))
        if not pc.all(pc.string_is_ascii(tidy)).as_py():
            tidy = pc.utf8_normalize(tidy, "NFKC")
        for pattern, replacement in _REWRITES:
            if pc.any(pc.match_substring_regex(tidy, pattern)).as_py():
                tidy = pc.replace_substring_regex(tidy, pattern, replacement)
        parts = pc.extract_regex(tidy, _PARTS)
        hour, minute, second = (
            _whole(parts.field(name), pc.utf8_lpad, 2) for name in ("hour", "minute", "second")
        )
        fraction = _whole(pc.utf8_slice_codeunits(parts.field("fraction"), 0, 6), pc.utf8_rpad, 6)
        dates, early_half = self._dates(parts.field("date"), texts)
        rests = pc.dictionary_encode(parts.field("rest"))
        endings = np.array([self._ending(rest) for rest in rests.dictionary.to_pylist()], np.int64)
        readable, half, zoned, offset = endings.reshape(-1, 4)[rests.indices.to_numpy()].T
        half = np.maximum(half, early_half)
        in_range = (hour <= np.where(half == _NO_HALF, 24, 12 + 11 * half)) & (minute < 60) & (second <= 60)
        hour = np.where(half == _NO_HALF, hour, hour % 12 + 12 * half)
        wall = ((hour * 60 + minute) * 60 + second) * clock.SECOND + fraction - offset
        return Readings(wall, zoned > 0, dates), (readable > 0) & in_range & (dates >= 0)

    def _dates(self, texts: pa.Array, stamps: pa.Array) -> tuple[Ints, Ints]:
        """The place of each date, or -1; and the half of the day, where that stands before the time."""
        encoded = pc.dictionary_encode(texts)
        rows = encoded.indices.to_numpy()
        examples = stamps.take(np.unique(rows, return_index=True)[1]).to_pylist()
        found = []
        for text, example in zip(encoded.dictionary.to_pylist(), examples, strict=True):
            date, half = _date_and_half(text)
            place = self._places.setdefault(replace(date, example=example), len(self._places)) if date else -1
            found.append((place, half))
        places, halves = np.array(found, np.int64).reshape(-1, 2)[rows].T
        return places, halves

    def _ending(self, text: str) -> _Ending:
        text = text.strip().removesuffix("Uhr").strip()
        if not text:
            return _Ending()
        if not (match := _ZONE.search(text)) or text.upper() in ("AM", "PM"):
            half = half_of_day(text)
            return _Ending(False) if half is None else _Ending(half=half)
        zone = offset_in(match) if match["sign"] else zone_of_abbreviation(match["letters"], self._timezone)
        before = text if zone is None else text[: match.start()].strip()
        if (half := half_of_day(before) if before else _NO_HALF) is None or re.search(r"\d", before):
            return _Ending(False)
        return _Ending(True, half, True, zone) if isinstance(zone, int) else _Ending(half=half)


@lru_cache(4096)
def looks_like_time(text: str) -> bool:
    """Whether it is a date, with or without a time of day."""
    if len(text) > _LONGEST or not _MAY_BE_DATE.match(text):
        return False
    text = text.strip()
    for pattern, replacement in (_REWRITES[0], *_REWRITES[3:]) if text.isdecimal() else _REWRITES:
        text = re.sub(pattern, replacement, text)
    parts = re.match(_PARTS, text)
    return bool(parts and _WORDS.fullmatch(parts["rest"] or "") and _date_and_half(parts["date"])[0])


def _in_iso_format(texts: pa.Array) -> Readings | None:
    """ISO 8601 throughout is usual, and many times quicker."""
    if texts.null_count or not len(texts):
        return None
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            texts[:1].cast(kind := pa.timestamp("us", zone))  # failing is slow, so try one first
            wall = texts.cast(kind).cast(pa.int64()).to_numpy()
            return Readings(wall, np.full(len(wall), zone is not None))
    return None


def _date_and_half(text: str) -> tuple[Date | None, int]:
    """Chinese, Japanese, Korean and Turkish put AM or PM before the time."""
    if date := parse_date(text):
        return date, _NO_HALF
    parts = re.fullmatch(r"(.*\d.*[\d\s.日])([^\W\d_]{2,})\.?\s*", text)
    if parts and (date := parse_date(parts[1])) and (half := half_of_day(parts[2])) is not None:
        return date, half
    return None, _NO_HALF


def _whole(digits: pa.Array, pad: pc.Function, width: int) -> Ints:
    return pad(digits, width, "0").cast(pa.int64()).to_numpy()
