"""Profiling a source's tags over a whole range, in bounded memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fdd_core import progress
from fdd_core.errors import FddError
from fdd_core.historians.contract import Source, range_with_data, unreadable_tags
from fdd_core.profiling.batch import Batch, Observer
from fdd_core.profiling.chunks import Extents
from fdd_core.profiling.profile import Profile

TAGS_IN_A_BATCH = 50


@dataclass(frozen=True)
class Profiler:
    """The tags and the range to be profiled."""

    source: Source
    tags: Sequence[str]
    problems: Mapping[str, str]
    """Why some of them cannot be read."""
    extents: Extents
    start: int
    end: int

    @classmethod
    def of(cls, source: Source, tags: Sequence[str], start: int | None, end: int | None) -> "Profiler":
        unreadable = unreadable_tags(source)
        problems = {tag: unreadable[tag] for tag in tags if tag in unreadable}
        if not (extents := source.extent([tag for tag in tags if tag not in problems])):
            raise FddError(next(iter(problems.values()), "The source has no data for these tags."))
        start, end = range_with_data(extents.values(), start, end)
        return cls(source, tags, problems, extents, start, end)

    def profiles(self, observe: Observer = lambda tag, good: None) -> list[Profile]:
        """`observe` is shown each tag's good samples, part by part in order of time."""
        profiles = {
            tag: Profile(tag, self.start, self.end, problem=self.problems.get(tag)) for tag in self.tags
        }
        tags = [tag for tag in self.tags if tag not in self.problems]
        count = -(-len(tags) // TAGS_IN_A_BATCH)
        with progress.task("Profiling") as task:
            for number in range(count):
                first, end = (len(tags) * each // count for each in (number, number + 1))
                task.detail = f"tags {first + 1:,} to {end:,} of {len(tags):,}"
                own = {tag: profiles[tag] for tag in tags[first:end]}
                for share in Batch(self.source, own, self._in_range(tags[first:end])).run(observe):
                    task.share = (number + share) / count
        return list(profiles.values())

    def _in_range(self, tags: Sequence[str]) -> Extents:
        known = ((tag, *self.extents[tag]) for tag in tags if tag in self.extents)
        cut = ((tag, max(first, self.start), min(last, self.end - 1)) for tag, first, last in known)
        return {tag: (first, last) for tag, first, last in cut if first <= last}
