"""`fdd init`."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fdd_core.cli.console import progress_bar, tell
from fdd_core.cli.options import End, SourceOptions, Start, instant, source_options
from fdd_core.errors import FddError, require_utf8

Data = Annotated[
    list[str], typer.Argument(metavar="DATA", help="An export, a glob in quotes, or a historian's URL.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write this new file, rather than print."),
]
Tags = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="PATTERN", help="Only tags like this, such as 'U1.*'. May be repeated."),
]
Zone = Annotated[str, typer.Option(metavar="ZONE", help="Of stamps without an offset, like Europe/Berlin.")]


def init(
    data: Data,
    output: Output = None,
    tags: Tags = None,
    start: Start = None,
    end: End = None,
    timezone: Zone = "UTC",
    options: SourceOptions = None,
) -> None:
    """Draft a plant file from an export or a historian."""
    from fdd_core.drafting.draft import Request, draft_plant
    from fdd_core.settings import Location

    if output and output.exists():
        raise FddError(f"{output} exists already. Name another file, or remove it first.")
    if output and not output.parent.is_dir():
        raise FddError(f"There is no folder {output.parent}.")
    if data[1:]:  # a shell has expanded the glob
        raise FddError("A plant has one source. For several files give a pattern in quotes, like '*.csv'.")
    if not data[0]:
        raise FddError("Name an export or a historian.")
    url = require_utf8(data[0], "The name of the export or historian")
    location = Location.model_validate({**source_options(options), "url": url})
    first, last = (instant(text, _known(timezone)) for text in (start, end))
    request = Request(location, timezone, tags or (), first, last, output.parent if output else None)
    with progress_bar("Drafting", 1) as progress:
        draft = draft_plant(request, partial(progress, "proposals"))
    if output:
        _write(output, draft.text)
    else:
        sys.stdout.write(draft.text)
    for line in (f"Read {draft.reading}.", draft.summary, *draft.cautions):
        tell(line)
    if output:
        tell(f"Read {output} and correct it. Then: fdd evaluate {shlex.quote(str(output))}")


def _known(timezone: str) -> str:
    from fdd_core.settings import known_zone

    try:
        return known_zone(timezone)
    except ValueError as error:
        raise FddError(str(error)) from None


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
