"""From a survey to proposed subsystems, each with its healthy period."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Flags
from fdd_core.drafting.balances import propose_balances
from fdd_core.drafting.drivers import Hints
from fdd_core.drafting.dynamics import Knowledge, propose_dynamics, propose_unlinked
from fdd_core.drafting.healthy import Calendar
from fdd_core.drafting.loops import propose_loops
from fdd_core.drafting.names import is_machine_part
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.redundant import propose_groups
from fdd_core.drafting.sifting import CONSTANT, rests, sift
from fdd_core.drafting.stops import Stop, find_stops, stop_of, while_running
from fdd_core.drafting.survey import Survey

Spans = dict[str, str] | list[dict[str, str]]


@dataclass(frozen=True)
class Proposals:
    subsystems: list[Proposal]
    healthy: Spans
    why_healthy: str
    left_out: dict[str, str]
    """The reason for each tag that no subsystem could use."""


def propose(survey: Survey) -> Proposals:
    """The healthy period depends on the relations and they on it, so a first guess is revised once."""
    left_out = sift(survey.table)
    constants = survey.table[[tag for tag, reason in left_out.items() if reason == CONSTANT]]
    recorded = survey.table.drop(columns=list(left_out))
    if recorded.columns.empty:
        return Proposals([], [], "", left_out)
    stops = find_stops(recorded)
    table = while_running(recorded, stops)

    calendar = Calendar(table)
    guess = calendar.best()
    subsystems = _relations(table[calendar.rows(guess)], constants)
    healthy = calendar.best(subsystems)
    if not np.array_equal(healthy, guess):
        revised = _relations(table[calendar.rows(healthy)], constants)
        taken = {tag for each in revised for tag in each.tags}
        subsystems = revised + [each for each in subsystems if not taken & set(each.tags)]
    subsystems = [each.while_running(stop_of(each.tags, stops)) for each in subsystems]
    subsystems += _dynamics(recorded, calendar.rows(healthy), stops, subsystems)
    subsystems = subsystems or propose_unlinked(list(table), [tag for tag in table if rests(table[tag])])

    for index, proposal in enumerate(subsystems):
        own = calendar.best_for(proposal, healthy)
        if not np.array_equal(own, healthy):
            reason = "It has its own healthy period, as its tags disagree, freeze or lapse in the plant's."
            trimmed = proposal.adding(reason, healthy=_spans(calendar.spans(own, survey.period)))
            # What looked like trouble may be something that the plant does every day.
            subsystems[index] = replace(trimmed, fallback=subsystems[index])
    why = (
        "All of the data, as there is so little."
        if healthy.all()
        else f"The earliest {healthy.mean():.0%} of the data with the fewest gaps, frozen readings and "
        "disagreements."
    )
    return Proposals(subsystems, _spans(calendar.spans(healthy, survey.period)), why, left_out)


def _relations(table: pd.DataFrame, constants: pd.DataFrame) -> list[Proposal]:
    """Loops come first, or a measurement and its set point would pass for two sensors."""
    loops = propose_loops(table.join(constants))
    commands = {each.settings[role] for each in loops for role in ("setpoint", "output")}
    measured = table[[tag for tag in table if tag not in commands and not rests(table[tag])]]
    groups = propose_groups(measured)
    twins = {each.tags[0]: each.tags[1] for each in groups if len(each.tags) == 2}
    balances = propose_balances(measured.drop(columns=_spares(groups)), twins)
    balanced = {tag for each in balances for tag in each.tags}
    return [*(each for each in groups if not balanced.issuperset(each.tags)), *balances, *loops]


def _dynamics(
    table: pd.DataFrame, healthy: Flags, stops: list[Stop], others: list[Proposal]
) -> list[Proposal]:
    loops = [each.settings for each in others if each.kind == "controller"]
    table = table.drop(columns=[loop["setpoint"] for loop in loops], errors="ignore")
    commands = {*(tag for tag in table if rests(table[tag])), *(loop["output"] for loop in loops)}
    hints = Hints(commands, driven={*_spares(others), *filter(is_machine_part, table)})
    checked = {tag for each in others if each.kind == "balance" for tag in each.tags}
    twins = [each.tags for each in others if each.kind == "redundant"]
    return propose_dynamics(table, healthy, stops, Knowledge(hints, checked, twins))


def _spares(proposals: list[Proposal]) -> list[str]:
    """The first sensor of a redundant group speaks for the others."""
    return [tag for each in proposals if each.kind == "redundant" for tag in each.tags[1:]]


def _spans(ends: list[tuple[int, int]]) -> Spans:
    spans = [{"from": clock.format_time(start), "to": clock.format_time(end)} for start, end in ends]
    return spans if spans[1:] else spans[0]
