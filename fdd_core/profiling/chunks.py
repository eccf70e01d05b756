"""Reading a range of any length in parts of bounded size, whatever the spacing of its samples."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fdd_core import clock
from fdd_core.historians.contract import Source
from fdd_core.signals import Samples

SAMPLES_IN_A_CHUNK = 500_000
_GROWTH = 8

Extents = Mapping[str, tuple[int, int]]
"""The first and last stamp that is wanted of each tag."""


class Chunk(NamedTuple):
    start: int
    end: int
    samples: dict[str, Samples]
    """In order of time."""
    share: float
    """Of the whole range, up to its end."""


def chunks(
    source: Source, extents: Extents, period: int = 1, longest: int = clock.FOREVER
) -> Iterator[Chunk]:
    """They are cut between the cells of `period`, and silences are passed over.

    They grow from a minute to what the densest so far allows, and start small again where a tag begins.
    """
    tags, density, length = list(extents), 0.0, clock.MINUTE
    origin = start = min((first for first, _ in extents.values()), default=0)
    end = max((last + 1 for _, last in extents.values()), default=0)
    while start < end:
        beginning = min((first for first, _ in extents.values() if first > start), default=clock.FOREVER)
        if is_new := beginning < start + length:
            length = beginning - start + min(length, clock.MINUTE)
        until = min(clock.round_up(start + min(length, longest), period) + 1, end)
        samples = source.read(tags, start, until)
        if count := sum(len(each.times) for each in samples.values()):
            ordered = {tag: _in_order(each) for tag, each in samples.items()}
            yield Chunk(start, until, ordered, (until - origin) / (end - origin))
        density = max(density, count / (until - start))
        allowed = min(max(int(SAMPLES_IN_A_CHUNK / density), 1), longest) if density else clock.MINUTE
        if not count and length >= allowed:
            silent_until = _end_of_silence(source, tags, until, end, allowed)
            until = max(until, (silent_until - 1) // period * period + 1)
        start, length = until, min(clock.MINUTE if is_new else _GROWTH * length, allowed)


def _end_of_silence(source: Source, tags: list[str], start: int, end: int, within: int) -> int:
    """A time that is at most `within` before the next sample, by bisection."""
    while end - start > within:
        middle = (start + end) // 2
        stamps = (source.last_before(tag, middle) for tag in tags)
        if (found := next((each for each in stamps if each is not None and each >= start), None)) is None:
            start = middle
        else:
            end = found
    return start


def _in_order(samples: Samples) -> Samples:
    order = np.argsort(samples.times, kind="stable")
    return Samples(samples.times[order], samples.values[order])
