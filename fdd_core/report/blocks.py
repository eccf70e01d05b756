"""Samples read a block of time at a go and kept, since many charts of one page look at the same stretch."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from cachetools import LRUCache

from fdd_core.signals import Samples

_STEPS_IN_A_BLOCK = 16_384
_MOST_SAMPLES = 16_000_000  # 256 MB

Fetch = Callable[[int, int], Samples]
"""The samples of a range, in order of time."""
_Name = TypeVar("_Name", bound=Hashable)
FetchMany = Callable[[list[_Name], int, int], Mapping[_Name, Samples]]


class Blocks:
    """Nothing is read ahead beyond the range from `start` to `end`."""

    def __init__(self, start: int, end: int) -> None:
        self._start, self._end = start, end
        self._kept = LRUCache[Hashable, Samples](_MOST_SAMPLES, lambda block: len(block.times) + 100)

    def parts(self, name: Hashable, fetch: Fetch, start: int, end: int, period: int) -> Iterator[Samples]:
        for span in self._spans(start, end, period):
            if (block := self._kept.get((name, span))) is None:
                self._keep(name, span, block := fetch(*span))
            rows = slice(*np.searchsorted(block.times, [start, end]))
            yield Samples(block.times[rows], block.values[rows])

    def read(self, name: Hashable, fetch: Fetch, start: int, end: int, period: int) -> Samples:
        return Samples.join(list(self.parts(name, fetch, start, end, period)))

    def read_ahead(self, names: Sequence[_Name], fetch: FetchMany[_Name], period: int) -> None:
        """The whole range of several together, or of as many of them as can be kept until they are used."""
        names = names[: _MOST_SAMPLES // 2 // ((self._end - self._start) // period + 1)]
        for span in self._spans(self._start, self._end, period):
            if missing := [name for name in names if (name, span) not in self._kept]:
                for name, block in fetch(missing, *span).items():
                    self._keep(name, span, block)

    def _spans(self, start: int, end: int, period: int) -> Iterator[tuple[int, int]]:
        length = _STEPS_IN_A_BLOCK * period
        overlaps = start < self._end and end > self._start
        first, last = (min(start, self._start), max(end, self._end)) if overlaps else (start, end)
        for edge in range(start // length * length, end, length) if start < end else ():
            yield max(edge, first), min(edge + length, last)

    def _keep(self, name: Hashable, span: tuple[int, int], block: Samples) -> None:
        with suppress(ValueError):  # it is larger than all the room
            self._kept[name, span] = block
