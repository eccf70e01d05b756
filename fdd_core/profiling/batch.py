"""A few tags, gone through twice: for their figures and limits, and then for where they break those."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from fdd_core import clock
from fdd_core.historians.contract import Source, describe_tags
from fdd_core.historians.memory import MemorySource
from fdd_core.pipeline.rounds import CELLS_IN_A_WINDOW
from fdd_core.profiling.chunks import Extents, chunks
from fdd_core.profiling.limits import Excerpts, limits_of
from fdd_core.profiling.profile import Profile
from fdd_core.profiling.stretches import Gaps, Rests
from fdd_core.quality.limits import usual_spacing
from fdd_core.signals import Samples

SAMPLES_KEPT = 4_000_000  # 64 MB. A batch with no more is read from the source only once
_LONGEST_HOLD = 100  # spacings. A tag that is often silent for longer has no grid to speak of

Observer = Callable[[str, Samples], None]


class Batch:
    """`extents` are those of the tags that have any, cut to the range of the profiles."""

    def __init__(self, source: Source, profiles: Mapping[str, Profile], extents: Extents) -> None:
        self._source, self._profiles, self._extents = source, profiles, extents
        self._descriptions = describe_tags(source, list(profiles))
        self._excerpts = {tag: Excerpts(first, last + 1) for tag, (first, last) in extents.items()}

    def run(self, observe: Observer) -> Iterator[float]:
        """Fills in the profiles, and yields the share that is done."""
        yield from (share / 2 for share in self._add_up(observe))
        groups = self._learn_limits()
        for number, ((period, regular), group) in enumerate(groups.items()):
            for share in self._find_stretches(group, period, regular):
                yield (1 + (number + share) / len(groups)) / 2

    def _add_up(self, observe: Observer) -> Iterator[float]:
        kept, count = [], 0
        for chunk in chunks(self._source, self._extents):
            for tag, samples in chunk.samples.items():
                good, count = _good(samples), count + len(samples.times)
                self._excerpts[tag].take(samples)
                self._profiles[tag].take(good, len(samples.times) - len(good.times))
                observe(tag, good)
            kept.append(chunk.samples)
            if count > SAMPLES_KEPT:
                kept.clear()
            yield chunk.share
        if kept:
            self._source = MemorySource(
                {tag: Samples.join([part[tag] for part in kept]) for tag in self._extents}
            )

    def _learn_limits(self) -> dict[tuple[int, bool], dict[str, Profile]]:
        """Returns the tags by their period, and by whether they are logged regularly."""
        groups: dict[tuple[int, bool], dict[str, Profile]] = {}
        for tag, profile in self._profiles.items():
            if found := self._descriptions.get(tag):
                profile.unit, profile.description = found.unit, found.description
            if profile.good:
                parts = self._excerpts[tag].parts
                spacing = profile.spacing = usual_spacing(parts) or usual_spacing([Samples.join(parts)])
                period = spacing or profile.end - profile.start
                limits = profile.limits = limits_of(tag, parts, period, found)
                regular = not limits.on_change and limits.max_age <= _LONGEST_HOLD * (spacing or 0)
                groups.setdefault((period, regular), {})[tag] = profile
        return groups

    def _find_stretches(self, group: Mapping[str, Profile], period: int, regular: bool) -> Iterator[float]:
        gaps = {tag: Gaps(each, period, each.limits.max_age) for tag, each in group.items() if each.limits}
        rests = Rests(group, period) if regular else None
        longest = CELLS_IN_A_WINDOW // len(group) * period if regular else clock.FOREVER
        for chunk in chunks(self._source, {tag: self._extents[tag] for tag in group}, period, longest):
            for tag, samples in chunk.samples.items():
                gaps[tag].take(_good(samples).times)
            if rests:
                rests.take(chunk.samples, chunk.start, chunk.end)
            yield chunk.share
        for each in gaps.values():
            each.close()
        if rests:
            rests.close()


def _good(samples: Samples) -> Samples:
    good = np.isfinite(samples.values)
    return Samples(samples.times[good], samples.values[good])
