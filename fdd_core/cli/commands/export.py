"""`fdd export`."""

import sys
from typing import Annotated

import typer

from fdd_core import clock
from fdd_core.cli.console import tell
from fdd_core.cli.options import End, PlantFile, Start, Subsystems, Tags, instant, relative_times
from fdd_core.importing import heavy_imports

Series = Annotated[
    list[str] | None,
    typer.Option("--series", metavar="NAME", help="Only this series, such as 'estimate'. May be repeated."),
]


def export(
    plant: PlantFile,
    series: Series = None,
    tags: Tags = None,
    subsystems: Subsystems = None,
    start: Start = None,
    end: End = None,
) -> None:
    """Print the results as CSV: time,subsystem,tag,series,value."""
    with heavy_imports():
        from fdd_core.pipeline import exporting
        from fdd_core.pipeline.site import Site
        from fdd_core.store.segments import segments_by_subsystem

    with Site(plant) as site:
        first, until = (instant(each, site.plant.timezone) for each in (start, end))
        if exporting.export(site, sys.stdout, series or (), first, until, tags or (), subsystems or ()) == 0:
            run = [each for own in segments_by_subsystem(site.store).values() for each in own]
            span = ""
            if run:
                times = min(each.origin for each in run), max(each.written_from for each in run)
                span = " Results run from {} to {}.".format(
                    *(clock.format_time(t - t % clock.SECOND) for t in times)
                )
            tell(f"There are no values in that range.{span}{relative_times()}")
