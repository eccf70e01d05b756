"""Between validation and the monitor: angles and totalisers become signals that any kind can model.

What the monitor then says of their readings is put back into the tags' own ranges.
"""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.documents import Document
from fdd_core.quality.angles import Angle
from fdd_core.quality.common_count import Zeros, compare_counts
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.totalisers import Counts, Totaliser, follow_counts
from fdd_core.quality.unwrapping import Branch, fold, unwrap
from fdd_core.signals import BAND, ESTIMATES, Window

Series = Mapping[tuple[str, str], Floats]


class _WayBack(NamedTuple):
    """From the monitor's value of a tag to a reading."""

    shift: Floats
    low: Floats | None = None
    turn: float = 0.0

    def __call__(self, values: Floats) -> Floats:
        return values + self.shift if self.low is None else fold(values + self.shift, self.low, self.turn)


@dataclass(frozen=True)
class Conditioned:
    window: Window
    state: Document = field(default_factory=dict)
    """Empty if the subsystem has no angle and no totaliser."""
    rates: Series = field(default_factory=dict)
    ways_back: Mapping[str, _WayBack] = field(default_factory=dict)
    """By tag. The empty one, if all tags are one group, serves the subsystem and its computed names."""

    def restore(self, series: Series) -> Series:
        """The monitor's series in the tags' own ranges. The edges of a band stay around its middle."""
        restored = {**self.rates, **series}
        for (tag, name), values in series.items():
            if not (back := self.ways_back.get(tag) or self.ways_back.get("")):
                continue
            if name in BAND and (middle := series.get((tag, "expected"))) is not None:
                restored[tag, name] = values + (back(middle) - middle)
            elif name in (*ESTIMATES, *BAND):
                restored[tag, name] = back(values)
        return restored


def is_needed(limits: Mapping[str, TagLimits]) -> bool:
    return any(each.angle or each.totaliser for each in limits.values())


def condition(
    window: Window, limits: Mapping[str, TagLimits], state: Document | None, stamps: Ints | None = None
) -> Conditioned:
    """`stamps` (times, tags) says when each value was read, by default at its grid time."""
    if not is_needed(limits):
        return Conditioned(window)
    state = copy.deepcopy(state or {})  # the kernels update it in place
    columns, rates, ways_back = {tag: window[tag] for tag in window.tags}, {}, {}
    for number, angles in _angle_groups(window.tags, limits).items():
        key, members = f"angles {number}", list(angles.values())
        branch = Branch(**state[key]) if key in state else Branch.initial(members)
        found = unwrap(window.select(list(angles)).values, members, branch)
        state[key] = branch._asdict()
        for j, tag in enumerate(angles):
            columns[tag] = found.values[:, j]
            ways_back[tag] = _WayBack(found.shift, found.low[:, j], members[j].turn)
        if len(angles) == len(window.tags):
            ways_back[""] = ways_back[window.tags[0]]
    if totalisers := totalisers_of(window.tags, limits):
        first = next(iter(totalisers.values()))
        values, restarts = rates_and_restarts(window, totalisers, stamps, state)
        if first.as_rate:
            rates = {(tag, "rate"): values[:, j] for j, tag in enumerate(totalisers)}
        else:  # then all the tags are totalisers
            zeros = Zeros(**state["zeros"]) if "zeros" in state else Zeros.initial(len(totalisers))
            values, shifts = compare_counts(
                window.values, window.fresh, restarts, first.scatter, first.parting, zeros
            )
            state["zeros"] = zeros._asdict()
            ways_back = {tag: _WayBack(shifts[:, j]) for j, tag in [(0, ""), *enumerate(totalisers)]}
        columns |= zip(totalisers, values.T, strict=True)
    values = np.column_stack(list(columns.values()))
    window = replace(window, values=values, fresh=window.fresh & ~np.isnan(values))
    return Conditioned(window, state, rates, ways_back)


def after_repair(state: Document, column: int) -> Document:
    """The state once the tag in that column of the monitor's window has been repaired."""
    state = copy.deepcopy(state)
    if "zeros" in state:
        Zeros(**state["zeros"]).forget(column)
    return state


def totalisers_of(tags: Iterable[str], limits: Mapping[str, TagLimits]) -> dict[str, Totaliser]:
    return {tag: totaliser for tag in tags if (totaliser := limits[tag].totaliser)}


def rates_and_restarts(
    window: Window, totalisers: Mapping[str, Totaliser], stamps: Ints | None, state: Document
) -> tuple[Floats, Flags]:
    """With a column for each of `totalisers`. Updates `state`."""
    counts = Counts(**state["counts"]) if "counts" in state else Counts.initial(len(totalisers))
    state["counts"], own = counts._asdict(), window.select(list(totalisers))
    if stamps is None:
        stamps = np.repeat(window.times[:, None], len(window.tags), axis=1)
    stamps = stamps.take([window.tags.index(tag) for tag in totalisers], axis=1)
    top_rates = np.array([each.top_rate for each in totalisers.values()], float)
    return follow_counts(own.values, own.fresh, stamps, top_rates, counts)


def _angle_groups(tags: Iterable[str], limits: Mapping[str, TagLimits]) -> dict[int, dict[str, Angle]]:
    groups: dict[int, dict[str, Angle]] = {}
    for tag in tags:
        if angle := limits[tag].angle:
            groups.setdefault(angle.group, {})[tag] = angle
    return groups
