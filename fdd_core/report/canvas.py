"""The charts of a plant's record. Each names its `source`, from which it can be drawn for another range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fdd_core import clock
from fdd_core.report import readings, residuals, series
from fdd_core.report.charts import Chart, Role, Span, TimeAxis, chart
from fdd_core.report.record import Record
from fdd_core.report.thinning import bucket_edges
from fdd_core.signals import Samples, SeriesKey

Kind = Literal["trend", "reading", "residual", "plot"]
Source = tuple[Kind, str, str, str]
"""The kind of chart, the subsystem, the tag, and for a plot the series."""

_PEAK_FOR_LOG_AXIS = 20  # times the limit; above this, a linear axis would press the limit into its foot
_MEDIANS_ACROSS = 40  # about so many windows of the moving median fill a chart
_FEWEST_IN_A_MEDIAN = 5  # steps
_WINDOWS = [
    count * unit
    for unit, counts in (
        (clock.SECOND, (1, 10)),
        (clock.MINUTE, (1, 5, 10, 30)),
        (clock.HOUR, (1, 2, 6, 12)),
        (clock.DAY, (1, 2, 7, 14, 30)),
    )
    for count in counts
]


@dataclass(frozen=True)
class Canvas:
    record: Record
    axis: TimeAxis

    def draw(self, source: Source) -> Chart | None:
        kind, subsystem, tag, name = source
        if kind == "plot":
            return self.plot(SeriesKey(subsystem, tag, name), tag)
        return {"trend": self.trend, "reading": self.reading, "residual": self.residual}[kind](subsystem, tag)

    def reading(self, subsystem: str, tag: str) -> Chart | None:
        drawn = chart(tag, self._unit(subsystem, tag), self._reading(subsystem, tag))
        return self._about(drawn, "reading", subsystem, tag)

    def trend(self, subsystem: str, tag: str) -> Chart | None:
        """A tag's reading over its estimate and normal band; whichever of these exist."""
        lines = self._reading(subsystem, tag)
        if estimate := series.estimate_of(self.record, subsystem, tag):
            lines += [self._stored(estimate, "estimate"), *self._band(estimate, tag)]
        return self._about(chart(tag, self._unit(subsystem, tag), lines), "trend", subsystem, tag)

    def residual(self, subsystem: str, tag: str) -> Chart | None:
        """Reading minus estimate, with its moving median, its normal band and the tolerance."""
        record, axis, period = self.record, self.axis, self.record.progress[subsystem].period
        samples = residuals.residual(record, subsystem, tag, axis.start, axis.end)
        if not len(samples.times) or not (estimate := series.estimate_of(record, subsystem, tag)):
            return None
        name = f"Reading minus {series.title(estimate.series).lower()}"
        median = self._median(samples, period)
        lines = [axis.line(name, "scatter" if median else "value", samples, period), *median]
        if normal := residuals.normal(record, subsystem, tag):
            lines += [
                axis.level("Normal from", "low", normal.low),
                axis.level("Normal up to", "high", normal.high),
            ]
        if stated := record.plant.subsystems[subsystem].tolerance:
            tolerance = np.median(stated.of(record.series(estimate, axis.start, axis.end).values))
            lines += self.limits(subsystem, tag, "Tolerance", float(tolerance))
        drawn = chart(f"{tag}: {name.lower()}", self._unit(subsystem, tag), lines)
        return self._about(drawn, "residual", subsystem, tag, described=False)

    def limits(self, subsystem: str, tag: str, name: str, size: float) -> list[Chart]:
        """Lines either side of what a tag's residual was in health."""
        middle = normal.middle if (normal := residuals.normal(self.record, subsystem, tag)) else 0.0
        return [self.axis.level(name, "limit", middle + side * size) for side in (1, -1)]

    def plot(self, key: SeriesKey, title: str) -> Chart | None:
        """One series, with its limit if it has one."""
        line, limit = self._stored(key, "value"), self._limit(key)
        drawn = chart(title, series.axis_title(self.record, key), [line, *limit])
        if drawn and limit and limit[0]["values"]:
            highest, level = (max(v for v in each["values"] if v is not None) for each in (line, limit[0]))
            if level > 0 and highest > _PEAK_FOR_LOG_AXIS * level:
                drawn["log_range"] = [math.log10(level) - 1.5, math.log10(highest) + 0.2]
        if drawn and key.series in ("weight", "failure_probability"):
            drawn["range"] = [-0.05, 1.05]
        return drawn and drawn | {"source": ("plot", *key)}

    def _about(
        self, drawn: Chart | None, kind: Kind, subsystem: str, tag: str, described: bool = True
    ) -> Chart | None:
        note = described and series.description(self.record, subsystem, tag)
        return drawn and drawn | {"source": (kind, subsystem, tag, "")} | ({"note": note} if note else {})

    def _unit(self, subsystem: str, tag: str) -> str:
        estimate = series.estimate_of(self.record, subsystem, tag)
        stated = series.tag_unit(self.record, subsystem, tag)
        return stated or (estimate and series.unit(self.record, estimate)) or ""

    def _reading(self, subsystem: str, tag: str) -> list[Chart]:
        if not (limits := self.record.progress[subsystem].fitted.limits.get(tag)):
            return []
        samples = readings.thinned(self.record, subsystem, tag, self.axis.edges, self.axis.end)
        return [self.axis.line("Reading", "reading", samples, limits.max_age) | {"steps": limits.on_change}]

    def _median(self, samples: Samples, period: int) -> list[Chart]:
        """None where the chart is so short that each sample can be told from the next."""
        longest = (self.axis.end - self.axis.start) / _MEDIANS_ACROSS
        windows = [each for each in _WINDOWS if _FEWEST_IN_A_MEDIAN * period <= each <= longest]
        if not windows:
            return []
        rows = np.searchsorted(samples.times, self.axis.edges[::2]).clip(max=len(samples.times) - 1)
        times = np.union1d(samples.times[rows], samples.times[-1:])
        medians = residuals.moving_median(samples, times, windows[-1])
        name = f"Median over {clock.format_duration(windows[-1])}"
        return [self.axis.line(name, "value", medians, 2 * windows[-1])]

    def _band(self, estimate: SeriesKey, tag: str) -> list[Chart]:
        """The stored one, or else the band of the healthy residuals laid around the estimate."""
        period = self.record.progress[estimate.subsystem].period
        if not (keys := series.band_of(self.record, estimate)):
            normal = residuals.normal(self.record, estimate.subsystem, tag)
            middle = self.record.series(estimate, self.axis.start, self.axis.end)
            times, values = middle.times, middle.values
            return self.axis.band(times, values + normal.low, values + normal.high, period) if normal else []
        low, high = (self.record.series(key, self.axis.start, self.axis.end) for key in keys)
        times, a, b = np.intersect1d(low.times, high.times, assume_unique=True, return_indices=True)
        return self.axis.band(times, low.values[a], high.values[b], period)

    def _limit(self, key: SeriesKey) -> list[Chart]:
        stored = key._replace(series=f"{key.series}_limit")
        if self.record.has(stored):
            return [self._stored(stored, "limit") | {"name": "Alarm limit"}]
        return (
            [self.axis.level("Alarm limit", "limit", level)]
            if (level := series.LIMITS.get(key.series))
            else []
        )

    def _stored(self, key: SeriesKey, role: Role) -> Chart:
        samples = self.record.series(key, self.axis.start, self.axis.end)
        return self.axis.line(
            series.title(key.series), role, samples, self.record.progress[key.subsystem].period
        )


def whole_range(record: Record, buckets: int, shaded: Sequence[Span] = ()) -> TimeAxis:
    lengths = {"Last month": 30 * clock.DAY, "Last week": 7 * clock.DAY, "Last day": clock.DAY}
    zooms = {
        label: (record.end - n, record.end) for label, n in lengths.items() if record.end - n > record.start
    }
    edges = bucket_edges(record.start, record.end, buckets)
    return TimeAxis(record.zone, edges, record.end, (), shaded, zooms, record.live)


def titled(key: SeriesKey) -> str:
    """A chart's title where it stands among charts of other series."""
    return f"{key.tag}: {series.title(key.series).lower()}" if key.tag else series.title(key.series)


def is_zero(drawn: Chart) -> bool:
    """Its first line is, throughout."""
    return not any(drawn["lines"][0]["values"])
