"""Time zones as exports name them: by an offset, by an abbreviation, or by their name in the tz database."""

import re
from collections import defaultdict
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from babel.dates import get_timezone_name

from fdd_core import clock
from fdd_core.historians.languages import LANGUAGES

Zone = str | int
"""A name in the tz database, or a fixed offset from UTC in microseconds."""

OFFSET = r"(?P<sign>[-+\u2212])\s?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?"
_UNIVERSAL = {"Z", "UT", "UTC", "GMT"}
# The abbreviations of these zones are understood the world over, but for CST, which China uses as well.
_WELL_KNOWN = [f"Europe/{city}" for city in ("Berlin", "Athens", "Lisbon")]
_WELL_KNOWN += [f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")]
_CONTESTED = "CST"
_SEASONS = [datetime(year, month, 15) for year in range(2000, 2040, 2) for month in (1, 7)]
_PRESENT = [datetime(2024, month, 15) for month in (1, 7)]


def offset_in(match: re.Match[str]) -> int | None:
    """From a match of `OFFSET`; None if no clock has it."""
    offset = int(match["hours"]) * clock.HOUR + int(match["minutes"] or 0) * clock.MINUTE
    return None if offset > 18 * clock.HOUR else offset if match["sign"] == "+" else -offset


def zone_of_abbreviation(abbreviation: str, timezone: str) -> Zone | None:
    """As `timezone` means it, if it has it. That is the zone itself if the meaning has changed."""
    abbreviation = abbreviation.upper()
    if abbreviation in _UNIVERSAL:
        return 0
    for foreign in (False, True):
        for zone in (timezone, *(_WELL_KNOWN if abbreviation != _CONTESTED else ())):
            if offsets := _abbreviations(zone, foreign).get(abbreviation):
                return min(offsets) if len(offsets) == 1 else timezone
    return None


def abbreviations_of(timezone: str) -> set[str]:
    return set(_abbreviations(timezone, True))


@cache
def zones_abbreviated(abbreviation: str) -> list[str]:
    """One zone for each offset that it stands for."""
    zones = {}
    for name in sorted(available_timezones(), reverse=True):
        for season in _PRESENT if "/" in name else ():
            if (moment := season.replace(tzinfo=ZoneInfo(name))).tzname() == abbreviation.upper():
                zones[moment.utcoffset()] = name
    return sorted(zones.values())


def zone_named(text: str) -> str | None:
    """The first name like Europe/Berlin in it."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+){1,2}", text[:500]):
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            continue
    return None


def winter_offset(timezone: str) -> int:
    offsets = (season.replace(tzinfo=ZoneInfo(timezone)).utcoffset() for season in _PRESENT)
    return min(map(_microseconds, offsets))


def describe_zone(zone: Zone) -> str:
    if isinstance(zone, str):
        return zone
    hours, minutes = divmod(abs(zone) // clock.MINUTE, 60)
    return f"UTC{'-' if zone < 0 else '+'}{hours:02}:{minutes:02}" if zone else "UTC"


@cache
def _abbreviations(timezone: str, foreign: bool) -> dict[str, set[int]]:
    """The offsets that each has stood for. The foreign ones are like the German MESZ."""
    moments = [season.replace(tzinfo=ZoneInfo(timezone)) for season in _SEASONS]
    offsets = defaultdict(set)
    for moment in moments:
        offsets[moment.tzname() or ""].add(_microseconds(moment.utcoffset()))
    for moment in [season.replace(tzinfo=ZoneInfo(timezone)) for season in _PRESENT if foreign]:
        for language in LANGUAGES:
            name = get_timezone_name(moment, "short", locale=language)
            if name.isupper() and name not in offsets:
                offsets[name].add(_microseconds(moment.utcoffset()))
    return {name.upper(): each for name, each in offsets.items() if name.isalpha()}


def _microseconds(offset: timedelta | None) -> int:
    return (offset or timedelta()) // timedelta(microseconds=1)
