"""`fdd init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from fdd_core.cli.console import tell
from fdd_core.cli.data_options import Data, Zone, location_of, zone_of
from fdd_core.cli.options import End, SourceOptions, Start, instant
from fdd_core.errors import FddError, require_utf8
from fdd_core.importing import heavy_imports

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write this new file, rather than print."),
]
Tags = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="PATTERN", help="Only tags like this, such as 'U1.*'. May be repeated."),
]
Healthy = Annotated[
    list[str] | None,
    typer.Option(metavar="FROM..TO", help="A time in which nothing was wrong. May be repeated."),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="PATTERN=UNIT", help="Such as '*_Temp=degC'. May be repeated."),
]


def init(
    data: Data,
    output: Output = None,
    tags: Tags = None,
    start: Start = None,
    end: End = None,
    timezone: Zone = "UTC",
    options: SourceOptions = None,
    healthy: Healthy = None,
    units: Units = None,
) -> None:
    """Draft a plant file from an export or a historian."""
    with heavy_imports():
        from fdd_core.drafting.draft import Request, draft_plant

    if output and output.exists():
        raise FddError(f"{output} exists already. Name another file, or remove it first.")
    if output and not output.parent.is_dir():
        raise FddError(f"There is no folder {output.parent}.")
    location = location_of(data, options)
    first, last = (instant(text, zone_of(timezone)) for text in (start, end))
    spans, folder = [_span(text, timezone) for text in healthy or ()], output.parent if output else None
    draft = draft_plant(
        Request(location, timezone, tags or (), first, last, folder, spans, dict(map(_unit, units or ())))
    )
    if output:
        _write(output, draft.text)
    else:
        sys.stdout.write(draft.text)
    for line in (*f"Read {draft.reading}.".splitlines(), *draft.summary, *draft.cautions):
        tell(line)
    if output:
        tell(f"Read {output} and correct it. Then: fdd run {shlex.quote(str(output))}")


def _span(text: str, timezone: str) -> tuple[int, int]:
    first, _, last = (each.strip() for each in text.partition(".."))
    if not (first and last):
        raise FddError("Write --healthy as FROM..TO, like 2024-01-01..2025-01-01.")
    start, end = instant(first, timezone), instant(last, timezone)
    if start is None or end is None or start >= end:
        raise FddError(f"--healthy {text} does not end after it starts.")
    return start, end


def _unit(text: str) -> tuple[str, str]:
    pattern, _, unit = require_utf8(text, "A unit").rpartition("=")
    if not (pattern and unit.strip()):
        raise FddError("Write --unit as PATTERN=UNIT, like --unit '*_Temp=degC'.")
    return pattern, unit.strip()


def _write(path: Path, text: str) -> None:
    """Half a draft is not left behind: it might still run, and it would block the next attempt."""
    try:
        file = path.open("x", encoding="utf-8")
        try:
            with file:
                file.write(text)
        except OSError:
            path.unlink()
            raise
    except OSError as error:
        raise FddError(f"Cannot write {path}: {error.strerror}.") from None
