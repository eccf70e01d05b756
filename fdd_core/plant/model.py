"""The keys of the plant file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from croniter import croniter
from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    WithJsonSchema,
    WrapValidator,
    field_validator,
    model_validator,
)

from fdd_core import clock
from fdd_core.errors import FddError, suggestion
from fdd_core.monitors.contract import Monitor
from fdd_core.monitors.registry import all_kinds, find_kind
from fdd_core.plant.patterns import expand_patterns, is_pattern
from fdd_core.plant.rules import load_rules
from fdd_core.plant.tickets import Tickets
from fdd_core.settings import (
    Duration,
    DurationOrNever,
    Location,
    Rate,
    Settings,
    Span,
    Spans,
    Tag,
    TagName,
    known_zone,
    mistake,
)
from fdd_core.tag_expectations import TagExpectation

TAGS_IN_A_BATCH = 250
LONGEST_LOOK_BACK = 7 * clock.DAY


def _name(text: str) -> str:
    if not 0 < len(text) <= 100 or not text.isprintable():
        raise ValueError("a name has 1 to 100 characters, on one line.")
    return text


def _monitor(data: Any, info: ValidationInfo) -> Monitor:
    if isinstance(data, Monitor):
        return data
    if not isinstance(data, dict):
        raise ValueError("this is no subsystem. If it is a key of the one above, indent it further.")
    if "kind" not in data:
        raise ValueError(f"the key 'kind' is missing. The kinds are: {', '.join(all_kinds())}.")
    kind = find_kind(str(data["kind"]))
    if kind is None:
        hint = suggestion(str(data["kind"]), all_kinds()) or f" The kinds are: {', '.join(all_kinds())}."
        raise mistake(f"unknown kind '{data['kind']}'.{hint}", "kind")
    return kind.model_validate(data, context=info.context)


def _entry_by_entry(data: Any, validate: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """Only the first mistake is told, so a hundred thousand more like it need not be found."""
    if not isinstance(data, dict) or not data:
        return validate(data)
    return {name: value for entry in data.items() for name, value in validate(dict([entry])).items()}


Name = Annotated[str, AfterValidator(_name)]
Subsystem = Annotated[Monitor, PlainValidator(_monitor), WithJsonSchema({"type": "object"})]


@dataclass
class _Origins:
    """No setting: a plant equals the same one written out."""

    templates: dict[str, str] = field(default_factory=dict, compare=False)


class Plant(Settings):
    """A plant file: where the data is, and what to watch."""

    name: Name = Field(alias="plant")
    source: Location
    """A file or glob, a database URL, airflow://conn_id, or a mapping with `url` and options."""
    store: Location = Location(url="sqlite:///fdd.db")
    """The SQLite or PostgreSQL database for fits, checkpoints and diagnoses."""
    results: Location = Location(url="store")
    """Where series go: `store`, `source`, or another historian."""
    timezone: Annotated[str, AfterValidator(known_zone)] = "UTC"
    """Of stamps that carry no offset: in the data, in this file and on the command line."""
    period: Duration | None = None
    """The grid. By default the usual spacing of the data."""
    healthy: Spans = Field(default=[])
    """One span of history in which nothing was wrong, or a list of them."""
    false_alarms: Rate = 1 / clock.YEAR
    """The budget of each subsystem, such as 1/year."""
    schedule: str = "0 * * * *"
    """When the health-check DAG runs: a cron expression, in the plant's time zone."""
    settling: Duration = 5 * clock.MINUTE
    """How long a run waits for data that may still be on its way."""
    look_back: Duration = 6 * clock.HOUR
    """How far behind its checkpoint a run looks for data that came later than that."""
    retention: DurationOrNever = clock.FOREVER
    """How long result series are kept, such as 2y. By default for ever."""
    rules: list[str] = Field(default=[])
    """Files of the plant's own rules, which join findings across subsystems."""
    tickets: Tickets = Field(default_factory=Tickets)
    tags: Annotated[dict[TagName, Tag], WrapValidator(_entry_by_entry)] = Field(default={})
    """What is known of each tag. A key such as "*_Temp" stands for all that match it."""
    subsystems: Annotated[dict[Name, Subsystem], Field(min_length=1), WrapValidator(_entry_by_entry)]

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _written: dict[str, Any] = PrivateAttr(default_factory=dict)
    _origins: _Origins = PrivateAttr(default_factory=_Origins)

    def model_post_init(self, context: Any) -> None:
        if context:
            self._folder = context["folder"]

    @property
    def folder(self) -> Path:
        """What relative paths start from."""
        return self._folder

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        plant = validate(data)
        if isinstance(data, dict):
            plant._written = {key: data[key] for key in ("subsystems", "tags") if key in data}
        return plant

    @field_validator("retention")
    @classmethod
    def _a_day_at_least(cls, length: int) -> int:
        if length < clock.DAY:
            raise ValueError("at least 1d. A month is written 30d or 1month; 1m is a minute.")
        return length

    @field_validator("schedule")
    @classmethod
    def _cron(cls, text: str) -> str:
        if not croniter.is_valid(text):
            raise ValueError(f"'{text}' is not a cron expression, like '0 * * * *'.")
        return text

    @field_validator("look_back")
    @classmethod
    def _affordable(cls, length: int) -> int:
        if length > LONGEST_LOOK_BACK:
            raise ValueError(
                "at most 7d, since every run reads it. For older data use 'fdd run --recompute'."
            )
        return length

    @model_validator(mode="after")
    def _no_misspelt_tags(self) -> Self:
        """A tag that is described but unused is harmless, unless it is a used one in another case."""
        used = {tag.casefold(): tag for tag in self.all_tags()}
        for tag in self.tags:
            if used.get(tag.casefold(), tag) not in self.tags:
                raise mistake(f"the subsystems spell it '{used[tag.casefold()]}'.", "tags", tag)
        return self

    @model_validator(mode="after")
    def _expectations_fit_their_tags(self) -> Self:
        for name, tag in self.tags.items():
            for number, expectation in enumerate(tag.expectations):
                if problem := expectation.misfit(name):
                    raise mistake(problem, "tags", name, "expectations", number)
        return self

    @model_validator(mode="after")
    def _apply_patterns(self) -> Self:
        if any(map(is_pattern, self.tags)):
            written = self._written["tags"] = dict(self._written.get("tags", {}))
            expand_patterns(list(filter(is_pattern, self.unused_tags())), self.all_tags, self.tags, written)
        return self

    @model_validator(mode="after")
    def _sound_rules(self) -> Self:
        load_rules(self.folder, self.rules, self.subsystems)
        return self

    def tags_of(self, subsystem: str) -> list[str]:
        """All that is read: its monitor's tags, that of `running_when`, and those that expectations name."""
        own = self._own_tags(subsystem)
        stated = ((tag, each) for tag in own if tag in self.tags for each in self.tags[tag].expectations)
        return list(dict.fromkeys([*own, *(other for tag, each in stated for other in each.tags(tag))]))

    def _own_tags(self, subsystem: str) -> list[str]:
        monitor = self.subsystems[subsystem]
        return monitor.tags() + ([monitor.running_when.tag] if monitor.running_when else [])

    def expectations_of(self, subsystem: str, tag: str) -> list[TagExpectation]:
        """A tag that is read only for comparison is not compared in turn."""
        stated = [each.of(tag) for each in self.tags[tag].expectations] if tag in self.tags else []
        return [each for each in stated if len(each.tags) == 1 or tag in self._own_tags(subsystem)]

    def template_of(self, subsystem: str) -> str | None:
        """Subsystems that share one are like machines."""
        return self._origins.templates.get(subsystem)

    def former_names(self, subsystem: str) -> dict[str, str]:
        """The present name of each of its tags that had another, by that."""
        stated = ((self.tags[tag].formerly, tag) for tag in self.tags_of(subsystem) if tag in self.tags)
        return {old: new for old, new in stated if old}

    def written(self, subsystem: str) -> dict[str, Any] | None:
        """All that a subsystem's steps depend on, in the form in which it was given. See `as_written`."""
        keys, tags = self._written.get("subsystems", {}).get(subsystem), self._written.get("tags", {})
        if not isinstance(keys, dict):
            return None
        names = [*self.tags_of(subsystem), *self.subsystems[subsystem].computed_names()]
        return {
            "monitor": {key: value for key, value in keys.items() if key != "healthy"},
            "tags": {name: tags[name] for name in names if name in tags},
            "false_alarms": self.false_alarms,
            "period": self.period,
        }

    def as_written(self, subsystem: str, written: dict[str, Any]) -> Self:
        """This plant with that subsystem alone, as `written` once described it, and today's `healthy`."""
        keys = {"subsystems": {subsystem: written["monitor"]}, "tags": written["tags"]}
        then = self.model_validate(
            {"plant": self.name, "source": "-", **keys}, context={"folder": self.folder}
        )
        monitor = then.subsystems[subsystem].model_copy(
            update={"healthy": self.subsystems[subsystem].healthy}
        )
        shared = {key: written[key] for key in ("false_alarms", "period")}
        plant = self.model_copy(update={"subsystems": {subsystem: monitor}, "tags": then.tags, **shared})
        plant._written = then._written
        return plant

    def all_tags(self) -> list[str]:
        return list(dict.fromkeys(tag for subsystem in self.subsystems for tag in self.tags_of(subsystem)))

    def unused_tags(self) -> list[str]:
        computed = [name for monitor in self.subsystems.values() for name in monitor.computed_names()]
        used = {*self.all_tags(), *computed}
        return [tag for tag in self.tags if tag not in used]

    def remarks_on_tags(self) -> list[str]:
        """A sentence for each key under `tags` that has no effect."""
        unused, read = dict.fromkeys(self.unused_tags()), set(self.all_tags())
        own, undescribed = (
            {tag for name in self.subsystems for tag in self._own_tags(name)},
            read - set(self.tags),
        )
        remarks = [
            f"The pattern '{key}' matches no tag that a subsystem uses."
            if is_pattern(key)
            else f"No subsystem uses the tag '{key}'.{suggestion(key, undescribed)}"
            for key in unused
        ]
        return remarks + [
            f"No subsystem watches '{name}', so its expectation '{each.of(name).name}' is not checked."
            for name, tag in self.tags.items()
            for each in tag.expectations
            if name not in own and name not in unused and (name not in read or len(each.tags(name)) > 1)
        ]

    def healthy_of(self, subsystem: str) -> list[Span]:
        own = self.subsystems[subsystem].healthy
        return self.healthy if own is None else own

    def false_alarms_of(self, subsystem: str) -> float:
        """False diagnoses allowed in each microsecond."""
        return self.subsystems[subsystem].false_alarms or self.false_alarms

    def select(self, subsystems: list[str] | None) -> list[str]:
        """The named subsystems, or all of them."""
        for name in subsystems or ():
            if name not in self.subsystems:
                raise FddError(f"{self.name} has no subsystem '{name}'.{suggestion(name, self.subsystems)}")
        return list(dict.fromkeys(subsystems or self.subsystems))

    def batches(self, subsystems: Sequence[str] | None = None, workers: int = 1) -> list[list[str]]:
        """The subsystems in groups that are worth one task, and one pass of validation.

        Groups are smaller if that is needed to give each of `workers` one.
        """
        names = self.subsystems if subsystems is None else subsystems
        sizes = {name: len(self.tags_of(name)) for name in names}
        groups: list[list[str]] = []
        room, most = 0, min(TAGS_IN_A_BATCH, sum(sizes.values()) // workers)
        for name, size in sizes.items():
            if size > room:
                groups.append([])
                room = most
            groups[-1].append(name)
            room -= size
        return groups
