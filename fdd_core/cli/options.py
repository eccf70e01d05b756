"""Arguments that several commands take."""

from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

import typer

from fdd_core import clock
from fdd_core.errors import FddError, require_utf8

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
Subsystems = Annotated[
    list[str] | None,
    typer.Option("--subsystem", metavar="NAME", help="Only this subsystem. May be repeated."),
]
Tags = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="NAME", help="Only this tag, or those like 'TT1*'. May be repeated."),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="TIME", help="The start, which is included: 2024-01-31, or 7d for a week ago."
    ),
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end, which is not included.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SourceOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="NAME=VALUE", help="How to read it, as date_order=dmy. May be repeated."
    ),
]

_relative: ContextVar[str] = ContextVar("relative_time", default="")


def instant(text: str | None, timezone: str) -> int | None:
    """A relative time counts back from now, so that it means the same in every command."""
    return _instant(text, timezone, forwards=False)


def future_instant(text: str | None, timezone: str) -> int | None:
    return _instant(text, timezone, forwards=True)


def _instant(text: str | None, timezone: str, forwards: bool) -> int | None:
    if text is None:
        return None
    try:
        if (time := clock.parse_relative(text, timezone, forwards=forwards)) is None:
            return clock.from_datetime(clock.parse_datetime(text), timezone)
    except ValueError:
        raise FddError(
            f"'{text}' is not a time. Write it like 2024-01-31, 2024-01-31T06:00, "
            f"or 7d for a week {'from now' if forwards else 'ago'}."
        ) from None
    if not _relative.get() and not forwards:
        _relative.set(
            f" '{text}' counts from now, and is {clock.format_time(time)}. For older data, give a date."
        )
    return time


def relative_times() -> str:
    """For a message about times: sentences with a leading space, if this command was given a relative one."""
    return _relative.get()


def duration(text: str | None) -> int | None:
    try:
        return None if text is None else clock.parse_duration(text)
    except ValueError as error:
        raise FddError(str(error)) from None


def source_options(assignments: list[str] | None) -> dict[str, Any]:
    """A value in brackets or braces is YAML, as in a plant file."""
    import yaml

    from fdd_core.yaml_file import refuse_excess

    options: dict[str, Any] = {}
    for assignment in assignments or ():
        name, equals, value = require_utf8(assignment, "An option").partition("=")
        if not equals:
            raise FddError("Write each option as NAME=VALUE, like --option date_order=dmy.")
        options[name] = value
        try:
            if value.startswith(("[", "{")):
                refuse_excess(value, f"The option '{name}'")
                options[name] = yaml.load(value, yaml.BaseLoader)
        except yaml.YAMLError:
            raise FddError(
                f"The option '{name}' is not a list like [a, b] or a mapping like {{a: 1}}."
            ) from None
    return options
