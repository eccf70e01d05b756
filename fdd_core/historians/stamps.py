"""From a column of stamps, however they are stored, to instants."""

from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import day_numbers
from fdd_core.historians.local_time import from_wall_clock
from fdd_core.historians.spelt_times import Readings, TimestampParser
from fdd_core.historians.zones import Zone

TimeUnit = Literal["d", "h", "min", "s", "ms", "us", "ns"]
MICROSECONDS: dict[TimeUnit, float] = {
    "d": clock.DAY,
    "h": clock.HOUR,
    "min": clock.MINUTE,
    "s": clock.SECOND,
    "ms": 1000,
    "us": 1,
    "ns": 1e-3,
}
EARLIEST, LATEST = -62_000_000_000 * clock.SECOND, 253_000_000_000 * clock.SECOND  # within years 1 to 9999


def epoch_unit(example: float) -> TimeUnit | None:
    """The unit in which `example` falls between 1973 and the year 5000."""
    units: list[TimeUnit] = ["s", "ms", "us", "ns"]
    return next((unit for unit in units if 1e14 <= example * MICROSECONDS[unit] < 1e17), None)


def require_epoch_unit(example: float, name: str) -> TimeUnit:
    if unit := epoch_unit(example):
        return unit
    raise NeedsOption(
        f"{name}: the time {example:g} is no epoch stamp. Give the source's option 'time_unit'.", "time_unit"
    )


def from_numbers(stamps: pd.Series | np.ndarray, unit: TimeUnit, name: str) -> Ints:
    """Microseconds. Whole numbers are converted exactly."""
    numbers, size = np.asarray(stamps), MICROSECONDS[unit]
    if len(wild := numbers[~(np.abs(numbers * float(size)) < LATEST)]):
        raise FddError(f"{name}: the time {wild[0]:g} {unit} lies beyond the calendar.")
    if numbers.dtype.kind in "iu":
        return numbers.astype(np.int64) // 1000 if unit == "ns" else numbers.astype(np.int64) * int(size)
    return np.rint(numbers.astype(float) * size).astype(np.int64)


def to_readings(stamps: pd.Series, name: str) -> Readings:
    """From datetimes, or from text whose dates leave no doubt."""
    if pd.api.types.is_datetime64_any_dtype(stamps):
        zoned = stamps.dt.tz is not None
        wall = (stamps.dt.tz_convert(None) if zoned else stamps).to_numpy().astype("datetime64[us]")
        return Readings(wall.astype(np.int64), np.full(len(wall), zoned))
    parser, texts = TimestampParser(name), stamps.astype(str).to_numpy(object)
    readings, readable = parser.parse(pa.array(texts, pa.large_string(), from_pandas=True))
    if not readable.all():
        raise parser.refusal(str(texts[readable.argmin()]))
    return readings.on(day_numbers([parser.dates], None, name)[0][0]) if parser.dates else readings


def in_utc(
    readings: Readings, zone: Zone, tags: pd.Series | Ints | None = None, newest_first: bool | None = None
) -> Ints:
    """`tags` says whose each reading is, in a long table."""
    if zone in ("UTC", 0) or readings.zoned.all():
        return readings.wall
    instants, local = readings.wall.copy(), ~readings.zoned
    if isinstance(zone, int):
        instants[local] -= zone
    else:
        series = None if tags is None else pd.factorize(tags)[0][local]
        instants[local] = from_wall_clock(instants[local], zone, series, newest_first)
    return instants
