"""Numbers, times and codes as the report's readers see them."""

import math
import re
from datetime import datetime
from zoneinfo import ZoneInfo

from fdd_core import clock
from fdd_core.diagnosis.wording import headline, status_name
from fdd_core.findings import Diagnosis, Suspect
from fdd_core.signals import Reason

_DIGITS = 5
_UTC_STAMP = re.compile(r"\b[12]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z")
_REASONS = {
    Reason.STOPPED: "unit stopped",
    Reason.RUNNING_UNKNOWN: "not known to be running",
    Reason.UNOBSERVABLE: "nothing to check it against",
    Reason.NO_EXCITATION: "too little movement to judge",
    Reason.OUTSIDE_FIT: "in a state that the fit never saw",
}


def local(instant: int, zone: str) -> datetime:
    return clock.to_datetime(instant).astimezone(ZoneInfo(zone))


def day(instant: int, zone: str) -> str:
    moment = local(instant, zone)
    return f"{moment.day} {moment:%b %Y}"


def time(instant: int, zone: str) -> str:
    return f"{day(instant, zone)}, {local(instant, zone):%H:%M}"


def in_zone(text: str, zone: str) -> str:
    """A message with the times that it gives in UTC on the plant's clock."""

    def converted(stamp: re.Match[str]) -> str:
        try:
            return time(clock.from_datetime(clock.parse_datetime(stamp[0])), zone)
        except ValueError:
            return stamp[0]

    return _UTC_STAMP.sub(converted, text)


def number(value: float | None, digits: int = 4, sign: str = "") -> str:
    """Without an exponent at the sizes that instruments read, and never rounded left of the point."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    style = f",.{max(digits - 1 - magnitude, 0)}f" if -5 <= magnitude < 10 else f".{digits - 1}e"
    return f"{value:{sign}{style}}".replace("-", "\N{MINUS SIGN}")


def short_number(value: float | None) -> str:
    """In about seven characters."""
    if value is not None and 1e6 <= abs(value) < 1e12:
        return f"{number(value / 1e6)}M"
    return number(value, 4 if value is None or abs(value) >= 0.1 else 2)


def error(size: float, reading: float | None) -> str:
    """No finer than the reading beside it is shown."""
    if reading:
        size = round(size, _DIGITS - 1 - math.floor(math.log10(abs(reading))))
    text = number(size, 3, "+")
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def level(value: float, sd: float | None = None) -> str:
    return measured(value, sd, None).removeprefix("+") if sd else number(value, _DIGITS)


def measured(size: float | None, sd: float | None, unit: str | None) -> str:
    """A signed size to the precision of its uncertainty; nothing if there is no size."""
    if size is None:
        return ""
    if not sd or not 1e-6 < sd < 1e9 or not abs(size) < 1e9:
        return f"{number(size, 3, '+')}{f' ± {number(sd, 2)}' if sd else ''} {unit or ''}".rstrip()
    first = -math.floor(math.log10(sd))  # the place of the uncertainty's first digit
    places = first + (sd * 10**first < 3)
    size, sd, places = round(size, places), round(sd, places), max(places, 0)
    return f"{size:+z,.{places}f} ± {sd:,.{places}f} {unit or ''}".rstrip().replace("-", "\N{MINUS SIGN}")


def share(fraction: float) -> str:
    """Only all is 100 %, and only none is 0 %."""
    if fraction in (0, 1):
        return f"{fraction:.0%}"
    return "<0.1%" if fraction < 0.001 else f"{min(fraction, 0.999):.1%}"


def words(name: str) -> str:
    return name.replace("_", " ")


def status(code: int) -> str:
    return status_name(code).capitalize()


def reason(code: int) -> str:
    if code not in set(Reason):
        return f"reason {code}"
    return _REASONS.get(Reason(code)) or words(Reason(code).name).lower()


def amount(suspect: Suspect) -> str:
    return measured(suspect.size, suspect.size_sd, suspect.unit)


def title(diagnosis: Diagnosis) -> str:
    """A tag at its start keeps its case."""
    text = headline(diagnosis)
    return text if text.startswith(tuple(diagnosis.verdict.names)) else text[0].upper() + text[1:]
