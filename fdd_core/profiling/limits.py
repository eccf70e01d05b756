"""Validation's limits for tags that have no healthy period: each is learned as a fit would, in parts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.historians.contract import TagDescription
from fdd_core.pipeline.tag_descriptions import DescribedTags
from fdd_core.quality.compression import find_compression
from fdd_core.quality.healthy_data import recognise
from fdd_core.quality.limits import TagLimits, compressed_limits, learned_limits, stated_limits
from fdd_core.settings import Tag
from fdd_core.signals import Samples

_PARTS = 5  # so that freezes in two of them leave the median as it is
_SAMPLES_OF_A_PART = 10_000  # ten weeks of ten-minute data


class Excerpts:
    """The first samples of each of a few equal parts of a tag's record."""

    def __init__(self, start: int, end: int) -> None:
        self._edges = [start + (end - start) * part // _PARTS for part in range(_PARTS + 1)]
        self.parts = [Samples.empty()] * _PARTS

    def take(self, samples: Samples) -> None:
        """The next ones, in order of time."""
        rows = np.searchsorted(samples.times, self._edges)
        for number, part in enumerate(self.parts):
            new = slice(
                rows[number], min(rows[number + 1], rows[number] + _SAMPLES_OF_A_PART - len(part.times))
            )
            self.parts[number] = Samples.join([part, Samples(samples.times[new], samples.values[new])])


def limits_of(name: str, parts: Sequence[Samples], period: int, found: TagDescription | None) -> TagLimits:
    described = DescribedTags({name: found} if found else {}, {}, [{name: part} for part in parts])
    tag = described.tags.get(name, Tag())
    limits = stated_limits(tag, period, parts)
    if tag.deadband is None and (compression := find_compression(parts)):
        limits = compressed_limits(limits, tag, compression, may_rest=False)
    limits = recognise(described.for_grid({name: limits}, resting=())[name], tag, parts)
    return replace(limits, frozen_after=_frozen_after(limits, tag, period, list(map(_readings, parts))))


def _frozen_after(limits: TagLimits, tag: Tag, period: int, parts: Sequence[Samples]) -> int:
    """A part with a freeze gives too long a limit, or none. So the parts' median shows what to leave out."""

    def learned(healthy: Samples) -> int:
        return learned_limits(limits, tag, period, healthy.times, healthy.values, may_rest=False).frozen_after

    if not (found := sorted(each for each in map(learned, parts) if each < clock.FOREVER)):
        return clock.FOREVER
    typical, whole = found[(len(found) - 1) // 2], Samples.join(parts)
    runs = np.diff(np.flatnonzero(np.diff(whole.values, prepend=np.nan) != 0), append=len(whole.values))
    sound = np.repeat(runs <= typical // period, runs)
    overall = learned(Samples(whole.times[sound], whole.values[sound]))
    return max(typical, overall) if overall < clock.FOREVER else typical


def _readings(part: Samples) -> Samples:
    good = ~np.isnan(part.values)
    times, rows = np.unique(part.times[good], return_index=True)
    return Samples(times, part.values[good][rows])
