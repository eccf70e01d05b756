"""Keeping the stamps of a wrong clock, such as 1970 or tomorrow, from stretching the range of a run."""

import logging
from collections.abc import Sequence

from fdd_core import clock
from fdd_core.historians.contract import Source, TagDescription, describe_tags, tags_like, unreadable_tags
from fdd_core.signals import Samples

_GAP = 90 * clock.DAY
FEW = 10  # samples
_RESET_BEFORE = 11 * clock.YEAR  # clocks restart in 1900, 1970 or 1980
_MOST_ROUNDS = 10_000
_NAMED = 5  # tags in a warning

log = logging.getLogger(__name__)


class WithoutStrays:
    """A source whose extent leaves out a few samples that lie far from the rest. They can still be read."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._warned: set[int] = set()

    def describe(self) -> str:
        return self._source.describe()

    def tags(self) -> list[str]:
        return self._source.tags()

    def tags_like(self, pattern: str) -> list[str]:
        return tags_like(self._source, pattern)

    def unreadable_tags(self) -> dict[str, str]:
        return unreadable_tags(self._source)

    def describe_tags(self, tags: Sequence[str]) -> dict[str, TagDescription]:
        return describe_tags(self._source, tags)

    def read(self, tags: Sequence[str], start: int, end: int) -> dict[str, Samples]:
        return self._source.read(tags, start, end)

    def last_before(self, tag: str, time: int) -> int | None:
        return self._source.last_before(tag, time)

    def close(self) -> None:
        self._source.close()

    def extent(self, tags: Sequence[str]) -> dict[str, tuple[int, int]]:
        """Only the outermost stamps are doubted, so this usually costs two small queries, or none."""
        extents = self._source.extent(tags)
        self._trim_future(extents)
        for _ in range(_MOST_ROUNDS):
            if not extents or not (self._trim_last(extents) or self._trim_first(extents)):
                break
        return extents

    def _trim_future(self, extents: dict[str, tuple[int, int]]) -> None:
        """A stamp from the future would carry the checkpoint past data that is still to come."""
        now = clock.now()
        ahead = {tag: last for tag, (_, last) in extents.items() if last > now}
        for tag in ahead:
            past = [stamp for stamp in self._outermost(tag)[1] if stamp <= now]
            first, last = extents.pop(tag)[0], past[-1] if past else self._source.last_before(tag, now + 1)
            if last is not None:
                extents[tag] = first, last
        if (latest := max(ahead.values(), default=now)) > now + clock.SKEW and latest not in self._warned:
            self._warned.add(latest)
            log.warning(
                "Samples of %s are stamped in the future, up to %s. They are not used before their time. "
                "Check the historian's clock, and 'timezone'.",
                ", ".join(list(ahead)[:_NAMED])
                + (f" and {len(ahead) - _NAMED:,} more" * (len(ahead) > _NAMED)),
                clock.format_time(latest),
            )

    def _trim_last(self, extents: dict[str, tuple[int, int]]) -> bool:
        tag = max(extents, key=lambda each: extents[each][1])
        first, last = extents[tag]
        earliest = min(start for start, _ in extents.values())
        if last - earliest <= _GAP or not self._is_lone(tag, last - _GAP, last + 1):
            return False
        before = self._source.last_before(tag, last - _GAP)
        if before is None or self._is_lone(tag, before - _GAP, before + 1):
            return False  # a new tag, one that is seldom logged, or the rest is the stray
        self._note(tag, last)
        extents[tag] = first, before
        return True

    def _trim_first(self, extents: dict[str, tuple[int, int]]) -> bool:
        tag = min(extents, key=lambda each: extents[each][0])
        first, last = extents[tag]
        latest = max(end for _, end in extents.values())
        if first < _RESET_BEFORE and latest > _RESET_BEFORE + 10 * clock.YEAR:
            limit = _RESET_BEFORE
        elif latest - first > _GAP and self._is_lone(tag, first, first + _GAP):
            limit = first + _GAP
        else:
            return False
        if last < limit:  # a set point that has not moved since, unless its clock was reset
            del extents[tag]
        else:
            extents[tag] = (self._first_from(tag, limit, last), last)
        if last >= limit or first < _RESET_BEFORE:
            self._note(tag, first)
        return True

    def _is_lone(self, tag: str, start: int, end: int) -> bool:
        """Whether the range has only a few samples, all within one day. Dense data is never read."""
        firsts, lasts = self._outermost(tag)
        early, late = ([stamp for stamp in each if start <= stamp < end] for each in (firsts, lasts))
        if max(len(early), len(late)) > FEW:
            return False
        if firsts and firsts[-1] >= end:
            return not early or early[-1] - early[0] <= clock.DAY
        last = self._source.last_before(tag, end)
        if last is None:
            return True
        earlier = self._source.last_before(tag, last - clock.DAY)
        if earlier is not None and earlier >= start:
            return False
        return len(self._source.read([tag], max(start, last - clock.DAY), last + 1)[tag].times) <= FEW

    def _first_from(self, tag: str, low: int, high: int) -> int:
        """By bisection, given that `high` is a stamp."""
        if known := [stamp for stamp in self._outermost(tag)[0] if stamp >= low]:
            return known[0]
        while high - low > clock.DAY:
            middle = (low + high) // 2
            stamp = self._source.last_before(tag, middle)
            low, high = (middle, high) if stamp is None or stamp < low else (low, stamp)
        return int(self._source.read([tag], low, high + 1)[tag].times.min(initial=high))

    def _outermost(self, tag: str) -> tuple[list[int], list[int]]:
        """The first and the last few stamps, in order, if the source kept them when it found the extent."""
        method = getattr(self._source, "outermost_stamps", None)
        return method(tag) if method else ([], [])

    def _note(self, tag: str, stamp: int) -> None:
        if stamp not in self._warned:
            self._warned.add(stamp)
            log.warning("Ignoring the stray stamp %s of %s.", clock.format_time(stamp), tag)
