"""What a plant's tags read: as recorded, and on a subsystem's grid."""

from typing import TYPE_CHECKING

import numpy as np

from fdd_core.arrays import Ints
from fdd_core.historians.contract import Source
from fdd_core.pipeline.sampling import grid_times, read_cells
from fdd_core.quality.grid import put_on_grid
from fdd_core.report.thinning import thin
from fdd_core.signals import Reason, Samples, SeriesKey

if TYPE_CHECKING:
    from fdd_core.report.record import Record


def thinned(record: "Record", subsystem: str, tag: str, edges: Ints, end: int) -> Samples:
    """A tag's samples, without those taken while the unit was stopped."""
    start, period = int(edges[0]), record.progress[subsystem].period
    if rate := record.rate_of(subsystem, tag):
        return thin(record.series(rate, start, end), edges)
    stopped = _stops(record, subsystem, start, end + period)
    parts = []
    for part in record.blocks.parts(tag, lambda *span: _recorded(record, tag, *span), start, end, period):
        running = ~np.isin(-(-part.times // period) * period, stopped)
        parts.append(thin(Samples(part.times[running], part.values[running]), edges))
    return thin(Samples.join(parts), edges)


def on_grid(record: "Record", subsystem: str, tag: str, start: int, end: int) -> Samples:
    """The values that the subsystem was given, before validation. Empty for what is none of its tags."""
    period = record.progress[subsystem].period
    if (limits := record.progress[subsystem].fitted.limits.get(tag)) is None:
        return Samples.empty()
    if rate := record.rate_of(subsystem, tag):
        return record.series(rate, start, end)

    def gridded(source: Source, times: Ints) -> Samples:
        samples = read_cells(source, {tag: limits}, times, period, with_held=True).get(tag) or Samples.empty()
        values = put_on_grid(samples, times, period, limits, None).values
        return Samples(times[np.isfinite(values)], values[np.isfinite(values)])

    def fetch(first: int, last: int) -> Samples:
        times = grid_times(first, last, period)
        return (len(times) and record.from_source(lambda source: gridded(source, times))) or Samples.empty()

    return record.blocks.read((subsystem, tag), fetch, start, end, period)


def _stops(record: "Record", subsystem: str, start: int, end: int) -> Ints:
    if not record.plant.subsystems[subsystem].running_when:
        return np.empty(0, np.int64)
    reasons = record.series(SeriesKey(subsystem, "", "reason"), start, end)
    return reasons.times[reasons.values == Reason.STOPPED]


def _recorded(record: "Record", tag: str, start: int, end: int) -> Samples:
    """Good samples in order of time."""
    samples = record.from_source(lambda source: source.read([tag], start, end).get(tag)) or Samples.empty()
    good = np.flatnonzero(np.isfinite(samples.values))
    rows = good[np.argsort(samples.times[good], kind="stable")]
    return Samples(samples.times[rows], samples.values[rows])
