"""The record that goes with a stored fit: why it was made, from what, and under which settings."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from pydantic import ValidationError

from fdd_core import documents
from fdd_core.credentials import SECRET_KEY
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.pipeline.fitted import source_settings, stated
from fdd_core.pipeline.healthy import Lesson
from fdd_core.plant.model import Plant
from fdd_core.plant.rules import names_of

Cause = Literal["fit", "edit", "relearn", "recompute", "upgrade"]

_SHARED_KEYS = (
    "tolerance",
    "false_alarms",
    "healthy",
    "period",
    "running_when",
)  # no state's layout has them


@dataclass(frozen=True)
class Provenance:
    """The defaults are all that is known of a fit of release 0.1.0."""

    cause: Cause = "fit"
    by: str = ""
    text: str = ""
    taken_back_by: str = ""
    basis: str = ""
    lessons: Sequence[Lesson] = ()
    spans: Sequence[Sequence[int]] = ()
    data: str = ""
    """The fingerprint of its healthy data. Empty if the store does not have that."""
    kind: str = ""
    names: Sequence[str] = ()
    """The tags and components that it watches."""
    former_names: Mapping[str, str] = field(default_factory=dict)
    structures: Sequence[str] = ()
    """The fingerprint of the kind's own keys; then the same under the tags' former names."""
    tags: str = ""
    """That of what is stated of the tags, and of when the unit runs."""
    reading: str = ""
    """That of the keys that say which healthy data is read, and how."""
    written: Document | None = None
    """The settings as the plant file had them, unless they hold a secret."""

    @classmethod
    def of(cls, plant: Plant, subsystem: str, **others: Any) -> Self:
        monitor, former = plant.subsystems[subsystem], plant.former_names(subsystem)
        keys = {key: value for key, value in stated(monitor).items() if key not in _SHARED_KEYS}
        back = {new: old for old, new in former.items()}
        tags = [
            stated(plant.tags.get(tag)) or {}
            for tag in (*plant.tags_of(subsystem), *monitor.computed_names())
        ]
        running = monitor.running_when and [monitor.running_when.above, monitor.running_when.below]
        options = {key: value for key, value in source_settings(plant, subsystem).items() if key != "tags"}
        return cls(
            kind=monitor.kind,
            names=sorted({*names_of(monitor), *plant.tags_of(subsystem)}),
            former_names=former,
            structures=[documents.digest(keys), documents.digest(renamed(keys, back))],
            tags=documents.digest([tags, running]),
            reading=documents.digest(stated([plant.healthy_of(subsystem), plant.timezone, options])),
            written=_storable(plant.written(subsystem)),
            **others,
        )

    def to_document(self) -> Document:
        return asdict(self)

    @classmethod
    def from_document(cls, document: Document) -> Self:
        lessons: Document = {"lessons": [Lesson(**each) for each in document.get("lessons", ())]}
        return cls(**document | lessons)

    def has_structure_of(self, earlier: "Provenance") -> bool:
        return bool(earlier.structures) and earlier.structures[0] in self.structures

    def restore(self, plant: Plant, subsystem: str) -> Plant | None:
        """The plant with the subsystem's settings as they were. None if those can no longer be had."""
        try:
            then = self.written and plant.as_written(subsystem, self.written)
        except (FddError, ValidationError):  # as when a rule file has gone
            return None
        found = then and Provenance.of(then, subsystem)
        return (
            then
            if then and found and (found.structures, found.tags) == (self.structures, self.tags)
            else None
        )


def renamed(value: Any, names: Mapping[str, str]) -> Any:
    """Plain data with other names, also in those of components, such as `LT1.vessel`."""
    if isinstance(value, str):
        tag, dot, part = value.rpartition(".")
        return names.get(value) or (f"{names[tag]}{dot}{part}" if tag in names else value)
    if isinstance(value, Mapping):
        return {renamed(key, names): renamed(item, names) for key, item in value.items()}
    return [renamed(item, names) for item in value] if isinstance(value, list | tuple) else value


def _storable(written: Document | None) -> Document | None:
    try:
        text = json.dumps(written, allow_nan=False)
    except (TypeError, ValueError):
        return None
    return None if re.search(rf'"{SECRET_KEY}":|://', text, re.IGNORECASE) else json.loads(text)
