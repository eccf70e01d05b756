"""Where a run may start and stop, given the data that has arrived."""

from collections.abc import Iterable, Sequence

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.pipeline.file_end import file_signature
from fdd_core.pipeline.planning import Request
from fdd_core.pipeline.site import Site, extent_of


class EmptyRange(FddError):
    """The source has no data in the range."""


class Bounds:
    """It is taken once, when the run starts, and holds no connection."""

    def __init__(self, site: Site, subsystems: Sequence[str], start: int | None, end: int | None) -> None:
        """Without an `end`, a run goes through the last data of the whole plant."""
        if start is not None and end is not None and start >= end:
            raise FddError(
                f"The range is empty: {clock.format_time(start)} is not before {clock.format_time(end)}."
            )
        self._start = start
        self.file_signature = file_signature(site.plant)
        """Of a source that is a single file, if its end can be reached."""
        self._settled = clock.now() - site.plant.settling
        tags = dict.fromkeys(tag for name in subsystems for tag in site.plant.tags_of(name))
        self._extents = site.source.extent(list(tags))

        # The other tags may be very many, and matter only if these leave the range in doubt.
        first, last = _span(self._extents.values())
        if self._is_empty(first, last, end) or (end is None and last < self._settled):
            if others := [tag for tag in site.plant.all_tags() if tag not in tags]:
                self._extents = self._extents | site.source.extent(others)
            if not self._extents:
                extent_of(site.source, site.plant.all_tags())
                raise FddError("The source has no data for any of the plant's tags.")
            first, last = _span(self._extents.values())
        if self._is_empty(first, last, end):
            since, until = clock.format_time(first), clock.format_time(last)
            raise EmptyRange(f"The range is empty: the data runs from {since} to {until}.")
        self._end = last + 1 if end is None else end
        if self.file_signature and self._goes_on_into_the_future(site, last):
            self.file_signature = None

    def request(self, site: Site, subsystem: str) -> Request:
        """A cell is run once all the subsystem's tags have come that far, or it has settled."""
        tags = site.plant.tags_of(subsystem)
        extents = [self._extents[tag] for tag in tags if tag in self._extents]
        if len(extents) < len(tags) and extent_of(site.source, tags) is None:
            raise FddError("The source has no data for any of its tags.")
        complete = max(min(last for _, last in extents) + 1, self._settled)
        return Request(self._start, min(self._end, complete), *_span(extents))

    def _goes_on_into_the_future(self, site: Site, last: int) -> bool:
        """The extents stop at the present, so they then do not show the end of the data."""
        tag = max(self._extents, key=lambda each: self._extents[each][1])
        return (site.source.last_before(tag, clock.now() + clock.DAY) or last) > max(last, clock.now())

    def _is_empty(self, first: int, last: int, end: int | None) -> bool:
        too_late = self._start is not None and self._start > last
        return first > last or too_late or (end is not None and end <= first)


def _span(extents: Iterable[tuple[int, int]]) -> tuple[int, int]:
    firsts, lasts = zip((clock.FOREVER, -clock.FOREVER), *extents, strict=True)
    return min(firsts), max(lasts)
