"""Which of a subsystem's stored fits applies when."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.pipeline.fitted import Fitted, fingerprint
from fdd_core.pipeline.provenance import Provenance
from fdd_core.pipeline.upgrades import refuse_newer
from fdd_core.plant.model import Plant
from fdd_core.plant.rules import names_of
from fdd_core.store.database import Store
from fdd_core.store.fits import Version, in_force, load_body, load_versions


class StoredFit:
    def __init__(self, store: Store, version: Version) -> None:
        self._store, self.version = store, version
        self.provenance = Provenance.from_document(version.record)

    @cached_property
    def fitted(self) -> Fitted:
        """As it was stored, which may be by an earlier version of its kind."""
        return Fitted.from_document(load_body(self._store, self.version))

    @property
    def basis(self) -> str:
        return self.provenance.basis or self.fitted.basis


class Fits:
    """All of one subsystem's, oldest first."""

    def __init__(self, store: Store, subsystem: str, versions: Sequence[Version] | None = None) -> None:
        versions = load_versions(store, subsystem) if versions is None else versions
        self.subsystem = subsystem
        self.all = [StoredFit(store, each) for each in versions]
        self.in_force = [self.all[each.number - 1] for each in in_force(versions)]

    @property
    def latest(self) -> StoredFit | None:
        return self.in_force[-1] if self.in_force else None

    def at(self, time: int) -> StoredFit:
        return next(
            (each for each in reversed(self.in_force) if each.version.since <= time), self.in_force[0]
        )

    def next_change(self, time: int) -> int:
        return next(
            (each.version.since for each in self.in_force if each.version.since > time), clock.FOREVER
        )

    def unread(self, plant: Plant) -> set[str]:
        """The tags and components that the subsystem once watched, and no longer does."""
        watched = {name for each in self.all for name in each.provenance.names}
        for old, new in itertools.pairwise(self.all):  # only the model of release 0.1.0 tells its tags
            if not old.version.record and new.version.record and new.provenance.cause != "upgrade":
                watched.update(old.fitted.limits)
        name = self.subsystem
        return watched - {*names_of(plant.subsystems[name]), *plant.tags_of(name), *plant.former_names(name)}

    def to_json(self) -> list[Document]:
        """The published form, as `fdd fits --json` prints it."""
        return [
            {
                "subsystem": self.subsystem,
                "number": fit.version.number,
                "state": "in_force"
                if fit in self.in_force
                else "taken_back"
                if fit.version.taken_back
                else "superseded",
                "from": None if fit.version.since == -clock.FOREVER else _time(fit.version.since),
                "cause": fit.provenance.cause,
                "made": _time(fit.version.made),
                **{key: getattr(fit.provenance, key) for key in ("by", "text", "taken_back_by")},
                "healthy": [{"from": _time(start), "to": _time(end)} for start, end in fit.provenance.spans],
            }
            for fit in self.all
        ]

    def taken_up(self) -> None:
        """As the store has them after `mark_taken_up`."""
        for each in self.all:
            each.version = replace(each.version, pending=False)

    def with_basis(self, basis: str) -> StoredFit | None:
        return next((each for each in reversed(self.all) if each.basis == basis), None)

    def current(self, plant: Plant) -> StoredFit | None:
        """The latest, unless the settings have changed since. One of a newer release is refused."""
        latest, monitor = self.latest, plant.subsystems[self.subsystem]
        if latest is None:
            return None
        same = latest.fitted.settings == fingerprint(plant, self.subsystem)
        if same or latest.provenance.kind == monitor.kind:
            refuse_newer(monitor, latest.fitted.format_version, "fit")
        return latest if same else None


def _time(instant: int) -> str:
    return clock.format_time(instant - instant % clock.SECOND)
