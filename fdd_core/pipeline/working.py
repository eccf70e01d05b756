"""Acknowledging, shelving, notes, outcomes and repairs, for the commands and for the page in Airflow.

A diagnosis is named by its id, by an id that it had before a merge, or by the start of either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from fdd_core import clock
from fdd_core.diagnosis.joining import ABSENCE, SELF_EVIDENT
from fdd_core.errors import FddError, suggestion
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.site import Site
from fdd_core.plant.rules import names_of
from fdd_core.store.actions import (
    Action,
    Handling,
    Kind,
    Outcome,
    load_handling,
    record_action,
    record_actions,
)
from fdd_core.store.diagnoses import entries_of, load_diagnoses
from fdd_core.store.findings import load_findings
from fdd_core.store.segments import segments_by_subsystem

LONGEST_TEXT = 4000
LONGEST_SHELVING = clock.YEAR
_SHORTEST_ID = 4


@dataclass(frozen=True)
class Offer:
    """The relearn that would end a diagnosis, or keep its like from coming back."""

    start: int
    end: int
    subsystems: Sequence[str]
    has_ended: bool
    """Then the stretch is to be added, since the plant is as it was."""


def handled_diagnoses(site: Site) -> list[tuple[Diagnosis, Handling]]:
    """Every diagnosis, in the order raised, with what was done about it."""
    diagnoses = load_diagnoses(site.store)
    handling = load_handling(site.store, diagnoses)
    return [(diagnosis, handling[diagnosis.id]) for diagnosis in diagnoses]


def find_diagnosis(site: Site, id: str) -> Diagnosis:
    return find_diagnoses(site, [id])[0]


def find_diagnoses(site: Site, ids: Sequence[str]) -> list[Diagnosis]:
    """Each once, however often it is named."""
    diagnoses, named = load_diagnoses(site.store), {}
    for id in ids:
        found = [each for each in diagnoses if any(known.startswith(id) for known in each.findings)]
        if not found or len(id) < _SHORTEST_ID:
            hint = suggestion(id, [each.id for each in diagnoses]) or " 'fdd diagnoses' lists them."
            raise FddError(f"{site.plant.name} has no diagnosis '{id}'.{hint}")
        if len(found) > 1:
            raise FddError(f"'{id}' could be {' or '.join(each.id for each in found)}. Give the whole id.")
        named[found[0].id] = found[0]
    return list(named.values())


def acknowledge(site: Site, id: str, who: str, text: str = "") -> Action:
    """Say that somebody has seen it."""
    (action,) = acknowledge_all(site, [id], who, text).values()
    return action


def acknowledge_all(site: Site, ids: Sequence[str], who: str, text: str = "") -> dict[str, Action]:
    """All of them or none. The records are by the diagnoses' present ids."""
    found, stamp = find_diagnoses(site, ids), (person(who), _now(), remark(text))
    actions = {each.id: Action("acknowledged", each.findings, *stamp) for each in found}
    record_actions(site.store, actions.values())
    return actions


def shelve(site: Site, id: str, until: int, who: str, text: str = "") -> Action:
    """Set it aside until a time. Monitoring goes on."""
    if until <= clock.now():
        raise FddError(f"Shelving must end in the future, not at {clock.format_time(until)}.")
    if until > clock.now() + LONGEST_SHELVING:
        raise FddError("A diagnosis can be shelved for at most 1 year.")
    return _record(site, "shelved", id, who, text, until)


def unshelve(site: Site, id: str, who: str, text: str = "") -> Action:
    """End its shelving early."""
    return _record(site, "unshelved", id, who, text)


def add_note(site: Site, id: str, who: str, text: str) -> Action:
    if not text.strip():
        raise FddError("The note is empty.")
    return _record(site, "noted", id, who, text)


def record_outcome(site: Site, id: str, outcome: str, who: str, text: str = "") -> Action:
    """Say what was found. Its ticket is told when tickets are next sent."""
    kinds: dict[str, Outcome] = {each: each for each in get_args(Outcome)}
    if outcome not in kinds:
        raise FddError(
            f"An outcome is confirmed, false or expected, not '{outcome}'.{suggestion(outcome, kinds)}"
        )
    diagnosis = find_diagnosis(site, id)
    action = Action(kinds[outcome], diagnosis.findings, person(who), _now(), remark(text))
    record_action(site.store, action, cleared=diagnosis.cleared)
    return action


def offer_for(site: Site, diagnosis: Diagnosis) -> Offer | None:
    """None for a fault of the data itself, such as a silent tag, which is never normal."""
    subsystems = [name for name in diagnosis.subsystems if name in site.plant.subsystems]
    if (
        not subsystems
        or diagnosis.ending
        or any(each.fault in ABSENCE | SELF_EVIDENT for each in diagnosis.verdict.suspects)
    ):
        return None
    end = diagnosis.cleared or entries_of(site.store, [diagnosis.id])[0].seen_until
    start = diagnosis.verdict.onset // clock.SECOND * clock.SECOND
    return Offer(
        start, min(clock.round_up(end, clock.SECOND), _now()), subsystems, diagnosis.cleared is not None
    )


def record_repair(site: Site, name: str, at: int | None, who: str, text: str = "") -> Action:
    """Say that a tag or component was put right at a time, by default now.

    The next run replays from there, without what was learned about its error. The record goes with the
    last diagnosis that suspected it before then, if any did.
    """
    at = _now() if at is None else at
    if at > clock.now():
        raise FddError(f"{clock.format_time(at)} is in the future. Record a repair once it is made.")
    subsystems = _watchers(site)
    if name not in subsystems:
        raise FddError(f"{site.plant.name} watches nothing named '{name}'.{suggestion(name, subsystems)}")
    suspected = [
        each for each in load_diagnoses(site.store) if name in each.verdict.names and each.verdict.onset <= at
    ]
    findings = suspected[-1].findings if suspected else ()
    action = Action("repaired", findings, person(who), _now(), remark(text), at, name)
    record_action(site.store, action, subsystems[name])
    return action


def effect_of_repair(site: Site, action: Action) -> str:
    """When it will show, in a sentence. Monitors act on a repair only at a step that has data after it."""
    assert action.name
    assert action.time is not None
    segments = segments_by_subsystem(site.store, list(_watchers(site)[action.name]))
    reached = min((own[-1].reach for own in segments.values()), default=clock.FOREVER)
    if action.time < reached:
        return "It takes effect with the next run."
    until, at = (clock.format_time(time - time % clock.SECOND) for time in (reached, action.time))
    return (
        f"Results go only as far as {until}, so it takes effect once a run has data from after {at}. "
        "If the repair was made earlier, record it with that time."
    )


def _watchers(site: Site) -> dict[str, set[str]]:
    """The subsystems that learn about each tag, and about each component that they name or have suspected."""
    watchers: dict[str, set[str]] = {}
    for subsystem, monitor in site.plant.subsystems.items():
        for name in names_of(monitor):
            watchers.setdefault(name, set()).add(subsystem)
    for finding in load_findings(site.store):
        for name in finding.verdict.names if finding.subsystem in site.plant.subsystems else ():
            watchers.setdefault(name, set()).add(finding.subsystem)
    return watchers


def _record(site: Site, kind: Kind, id: str, who: str, text: str, time: int | None = None) -> Action:
    action = Action(kind, find_diagnosis(site, id).findings, person(who), _now(), remark(text), time)
    record_action(site.store, action)
    return action


def _now() -> int:
    return clock.now() // clock.SECOND * clock.SECOND


def person(who: str) -> str:
    if not 0 < len(who.strip()) <= 100 or not who.isprintable():
        raise FddError("Say who you are, in 1 to 100 characters on one line.")
    return who.strip()


def remark(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise FddError(f"The text has {len(text):,} characters, and may have {LONGEST_TEXT:,}.")
    # No database takes half a surrogate pair, and PostgreSQL takes no NUL.
    return text.strip().encode(errors="replace").decode().replace("\0", "")
