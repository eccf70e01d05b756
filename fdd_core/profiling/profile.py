"""One tag's profile: what its samples add up to, taken in part by part."""

import heapq
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats, Ints
from fdd_core.quality.limits import TagLimits
from fdd_core.signals import Samples

MOST_LISTED = 100  # stretches of one kind
BUCKETS = 480  # of a sparkline, before it is narrowed


@dataclass
class Stretches:
    """All are counted, and the longest are kept."""

    count: int = 0
    total: int = 0
    longest: list[tuple[int, int]] = field(default_factory=list)

    def add(self, starts: Ints, ends: Ints) -> None:
        self.count, self.total = self.count + len(starts), self.total + int(np.sum(ends - starts))
        spans = [*self.longest, *zip(starts.tolist(), ends.tolist(), strict=True)]
        self.longest = heapq.nsmallest(MOST_LISTED, spans, key=lambda span: (span[0] - span[1], span))

    def to_json(self) -> dict[str, Any]:
        spans = [
            {"from": clock.format_time(start), "to": clock.format_time(end)} for start, end in self.longest
        ]
        return {"count": self.count, "seconds": self.total / clock.SECOND, "longest": spans}


@dataclass
class Profile:
    tag: str
    start: int
    end: int
    """Of the range that was profiled, which all tags share."""
    unit: str | None = None
    description: str | None = None
    problem: str | None = None
    """Why it cannot be read."""
    good: int = 0
    bad: int = 0
    first: int | None = None
    last: int | None = None
    """Of its good samples."""
    lowest: float = math.inf
    highest: float = -math.inf
    spacing: int | None = None
    limits: TagLimits | None = None
    frozen_after: int | None = None
    """None if it was not checked for that."""
    gaps: Stretches = field(default_factory=Stretches)
    frozen: Stretches = field(default_factory=Stretches)
    filled: Stretches = field(default_factory=Stretches)
    buckets: Floats = field(default_factory=lambda: np.zeros((4, BUCKETS)))
    """Rows: the count and the sum of the good samples, and the last one's value and time."""

    def take(self, good: Samples, bad: int) -> None:
        """The next samples, in order of time."""
        self.good, self.bad = self.good + len(good.times), self.bad + bad
        if not len(good.times):
            return
        times, values = good.times, good.values
        self.first, self.last = int(times[0]) if self.first is None else self.first, int(times[-1])
        self.lowest, self.highest = (
            min(self.lowest, float(values.min())),
            max(self.highest, float(values.max())),
        )
        bucket = np.minimum(
            ((times - self.start) / (self.end - self.start) * BUCKETS).astype(int), BUCKETS - 1
        )
        self.buckets[:2] += np.bincount(bucket, None, BUCKETS), np.bincount(bucket, values, BUCKETS)
        lasts = np.flatnonzero(np.diff(bucket, append=BUCKETS))
        self.buckets[2:, bucket[lasts]] = values[lasts], times[lasts]

    @property
    def state(self) -> str:
        if self.problem or not self.good:
            return "unreadable" if self.problem else "empty"
        return "constant" if self.lowest == self.highest else "varying"

    def share(self, stretches: Stretches) -> float:
        return stretches.total / (self.end - self.start)

    def means(self, width: int) -> Floats:
        """Of equal parts of the range. One without a sample has the value that is still held, or NaN."""
        firsts = np.arange(width) * BUCKETS // width
        counts, sums = np.add.reduceat(self.buckets[:2], firsts, axis=1)
        before = np.maximum.accumulate(np.where(self.buckets[0] > 0, np.arange(BUCKETS), -1))[firsts]
        age = self.start + firsts / BUCKETS * (self.end - self.start) - self.buckets[3, before]
        held = (before >= 0) & (age <= (self.limits.max_age if self.limits else 0))
        means = np.clip(sums / np.maximum(counts, 1), self.lowest, self.highest)  # against rounding
        return np.where(counts > 0, means, np.where(held, self.buckets[2, before], np.nan))

    def to_json(self) -> dict[str, Any]:
        def seconds(duration: int | None) -> float | None:
            return duration / clock.SECOND if duration and duration < clock.FOREVER else None

        limits = self.limits
        return {
            "tag": self.tag,
            "state": self.state,
            **{key: getattr(self, key) for key in ("problem", "unit", "description")},
            "samples": self.good,
            "bad_samples": self.bad,
            "first": None if self.first is None else clock.format_time(self.first),
            "last": None if self.last is None else clock.format_time(self.last),
            "lowest": self.lowest if self.good else None,
            "highest": self.highest if self.good else None,
            "spacing": seconds(self.spacing),
            "on_change": bool(limits and limits.on_change),
            "max_age": seconds(limits.max_age if limits else None),
            "frozen_after": seconds(self.frozen_after),
            **{key: getattr(self, key).to_json() for key in ("gaps", "frozen", "filled")},
            "trend": [None if math.isnan(each) else each for each in self.means(60).tolist()],
        }
