"""Proposing `dynamic` subsystems: each machine's drivers, and its parts as groups of outputs."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

from fdd_core.arrays import Flags, Floats
from fdd_core.drafting.averages import FEWEST_ROWS, block_means
from fdd_core.drafting.drivers import Hints, choose_drivers, helps
from fdd_core.drafting.links import linked_sets
from fdd_core.drafting.names import by_part
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.responses import Responses
from fdd_core.drafting.stops import Stop, by_machine
from fdd_core.monitors.dynamic.fitting import FEWEST_SAMPLES

_PREDICTED = 0.5  # of a tag's variance, on data that the fit did not see
_DRIVEN = 0.2  # likewise, by the drivers alone
_LOOSE = 0.8  # likewise: a tag that is explained less has causes that nothing measures
_TOGETHER = 0.4  # the mean correlation of residuals within a part
_LARGEST = 12  # outputs
_FEW = 6  # tags, which stay together
_MOST_INPUTS = 8  # the monitor multiplies no more than these with each other
_SMALLEST = 4  # tags: a smaller set may be no machine of its own
_MOST_UNLINKED = 20


@dataclass(frozen=True)
class Knowledge:
    """What other proposals, and the names, say of the tags."""

    hints: Hints
    checked: Collection[str]
    """Those that need no expected value. They may still drive others."""
    twins: Sequence[Sequence[str]]


@dataclass(frozen=True)
class _Machine:
    responses: Responses
    stop: Stop | None
    drivers: list[int]
    outputs: dict[str, float]
    """Each with the share of its variance that the other tags explain."""


def propose_dynamics(
    table: pd.DataFrame, healthy: Flags, stops: Sequence[Stop], known: Knowledge
) -> list[Proposal]:
    """`table` is as recorded. A tag that several machines predict goes to the one that does it best."""
    machines = [each for each in _machines(table, healthy, stops, known) if each.outputs]
    driving = {each.responses.tags[driver] for each in machines for driver in each.drivers}
    proposals = []
    for machine in machines:
        own = [
            tag
            for tag in machine.outputs
            if tag not in driving and machine is max(machines, key=lambda each: each.outputs.get(tag, 0))
        ]
        akin = {tag for group in (*by_part(own), *known.twins) if group[1:] for tag in group}
        # Loosely explained tags alarm at times, which widens the limits of the others in their group.
        loose = [tag for tag in own if machine.outputs[tag] < _LOOSE and tag not in akin]
        if len(own) - len(loose) < _FEW / 2:
            loose = []
        residuals = machine.responses.residuals(machine.drivers)[machine.responses.fitting]
        for tags in filter(None, ([tag for tag in own if tag not in loose], loose)):
            proposals += [_proposal(machine, part) for part in _parts(residuals[tags], known.twins)]
    return proposals


def propose_unlinked(tags: list[str], inputs: Collection[str]) -> list[Proposal]:
    """The last resort for a few tags: the fit may find links too weak to show here, and has their past."""
    if len(tags) > _MOST_INPUTS or all(tag in inputs for tag in tags):
        return []
    reason = (
        "No tag was seen to check another, so each may be judged by little more than its own past and its "
        "healthy level. That shows sudden steps, spikes, freezes and gaps, but a slow drift only once it is "
        "large beside the tag's usual movement."
    )
    driving, driven = [tag for tag in tags if tag in inputs], [tag for tag in tags if tag not in inputs]
    return [Proposal(_settings(driving, driven), tags, [reason])]


def residuals_of(proposal: Proposal, table: pd.DataFrame, healthy: Flags) -> pd.DataFrame | None:
    """The outputs less their expected values while the machine runs, in their standard deviations."""
    inputs, when = proposal.settings.get("inputs", []), proposal.settings.get("running_when")
    running = (table[when["tag"]] > when["above"]).to_numpy() if when else np.ones(len(table), bool)
    if not inputs or np.sum(healthy & running) < FEWEST_ROWS:
        return None
    responses = Responses(table[[*inputs, *proposal.settings["outputs"]]], healthy & running)
    return responses.residuals(range(len(inputs)))[running].drop(columns=inputs)


def _machines(
    table: pd.DataFrame, healthy: Flags, stops: Sequence[Stop], known: Knowledge
) -> Iterator[_Machine]:
    """Linked tags are one machine, or one for each stop among them. Any of them may need an unlinked tag."""
    sets = linked_sets(table[healthy])
    driving: set[str] = set()
    for tags in sorted((each for each in sets if each[1:]), key=len, reverse=True):
        if len(tags) < _SMALLEST and driving & set(tags):  # the weather of a larger set
            continue
        spare = [tag for each in sets if len(each) < min(len(tags), _SMALLEST) for tag in each]
        for stop, members, lent in by_machine(table[healthy], tags, stops):
            fitting = healthy & (stop.running(table) if stop else True)
            fitting &= table[members].notna().any(axis=1).to_numpy()
            if members[1:] and fitting.sum() >= FEWEST_ROWS:
                unlinked = (lent + spare)[:_MOST_UNLINKED]
                responses = Responses(table[members + unlinked], fitting)
                if drivers := choose_drivers(responses, stop, replace(known.hints, unlinked=unlinked)):
                    driving |= {responses.tags[driver] for driver in drivers}
                    shown = stop and stop.by_load(responses.table.iloc[fitting, drivers[0]])
                    yield _Machine(responses, shown, drivers, _predicted(responses, drivers, known, unlinked))


def _predicted(
    responses: Responses, drivers: list[int], known: Knowledge, unlinked: Collection[str]
) -> dict[str, float]:
    """By the drivers, or for a linked tag with the help of the other outputs, as the monitor does it."""
    rest = [tag for index, tag in enumerate(responses.tags) if index not in drivers]
    readings = responses.table[responses.fitting][rest] / responses.spread[rest]
    usual = (readings - readings.mean()).clip(-3, 3).std()  # spikes neither help nor harm
    residuals = responses.residuals(drivers)[responses.fitting][rest].clip(-3, 3) / usual
    # One tag with too few samples would fail the fit of its whole group.
    enough = residuals.count() >= max(FEWEST_ROWS, min(FEWEST_SAMPLES, len(residuals) // 2))
    residuals = residuals.loc[:, enough & (readings.nunique() > 1)]
    alone = (residuals**2).mean()
    left = alone.copy()
    linked = [tag for tag in residuals if tag not in unlinked]
    filled = residuals[linked].fillna(0).to_numpy()
    precision = np.linalg.inv(
        filled.T @ filled / residuals[linked].count().max() + 1e-4 * np.eye(len(linked))
    )
    left[linked] = np.minimum(left[linked], 1 / np.diag(precision) / residuals[linked].notna().mean())
    # Tags that only their twins explain have a group of their own already.
    twins = [group for group in known.twins if not (alone.reindex(list(group)) < 1 - _DRIVEN).any()]
    skipped = {*known.hints.commands, *known.checked, *(tag for group in twins for tag in group)}
    found = {tag: 1 - left[tag] for tag in residuals if 1 - left[tag] >= _PREDICTED and tag not in skipped}
    load = responses.tags[drivers[0]]
    return {} if any(set(group) >= {load, *found} for group in known.twins) else found


def _parts(residuals: pd.DataFrame, twins: Sequence[Sequence[str]]) -> list[list[str]]:
    """By their names, or else those that stray together. Those that are left alone share a group."""
    tags = list(residuals)
    if len(tags) <= _FEW:
        return [tags]
    alike = block_means(residuals.clip(-1, 1), min(12, len(residuals) // 30)).corr().abs().fillna(0)
    for group in ([tag for tag in each if tag in alike] for each in twins):
        alike.loc[group, group] = 1.0
    parts: list[list[str]] = []
    for named in by_part(tags) or [tags]:
        clusters = _clusters(1 - alike.to_numpy(), np.flatnonzero(np.isin(tags, named)))
        whole = len(named) <= min(_LARGEST, len(tags) - 1)
        parts += [named] if whole else [[tags[index] for index in each] for each in clusters]
    alone = [part[0] for part in parts if not part[1:]]
    parts = [part for part in parts if part[1:]]
    if len(alone) == 1:
        nearest = max(parts, key=lambda part: alike.loc[alone[0], part].max())
        nearest.append(alone.pop())
    parts += [alone[first : first + _LARGEST] for first in range(0, len(alone), _LARGEST)]
    return sorted(
        ([tag for tag in tags if tag in part] for part in parts), key=lambda part: tags.index(part[0])
    )


def _clusters(distance: Floats, members: np.ndarray) -> Iterator[np.ndarray]:
    if len(members) > _FEW:
        tree = linkage(squareform(distance[np.ix_(members, members)], checks=False).clip(0), "average")
        if len(members) > _LARGEST or tree[-1, 2] > 1 - _TOGETHER:
            halves = cut_tree(tree, 2)[:, 0]
            for half in (0, 1):
                yield from _clusters(distance, members[halves == half])
            return
    yield members


def _proposal(machine: _Machine, outputs: list[str]) -> Proposal:
    inputs = [machine.responses.tags[driver] for driver in _needed(machine, outputs)]
    shares = sorted(min(machine.outputs[tag], 0.99) for tag in outputs)
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (shares[0], shares[-1])))
    reason = f"The inputs drive the outputs, and the other tags explain {span} of each output's variance."
    return Proposal(_settings(inputs, outputs), [*inputs, *outputs], [reason]).while_running(machine.stop)


def _needed(machine: _Machine, outputs: list[str]) -> list[int]:
    """All the drivers of a single machine. Of a larger plant's, those that help these outputs most."""
    responses, drivers = machine.responses, machine.drivers
    if len(drivers) <= _MOST_INPUTS:
        return drivers
    own, rows = np.isin(responses.tags, outputs), responses.fitting.sum()
    chosen: list[int] = []
    left = responses.left([])
    while len(chosen) < _MOST_INPUTS:
        tried = {driver: responses.left([*chosen, driver]) for driver in drivers if driver not in chosen}
        if not (useful := [driver for driver in tried if helps(left, tried[driver], rows)[own].any()]):
            break
        chosen.append(min(useful, key=lambda driver: np.log(tried[driver][:, own].mean(axis=0)).sum()))
        left = tried[chosen[-1]]
    return [driver for driver in drivers if driver in chosen]


def _settings(inputs: list[str], outputs: list[str]) -> dict[str, object]:
    return {"kind": "dynamic", **({"inputs": inputs} if inputs else {}), "outputs": outputs}
