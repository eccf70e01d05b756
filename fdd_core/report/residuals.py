"""A tag's reading minus what it should read, and how far that strayed in health."""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Ints
from fdd_core.report import readings, series
from fdd_core.report.record import Record, kept
from fdd_core.signals import Samples, SeriesKey

_SHARE_IN_THE_BAND = 0.997  # as in the band that the `dynamic` kind stores
_FEWEST_HEALTHY = 30


class Normal(NamedTuple):
    """Of single residuals."""

    low: float
    middle: float
    high: float


def residual(record: Record, subsystem: str, tag: str, start: int, end: int) -> Samples:
    """At each step in which the tag was evaluated. An angle's is taken the short way round."""
    limits = record.progress[subsystem].fitted.limits.get(tag)
    if not limits or not (key := series.estimate_of(record, subsystem, tag)):
        return Samples.empty()
    difference = minus(readings.on_grid(record, subsystem, tag, start, end), record.series(key, start, end))
    judged = ~np.isin(difference.times, record.series(SeriesKey(subsystem, tag, "reason"), start, end).times)
    difference = Samples(difference.times[judged], difference.values[judged])
    if not (limits.angle and limits.angle.certain):
        return difference
    turn = limits.angle.turn
    return Samples(difference.times, (difference.values + turn / 2) % turn - turn / 2)


def minus(first: Samples, second: Samples) -> Samples:
    """At the times that both have."""
    if not len(second.times):
        return second
    rows = np.searchsorted(second.times, first.times).clip(max=len(second.times) - 1)
    shared = second.times[rows] == first.times
    return Samples(first.times[shared], first.values[shared] - second.values[rows[shared]])


@kept
def normal(record: Record, subsystem: str, tag: str) -> Normal | None:
    """The usual width of its stored band, or else the band that held its healthy residuals."""
    key = series.estimate_of(record, subsystem, tag)
    for span in record.healthy_spans(subsystem) if key else ():
        assert key
        if band := series.band_of(record, key):
            widths = minus(record.series(band[1], *span), record.series(band[0], *span)).values
            if len(widths) >= _FEWEST_HEALTHY:
                return Normal(-(half := float(np.median(widths)) / 2), 0.0, half)
        elif len(values := residual(record, subsystem, tag, *span).values) >= _FEWEST_HEALTHY:
            tail = (1 - _SHARE_IN_THE_BAND) / 2
            return Normal(*np.quantile(values, [tail, 0.5, 1 - tail]).tolist())
    return None


def alarm_limit(record: Record, subsystem: str, tag: str, tested: str, start: int, end: int) -> float | None:
    """The tag's residual at which the test of `tested` is 1: their usual ratio, where the test is above that.

    A monitor's limit moves with the load and the averaging time, so this is a typical one.
    """
    test = record.series(SeriesKey(subsystem, tested, "statistic"), start, end)
    own, usual = residual(record, subsystem, tag, start, end), normal(record, subsystem, tag)
    _, a, b = np.intersect1d(own.times, test.times, assume_unique=True, return_indices=True)
    if not (above := test.values[b] >= 1).any():
        return None
    errors = own.values[a][above] - (usual.middle if usual else 0.0)
    return abs(float(np.median(errors / test.values[b][above]))) or None


def moving_median(samples: Samples, times: Ints, window: int) -> Samples:
    """Centred on each of `times`, so that a step stays where it was. Empty windows give nothing."""
    starts, ends = (np.searchsorted(samples.times, times + shift) for shift in (-window // 2, window // 2))
    medians = [
        np.partition(samples.values[a:b], (b - a) // 2)[(b - a) // 2]
        for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
        if a < b
    ]
    return Samples(times[starts < ends], np.array(medians))
