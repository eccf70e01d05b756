"""Reading a first stretch of every tag onto one grid, and a longer one onto a coarser grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from fdd_core import clock, progress
from fdd_core.arrays import Ints
from fdd_core.drafting.averages import FEWEST_ROWS
from fdd_core.errors import FddError, suggestion
from fdd_core.historians.contract import Source, TagDescription, describe_tags, range_with_data, tags_like
from fdd_core.pipeline.sampling import grid_times, read_cells
from fdd_core.pipeline.tag_descriptions import DescribedTags
from fdd_core.quality.limits import TagLimits, stated_limits, usual_spacing
from fdd_core.quality.screening import grid, screen
from fdd_core.settings import Tag
from fdd_core.signals import Samples

MOST_TAGS = 500
_MOST_STEPS = 100_000
_MOST_CELLS = 4_000_000
_MOST_SAMPLES = 50_000_000  # that are read for an overview
_LONGEST = 2 * clock.YEAR
_COARSE = [seconds * clock.SECOND for seconds in (1, 10, 60, 300, 600, 1800, 3600)]
_STRAY = 1000  # usual spacings between a few first stamps and the rest


@dataclass(frozen=True)
class Survey:
    table: pd.DataFrame
    """A column for each tag, and a row for each grid time at which any has a value."""
    period: int
    cut_short: bool
    """There was more data than a survey takes."""
    descriptions: Mapping[str, TagDescription] = field(default_factory=dict)
    overview: "Survey | None" = None
    """Averages over a much longer time, if the data goes on."""


def choose_tags(source: Source, patterns: Sequence[str]) -> list[str]:
    """Those that match any of `patterns`, in which `*` is any text; or all."""
    known = list(dict.fromkeys(tag for pattern in patterns or ["*"] for tag in tags_like(source, pattern)))
    chosen: set[str] = set() if patterns else set(known)
    for pattern in patterns:
        wildcard = pattern.casefold().replace("[", "[[]")
        if not (matches := {tag for tag in known if fnmatchcase(tag.casefold(), wildcard)}):
            raise FddError(f"No tag matches '{pattern}'.{suggestion(pattern, source.tags())}")
        chosen |= matches
    if len(chosen) > MOST_TAGS:
        raise FddError(
            f"There are {len(chosen):,} tags, and it takes at most {MOST_TAGS}. "
            "Choose one unit's with a pattern, such as --tag 'U1.*'."
        )
    return [tag for tag in known if tag in chosen]


def take_survey(
    source: Source,
    tags: Sequence[str],
    start: int | None,
    end: int | None,
    healthy: Sequence[tuple[int, int]],
) -> Survey:
    """If not all of the range is taken, it begins with the `healthy` spans that the user knows."""
    if not (extents := source.extent(tags).values()):
        raise FddError("The source has no data.")
    start, end = range_with_data(extents, start, end)
    probe = _probe(source, tags, start, end)
    spacings = sorted(filter(None, (usual_spacing([each]) for each in probe.values())))
    if not spacings:
        raise _too_little(1)
    period = spacings[len(spacings) // 4]  # slower tags are held, but averaging would hide a loop's law
    start = _past_strays(probe, period)
    steps, descriptions = min(_MOST_STEPS, _MOST_CELLS // len(tags)), describe_tags(source, tags)
    if healthy and end - start > steps * period:
        start = max(start, min(min(healthy)[0], end - FEWEST_ROWS * period))
    described = DescribedTags(descriptions, {}, [probe])

    def read(step: int, until: int) -> Survey:
        times = grid_times(start, until, step)
        if len(times) < FEWEST_ROWS:
            raise _too_little(len(times))
        limits = {tag: stated_limits(described.tags.get(tag, Tag()), step, [probe[tag]]) for tag in tags}
        table = _table(source, described.for_grid(limits, resting=()), times, step, steps * period // step)
        return Survey(table, step, bool(times[-1] + step < end), descriptions)

    survey = read(period, min(end, start + steps * period))
    if len(survey.table) < FEWEST_ROWS:
        raise _too_little(len(survey.table))
    reach = min(end - start, _LONGEST, _MOST_SAMPLES // len(tags) * period, steps * _COARSE[-1])
    if reach < 2 * steps * period:
        return survey
    return replace(
        survey, overview=read(min(step for step in _COARSE if step * steps >= reach), start + reach)
    )


def _table(
    source: Source, limits: Mapping[str, TagLimits], times: Ints, period: int, rows: int
) -> pd.DataFrame:
    """It is read so many rows at a time."""
    parts = []
    for first in progress.each("Reading the data", range(0, len(times), rows)):
        part = times[first : first + rows]
        samples = read_cells(source, limits, part, period, with_held=True)
        (screened,) = screen([grid(samples, part, period, limits, None, None)])
        parts.append(
            pd.DataFrame(screened.window.values, part, list(limits))[screened.window.fresh.any(axis=1)]
        )
    return pd.concat(parts)


def _probe(source: Source, tags: Sequence[str], start: int, end: int) -> dict[str, Samples]:
    """The first samples: enough to tell how the tags are logged."""
    length = clock.MINUTE
    while True:
        samples = source.read(tags, start, min(start + length, end))
        counts = [len(each.times) for each in samples.values()]
        if np.median(counts) >= 500 or sum(counts) >= _MOST_CELLS or start + length >= end:
            return samples
        length *= 4


def _past_strays(probe: dict[str, Samples], period: int) -> int:
    stamps = np.unique(np.concatenate([each.times for each in probe.values()]))[:FEWEST_ROWS]
    leaps = np.flatnonzero(np.diff(stamps) > _STRAY * period)
    return int(stamps[leaps[-1] + 1 if len(leaps) else 0])


def _too_little(steps: int) -> FddError:
    return FddError(
        f"A draft needs valid readings at {FEWEST_ROWS} times or more, and this data has {steps}."
    )
