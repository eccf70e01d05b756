"""Instants and durations. Both are whole microseconds; instants count from the Unix epoch, in UTC."""

import math
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY + 6 * HOUR
SKEW = 5 * MINUTE  # by which two sound clocks may differ
FOREVER = 2**61  # longer than any record, yet safe to add to an instant in 64 bits

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FIRST, _LAST = ((end.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND for end in (datetime.min, datetime.max))
_UNITS = {
    "ms": 1000,
    **dict.fromkeys(["s", "sec", "second"], SECOND),
    **dict.fromkeys(["m", "min", "minute"], MINUTE),
    **dict.fromkeys(["h", "hr", "hour"], HOUR),
    **dict.fromkeys(["d", "day"], DAY),
    **dict.fromkeys(["w", "week"], 7 * DAY),
    "month": YEAR // 12,
    **dict.fromkeys(["y", "year"], YEAR),
}
_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def now() -> int:
    return from_datetime(datetime.now(UTC))


def from_datetime(moment: datetime, timezone: str = "UTC") -> int:
    """`timezone` applies only if `moment` carries no offset."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(timezone))
    return datetime.__sub__(moment, _EPOCH) // _MICROSECOND  # Airflow's subclass subtracts in its own way


def to_datetime(instant: int) -> datetime:
    return _EPOCH + int(instant) * _MICROSECOND


def parse_datetime(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"'{text}' is not a time. Write it like 2024-01-31 or 2024-01-31T06:00.") from None


def parse_relative(text: str, timezone: str, *, forwards: bool = False) -> int | None:
    """Read '7d', '7 days ago', '+2h', 'now' or 'yesterday'. None if the text is not of that kind.

    A duration without a sign counts back from now, unless `forwards`. A day's name means its midnight.
    """
    text, present = text.strip().lower(), now() // SECOND * SECOND
    if text == "now":
        return present
    if text in _DAYS:
        day = to_datetime(present).astimezone(ZoneInfo(timezone)).date() + timedelta(_DAYS[text])
        return from_datetime(datetime(day.year, day.month, day.day), timezone)
    if not (match := re.fullmatch(r"(?:(?:now ?)?([+-]) ?)?([\d.]{1,20} ?[a-z]+)( ago)?", text)):
        return None
    ahead = not match[3] and (match[1] == "+" or (forwards and not match[1]))
    if not _FIRST + DAY < (time := present + parse_duration(match[2]) * (1 if ahead else -1)) < _LAST - DAY:
        raise ValueError(f"'{text}' is outside the calendar.")
    return time


def format_time(instant: int) -> str:
    """What lies outside the years 1 to 9999 is shown as their first or last moment."""
    return to_datetime(min(max(instant, _FIRST), _LAST)).isoformat().replace("+00:00", "Z")


def parse_duration(text: str) -> int:
    """Read '90s', '1.5 h' or 'month'."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+)?\s*([a-z]+)", text.strip().lower())
    unit = match and (_UNITS.get(match[2]) or _UNITS.get(match[2].removesuffix("s")))
    length = float(match[1] or 1) * unit if match and unit else math.nan
    if not 1 <= length < FOREVER:
        raise ValueError(f"'{text}' is not a duration. Write it like 30s, 10min, 6h or 2d.")
    return round(length)


def format_duration(duration: float) -> str:
    """Three digits in the largest unit that fits, for people to read."""
    if math.isclose(duration, YEAR):
        return "1 year"
    for name, unit in (("years", YEAR), ("d", DAY), ("h", HOUR), ("min", MINUTE)):
        if duration >= 2 * unit or math.isclose(duration, unit):
            return f"{_three_digits(duration / unit)} {name}"
    return f"{_three_digits(duration / SECOND)} s"


def _three_digits(number: float) -> str:
    """Without an exponent, which `parse_duration` would not read."""
    return f"{float(f'{number:.3g}'):f}".rstrip("0").rstrip(".")


def round_up(instant: int, period: int) -> int:
    """The first grid time at or after `instant`."""
    return -(-instant // period) * period
