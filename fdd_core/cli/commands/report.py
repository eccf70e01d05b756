"""`fdd report`."""

from pathlib import Path
from typing import Annotated

import typer

from fdd_core.cli.console import printable
from fdd_core.cli.options import End, PlantFile, Start, instant
from fdd_core.importing import heavy_imports

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write it.")]


def report(
    plant: PlantFile, output: Output = Path("report.html"), start: Start = None, end: End = None
) -> None:
    """Write one HTML file that works offline: diagnoses, trends, subsystems and the calibration list."""
    with heavy_imports():
        from fdd_core.pipeline.site import Site
        from fdd_core.report.record import Record
        from fdd_core.report.saving import save_report

    with Site(plant) as site:
        zone = site.plant.timezone
        save_report(Record(site, instant(start, zone), instant(end, zone)), output)
    print(printable(str(output)))
