"""What a historian must do, as a source of measurements and as the home of results.

Instants are microseconds since the epoch, and ranges are half-open. Trouble raises `FddError`.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from fdd_core import clock
from fdd_core.arrays import Floats, Ints
from fdd_core.errors import FddError
from fdd_core.findings import Diagnosis
from fdd_core.settings import Location
from fdd_core.signals import Samples, SeriesKey


@dataclass(frozen=True)
class Address:
    """A location, with what its plant file adds to it."""

    location: Location
    folder: Path
    timezone: str
    tags: Mapping[str, str | None] = field(default_factory=dict)
    """The tags that the plant uses, each with its unit if that is stated. Empty if there is no plant yet."""


class Replacement(NamedTuple):
    """It takes the place of all that the subsystem has from `start` to `end`. NaN leaves no value."""

    subsystem: str
    start: int
    end: int
    times: Ints
    series: Mapping[SeriesKey, Floats]


class Source(Protocol):
    def describe(self) -> str:
        """What it is and how it is read, for people. No secrets."""

    def tags(self) -> list[str]:
        """Every tag. This may be slow, and is not called in a run that finds all its tags."""

    def extent(self, tags: Sequence[str]) -> dict[str, tuple[int, int]]:
        """The first and last stamp of each of `tags` that has any."""

    def read(self, tags: Sequence[str], start: int, end: int) -> dict[str, Samples]:
        """The samples of each of `tags`, repeated stamps included."""

    def last_before(self, tag: str, time: int) -> int | None:
        """The tag's last stamp before `time`."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class TagDescription:
    """What a historian knows of a tag. None is not known, and so is a default that nobody has set."""

    unit: str | None = None
    """Of the values that `read` returns, as the historian spells it."""
    range: tuple[float, float] | None = None
    """The instrument's lowest and highest reading."""
    stepped: bool | None = None
    """Whether the signal keeps its value until the next sample, or else follows the line between them."""
    deviation: float | None = None
    """Samples within this of the held value, or of the line, are not stored. Zero drops only repeats."""
    longest_interval: int | None = None
    """A sample is stored after this many microseconds at the latest, even within the deviation."""
    description: str | None = None


def range_with_data(
    extents: Collection[tuple[int, int]], start: int | None, end: int | None
) -> tuple[int, int]:
    """The part of a range that lies within the tags' extents, of which there is at least one."""
    first, last = min(each[0] for each in extents), max(each[1] for each in extents)
    start = first if start is None else max(start, first)
    end = last + 1 if end is None else min(end, last + 1)
    if start >= end:
        since, until = clock.format_time(first), clock.format_time(last)
        raise FddError(f"The range is empty: the data runs from {since} to {until}.")
    return start, end


def describe_tags(source: Source, tags: Sequence[str]) -> dict[str, TagDescription]:
    """A source may have a method `describe_tags(tags)`, which leaves out the tags it knows nothing of.

    It is called to draft, check and fit, and never by a run that has its fit.
    """
    method = getattr(source, "describe_tags", None)
    return method(tags) if method else {}


def unreadable_tags(source: Source) -> dict[str, str]:
    """A source may have this method, for those that `tags` leaves out. It gives the cause for each."""
    method = getattr(source, "unreadable_tags", None)
    return method() if method else {}


def tags_like(source: Source, pattern: str) -> list[str]:
    """At least the tags that fit a pattern with `*` and `?`. A large source narrows them with this method."""
    method = getattr(source, "tags_like", None)
    return method(pattern) if method else source.tags()


class Results(Protocol):
    """It may also have `describe_writing(plant, keys)`, which tells `fdd check` what they will cost;
    and `read_many(plant, keys, start, end)`, which returns several series by key, if that is quicker."""

    def write(self, plant: str, replacements: Sequence[Replacement]) -> None:
        """Those of several subsystems come together, to save commits. A failed write is repeated."""

    def write_diagnoses(self, plant: str, diagnoses: Sequence[Diagnosis]) -> None:
        """Replace all the plant's diagnoses."""

    def series(self, plant: str) -> list[SeriesKey]:
        """The series that have been written, sorted."""

    def read(self, plant: str, key: SeriesKey, start: int, end: int) -> Samples:
        """One series, in order of time, without its missing values."""

    def close(self) -> None: ...


class NeedsOption(FddError):
    """The data does not say how it is to be read. The message names the source's `option` that would."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = choices
        """The values that fit the data, likeliest first; empty if any might."""
