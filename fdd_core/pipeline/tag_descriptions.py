"""Filling in what the plant file leaves out of a tag, from what its historian says of it.

The historian is asked while fitting. What is taken over is kept in the fit's limits, so that runs do not
depend on what it says later.
"""

from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.historians.contract import Source, TagDescription, describe_tags
from fdd_core.models.units import usual_spelling
from fdd_core.pipeline.site import Site
from fdd_core.quality.compression import is_every_scan
from fdd_core.quality.limits import TagLimits
from fdd_core.settings import Tag
from fdd_core.signals import Samples

# Shares of the span. NAMUR NE 43 takes a 4-20 mA signal for a failure only below 3.6 mA or above 21 mA.
_BELOW_RANGE, _ABOVE_RANGE = 0.4 / 16, 1 / 16
_MOST_BEYOND = 0.001  # of the healthy samples; with more, the range is not the instrument's
_LONGEST_LINE, _LONGEST_HOLD = 1.1, 2  # longest intervals: a sample may come a scan late, or be lost

Recordings = Sequence[Mapping[str, Samples]]


class DescribedTags:
    """`tags` are the stated ones with the historian's units and compression. `surveys` have first samples."""

    def __init__(
        self, descriptions: Mapping[str, TagDescription], stated: Mapping[str, Tag], surveys: Recordings
    ) -> None:
        self._descriptions, self._stated = descriptions, stated
        self._taken: dict[str, Document] = {}
        for name, found in descriptions.items():
            tag, taken = stated.get(name, Tag()), self._taken.setdefault(name, {})
            if found.unit and tag.unit is None:
                taken["unit"] = usual_spelling(found.unit)
            # Compression is often on and drops nothing. Then a gap is an outage, and a rest is a freeze.
            recordings = [each[name] for each in surveys]
            thinned = found.deviation is not None and not is_every_scan(recordings, found.longest_interval)
            if thinned and tag.deadband is None:
                taken["deadband"] = found.deviation
        self.tags = _completed(stated, self._taken)
        self.notes: list[str] = []

    @classmethod
    def of(cls, site: Site, subsystem: str, surveys: Recordings) -> "DescribedTags":
        try:
            source = site.source
        except FddError:  # the healthy data lay elsewhere, and a fit does not need the source to exist
            return cls({}, site.plant.tags, surveys)
        return cls(describe_tags(source, site.plant.tags_of(subsystem)), site.plant.tags, surveys)

    def for_grid(self, limits: Mapping[str, TagLimits], resting: Collection[str]) -> dict[str, TagLimits]:
        """Add how compressed tags are held and interpolated. The `resting` may be silent for ever."""
        completed = dict(limits)
        for name, taken in self._taken.items():
            found, own = self._descriptions[name], replace(limits[name], described=taken or None)
            if "deadband" in taken:
                longest = found.longest_interval
                if longest and name not in resting and self._stated.get(name, Tag()).max_age is None:
                    own = replace(own, max_age=_LONGEST_HOLD * longest)
                if found.stepped is False:
                    longest_line = round(_LONGEST_LINE * (longest or clock.DAY))
                    own = replace(own, interpolated=min(longest_line, own.max_age, clock.DAY))
            completed[name] = own
        return completed

    def with_ranges(self, limits: Mapping[str, TagLimits], healthy: Recordings) -> dict[str, TagLimits]:
        """Add the ranges that the healthy samples bear out. A totaliser outgrows any."""
        completed, doubted = dict(limits), []
        for name, found in self._descriptions.items():
            if found.range is None or self._stated.get(name, Tag()).range or limits[name].totaliser:
                continue
            span = found.range[1] - found.range[0]
            low, high = found.range[0] - _BELOW_RANGE * span, found.range[1] + _ABOVE_RANGE * span
            values = Samples.join([each[name] for each in healthy]).values
            if span <= 0 or np.sum((values < low) | (values > high)) > _MOST_BEYOND * len(values):
                doubted.append(f"{name} ({_range(found.range)})")
                continue
            described = {**(limits[name].described or {}), "range": list(found.range)}
            completed[name] = replace(limits[name], low=low, high=high, described=described)
        self.notes = list(_taken_over(completed))
        if doubted:
            self.notes.append(
                Caution(f"Ranges not used, since healthy readings lie outside: {', '.join(doubted)}.")
            )
        return completed


def fitted_tags(stated: Mapping[str, Tag], limits: Mapping[str, TagLimits]) -> Mapping[str, Tag]:
    """The plant file's tags, with what a fit took from the historian."""
    return _completed(stated, {name: each.described for name, each in limits.items() if each.described})


def compare(source: Source, stated: Mapping[str, Tag], limits: Mapping[str, TagLimits]) -> Iterator[str]:
    """For `fdd check`: what a fit took from the historian, and where the historian says otherwise."""
    yield from _taken_over(limits)
    for name, found in describe_tags(source, list(limits)).items():
        unit, own = found.unit and usual_spelling(found.unit), stated.get(name, Tag()).unit
        if unit and own and unit.casefold() != usual_spelling(own).casefold():
            yield Caution(
                f"The historian has {name} in {found.unit}. It is read as {own}, without conversion."
            )
        now = {"unit": unit, "range": found.range and list(found.range), "deadband": found.deviation}
        if changed := [key for key, value in (limits[name].described or {}).items() if value != now[key]]:
            yield Caution(
                f"The historian has changed the {' and '.join(changed)} of {name} since the fit. "
                "'fdd fit' takes that up."
            )


def summary(found: TagDescription) -> str:
    facts = [found.description, found.unit, found.range and _range(found.range)]
    return ", ".join(filter(None, facts))


def _taken_over(limits: Mapping[str, TagLimits]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for name, each in limits.items():
        if taken := each.described:
            facts = [taken.get("unit"), _range(taken["range"]) if "range" in taken else None]
            if "deadband" in taken:
                facts.append(
                    f"{'interpolated' if each.interpolated else 'held'} within {taken['deadband']:.3g}"
                )
            alike.setdefault(", ".join(filter(None, facts)), []).append(name)
    if alike:
        told = "; ".join(f"{', '.join(names)} ({facts})" for facts, names in alike.items())
        yield f"From the historian: {told}."


def _completed(stated: Mapping[str, Tag], taken: Mapping[str, Document]) -> Mapping[str, Tag]:
    own = {
        name: stated.get(name, Tag()).model_copy(
            update={key: tuple(value) if key == "range" else value for key, value in keys.items()}
        )
        for name, keys in taken.items()
        if keys
    }
    return ChainMap(own, stated) if own else stated  # type: ignore[arg-type]  # it is only read


def _range(ends: Sequence[float]) -> str:
    return f"{ends[0]:g} to {ends[1]:g}"
