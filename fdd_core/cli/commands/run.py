"""`fdd run`."""

from typing import Annotated

import typer

from fdd_core import progress
from fdd_core.cli.console import exit_on_failures, printable
from fdd_core.cli.options import End, PlantFile, Start, Subsystems, duration, instant
from fdd_core.importing import heavy_imports

WindowLength = Annotated[
    str | None,
    typer.Option("--window", metavar="DURATION", help="Work in windows of at most this length, such as 6h."),
]
Recompute = Annotated[
    bool, typer.Option("--recompute", help="Also do again what is done, with the present settings and data.")
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", min=1, metavar="N", help="Processes to use; by default as the work is worth."),
]


def run(
    plant: PlantFile,
    start: Start = None,
    end: End = None,
    window: WindowLength = None,
    subsystems: Subsystems = None,
    recompute: Recompute = False,
    jobs: Jobs = None,
) -> None:
    """Fit if needed, then run: by default from the checkpoint through the last data."""
    with heavy_imports():
        from fdd_core.pipeline.diagnosing import diagnose
        from fdd_core.pipeline.parallel import run_in_parallel
        from fdd_core.pipeline.recomputing import mark_for_recomputing
        from fdd_core.pipeline.site import Site
        from fdd_core.store.diagnoses import count_diagnoses

    with Site(plant) as site:
        names, zone = site.plant.select(subsystems), site.plant.timezone
        first, until, length = instant(start, zone), instant(end, zone), duration(window)
        site.store.verify(if_small=True)
        with progress.task("Preparing to recompute"):
            refused = mark_for_recomputing(site, names, first, until) if recompute else {}
        runs = run_in_parallel(site, names, first, until, length, jobs)
        still_open, count = len(diagnose(site)), count_diagnoses(site.store)
    errors = {each.subsystem: each.error for each in runs if each.error} | refused
    for each in runs:
        if each.subsystem not in errors:
            print(printable(each.summary()))
    if len(errors) < len(runs):
        print(f"Diagnoses: {still_open} open, {count - still_open} cleared.")
    exit_on_failures(errors, len(runs))
