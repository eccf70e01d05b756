"""`fdd load`."""

from typing import Annotated

import typer

from fdd_core.cli.console import tell
from fdd_core.cli.options import PlantFile, SourceOptions, source_options

Exports = Annotated[list[str], typer.Argument(metavar="FILE...", help="The exports.")]


def load(plant: PlantFile, files: Exports, option: SourceOptions = None) -> None:
    """Put exports into the plant's SQL or InfluxDB source. Samples that it has already are kept."""
    from fdd_core.pipeline.loading import load_exports
    from fdd_core.pipeline.site import Site

    with Site(plant) as site:
        loaded = load_exports(site, files, source_options(option))
    for line in f"Read {loaded.reading}.".split("\n"):
        tell(line)
    known = loaded.samples - loaded.added
    kept = f" {known:,} were there already, or repeated." if known else ""
    print(f"Loaded {loaded.added:,} samples of {loaded.tags:,} tags.{kept}")
