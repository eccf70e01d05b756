"""Status over time: bands for a strip, the ticks below it, and the shares that were not evaluated."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from fdd_core import clock
from fdd_core.report import wording
from fdd_core.report.failed_expectations import count_reasons, last_reason
from fdd_core.report.record import Record
from fdd_core.signals import Samples, SeriesKey, Status

_BUCKETS = 400
_MOST_TICKS = 7
_LAG = clock.HOUR  # a subsystem this far behind the others, and three steps, has no present status
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 4320, 10_080, 20_160)
_TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 600)


@dataclass(frozen=True)
class Band:
    start: int
    end: int
    status: int


@dataclass(frozen=True)
class History:
    """The status of a tag, or of a subsystem as a whole."""

    status: int
    """At the end of the range."""
    why: str
    """The reason, if that status is "not evaluated"."""
    bands: list[Band]
    evaluated: float
    """The share of the range."""
    gaps: dict[str, float]
    """The share that was not evaluated, by reason, largest first."""
    last_evaluated: int | None


def history(record: Record, subsystem: str, tag: str = "") -> History:
    if subsystem not in record.progress:
        bands = [Band(record.start, record.end, Status.NOT_EVALUATED)]
        return History(Status.NOT_EVALUATED, "not run yet", bands, 0.0, {"not run": 1.0}, None)
    period = record.progress[subsystem].period
    status = record.series(SeriesKey(subsystem, tag, "status"))
    reasons = record.series(SeriesKey(subsystem, tag, "reason"))
    expected = (clock.round_up(record.end, period) - clock.round_up(record.start, period)) // period
    steps = max(expected, len(status.times), 1)

    gaps = {why: count / steps for why, count in count_reasons(record, subsystem, tag, reasons).items()}
    if steps > len(status.times):
        gaps["not run"] = (steps - len(status.times)) / steps
    evaluated = status.times[status.values >= 0]
    return History(
        *_present(record, SeriesKey(subsystem, tag, "status"), status, reasons),
        bands_of(status, period, record.start, record.end),
        len(evaluated) / steps,
        dict(sorted(gaps.items(), key=lambda gap: -gap[1])),
        int(evaluated[-1]) if len(evaluated) else None,
    )


def _present(record: Record, key: SeriesKey, status: Samples, reasons: Samples) -> tuple[int, str]:
    period = record.progress[key.subsystem].period
    if not len(status.times):
        return Status.NOT_EVALUATED, "not run in this range"
    if record.end - status.times[-1] > max(_LAG, 3 * period):
        return Status.NOT_EVALUATED, f"not run since {wording.time(int(status.times[-1]), record.zone)}"
    if status.values[-1] < 0 and len(reasons.values):
        return Status.NOT_EVALUATED, last_reason(record, key.subsystem, key.tag, reasons)
    return int(status.values[-1]), ""


def bands_of(status: Samples, period: int, start: int, end: int) -> list[Band]:
    """Each bucket shows its worst status, however brief. It is good only if most of it was evaluated."""
    steps = max((clock.round_up(end, period) - clock.round_up(start, period)) // period, 1)
    firsts = np.arange(0, steps, -(-steps // _BUCKETS))
    room = np.diff(firsts, append=steps)
    edges = clock.round_up(start, period) + firsts * period
    bucket = np.maximum(np.searchsorted(edges, status.times, "right") - 1, 0)
    worst = np.full(len(edges), Status.NOT_EVALUATED, float)
    np.maximum.at(worst, bucket, status.values)
    evaluated = np.bincount(bucket[status.values >= 0], minlength=len(edges))
    worst[(worst == Status.GOOD) & (2 * evaluated < room)] = Status.NOT_EVALUATED
    changes = np.flatnonzero(np.diff(worst, prepend=np.nan) != 0)
    bounds = [start, *edges[changes[1:]].tolist(), end]
    return [Band(bounds[i], bounds[i + 1], int(worst[row])) for i, row in enumerate(changes)]


def ticks(start: int, end: int, zone: str) -> list[tuple[int, str]]:
    """Round times on the plant's own clock, with their labels."""
    first, span = wording.local(start, zone).replace(tzinfo=None), end - start
    minutes = next((each for each in _TICK_MINUTES if span / (each * clock.MINUTE) < _MOST_TICKS), None)
    if minutes:
        midnight, step = datetime(first.year, first.month, first.day), timedelta(minutes=minutes)
        passed = (first - midnight) // step
        moments = [midnight + (passed + n) * step for n in range(_MOST_TICKS + 2)]
        labels = [f"{m:%H:%M}" if m.hour or m.minute else f"{m.day} {m:%b}" for m in moments]
    else:
        months = next(each for each in _TICK_MONTHS if span / (each * clock.YEAR / 12) < _MOST_TICKS)
        passed = (12 * first.year + first.month - 1) // months
        counts = [(passed + n) * months for n in range(_MOST_TICKS + 2)]
        moments = [datetime(count // 12, count % 12 + 1, 1) for count in counts]
        labels = [f"{m:%Y}" if m.month == 1 else f"{m:%b}" for m in moments]
    instants = [clock.from_datetime(moment, zone) for moment in moments]
    return [(at, label) for at, label in zip(instants, labels, strict=True) if start <= at < end]
