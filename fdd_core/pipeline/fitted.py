"""A subsystem with all that was learned about it, and the fingerprints that notice a change."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

from pydantic import BaseModel

from fdd_core import documents
from fdd_core.credentials import SECRET_KEY, without_credentials
from fdd_core.documents import FORMAT_KEY, VERSION_KEY, Document
from fdd_core.historians.registry import connection_options
from fdd_core.monitors.contract import Context, Monitor
from fdd_core.pipeline.tag_descriptions import fitted_tags
from fdd_core.plant.model import Plant
from fdd_core.quality.conditioning import is_needed
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.totalisers import rate_tag
from fdd_core.settings import Amount, Location, Tag


@dataclass(frozen=True)
class Fitted:
    settings: str
    """The fingerprint of the settings that it was fitted under."""
    period: int
    limits: dict[str, TagLimits]
    lasting_outage: int
    model: Document
    notes: list[str]
    format_version: int = 1
    """Of the monitor kind that made or upgraded the model."""
    inherited_basis: str | None = None
    """That of the fit which it was upgraded from, so that the checkpoints stay valid."""

    @cached_property
    def basis(self) -> str:
        """What a checkpoint depends on. A refit that learns the same leaves it unchanged."""
        return self.inherited_basis or self.digest()

    def digest(self) -> str:
        """Of the settings and all that was learned. Stores hold it, so its keys must never change."""
        document = self.to_document()
        keys = ("settings", "period", "limits", "lasting_outage", "model")
        return documents.digest({key: document[key] for key in keys} | {"notes": None})

    def to_document(self) -> Document:
        document = asdict(self) | {"limits": {tag: each.to_document() for tag, each in self.limits.items()}}
        if self.format_version == 1 and not self.inherited_basis:  # release 0.1.0 can still read it
            del document[VERSION_KEY], document["inherited_basis"]
        newer = is_needed(self.limits) or any(
            each.wild or each.described or each.expectations for each in self.limits.values()
        )
        return document | {FORMAT_KEY: 2} if newer else document

    @classmethod
    def from_document(cls, document: Document) -> Self:
        limits = {tag: TagLimits.from_document(each) for tag, each in document["limits"].items()}
        fields = {key: value for key, value in document.items() if key != FORMAT_KEY}
        return cls(**{**fields, "limits": limits})


def version_of(monitor: Monitor) -> int:
    """A kind written for 0.1.0 may have a key or a method of its own named `format_version`."""
    version = getattr(type(monitor), "format_version", 1)
    return version if type(version) is int and version > 1 else 1


def context_of(plant: Plant, subsystem: str, period: int, limits: Mapping[str, TagLimits]) -> Context:
    plant = plant.model_copy(update={"tags": fitted_tags(plant.tags, limits)})
    given = {name: plant.tags[name] for name in plant.tags_of(subsystem) if name in plant.tags}
    widened = {name: _as_stored(tag) for name, tag in given.items() if tag.deadband}
    for name, tag in (given | widened).items():
        if name in limits and limits[name].as_rate:
            widened[name] = rate_tag(tag, period)
    tags = plant.tags | widened if widened else plant.tags
    return Context(tags, period, 1 / (plant.false_alarms_of(subsystem) * period))


def with_expectations(plant: Plant, subsystem: str, limits: Mapping[str, TagLimits]) -> dict[str, TagLimits]:
    """A fit carries them, so that a replay is judged by those of its time."""
    return {
        tag: replace(each, expectations=plant.expectations_of(subsystem, tag) or None)
        for tag, each in limits.items()
    }


def _as_stored(tag: Tag) -> Tag:
    """A held value lies anywhere within the deadband of the reading, which adds to the sensor's own noise."""
    if tag.sigma is None or tag.sigma.relative or not tag.deadband:
        return tag
    return tag.model_copy(update={"sigma": Amount(math.hypot(tag.sigma.value, tag.deadband / math.sqrt(3)))})


def fingerprint(plant: Plant, subsystem: str) -> str:
    """Of every setting that bears on a subsystem's results.

    The source's URL is no part of it, so a historian may move and a password may change.
    """
    monitor = plant.subsystems[subsystem]
    tags = [*plant.tags_of(subsystem), *monitor.computed_names()]
    settings = {
        "monitor": monitor,
        "tags": {tag: keys for tag in tags if (keys := stated(plant.tags.get(tag)))},
        "period": monitor.period or plant.period,
        "healthy": plant.healthy_of(subsystem),
        "false_alarms": plant.false_alarms_of(subsystem),
        "timezone": plant.timezone,
        "source": source_settings(plant, subsystem),
    }
    return documents.digest(stated(settings))


def source_settings(plant: Plant, subsystem: str) -> dict[str, Any]:
    source, tags = (
        _options(plant.source),
        plant.tags_of(subsystem) + plant.subsystems[subsystem].computed_names(),
    )
    if isinstance(places := source.get("tags"), dict):  # where other subsystems' tags lie does not matter
        source["tags"] = {tag: places[tag] for tag in tags if tag in places}
    return source


def _options(location: Location) -> dict[str, Any]:
    keys = [key for key in location.options if key not in connection_options(location)]
    return {key: location.options[key] for key in keys if not re.fullmatch(SECRET_KEY, key)}


def stated(value: Any) -> Any:
    """Plain data without the defaults, so that a key which a later release adds changes no fingerprint."""
    if isinstance(value, Location):
        return [without_credentials(value.url), _options(value)]
    if isinstance(value, Tag):
        value = value.model_copy(update={"description": None, "formerly": None})  # no result depends on them
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {name: stated(item) for name, item in value if item != fields[name].default}
    if isinstance(value, dict):
        return {key: stated(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [stated(item) for item in value]
    return value if isinstance(value, int | float | None) else str(value)
