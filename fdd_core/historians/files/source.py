"""Exports that have been read, as a source; and the account of how they were read."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from fdd_core import clock
from fdd_core.errors import FddError, suggestion
from fdd_core.historians.contract import TagDescription
from fdd_core.historians.files.catalogue import Catalogue
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.spool import Spool
from fdd_core.historians.files.tag import LeftOut, Tag
from fdd_core.signals import Samples


class FileSource:
    def __init__(
        self,
        catalogue: Catalogue,
        spool: Spool,
        options: FileOptions,
        units: Mapping[str, str | None],
        reading: str,
        encoding_doubt: str = "",
    ) -> None:
        """`units` has the plant's tags. `encoding_doubt` is told if one beyond ASCII is not found."""
        self._catalogue, self._spool, self._options, self._units = catalogue, spool, options, units
        self._reading, self._encoding_doubt = reading, encoding_doubt
        self._tags: dict[str, Tag | None] = {}

    def describe(self) -> str:
        """How the files were read; then what they hold, for which every sample is looked at."""
        tags = [self._own(name) for name in self.spellings()]
        return ".\n".join([self._reading, *_account([tag for tag in tags if tag])])

    def tags(self) -> list[str]:
        """Without those that cannot be read until the user has settled something."""
        return [name for name in self._catalogue.tags if (tag := self._own(name)) and tag.is_readable]

    def unreadable_tags(self) -> dict[str, str]:
        causes, readable = {}, set(self.tags())
        for name in (each for each in self._catalogue.tags if each not in readable):
            try:
                self.read([name], 0, 0)
            except FddError as error:
                causes[name] = str(error)
        return causes

    def describe_tags(self, tags: Sequence[str]) -> dict[str, TagDescription]:
        return {name: TagDescription(tag.unit) for name in tags if (tag := self._own(name)) and tag.unit}

    def spellings(self) -> list[str]:
        """A name for every series: the plant's where it uses one, else the files' own."""
        used = [name for name in self._units if self._own(name)]
        taken = {series for name in used if (tag := self._tags[name]) for series in tag.series}
        return used + [
            name
            for name, series in self._catalogue.tags.items()
            if not taken.issuperset(series) and name not in used
        ]

    def extent(self, tags: Sequence[str]) -> dict[str, tuple[int, int]]:
        edges = {name: (tag.edge(-1), tag.edge(1)) for name in tags if (tag := self._find(name))}
        return {
            name: (first, last)
            for name, (first, last) in edges.items()
            if first is not None and last is not None
        }

    def read(self, tags: Sequence[str], start: int, end: int) -> dict[str, Samples]:
        return {name: tag.read(start, end) if (tag := self._find(name)) else Samples.empty() for name in tags}

    def last_before(self, tag: str, time: int) -> int | None:
        return found.edge(1, time) if (found := self._find(tag)) else None

    def close(self) -> None:
        self._spool.close()

    def _find(self, name: str) -> Tag | None:
        if name not in self._tags:
            found = self._catalogue.find(name)
            if not found and self._encoding_doubt and not name.isascii():
                raise FddError(
                    f"The source has no tag '{name}'.{suggestion(name, self._catalogue.tags)} "
                    f"{self._encoding_doubt}"
                )
            self._tags[name] = found and Tag(name, found[1], self._options, self._units.get(name))
        return self._tags[name]

    def _own(self, name: str) -> Tag | None:
        """None if it is refused."""
        try:
            return self._find(name)
        except FddError:
            return None


def _account(tags: Sequence[Tag]) -> list[str]:
    left_out, total, clashes, filled = LeftOut(), 0, 0, 0
    first, last = clock.FOREVER, -clock.FOREVER
    for tag in (tag for tag in tags if tag.is_readable):
        before = total
        for part in tag.parts(-clock.FOREVER, clock.FOREVER, left_out):
            if len(part.times):
                total += len(part.times)
                first, last = min(first, part.times.min()), max(last, part.times.max())
                clashes += _clashes(part)
        filled += total > before
    held = f"{counted(total, 'sample')} of {counted(filled, 'tag')}"
    lines = [f"{held}, from {clock.format_time(first)} to {clock.format_time(last)}" if total else held]
    words = " and ".join(f"'{word}'" for word, _ in left_out.words.most_common(2))
    causes = {
        "flagged by their quality": left_out.flagged,
        f"with words like {words} in place of a number": left_out.words.total(),
        "with an empty value": left_out.empty,
        "with NaN or a number that stands for it": left_out.sentinels,
    }
    told = "; ".join(f"{count:,} {cause}" for cause, count in causes.items() if count)
    lines.append(f"Left out as bad: {told}" if told else "No sample is left out as bad")
    if clashes:
        lines.append(
            f"A timestamp comes again with another value {counted(clashes, 'time')}; those are not evaluated"
        )
    if converted := Counter(unit for tag in tags if (unit := tag.converted_to)):
        lines.append(
            "Units converted: "
            + ", ".join(f"{counted(count, 'tag')} to {unit}" for unit, count in converted.items())
        )
    if unread := [f"'{tag.name}'" for tag in tags if not tag.is_readable]:
        more = f" and {len(unread) - 5:,} more" * (len(unread) > 5)
        lines.append(f"Not read, for want of 'states' or a 'unit': {', '.join(unread[:5])}{more}")
    return lines


def _clashes(samples: Samples) -> int:
    if (samples.times[1:] > samples.times[:-1]).all():
        return 0
    order = np.lexsort((samples.values, samples.times))
    return int(np.count_nonzero((np.diff(samples.times[order]) == 0) & (np.diff(samples.values[order]) > 0)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
