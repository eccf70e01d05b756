"""From a survey to proposed subsystems, each with its healthy period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fdd_core import clock, progress
from fdd_core.arrays import Flags
from fdd_core.drafting.averages import FEWEST_ROWS
from fdd_core.drafting.balances import propose_balances
from fdd_core.drafting.drivers import Hints
from fdd_core.drafting.dynamics import Knowledge, propose_dynamics, propose_unlinked, residuals_of
from fdd_core.drafting.fleets import find_fleets, for_each_machine
from fdd_core.drafting.healthy import Calendar
from fdd_core.drafting.heat import propose_exchangers, with_heat
from fdd_core.drafting.levels import propose_levels
from fdd_core.drafting.lines import propose_lines
from fdd_core.drafting.loops import propose_loops
from fdd_core.drafting.names import by_measure, is_load, is_machine_part, measure_of
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.redundant import propose_groups, with_tolerance
from fdd_core.drafting.stops import find_stops, stop_of, while_running
from fdd_core.drafting.survey import Survey
from fdd_core.drafting.tag_filter import CONSTANT, rests, sift
from fdd_core.errors import FddError

Spans = dict[str, str] | list[dict[str, str]]


@dataclass(frozen=True)
class Stated:
    """What the user has said."""

    healthy: Sequence[tuple[int, int]] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """By tag, with those that the historian knows."""


@dataclass(frozen=True)
class Proposals:
    subsystems: list[Proposal]
    healthy: Spans
    why_healthy: str
    left_out: dict[str, str]
    """The reason for each tag that no subsystem could use."""


class _Record:
    """A survey's usable tags, with the stops and the healthy period found in them."""

    def __init__(self, survey: Survey, tags: Sequence[str], drafted: Sequence[str], stated: Stated) -> None:
        self.recorded, self._period, self._stated = survey.table[list(tags)], survey.period, stated.healthy
        self.stops = find_stops(self.recorded[list(drafted)])
        of_others = find_stops(self.recorded.drop(columns=list(drafted)))
        self.running = while_running(self.recorded, [*self.stops, *of_others])
        self._calendar = Calendar(self.running)
        self._blocks = self._calendar.best()
        if self.healthy.sum() < FEWEST_ROWS:
            raise FddError(
                f"--healthy holds {self.healthy.sum()} steps of this data, and a draft needs {FEWEST_ROWS}."
            )

    @property
    def healthy(self) -> Flags:
        times = self.recorded.index
        stated = [(times >= start) & (times < end) for start, end in self._stated]
        return np.any(stated, axis=0) if stated else self._calendar.rows(self._blocks)

    @property
    def spans(self) -> Spans:
        return _spans(self._stated or self._calendar.spans(self._blocks, self._period))

    @property
    def why(self) -> str:
        if self._stated:
            return "As you gave it."
        if self._blocks.all():
            return "All of the data, as there is so little."
        ((start, end),) = self._calendar.spans(self._blocks, self._period)
        length = clock.format_duration(end - start)
        return f"The earliest {length} of the data with the fewest gaps, frozen readings and disagreements."

    def revise(self, proposals: Sequence[Proposal]) -> bool:
        """Whether the relations show a better healthy period."""
        earlier, self._blocks = self._blocks, self._calendar.best(proposals)
        return not self._stated and not np.array_equal(earlier, self._blocks)

    def trimmed(self, proposal: Proposal) -> Proposal:
        """With a healthy period of its own, if it is disturbed in the common one."""
        if self._stated:
            return proposal
        residuals = (
            residuals_of(proposal, self.recorded, self.healthy) if proposal.kind == "dynamic" else None
        )
        own = self._calendar.best_for(proposal, self._blocks, residuals)
        if np.array_equal(own, self._blocks):
            return proposal
        reason = "It has its own healthy period, as its tags stray, freeze or lapse in the plant's."
        trimmed = proposal.adding(reason, healthy=_spans(self._calendar.spans(own, self._period)))
        return replace(trimmed, fallback=proposal)  # what looked like trouble may happen every day


def propose(survey: Survey, stated: Stated) -> Proposals:
    """Of like machines one is drafted, and the others follow it."""
    left_out = sift(survey.table)
    constants = survey.table[[tag for tag, reason in left_out.items() if reason == CONSTANT]]
    if not (usable := [tag for tag in survey.table if tag not in left_out]):
        return Proposals([], [], "", left_out)
    fleets = find_fleets(survey.table[usable])
    followers = {tag for fleet in fleets for tag in fleet.followers}
    drafted = [tag for tag in usable if tag not in followers]
    record = _Record(survey, usable, drafted, stated)
    with progress.task("Looking for twins, sums and loops"):
        relations = _revised_relations(record, drafted, constants, stated.units)
        relations = _with_physics(record, drafted, relations, stated.units)
    seasons = _Record(survey.overview, usable, drafted, stated) if survey.overview else record
    with progress.task("Finding what drives what"):
        dynamics = _dynamics(seasons, drafted, relations)
    if not relations and not dynamics:
        dynamics = propose_unlinked(drafted, [tag for tag in drafted if rests(record.running[tag])])
        dynamics = [each.while_running(stop_of(each.tags, record.stops)) for each in dynamics]
    if survey.overview:
        reason = "It takes averages over a longer time than the others, so that it sees more of the seasons."
        period = clock.format_duration(survey.overview.period)
        dynamics = [each.adding(reason, period=period, healthy=seasons.spans) for each in dynamics]

    refined = [_beside(dynamics, each, relations, record) for each in relations]
    subsystems = [
        own.trimmed(each)
        for own, proposals in ((seasons, dynamics), (record, filter(None, refined)))
        for proposal in proposals
        for each in for_each_machine(proposal, fleets)
    ]
    return Proposals(subsystems, record.spans, record.why, left_out)


def _beside(
    dynamics: Sequence[Proposal], proposal: Proposal, relations: Sequence[Proposal], record: _Record
) -> Proposal | None:
    """What is still of use of a redundant group whose sensors have expected values."""
    groups = [each for each in relations if each.kind == "redundant"]
    for outputs in (set(each.settings["outputs"]) for each in dynamics):
        if proposal in groups and outputs.issuperset(proposal.tags):
            # A row of cylinders falls into pairs by chance.
            row = len(proposal.tags) == 2 and sum(outputs.issuperset(each.tags) for each in groups) > 2
            return None if row else with_tolerance(proposal, record.running[record.healthy])
    return proposal


def _revised_relations(
    record: _Record, tags: list[str], constants: pd.DataFrame, units: Mapping[str, str]
) -> list[Proposal]:
    """The healthy period depends on the relations and they on it, so a first guess is revised once."""
    found = _relations(record.running.loc[record.healthy, tags], constants, units)
    if not record.revise(found):
        return found
    revised = _relations(record.running.loc[record.healthy, tags], constants, units)
    taken = {tag for each in revised for tag in each.tags}
    return revised + [each for each in found if not taken & set(each.tags)]


def _relations(table: pd.DataFrame, constants: pd.DataFrame, units: Mapping[str, str]) -> list[Proposal]:
    """Loops come first, or a measurement and its set point would pass for two sensors."""
    loops = propose_loops(table.join(constants))
    # A level sums the gap between two flows, just as a controller's output would.
    loops = [each for each in loops if measure_of(tag := each.settings["output"], units.get(tag)) != "level"]
    commands = {each.settings[role] for each in loops for role in ("setpoint", "output")}
    measured = table[[tag for tag in table if tag not in commands and not rests(table[tag])]]
    groups = propose_groups(measured)
    twins = {each.tags[0]: each.tags[1] for each in groups if len(each.tags) == 2}
    balances = propose_balances(measured.drop(columns=_spares(groups)), twins)
    balanced = {tag for each in balances for tag in each.tags}
    return [*(each for each in groups if not balanced.issuperset(each.tags)), *balances, *loops]


def _with_physics(
    record: _Record, tags: list[str], relations: list[Proposal], units: Mapping[str, str]
) -> list[Proposal]:
    table, loops = record.running.loc[record.healthy, tags], _loops(relations)
    commands = {loop[role] for loop in loops for role in ("setpoint", "output")}
    measures = by_measure([tag for tag in tags if tag not in commands], units)
    measures["opening"] += [loop["output"] for loop in loops]
    heated = [with_heat(each, table, measures) if each.kind == "balance" else each for each in relations]
    exchangers = propose_exchangers(table, measures, units)
    spares = _spares(relations)
    single = {name: [tag for tag in own if tag not in spares] for name, own in measures.items()}
    found = [*heated, *exchangers, *propose_lines(table, single, units), *propose_levels(table, single)]
    return [each.while_running(stop_of(each.tags, record.stops)) for each in found]


def _dynamics(record: _Record, tags: list[str], others: list[Proposal]) -> list[Proposal]:
    loops = _loops(others)
    setpoints = {loop["setpoint"] for loop in loops} - {stop.tag for stop in record.stops}
    table = record.recorded[[tag for tag in tags if tag not in setpoints]]
    commands = {*(tag for tag in table if rests(record.running[tag])), *(loop["output"] for loop in loops)}
    hints = Hints(
        commands, [*filter(is_load, table)], driven={*_spares(others), *filter(is_machine_part, table)}
    )
    summed = {tag for each in others if each.kind == "balance" for signs in each.identities for tag in signs}
    twins = [each.tags for each in others if each.kind == "redundant"]
    return propose_dynamics(table, record.healthy, record.stops, Knowledge(hints, summed, twins))


def _loops(proposals: list[Proposal]) -> list[Mapping[str, str]]:
    return [each.settings for each in proposals if each.kind == "controller"]


def _spares(proposals: list[Proposal]) -> list[str]:
    """The first sensor of a redundant group speaks for the others."""
    return [tag for each in proposals if each.kind == "redundant" for tag in each.tags[1:]]


def _spans(ends: Sequence[tuple[int, int]]) -> Spans:
    spans = [{"from": clock.format_time(start), "to": clock.format_time(end)} for start, end in ends]
    return spans if spans[1:] else spans[0]
