"""What a monitor learns from: healthy windows, with angles and totalisers conditioned and no wild values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdd_core.arrays import Flags, Ints
from fdd_core.errors import Caution
from fdd_core.quality.angles import group_angles, recognise_angle
from fdd_core.quality.common_count import keep_together
from fdd_core.quality.conditioning import condition, rates_and_restarts, totalisers_of
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.totalisers import recognise_totaliser
from fdd_core.quality.wild_values import find_wild_values, wild_value_notes, without
from fdd_core.settings import Tag
from fdd_core.signals import Samples, Window

Validated = tuple[Window, Ints | None]
"""A window of the monitor's tags, and the stamps that `condition` takes."""


@dataclass(frozen=True)
class HealthyData:
    windows: list[Window]
    wild: list[Flags]
    """(times, tags) for each window: the cells that were left out."""
    notes: list[str]


def recognise(limits: TagLimits, tag: Tag, recordings: Sequence[Samples]) -> TagLimits:
    """Add whether the tag is an angle or a totaliser, which the grid must know."""
    joined = Samples.join(recordings)
    good = np.flatnonzero(~np.isnan(joined.values))
    rows = good[np.argsort(joined.times[good], kind="stable")]
    samples = Samples(joined.times[rows], joined.values[rows])
    angle = recognise_angle(tag, samples.values)
    return replace(limits, angle=angle, totaliser=None if angle else recognise_totaliser(tag, samples))


def relate(
    limits: Mapping[str, TagLimits], stated: Mapping[str, Tag], healthy: Sequence[Validated]
) -> dict[str, TagLimits]:
    """Add which of a monitor's angles turn together, and whether its totalisers keep together."""
    angles = {tag: each.angle for tag, each in limits.items() if each.angle}
    values = {tag: np.concatenate([[], *(window[tag] for window, _ in healthy)]) for tag in angles}
    related = {tag: replace(limits[tag], angle=each) for tag, each in group_angles(angles, values).items()}
    totalisers = totalisers_of(limits, limits)
    if healthy and len(totalisers) == len(limits) and not any(map(_wants_rate, map(stated.get, limits))):
        restarts = [rates_and_restarts(window, totalisers, stamps, {})[1] for window, stamps in healthy]
        for each in restarts:
            each[:1] = True
        counts = np.concatenate([window.fresh_values() for window, _ in healthy])
        if all(map(_read_together, healthy)) and (found := keep_together(counts, np.concatenate(restarts))):
            for tag, totaliser in totalisers.items():
                together = replace(totaliser, scatter=found[0], parting=found[1])
                related[tag] = replace(limits[tag], totaliser=together)
    return {**limits, **related}


def prepare(limits: Mapping[str, TagLimits], healthy: Sequence[Validated]) -> HealthyData:
    notes = _conditioning_notes(limits)
    if not healthy:
        return HealthyData([], [], notes)
    windows = [condition(window, limits, None, stamps).window for window, stamps in healthy]
    wild = find_wild_values(windows)
    notes += wild_value_notes([window for window, _ in healthy], wild)
    return HealthyData(list(map(without, windows, wild)), wild, notes)


def _read_together(validated: Validated) -> bool:
    """Counts that are read at different times differ by what flows between, which hides their parting."""
    window, stamps = validated
    return stamps is None or not np.ptp(stamps[window.fresh.all(axis=1)], axis=1).any()


def _wants_rate(tag: Tag | None) -> bool:
    """An error that is a share of the reading is one of the meter, and adds up."""
    return bool(tag and (tag.totaliser == "rate" or (tag.sigma and tag.sigma.relative)))


def _conditioning_notes(limits: Mapping[str, TagLimits]) -> list[str]:
    sentences: dict[str, Callable[[TagLimits], object]] = {
        "Taken for angles that wrap: {}. If one is not, give it 'angle: false'.": (
            lambda each: each.angle and each.angle.certain
        ),
        "Taken for angles once they are seen to wrap, which they have not yet: {}. "
        "To settle it, give them 'angle: true' or 'angle: false'.": (
            lambda each: each.angle and not each.angle.certain
        ),
        "Taken for totalisers, and watched by their rates an hour: {}. "
        "If one is not, give it 'totaliser: false'.": lambda each: each.as_rate,
        "Taken for totalisers that keep together, and compared by their counts: {}. If they may part, give "
        "them 'totaliser: rate'.": lambda each: each.totaliser and not each.as_rate,
    }
    return [
        Caution(sentence.format(", ".join(tags)))
        for sentence, applies in sentences.items()
        if (tags := [tag for tag, each in limits.items() if applies(each)])
    ]
