"""What a subsystem knows to be normal, and where the samples of those spans come from.

A fit's samples are kept in the store. Later fits read them there, so they need no historian.
"""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from fdd_core import clock, documents
from fdd_core.credentials import without_credentials
from fdd_core.historians.contract import Source
from fdd_core.historians.memory import MemorySource
from fdd_core.pipeline.site import Site
from fdd_core.plant.connections import resolve
from fdd_core.plant.model import Plant
from fdd_core.quality.own_expectations import without_failures
from fdd_core.settings import Location
from fdd_core.signals import Samples
from fdd_core.store.healthy import Kept, load_kept

LEAST_REMAINING = 0.5
"""Of a tag's samples. A historian that has fewer has thinned or dropped them, and not corrected them."""

Corrections = Mapping[str, Mapping[str, float]]
"""By tag, what its earlier readings must gain to be as today's: a weight for other tags, and "" for one."""


@dataclass(frozen=True)
class Lesson:
    """A stretch that has been declared normal."""

    start: int
    end: int
    known: Sequence[Sequence[int]]
    """The start and end of each span that was known before it."""
    replaces: bool = False
    """Those are forgotten."""
    corrections: Corrections = field(default_factory=dict)
    """Of those."""

    def follows(self, start: int, end: int) -> bool:
        """Whether such a span shows the plant as it was before, however the plant file has been edited."""
        return end <= self.start or any(start < last and first < end for first, last in self.known)


class HealthySpan(NamedTuple):
    start: int
    end: int
    location: Location | None = None
    corrections: tuple[Corrections, ...] = ()

    def offsets(self) -> list[float]:
        """They tell its corrections apart, whatever the tags are called."""
        return [terms.get("", 0.0) for each in self.corrections for terms in each.values()]


def healthy_spans(plant: Plant, subsystem: str, lessons: Sequence[Lesson] = ()) -> list[HealthySpan]:
    """Those of the plant file, as the lessons have changed them."""
    instant = partial(clock.from_datetime, timezone=plant.timezone)
    spans = [HealthySpan(instant(s.start), instant(s.end), s.source) for s in plant.healthy_of(subsystem)]
    for lesson in lessons:
        earlier = [span for span in spans if lesson.follows(span.start, span.end)]
        spans = [span for span in spans if span not in earlier]
        if not any(span.start <= lesson.start and lesson.end <= span.end for span in spans):
            spans.append(HealthySpan(lesson.start, lesson.end))
        if not lesson.replaces:
            spans += [span._replace(corrections=(*span.corrections, lesson.corrections)) for span in earlier]
        spans.sort(key=lambda span: span.start)
    return spans


class SpanSource:
    """One span as a source: the store has the `kept` tags, and the historian the others."""

    def __init__(self, site: Site, span: HealthySpan, kept: Mapping[str, Kept] | None = None) -> None:
        self.span, self._site, self._kept = span, site, dict(kept or {})
        self._unsaved: set[str] = set()
        self._extents = {tag: each.extent for tag, each in self._kept.items()}
        self._reads: list[tuple[int, int, dict[str, Samples]]] = []

    @classmethod
    def stored(cls, site: Site, subsystem: str, span: HealthySpan, known: Self | None = None) -> Self:
        """With all that a `known` source or the store has of it, also under the tags' former names."""
        have, former = known._kept if known else {}, site.plant.former_names(subsystem)
        terms = (tag for each in span.corrections for terms in each.values() for tag in terms if tag)
        tags = [tag for tag in (*site.plant.tags_of(subsystem), *terms) if tag not in have]
        found = load_kept(site.store, subsystem, _key(span), span.start, span.end, [*tags, *former])
        renamed = {new: replace(found[old], tag=new) for old, new in former.items() if old in found}
        source = cls(site, span, renamed | {tag: found[tag] for tag in tags if tag in found} | have)
        source._unsaved = renamed.keys() - found.keys() - have.keys()
        return source

    @cached_property
    def historian(self) -> Source:
        return self._site.source_at(self.span.location) if self.span.location else self._site.source

    def describe(self) -> str:
        return self.historian.describe()

    def tags(self) -> list[str]:
        return list(dict.fromkeys([*self._kept, *self.historian.tags()]))

    def extent(self, tags: Sequence[str]) -> dict[str, tuple[int, int]]:
        if others := [tag for tag in tags if tag not in self._extents]:
            self._extents |= self.historian.extent(others)
        return {tag: self._extents[tag] for tag in tags if tag in self._extents}

    def read(self, tags: Sequence[str], start: int, end: int) -> dict[str, Samples]:
        found = {tag: self._corrected[tag].between(start, end) for tag in tags if tag in self._kept}
        if others := [tag for tag in tags if tag not in found]:
            self._reads.append((start, end, self.historian.read(others, start, end)))
            found |= self._reads[-1][2]
        return {tag: found[tag] for tag in tags}

    def last_before(self, tag: str, time: int) -> int | None:
        kept = self._kept.get(tag)
        return (MemorySource({tag: kept.samples}) if kept else self.historian).last_before(tag, time)

    def close(self) -> None:
        """The historian is the site's to close."""

    def is_lost(self) -> bool:
        return not self._kept and self._export_deleted()

    def _export_deleted(self) -> bool:
        """A folder that is missing or empty may be a share that is not mounted, so it proves nothing."""
        if self.span.location is None or (location := resolve(self.span.location)).scheme:
            return False
        folder = self._site.plant.folder
        path = folder / location.url
        found = path.exists() or glob.glob(location.url, root_dir=folder, recursive=True)
        return not found and path.parent.is_dir() and any(path.parent.iterdir())

    def refresh(self) -> list[str]:
        """Take up what has been corrected in the historian, and return those tags."""
        if not self._kept or self._export_deleted():
            return []
        start, end, extents = self.span.start, self.span.end, self.historian.extent(list(self._kept))
        stamps = {tag: int(self._kept[tag].samples.times.min(initial=start)) for tag in extents}
        lows = {tag: max(stamps[tag], start - clock.DAY, extents[tag][0]) for tag in extents}
        lows, changed = {tag: low for tag, low in lows.items() if low < end}, []
        present = self.historian.read(list(lows), min(lows.values()), end) if lows else {}
        for tag, low in lows.items():
            kept, (first, last) = self._kept[tag], extents[tag]
            now, then = _in_order(present[tag].between(low, end)), kept.samples.between(low, end)
            if len(now.times) >= LEAST_REMAINING * len(then.times) and _bytes(now) != _bytes(then):
                self._extents[tag] = min(first, kept.extent[0]), max(last, kept.extent[1])
                samples = Samples.join(
                    [kept.samples.between(-clock.FOREVER, low), now, kept.samples.between(end, clock.FOREVER)]
                )
                self._kept[tag] = Kept(kept.source, start, end, tag, self._extents[tag], samples)
                changed.append(tag)
        self._unsaved.update(changed)
        vars(self).pop("_corrected", None)
        return changed

    def keep(self) -> list[Kept]:
        """Once a fit has read it: what the store lacks. From then on the historian is not asked again."""
        new = [tag for tag in self._extents if tag not in self._kept] if self._reads else []
        reach = max((end for _, end, _ in self._reads), default=self.span.end)
        if new and reach < self.span.end:  # the last cell may end before the span does
            self._reads.append((reach, self.span.end, self.historian.read(new, reach, self.span.end)))
        for tag in new:
            parts, cursor = [], -clock.FOREVER
            for _, end, found in sorted(
                (each for each in self._reads if tag in each[2]), key=lambda r: r[:2]
            ):
                parts.append(found[tag].between(cursor, end))
                cursor = max(cursor, end)
            samples = _in_order(Samples.join(parts))
            self._kept[tag] = Kept(_key(self.span), *self.span[:2], tag, self._extents[tag], samples)
        vars(self).pop("_corrected", None)
        unsaved, self._unsaved, self._reads = [*new, *sorted(self._unsaved)], set(), []
        return [self._kept[tag] for tag in unsaved]

    def checksum(self, tags: Sequence[str]) -> list[int]:
        """Of the kept samples, whatever the tags are called."""
        return [documents.checksum(_bytes(self._kept[tag].samples)) for tag in tags if tag in self._kept]

    @cached_property
    def _corrected(self) -> dict[str, Samples]:
        samples = {tag: each.samples for tag, each in self._kept.items()}
        if self.span.corrections:  # an error code is no longer known once it is shifted
            stated = self._site.plant.tags
            for tag in [tag for tag in samples if tag in stated and stated[tag].expectations]:
                samples[tag] = without_failures(
                    samples[tag], [each.of(tag) for each in stated[tag].expectations]
                )
        for corrections in self.span.corrections:
            samples |= {
                tag: _shifted(samples, tag, terms) for tag, terms in corrections.items() if tag in samples
            }
        return samples


def _shifted(samples: Mapping[str, Samples], tag: str, terms: Mapping[str, float]) -> Samples:
    """In the steps in which the tag is logged. Exactly zero is the reading of a unit at rest, and stays."""
    own = samples[tag]
    shift = np.full(len(own.times), terms.get("", 0.0))
    for name in filter(None, terms):
        other = samples.get(name, Samples.empty())
        times, values = (each[~np.isnan(other.values)] for each in (other.times, other.values))
        shift += terms[name] * np.r_[np.nan, values][np.searchsorted(times, own.times, side="right")]
    if len(gaps := np.diff(np.unique(own.values[~np.isnan(own.values)]))):
        shift = np.round(shift / gaps.min()) * gaps.min()
    return Samples(own.times, np.where(own.values == 0, 0.0, own.values + shift))


def _key(span: HealthySpan) -> str:
    return documents.digest(without_credentials(span.location.url)) if span.location else ""


def _in_order(samples: Samples) -> Samples:
    if np.all(samples.times[1:] > samples.times[:-1]):
        return samples
    order = np.lexsort((samples.values, samples.times))
    return Samples(samples.times[order], samples.values[order])


def _bytes(samples: Samples) -> bytes:
    values = np.where(np.isnan(samples.values), np.nan, samples.values + 0.0)  # one NaN, and one zero
    return samples.times.astype(np.int64).tobytes() + values.tobytes()
