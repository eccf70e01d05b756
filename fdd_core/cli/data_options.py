"""Arguments of the commands that read a source without a plant file."""

from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core.cli.options import source_options
from fdd_core.errors import FddError, require_utf8

if TYPE_CHECKING:
    from fdd_core.settings import Location

Data = Annotated[
    list[str], typer.Argument(metavar="DATA", help="An export, a glob in quotes, or a historian's URL.")
]
Zone = Annotated[str, typer.Option(metavar="ZONE", help="Of stamps without an offset, like Europe/Berlin.")]


def location_of(data: list[str], options: list[str] | None) -> "Location":
    from fdd_core.settings import Location

    if data[1:]:  # a shell has expanded the glob
        raise FddError("A plant has one source. For several files give a pattern in quotes, like '*.csv'.")
    if not data[0]:
        raise FddError("Name an export or a historian.")
    url = require_utf8(data[0], "The name of the export or historian")
    return Location.model_validate({**source_options(options), "url": url})


def zone_of(timezone: str) -> str:
    from fdd_core.settings import known_zone

    try:
        return known_zone(timezone)
    except ValueError as error:
        raise FddError(str(error)) from None
