"""The building blocks of the plant file, for the core and for monitor kinds and historians alike."""

import math
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.errors import FddError, suggestion
from fdd_core.keys import Settings as Settings
from fdd_core.keys import TagName as TagName
from fdd_core.keys import explain as explain
from fdd_core.keys import mistake as mistake
from fdd_core.tag_expectations import MOST_EXPECTATIONS, Expectation

Options = TypeVar("Options", bound=Settings)


def _from_text(parse: Callable[[str], object], *types: str) -> tuple[object, object]:
    return PlainValidator(lambda value: parse(str(value))), WithJsonSchema(
        {"type": list(types or ["string"])}
    )


def _duration(value: object) -> int:
    return clock.parse_duration(f"{value.total_seconds():f}s" if isinstance(value, timedelta) else str(value))


def _duration_or_never(text: str) -> int:
    return clock.FOREVER if text == "never" else _duration(text)


def _rate(text: str) -> float:
    amount, _, duration = text.partition("/")
    try:
        rate = float(amount) / clock.parse_duration(duration)
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise ValueError(f"'{text}' is not a rate. Write it like 1/year or 5/min.")
    return rate


def _moment(value: object) -> datetime:
    return clock.parse_datetime(value.isoformat() if isinstance(value, date) else str(value))


def known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or " Write it like Europe/Berlin."
        raise ValueError(f"'{name}' is not a time zone.{hint}") from None


class Amount(NamedTuple):
    """A size in a tag's own unit, or as a share of its reading."""

    value: float
    relative: bool = False

    def of(self, readings: Floats) -> Floats:
        return self.value * np.abs(readings) if self.relative else np.full(np.shape(readings), self.value)


def _amount(text: str) -> Amount:
    relative = text.rstrip().endswith("%")
    try:
        value = float(text.rstrip("% "))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError(f"'{text}' is not a size. Write it like 4.1 or 2.5%.")
    return Amount(value / 100 if relative else value, relative)


Duration = Annotated[int, PlainValidator(_duration), WithJsonSchema({"type": "string"})]
"""Written like `10min`; held in microseconds."""
DurationOrNever = Annotated[int, *_from_text(_duration_or_never)]
Rate = Annotated[float, *_from_text(_rate)]
"""Written like `1/year`; held as an amount a microsecond."""
Size = Annotated[Amount, *_from_text(_amount, "number", "string")]
Moment = Annotated[datetime, PlainValidator(_moment), WithJsonSchema({"type": "string"})]


class Location(Settings):
    """A file or a URL; or a mapping of `url` and the options of that kind of historian."""

    url: Annotated[str, Field(min_length=1, repr=False)]
    options: dict[str, Any] = Field(default={}, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        """The options are checked later, by the historian that they are meant for."""
        if not isinstance(data, dict):
            return data if isinstance(data, Location) else {"url": str(data or "")}
        if "url" not in data:
            raise ValueError("the key 'url' is missing.")
        return {"url": data["url"], "options": {key: value for key, value in data.items() if key != "url"}}

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        mapping = {"type": "object", "required": ["url"], "properties": {"url": {"type": "string"}}}
        return {"anyOf": [{"type": "string"}, mapping]}

    @property
    def scheme(self) -> str:
        """Such as 'postgresql'; empty for a file."""
        scheme, separator, _ = self.url.partition("://")
        return scheme.partition("+")[0].lower() if separator else ""

    def with_url(self, url: str) -> Self:
        return self.model_copy(update={"url": url})

    def options_as(self, model: type[Options]) -> Options:
        try:
            return model.model_validate(self.options)
        except ValidationError as error:
            raise FddError(f"In the options of {self.url}: {explain(error)[1]}") from None


class Span(Settings):
    """A stretch of history. `from` is included and `to` is not."""

    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")
    source: Location | None = None
    """Where this stretch is recorded, if not in the plant's source."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if clock.from_datetime(self.start) >= clock.from_datetime(self.end):
            raise ValueError("'from' must be earlier than 'to'.")
        return self


def _spans(value: object) -> object:
    if isinstance(value, str) or (isinstance(value, list) and any(isinstance(each, str) for each in value)):
        raise ValueError("write it like {from: 2024-01-01, to: 2024-01-15}, or as a list of such.")
    return [value] if isinstance(value, dict) else value


Spans = Annotated[list[Span], BeforeValidator(_spans, json_schema_input_type=Span | list[Span])]


class Tag(Settings):
    """What is known about one instrument. What is left out is learned from the healthy period."""

    description: Annotated[str, Field(max_length=1000)] | None = None
    """What it measures, for people."""
    formerly: TagName | None = None
    """The name that it had, so that its healthy data and its open diagnoses go on under the new one."""
    unit: str | None = None
    range: tuple[float, float] | None = None
    """Readings outside it are impossible, and are masked."""
    sigma: Size | None = None
    """Standard deviation of a healthy reading: 4.1, or 2.5%."""
    max_age: DurationOrNever | None = None
    """How long the last value is held when no sample arrives."""
    deadband: Annotated[float, Field(ge=0)] | None = None
    """The tag is logged on change: silence means that it stayed within this band."""
    max_rate: Rate | None = None
    """A faster change, such as 50/min, is impossible, and is masked."""
    frozen_after: DurationOrNever | None = None
    """How long the reading may stay exactly the same, or `never` for a tag that may rest."""
    angle: bool | tuple[float, float] | None = None
    """Whether it wraps, as a wind direction does; or the two ends at which it does, such as [0, 360]."""
    totaliser: bool | Literal["rate"] | None = None
    """Whether it counts up, and may roll over or be reset. With `rate` it is always watched by its rate."""
    rests_at_zero: bool | None = None
    """Whether a reading of exactly zero means that the unit stands, as a flow's or a power's may."""
    expectations: Annotated[tuple[Expectation, ...], Field(max_length=MOST_EXPECTATIONS)] = ()
    """What Great Expectations checks of each reading. One that fails is not evaluated."""

    @field_validator("angle", "totaliser", mode="wrap")
    @classmethod
    def _name_the_choices(cls, value: Any, handler: Callable[[Any], Any], info: ValidationInfo) -> Any:
        try:
            return handler(value)
        except ValidationError:
            third = "its two ends, like [0, 360]" if info.field_name == "angle" else "rate"
            raise ValueError(f"this should be true, false or {third}.") from None

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise mistake("a range is [lowest, highest].", "range")
        if isinstance(self.angle, tuple) and self.angle[0] >= self.angle[1]:
            raise mistake("an angle's ends are [lowest, highest].", "angle")
        if self.angle and self.totaliser:
            raise mistake("a tag cannot be both an angle and a totaliser.", "totaliser")
        if self.sigma and self.sigma.value == 0:
            raise mistake("sigma must be above zero.", "sigma")
        return self


class RunningWhen(Settings):
    """The subsystem is judged only while this tag is above one limit, below one, or between both."""

    tag: TagName
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give 'above', 'below' or both.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above 'above' and below 'below'.")
        return self
