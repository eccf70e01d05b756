"""Measurements on their way in, and the names and codes of results on their way out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints

ESTIMATES = ("expected", "reconciled", "predicted", "estimate", "calibrated")
"""The series that say what a tag should read, the most telling first."""
BAND = ("expected_low", "expected_high")
"""The edges of the band around `expected` in which a reading counts as normal."""
FAILED = "failed."
"""Followed by the name of one of a tag's own expectations: the series that is 1 where it failed."""


class Status(IntEnum):
    """After NAMUR NE 107."""

    NOT_EVALUATED = -1
    GOOD = 0
    MAINTENANCE_REQUIRED = 1
    OUT_OF_SPECIFICATION = 2
    FUNCTION_CHECK = 3
    FAILURE = 4


class Reason(IntEnum):
    """Why a sample was not evaluated. The numbers are stored, so they never change."""

    NONE = 0
    NO_DATA = 1
    BAD_QUALITY = 2
    OUT_OF_RANGE = 3
    FROZEN = 4
    IMPOSSIBLE_RATE = 5
    REPEATED_STAMP = 6
    STOPPED = 7
    RUNNING_UNKNOWN = 8
    UNOBSERVABLE = 9
    NOT_STEADY = 10
    NO_EXCITATION = 11
    MANUAL_MODE = 12
    WARMING_UP = 13
    FILLED_FORWARD = 14
    OUTSIDE_FIT = 15
    EXPECTATION = 16


class SeriesKey(NamedTuple):
    """The name of a result within its plant. `tag` is empty for the subsystem as a whole."""

    subsystem: str
    tag: str
    series: str

    def full_name(self, plant: str) -> str:
        return ".".join(("FDD", plant, *self))


@dataclass(frozen=True)
class Samples:
    """One tag as recorded, in any order. NaN is a sample of bad quality."""

    times: Ints
    values: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, np.int64), np.empty(0))

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> Self:
        parts = [cls.empty(), *parts]
        return cls(np.concatenate([p.times for p in parts]), np.concatenate([p.values for p in parts]))

    def between(self, start: int, end: int) -> Self:
        inside = (self.times >= start) & (self.times < end)
        return type(self)(self.times[inside], self.values[inside])


@dataclass(frozen=True)
class Window:
    """Validated values on consecutive grid times: a row for each time, a column for each tag.

    A value is NaN if it is missing, if it failed validation, or if the unit was stopped.
    `fresh` is false for those, and for a held value, which may drive a model but is no evidence.
    """

    times: Ints
    period: int
    tags: tuple[str, ...]
    values: Floats
    fresh: Flags

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, tag: str) -> Floats:
        return self.values[:, self.tags.index(tag)]

    def select(self, tags: Sequence[str]) -> Self:
        columns = [self.tags.index(tag) for tag in tags]
        return replace(
            self, tags=tuple(tags), values=self.values.take(columns, 1), fresh=self.fresh.take(columns, 1)
        )

    def fresh_values(self) -> Floats:
        """The values, with NaN in place of the held ones."""
        return np.where(self.fresh, self.values, np.nan)
