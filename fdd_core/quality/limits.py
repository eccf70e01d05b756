"""What validation allows each tag: as stated in the plant file, or else learned while it was healthy."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.documents import Document
from fdd_core.quality.angles import Angle
from fdd_core.quality.compression import Compression
from fdd_core.quality.totalisers import Totaliser
from fdd_core.settings import Tag
from fdd_core.signals import Samples
from fdd_core.tag_expectations import TagExpectation

_ROUND_PERIODS = [
    *(count * clock.SECOND for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(count * clock.MINUTE for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(count * clock.HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24)),
]
_HOLD = 3  # usual spacings
_HOLD_COMPRESSED = 3  # longest gaps
_LEAST_FROZEN = 15  # samples
_LEAST_LASTING = 15  # grid steps
_IMPOSSIBLE_JUMP = 10.0  # widths of the healthy range, within one grid step


@dataclass(frozen=True)
class TagLimits:
    max_age: int
    on_change: bool = False
    low: float = -math.inf
    high: float = math.inf
    max_rate: float = math.inf
    """In the tag's unit a microsecond."""
    frozen_after: int = clock.FOREVER
    lasting: int = _LEAST_LASTING
    """Grid steps of failure that make a diagnosis."""
    angle: Angle | None = None
    totaliser: Totaliser | None = None
    wild: list[int] | None = None
    """The times at which the fit left a wild value out. The monitor is not shown those either."""
    described: Document | None = None
    """The keys of `Tag` that the fit took from the historian."""
    interpolated: int | None = None
    """The longest gap in which the tag follows the line between its samples. Without one it is held."""
    expectations: list[TagExpectation] | None = None
    """Those of the plant file."""

    @property
    def as_rate(self) -> bool:
        """It is a totaliser, and the monitor gets its rate."""
        return self.totaliser is not None and self.totaliser.as_rate

    def to_document(self) -> Document:
        """Those of an ordinary tag have the keys of release 0.1.0, whose digest stores hold."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        kinds = {"angle": Angle, "totaliser": Totaliser}
        parts = {key: kind(**document[key]) for key, kind in kinds.items() if key in document}
        if "expectations" in document:
            parts["expectations"] = [TagExpectation(**each) for each in document["expectations"]]
        return cls(**document | parts)


def scan_period(recordings: Sequence[Samples]) -> int | None:
    """Of tags that are logged on change, whose shorter gaps show how often they are read."""
    gaps = np.concatenate([np.empty(0, np.int64), *map(_gaps, recordings)])
    return round_period(int(np.quantile(gaps, 0.05, method="lower"))) if len(gaps) else None


def usual_spacing(recordings: Sequence[Samples]) -> int | None:
    """The median over the recordings of their median spacing, made round if it is within 5 % of that."""
    medians = sorted(np.median(gaps) for each in recordings if len(gaps := _gaps(each)))
    return round_period(round(medians[len(medians) // 2])) if medians else None


def round_period(spacing: int) -> int:
    return next((period for period in _ROUND_PERIODS if abs(spacing - period) <= 0.05 * period), spacing)


def stated_limits(tag: Tag, period: int, recordings: Sequence[Samples]) -> TagLimits:
    """What is needed to put a tag on the grid. Only `max_age` is learned, from the spacing of its samples."""
    gaps = np.concatenate([[period], *map(_gaps, recordings)])
    max_age = round(
        max(_HOLD * period, _HOLD * np.median(gaps), 1.5 * np.quantile(gaps, 0.98, method="lower"))
    )
    low, high = tag.range or (-math.inf, math.inf)
    return TagLimits(
        max_age=tag.max_age or (max_age if tag.deadband is None else clock.FOREVER),
        on_change=tag.deadband is not None,
        low=low,
        high=high,
        max_rate=tag.max_rate or math.inf,
        frozen_after=tag.frozen_after or clock.FOREVER,
    )


def restated_limits(limits: TagLimits, tag: Tag) -> TagLimits:
    """With what the plant file states now, where they cannot be learned again."""
    low, high = tag.range or (-math.inf, math.inf)
    stated = {key: value for key in ("max_age", "max_rate", "frozen_after") if (value := getattr(tag, key))}
    return replace(limits, low=low, high=high, **stated)


def learned_limits(
    limits: TagLimits, tag: Tag, period: int, times: Ints, values: Floats, may_rest: bool
) -> TagLimits:
    """Add what was not stated, from a tag's fresh and valid healthy values."""
    if len(values) < 2 * _LEAST_FROZEN or limits.totaliser:  # a count rests with its flow, and has no range
        return limits
    if tag.max_rate is None and not may_rest and np.ptp(values) > 0:
        limits = replace(limits, max_rate=_IMPOSSIBLE_JUMP * float(np.ptp(values)) / period)
    if tag.frozen_after is None and not may_rest and not limits.on_change:
        limits = replace(limits, frozen_after=_longest_rest(values, int(np.median(np.diff(times)))))
    return limits


def compressed_limits(limits: TagLimits, tag: Tag, compression: Compression, may_rest: bool) -> TagLimits:
    """For a deadband that was found, not stated: silence is evidence, but a very long one is a fault."""
    longest = clock.FOREVER if may_rest else max(limits.max_age, _HOLD_COMPRESSED * compression.longest_gap)
    return replace(limits, on_change=True, max_age=tag.max_age or min(longest, clock.FOREVER))


def lasting_outage(silent: Flags, period: int) -> int:
    """Data links drop out and come back, so they get 60 steps, if that is no more than six hours."""
    return max(lasting_steps(silent), min(60, 6 * clock.HOUR // period))


def lasting_steps(failing: Flags) -> int:
    """A failure is lasting when it is three times as long as any that passed while the plant was healthy."""
    edges = np.flatnonzero(np.diff(failing, prepend=False, append=False))
    return max(_LEAST_LASTING, 3 * int(np.diff(edges)[::2].max(initial=0)))


def _longest_rest(values: Floats, spacing: int) -> int:
    """Several times the longest healthy run of equal values; more, the more often the tag repeats itself."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    runs = np.diff(starts, append=len(values))[values[starts] != 0]  # resting at zero is always allowed
    if len(runs) < 10 or runs.max() > len(values) / 10:  # a set point, or a state
        return clock.FOREVER
    repeating = 1 - len(runs) / runs.sum()
    return max(_LEAST_FROZEN, round((4 + 8 * repeating) * runs.max())) * spacing


def _gaps(samples: Samples) -> Ints:
    return np.diff(np.unique(samples.times)).astype(np.int64)
