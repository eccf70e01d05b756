"""Which diagnoses matter most, which are repeats of one trouble, and what is new or worse since a time.

The terminal and the page both take their order from here.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from fdd_core.pipeline.error_growth import Growth, growth_of

if TYPE_CHECKING:
    from fdd_core.findings import Diagnosis
    from fdd_core.pipeline.site import Site
    from fdd_core.store.actions import Handling

News = Literal["new", "worse", "cleared"]

_WRONG_READING = {"bias", "drift", "gain"}  # one error, which its episodes may name differently


@dataclass(frozen=True)
class Item:
    diagnosis: "Diagnosis"
    handling: "Handling"
    growth: Growth
    """Known only of an open one."""
    news: News | None
    """What has happened to it since the time that was asked about. One that came and went is `cleared`."""

    @property
    def is_open(self) -> bool:
        return self.diagnosis.cleared is None

    def urgency(self) -> tuple[float, ...]:
        """Open, then shelved, then cleared with the latest first.

        Within the first two: the most severe, the unseen, the largest with its growth, the oldest.
        """
        diagnosis, handling = self.diagnosis, self.handling
        if diagnosis.cleared is not None:
            return 2, -diagnosis.cleared
        seen = bool(handling.acknowledged)
        return bool(handling.shelved), -diagnosis.severity, seen, -self.growth.projected, diagnosis.raised


@dataclass(frozen=True)
class Trouble:
    """The diagnoses that say the same of the same suspects."""

    lead: Item
    """The open one, or else the latest."""
    repeats: tuple[Item, ...]
    """The others, in the same order."""

    @property
    def items(self) -> tuple[Item, ...]:
        return self.lead, *self.repeats

    @property
    def first_raised(self) -> int:
        return min(each.diagnosis.raised for each in self.items)


def short_list(
    site: "Site",
    diagnoses: Sequence["Diagnosis"],
    handling: Mapping[str, "Handling"],
    since: int,
    end: int | None = None,
) -> list[Item]:
    """All of `diagnoses`, the most urgent first. Sizes are as they were at `end`, by default the latest."""
    growth = growth_of(site, [each for each in diagnoses if each.cleared is None], since, end)
    items = []
    for each in diagnoses:
        own = growth.get(each.id, Growth())
        items.append(Item(each, handling[each.id], own, _news(each, own, since)))
    return sorted(items, key=Item.urgency)


def troubles(items: Iterable[Item]) -> list[Trouble]:
    """A short list with its repeats together, in the same order. No open diagnosis is behind another."""
    groups: list[list[Item]] = []
    by_subject: dict[Hashable, list[Item]] = {}
    for item in items:
        subject = _subject(item.diagnosis)
        if item.is_open or subject not in by_subject:
            groups.append([item])
            by_subject.setdefault(subject, groups[-1])
        else:
            by_subject[subject].append(item)
    return [Trouble(lead, tuple(repeats)) for lead, *repeats in groups]


def repeats_of(diagnosis: "Diagnosis", diagnoses: Iterable["Diagnosis"]) -> list["Diagnosis"]:
    subject = _subject(diagnosis)
    return [each for each in diagnoses if each.id != diagnosis.id and _subject(each) == subject]


def _news(diagnosis: "Diagnosis", growth: Growth, since: int) -> News | None:
    if diagnosis.cleared is not None:
        return "cleared" if diagnosis.cleared >= since else None
    return "new" if diagnosis.raised >= since else "worse" if growth.worse else None


def _subject(diagnosis: "Diagnosis") -> Hashable:
    verdict = diagnosis.verdict
    if not verdict.suspects:
        return "process", diagnosis.subsystems[0]
    if len(verdict.suspects) > 1 and all(each.fault == "no_data" for each in verdict.suspects):
        return "outage"
    return frozenset(
        (each.name, "bias" if each.fault in _WRONG_READING else each.fault) for each in verdict.leading
    )
