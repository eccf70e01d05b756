"""Charts as plain data, which `static/charts.js` hands to plotly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats, Ints
from fdd_core.report import series
from fdd_core.report.record import Record
from fdd_core.report.thinning import thin
from fdd_core.signals import Samples, SeriesKey

Role = Literal["reading", "estimate", "value", "limit", "low", "high"]
Chart = dict[str, Any]

_PEAK_FOR_LOG_AXIS = 20  # times the limit; above this, a linear axis would press the limit into its foot


@dataclass(frozen=True)
class Canvas:
    """The range and the buckets that a view's charts share."""

    record: Record
    edges: Ints
    end: int
    marks: Sequence[tuple[int, str]] = ()
    """Instants to draw a labelled line at."""
    shaded: Sequence[tuple[int, int]] = ()
    """Spans in alarm."""
    _lines: dict[tuple[SeriesKey, Role], Chart] = field(default_factory=dict)

    @property
    def start(self) -> int:
        return int(self.edges[0])

    def trend(self, subsystem: str, tag: str) -> Chart | None:
        """A tag's reading against its estimate and normal band; whichever of these exist."""
        record, lines = self.record, []
        estimate = series.estimate_of(record, subsystem, tag)
        if limits := record.progress[subsystem].fitted.limits.get(tag):
            readings = record.readings(subsystem, tag, self.edges, self.end)
            line = self._line("Reading", "reading" if estimate else "value", readings, limits.max_age)
            lines.append(line | {"steps": limits.on_change})
        if estimate:
            lines += [self._stored(estimate, "estimate"), *self._band(estimate)]
        axis = (
            series.tag_unit(record, subsystem, tag)
            or (estimate and series.unit(record, estimate))
            or "unit not stated"
        )
        return self._chart(tag, axis, lines)

    def plot(self, key: SeriesKey, title: str) -> Chart | None:
        """One series, with its limit if it has one."""
        line, limit = self._stored(key, "value"), self._limit(key)
        chart = self._chart(title, series.axis_title(self.record, key), [line, *limit])
        if chart and limit and limit[0]["values"] and line["values"]:
            highest, level = (max(v for v in each["values"] if v is not None) for each in (line, limit[0]))
            if level > 0 and highest > _PEAK_FOR_LOG_AXIS * level:
                chart["log_range"] = [math.log10(level) - 1.5, math.log10(highest) + 0.2]
        if chart and key.series in ("weight", "failure_probability"):
            chart["range"] = [-0.05, 1.05]
        return chart

    def _band(self, estimate: SeriesKey) -> list[Chart]:
        """Both edges have the same stamps, those of the middle's extremes, so that they cannot cross."""
        if not (keys := series.band_of(self.record, estimate)):
            return []
        low, high = (self.record.series(key, self.start, self.end) for key in keys)
        times, a, b = np.intersect1d(low.times, high.times, assume_unique=True, return_indices=True)
        lows, highs = low.values[a], high.values[b]
        kept = np.searchsorted(times, thin(Samples(times, (lows + highs) / 2), self.edges).times)
        period = self.record.progress[estimate.subsystem].period
        return [
            self._line("Normal from", "low", Samples(times[kept], lows[kept]), period),
            self._line("Normal up to", "high", Samples(times[kept], highs[kept]), period),
        ]

    def _limit(self, key: SeriesKey) -> list[Chart]:
        stored = key._replace(series=f"{key.series}_limit")
        if self.record.has(stored):
            return [self._stored(stored, "limit") | {"name": "Alarm limit"}]
        if key.series == "statistic":
            ends = Samples(np.array([self.start, self.end]), np.ones(2))
            return [self._line("Alarm limit", "limit", ends, self.end - self.start)]
        return []

    def _stored(self, key: SeriesKey, role: Role) -> Chart:
        if (key, role) not in self._lines:
            samples = thin(self.record.series(key, self.start, self.end), self.edges)
            period = self.record.progress[key.subsystem].period
            self._lines[key, role] = self._line(series.title(key.series), role, samples, period)
        return self._lines[key, role]

    def _line(self, name: str, role: Role, samples: Samples, longest_gap: int) -> Chart:
        """Stamps are differences, in `tick` milliseconds of the plant's clock. None breaks the line."""
        bucket = int(np.diff(self.edges, append=self.end).max())
        gaps = np.flatnonzero(np.diff(samples.times) > max(longest_gap, 2 * bucket)) + 1
        times = self._wall_clock(np.insert(samples.times, gaps, samples.times[gaps - 1]))
        differences = np.diff(times, prepend=times[:1])
        tick = int(np.gcd.reduce(differences)) or 1
        values = np.insert(_rounded(samples.values), gaps, np.nan)
        return {
            "name": name,
            "role": role,
            "first": int(times[0]) if len(times) else 0,
            "tick": tick,
            "times": (differences // tick).tolist(),
            "values": [None if math.isnan(value) else value for value in values.tolist()],
        }

    def _chart(self, title: str, axis: str, lines: list[Chart]) -> Chart | None:
        lines = [line for line in lines if line["values"]]
        if all(line["role"] == "limit" for line in lines):
            return None
        return {"title": title, "axis": axis, "lines": lines}

    def frame(self) -> Chart:
        """What all its charts have in common."""

        def on_clock(*instants: int) -> list[int]:
            return self._wall_clock(np.clip(np.array(instants), self.start, self.end)).tolist()

        visible = [(at, label) for at, label in self.marks if self.start <= at <= self.end]
        return {
            "span": on_clock(self.start, self.end),
            "marks": [{"time": on_clock(at)[0], "label": label} for at, label in visible],
            "shaded": [on_clock(*span) for span in self.shaded],
        }

    def _wall_clock(self, instants: Ints) -> Ints:
        """Milliseconds since 1970 on the plant's clock, so that the reader's own zone plays no part."""
        stamps = pd.to_datetime(instants, unit="us", utc=True).tz_convert(self.record.zone)
        return stamps.tz_localize(None).as_unit("ms").asi8


def _rounded(values: Floats) -> Floats:
    """To a thousandth of the line's usual spread, which keeps the file small and a small wiggle visible."""
    if not len(values):
        return values
    low, high = np.quantile(values, [0.25, 0.75])
    spread = high - low or np.ptp(values) or abs(high) or 1.0
    return np.round(values, int(np.clip(3 - math.floor(math.log10(spread)), 0, 12)))


def titled(key: SeriesKey) -> str:
    """A chart's title where it stands among charts of other series."""
    return f"{key.tag}: {series.title(key.series).lower()}" if key.tag else series.title(key.series)
