"""The time column of a SQL source, which may hold timestamps, ISO 8601 text or epoch numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.errors import FddError
from fdd_core.historians.stamps import (
    EARLIEST,
    LATEST,
    MICROSECONDS,
    TimeUnit,
    from_numbers,
    in_utc,
    require_epoch_unit,
    to_readings,
)


@dataclass(frozen=True)
class TimeColumn:
    example: Any
    """A late stamp, as the driver gives it."""
    stated_unit: TimeUnit | None
    timezone: str
    name: str
    """Of its table, for messages."""

    def __post_init__(self) -> None:
        if isinstance(self.example, str) and not re.match(r"\d{4}-\d\d-\d\d", self.example):
            raise FddError(
                f"{self.name}: the time '{self.example}' is text that does not sort as time does. "
                "Convert it to a timestamp in the source's option 'query'."
            )

    @property
    def unit(self) -> TimeUnit | None:
        if isinstance(self.example, int | float | Decimal):
            return self.stated_unit or require_epoch_unit(float(self.example), self.name)
        return None

    def instants(self, stamps: Sequence[Any] | pd.Series, tags: pd.Series | None = None) -> Ints:
        column = pd.Series(stamps)
        if column.empty:
            return np.empty(0, np.int64)
        if self.unit:
            return from_numbers(pd.to_numeric(column), self.unit, self.name)
        return in_utc(to_readings(column, self.name), self.timezone, tags)

    def bound(self, instant: int, side: int) -> Any:
        """`instant` as the column holds it, moved towards `side` as far as it may be in doubt."""
        instant = min(max(instant, EARLIEST), LATEST) + side * clock.SECOND
        if self.unit:
            return min(max(int(instant / MICROSECONDS[self.unit]) + side, -(2**63) + 1), 2**63 - 1)
        if isinstance(self.example, str):  # any offset and separator sorts within a day of its date
            return clock.to_datetime(instant + (2 if side > 0 else -1) * clock.DAY).date().isoformat()
        doubt = 0 if self._is_aware() or self.timezone == "UTC" else side * 2 * clock.HOUR
        return self.stamps(np.array([instant + doubt]))[0]

    def stamps(self, instants: Ints) -> list[Any]:
        """As the column holds them."""
        if self.unit:
            size = MICROSECONDS[self.unit]
            if self.unit == "ns" or not np.any(instants % int(size)):
                return (instants * 1000 if self.unit == "ns" else instants // int(size)).tolist()
            return (instants / size).tolist()
        moments = pd.DatetimeIndex(instants.astype("datetime64[us]"), tz="UTC")
        if not self._is_aware():
            moments = moments.tz_convert(self.timezone).tz_localize(None)
        if isinstance(self.example, str):
            return [moment.isoformat(self.example[10:11] or " ") for moment in moments.to_pydatetime()]
        return list(moments.to_pydatetime())

    def _is_aware(self) -> bool:
        if isinstance(self.example, str):
            return bool(to_readings(pd.Series([self.example]), self.name).zoned[0])
        return isinstance(self.example, datetime) and self.example.tzinfo is not None
