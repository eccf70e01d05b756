"""Durations and rates, as the command line and the plant file give them."""

import math
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from fdd_core import clock
from fdd_core.cli.options import duration
from fdd_core.errors import FddError
from fdd_core.settings import DurationOrNever, Rate

WORDS = [
    *[
        "ms",
        "s",
        "min",
        "hours",
        "d",
        "weeks",
        "month",
        "year",
        "never",
        "/",
        ".",
        "-",
        "0",
        "1e308",
        "1e-320",
    ],
    *["nan", "inf", "0.001ms", "73000y", "9" * 400, "1" * 8000, " " * 8000, "\u0663", "\u00b2", "\u0130"],
]
_NEVER, _RATE = TypeAdapter[int](DurationOrNever), TypeAdapter[float](Rate)


def seeds() -> list[bytes]:
    return [b"90s", b"1.5 h", b"month", b".5d", b"never", b"1/year", b"2.5 / 10min"]


def check(data: bytes) -> None:
    text = data.decode(errors="surrogateescape")  # as Python reads a command line
    with suppress(FddError):
        length = duration(text)
        assert length is not None
        assert 1 <= length < clock.FOREVER
        if length < clock.FOREVER / 2:  # or it may be rounded past the end
            assert math.isclose(clock.parse_duration(clock.format_duration(length)), length, rel_tol=0.01)
        clock.format_time(clock.now() + length)
    text = data.decode(errors="replace")  # other bytes are refused before they reach a setting
    with suppress(ValidationError):
        assert 1 <= _NEVER.validate_python(text) <= clock.FOREVER
    with suppress(ValidationError):
        assert 0 < _RATE.validate_python(text) < math.inf
