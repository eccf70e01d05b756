"""Finding like machines: sets of tags whose names differ in one place, as T01_Power and T07_Power do."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fdd_core.drafting.proposal import Proposal, Use

BLANK = "<unit>"
_FEWEST_TAGS = 4  # of one machine
_AS_ONE = 0.8  # namesakes whose moves correlate more than this had better check each other
_PIECES = (r"[^\W_]+", r"[A-Za-z]+|\d+", r"(?<!\d)\d(?=\d\d)", r"(?<=\d)[A-Za-z](?![a-z])")
"""What may stand for the machine: T01 in T01_Power, 2 in Pump2Speed, 1 in TT101, A in P101ATemp."""


@dataclass(frozen=True)
class Fleet:
    units: Sequence[str]
    """What stands for each machine in the names. The first is drafted, and the others follow it."""
    patterns: Sequence[str]

    def tags(self, unit: str) -> list[str]:
        return [pattern.replace(BLANK, unit) for pattern in self.patterns]

    @property
    def followers(self) -> list[str]:
        return [tag for unit in self.units[1:] for tag in self.tags(unit)]


def find_fleets(table: pd.DataFrame) -> list[Fleet]:
    """The largest first. No tag is in two."""
    units_of: dict[str, list[str]] = {}
    for tag in table:
        for pattern, unit in dict.fromkeys(_variants(tag)):
            units_of.setdefault(pattern, []).append(unit)
    sets = dict.fromkeys(frozenset(units) for units in units_of.values() if units[1:])
    candidates = [
        Fleet(sorted(units), patterns)
        for units in sets
        if len(patterns := [each for each in units_of if units.issubset(units_of[each])]) >= _FEWEST_TAGS
    ]
    fleets, taken = [], set[str]()
    for fleet in sorted(candidates, key=lambda each: -len(each.units) * len(each.patterns)):
        tags = [tag for unit in fleet.units for tag in fleet.tags(unit)]
        if len(set(tags)) == len(tags) and not taken & set(tags) and _are_machines(table, fleet):
            taken |= set(tags)
            moves = {unit: (table[fleet.tags(unit)].diff().abs() > 0).sum().sum() for unit in fleet.units}
            # The model for the others is the first that is not mostly stopped or missing.
            first = next(unit for unit in fleet.units if moves[unit] >= 0.8 * max(moves.values()))
            fleets.append(replace(fleet, units=sorted(fleet.units, key=lambda unit: unit != first)))
    return fleets


def for_each_machine(proposal: Proposal, fleets: Sequence[Fleet]) -> list[Proposal]:
    """Outputs that only the first machine has, or that all share, stay with the first alone."""
    own = set(proposal.settings.get("outputs", proposal.tags))
    fleet = max(fleets, key=lambda each: len(own & set(each.tags(each.units[0]))), default=None)
    if (
        not fleet
        or not own & set(first := fleet.tags(fleet.units[0]))
        or any("<" in tag for tag in proposal.tags)
    ):
        return [proposal]
    common = proposal
    if outputs := proposal.settings.get("outputs"):
        kept = [tag for tag in outputs if tag in first]
        tags = [tag for tag in proposal.tags if tag in kept or tag not in outputs]
        common = replace(proposal, settings={**proposal.settings, "outputs": kept}, tags=tags)
    template = _renamed(common, dict(zip(first, fleet.patterns, strict=True)))
    others = (_renamed(common, dict(zip(first, fleet.tags(unit), strict=True))) for unit in fleet.units[1:])
    return [
        replace(each, use=Use(template, unit), reasons=())
        for each, unit in zip([proposal, *others], fleet.units, strict=True)
    ]


def filled(value: Any, unit: str) -> Any:
    """What a template says for one machine."""
    return _with_texts(value, lambda text: text.replace(BLANK, unit))


def _renamed(proposal: Proposal, names: Mapping[str, str]) -> Proposal:
    fields = {name: getattr(proposal, name) for name in ("settings", "tags", "identities")}
    return replace(proposal, **_with_texts(fields, lambda text: names.get(text, text)))


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, Mapping):
        return {change(key): _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _variants(tag: str) -> Iterator[tuple[str, str]]:
    """What is left must still say what is measured: BEARING_1 and EXHAUST_1 are not of like machines."""
    for found in (each for piece in _PIECES for each in re.finditer(piece, tag) if "<" not in tag):
        before, after = tag[: found.start()], tag[found.end() :]
        if any(map(str.isalpha, before + after)):
            yield before + BLANK + after, found[0]


def _are_machines(table: pd.DataFrame, fleet: Fleet) -> bool:
    """A machine's tags move with each other more than with their namesakes. Sensors A and B do not."""
    one, other = (table[fleet.tags(unit)].set_axis(list(fleet.patterns), axis=1) for unit in fleet.units[:2])
    moves = pd.concat([one, other], axis=1, ignore_index=True).diff(3)
    together = (
        moves.clip(moves.quantile(0.01), moves.quantile(0.99), axis=1).corr().abs().fillna(0).to_numpy()
    )
    count = len(fleet.patterns)
    within = (together[:count, :count] * (1 - np.eye(count))).max(axis=1)
    apart = np.mean(np.minimum(within, _AS_ONE) > np.diag(together[:count, count:])) >= 0.5
    low, high = (pd.concat([one.quantile(share), other.quantile(share)], axis=1) for share in (0.01, 0.99))
    return bool(apart and np.mean(low.max(axis=1) <= high.min(axis=1)) >= 0.5)
