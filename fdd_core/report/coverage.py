"""How many of the source's tags are watched. A page without diagnoses says nothing of the others."""

from collections.abc import Collection
from dataclasses import dataclass

from fdd_core import progress
from fdd_core.historians.contract import Source
from fdd_core.report.record import Record

_RESULTS = "FDD."  # the names of our own series, where they are written to the source


@dataclass(frozen=True)
class Coverage:
    watched: dict[str, list[str]]
    """Each tag that a monitor has run on, with its subsystems."""
    unwatched: list[str] | None
    """None if the source was not asked, or did not answer."""

    @property
    def total(self) -> int:
        return len(self.watched) + len(self.unwatched or ())


def source_tags(record: Record) -> list[str] | None:
    """A large historian takes long to list them."""
    with progress.task("Listing the source's tags"):
        return record.recent("tags", lambda: record.from_source(_names))


def coverage(record: Record, in_source: Collection[str] | None) -> Coverage:
    watched: dict[str, list[str]] = {}
    for subsystem in record.progress:
        for tag in record.plant.subsystems[subsystem].tags():
            watched.setdefault(tag, []).append(subsystem)
    if in_source is None:
        return Coverage(watched, None)
    former = [old for subsystem in record.progress for old in record.plant.former_names(subsystem)]
    known = {tag.casefold() for tag in (*watched, *former)}
    others = (tag for tag in in_source if tag.casefold() not in known and not tag.startswith(_RESULTS))
    return Coverage(watched, sorted(others, key=str.casefold))


def _names(source: Source) -> list[str]:
    """An export has several spellings of a tag, and knows which of them the plant uses."""
    return getattr(source, "spellings", source.tags)()
