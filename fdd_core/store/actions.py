"""What people have done about diagnoses. Records are only ever added, so they are an audit trail too."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Literal, get_args

import sqlalchemy as sa

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.findings import Diagnosis
from fdd_core.store.database import Store, in_parts
from fdd_core.store.ledger import note_news
from fdd_core.store.repairs import add_repair
from fdd_core.store.tables import actions as table
from fdd_core.store.tables import handled

Outcome = Literal["confirmed", "false", "expected"]
Kind = Literal["acknowledged", "shelved", "unshelved", "noted", "repaired", Outcome]

OUTCOMES = {"confirmed": "Confirmed", "false": "Found false", "expected": "Found to be expected"}
"""What each is called."""


@dataclass(frozen=True)
class Action:
    kind: Kind
    findings: tuple[str, ...]
    """Those of the diagnosis at the time. The action belongs to whichever diagnosis has any of them now."""
    who: str
    recorded: int
    text: str = ""
    time: int | None = None
    """When shelving expires, or when the repair was made."""
    name: str | None = None
    """The tag or component that was repaired."""

    def describe(self) -> str:
        """One line for people, such as 'Shelved until 2024-02-01T00:00:00Z by ann, 2024-01-25T09:30:00Z'."""
        time = "" if self.time is None else clock.format_time(self.time)
        what = {"shelved": f"Shelved until {time}", "repaired": f"{self.name} repaired at {time}, recorded"}
        what |= OUTCOMES
        line = f"{what.get(self.kind, self.kind.capitalize())} by {self.who}, "
        return line + clock.format_time(self.recorded) + (f": {self.text}" if self.text else "")

    def to_json(self) -> Document:
        published = {"by": self.who, "recorded": clock.format_time(self.recorded), "text": self.text}
        if self.time is not None:
            published["until" if self.kind == "shelved" else "at"] = clock.format_time(self.time)
        if self.kind in OUTCOMES:
            published["outcome"] = self.kind
        return published if self.name is None else published | {"name": self.name}


@dataclass(frozen=True)
class Handling:
    """All that was done about one diagnosis, oldest first."""

    actions: tuple[Action, ...] = ()

    @property
    def acknowledged(self) -> Action | None:
        return next(iter(self._of("acknowledged")), None)

    @property
    def shelved(self) -> Action | None:
        """The shelving that is in force now."""
        latest = next(reversed(self._of("shelved", "unshelved")), None)
        return latest if latest and latest.time is not None and latest.time > clock.now() else None

    @property
    def notes(self) -> list[Action]:
        return self._of("noted")

    @property
    def repairs(self) -> list[Action]:
        return self._of("repaired")

    @property
    def outcome(self) -> Action | None:
        """The latest, since people change their minds."""
        return next(reversed(self._of(*get_args(Outcome))), None)

    def to_json(self) -> Document:
        """The fields that `fdd diagnoses --json` adds to a diagnosis."""
        acknowledged, shelved = self.acknowledged, self.shelved
        return {
            "acknowledged": acknowledged.to_json() if acknowledged else None,
            "shelved": shelved.to_json() if shelved else None,
            "notes": [each.to_json() for each in self.notes],
            "repairs": [each.to_json() for each in self.repairs],
            "outcome": self.outcome.to_json() if self.outcome else None,
        }

    def _of(self, *kinds: Kind) -> list[Action]:
        return [action for action in self.actions if action.kind in kinds]


def record_action(
    store: Store, action: Action, subsystems: Iterable[str] = (), cleared: int | None = None
) -> None:
    """`subsystems` must take account of a repair. `cleared` is that of an outcome's diagnosis."""
    with store.writing() as connection:
        if cleared is not None:
            note_news(store, connection, cleared)
        _insert(store, connection, action)
        if action.name is not None and action.time is not None:
            for subsystem in subsystems:
                add_repair(store, connection, subsystem, action.time, action.name)


def record_actions(store: Store, actions: Iterable[Action]) -> None:
    """In one transaction. None of them may be a repair or an outcome."""
    with store.writing() as connection:
        for action in actions:
            _insert(store, connection, action)


def _insert(store: Store, connection: sa.Connection, action: Action) -> None:
    row = asdict(action) | {"findings": " ".join(action.findings)}
    connection.execute(table.insert(), store.key(**row))
    for finding in action.findings:
        connection.execute(handled.insert(), store.key(finding=finding, recorded=action.recorded))


def _actions_on(store: Store, findings: Iterable[str]) -> list[Action]:
    """Oldest first, with any others that were recorded at the same instants."""
    times, rows = sa.select(handled.c.recorded).where(store.rows(handled)), dict[int, sa.Row]()
    with store.reading() as connection:
        for part in in_parts(findings):
            wanted = table.c.recorded.in_(times.where(handled.c.finding.in_(part)))
            rows |= {
                row.id: row for row in connection.execute(sa.select(table).where(store.rows(table), wanted))
            }
    return [
        Action(row.kind, tuple(row.findings.split()), row.who, row.recorded, row.text, row.time, row.name)
        for _, row in sorted(rows.items())
    ]


def load_handling(store: Store, diagnoses: Sequence[Diagnosis]) -> dict[str, Handling]:
    """By id, for every one of `diagnoses`."""
    owners = {finding: diagnosis.id for diagnosis in diagnoses for finding in diagnosis.findings}
    done = defaultdict(list)
    for action in _actions_on(store, owners):
        for owner in {owners[finding] for finding in action.findings if finding in owners}:
            done[owner].append(action)
    return {diagnosis.id: Handling(tuple(done[diagnosis.id])) for diagnosis in diagnoses}
