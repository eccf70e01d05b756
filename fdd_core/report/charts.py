"""Charts as plain data, which `static/charts.js` hands to plotly. Nothing here knows of a plant."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats, Ints
from fdd_core.report.thinning import thin
from fdd_core.signals import Samples

Role = Literal["reading", "estimate", "value", "scatter", "level", "limit", "low", "high"]
"""How a line is drawn. `low` and `high` are the edges of a band, and `level` is a value to compare with."""
Chart = dict[str, Any]
Span = tuple[int, int]


@dataclass(frozen=True)
class TimeAxis:
    """The range and the buckets that a view's charts share."""

    zone: str
    edges: Ints
    end: int
    marks: Sequence[tuple[int, str]] = ()
    """Instants to draw a labelled line at."""
    shaded: Sequence[Span] = ()
    """Spans in alarm."""
    zooms: Mapping[str, Span] = field(default_factory=dict)
    """Ranges that get a button, by its label."""
    exact: bool = False
    """Values are not rounded. That takes three times the room."""

    @property
    def start(self) -> int:
        return int(self.edges[0])

    def line(self, name: str, role: Role, samples: Samples, longest_gap: int) -> Chart:
        """`samples` are in order of time, and none is missing. They are thinned."""
        return self._encoded(name, role, thin(samples, self.edges), longest_gap)

    def level(self, name: str, role: Role, value: float) -> Chart:
        ends = Samples(np.array([self.start, self.end]), np.full(2, value))
        return self._encoded(name, role, ends, self.end - self.start)

    def band(self, times: Ints, lows: Floats, highs: Floats, longest_gap: int) -> list[Chart]:
        """Both edges have the same stamps, those of the middle's extremes, so that they cannot cross."""
        kept = np.searchsorted(times, thin(Samples(times, (lows + highs) / 2), self.edges).times)
        return [
            self._encoded("Normal from", "low", Samples(times[kept], lows[kept]), longest_gap),
            self._encoded("Normal up to", "high", Samples(times[kept], highs[kept]), longest_gap),
        ]

    def frame(self) -> Chart:
        """What all its charts have in common."""
        visible = [(at, label) for at, label in self.marks if self.start <= at <= self.end]
        return {
            "zone": self.zone,
            "span": self._on_clock(self.start, self.end),
            "marks": [{"time": self._on_clock(at)[0], "label": label} for at, label in visible],
            "shaded": self.on_clock_spans(self.shaded),
            "zooms": [{"label": label, "span": self._on_clock(*span)} for label, span in self.zooms.items()],
        }

    def on_clock_spans(self, spans: Iterable[Span]) -> list[list[int]]:
        """Those that can be seen, as a frame or a single chart gives them under `shaded`."""
        return [self._on_clock(*span) for span in spans if span[0] < self.end and span[1] > self.start]

    def _encoded(self, name: str, role: Role, samples: Samples, longest_gap: int) -> Chart:
        """Stamps are differences, in `tick` milliseconds of the plant's clock. None breaks the line."""
        bucket = int(np.diff(self.edges, append=self.end).max())
        gaps = np.flatnonzero(np.diff(samples.times) > max(longest_gap, 2 * bucket)) + 1
        times = self._wall_clock(np.insert(samples.times, gaps, samples.times[gaps - 1]))
        differences = np.diff(times, prepend=times[:1])
        tick = int(np.gcd.reduce(differences)) or 1
        values = np.insert(samples.values if self.exact else _rounded(samples.values), gaps, np.nan)
        return {
            "name": name,
            "role": role,
            "first": int(times[0]) if len(times) else 0,
            "tick": tick,
            "times": (differences // tick).tolist(),
            "values": [value if math.isfinite(value) else None for value in values.tolist()],
        }

    def _on_clock(self, *instants: int) -> list[int]:
        return self._wall_clock(np.clip(np.array(instants), self.start, self.end)).tolist()

    def _wall_clock(self, instants: Ints) -> Ints:
        """Milliseconds since 1970 on the plant's clock, so that the reader's own zone plays no part."""
        stamps = pd.DatetimeIndex(instants.astype("datetime64[us]"), tz="UTC").tz_convert(self.zone)
        return stamps.tz_localize(None).asi8 // 1000


def chart(title: str, axis: str, lines: Iterable[Chart]) -> Chart | None:
    """None if there is nothing to see but limits. Later lines lie over earlier ones."""
    lines = [line for line in lines if line["values"]]
    if all(line["role"] in ("level", "limit", "low", "high") for line in lines):
        return None
    return {"title": title, "axis": axis, "lines": lines}


def _rounded(values: Floats) -> Floats:
    """To a thousandth of the line's usual spread, which keeps the file small and a small wiggle visible."""
    if not len(values):
        return values
    ordered = np.sort(values)
    low, high = ordered[len(values) // 4], ordered[3 * len(values) // 4]
    spread = high - low or ordered[-1] - ordered[0] or abs(high) or 1.0
    return np.round(values, int(np.clip(3 - math.floor(math.log10(spread)), 0, 12)))
