"""Running subsystems over a range, window by window.

Subsystems go in batches, because reading, validating and committing a batch cost little more than doing
so for one. Each round locks the batch and takes members through their next window: all of them in
a live run, and in a back-fill as many long windows as memory allows.
"""

from collections.abc import Sequence
from dataclasses import asdict

from fdd_core import clock
from fdd_core.pipeline.bounds import Bounds
from fdd_core.pipeline.file_end import note_file_end
from fdd_core.pipeline.renaming import follow_renames
from fdd_core.pipeline.retention import apply_retention
from fdd_core.pipeline.rounds import Member, Round
from fdd_core.pipeline.run_summary import Progress, SubsystemRun, isolated
from fdd_core.pipeline.site import Site
from fdd_core.store.runs import begin_runs, finish_runs


def run_subsystems(
    site: Site,
    subsystems: Sequence[str],
    start: int | None = None,
    end: int | None = None,
    window: int | None = None,
    progress: Progress = lambda subsystem, share: None,
) -> list[SubsystemRun]:
    """Fit where needed, then run. One subsystem's failure is recorded, and does not stop the others."""
    bounds = Bounds(site, subsystems, start, end)
    site.results  # noqa: B018 - an unreachable historian is one error, not one for each subsystem
    return [
        run
        for names in site.plant.batches(subsystems)
        for run in run_batch(site, names, bounds, window, progress)
    ]


def run_batch(
    site: Site, subsystems: Sequence[str], bounds: Bounds, window: int | None, progress: Progress
) -> list[SubsystemRun]:
    runs, members = [SubsystemRun(name) for name in subsystems], []
    follow_renames(site, subsystems)
    records = begin_runs(site.store, subsystems)
    for run in runs:
        with isolated(run):
            members.append(Member(run, bounds.request(site, run.subsystem)))
    started = members
    while members := [each for each in members if not each.done and each.run.error is None]:
        with site.store.working_on(each.name for each in members):
            Round(site, members, window).run(progress)
    if site.plant.retention < clock.FOREVER and (sound := [each for each in runs if not each.error]):
        with isolated(*sound), site.store.working_on(each.subsystem for each in sound):
            apply_retention(site, {each.subsystem: each.first_time or clock.FOREVER for each in sound})
    if bounds.file_signature:
        done = {each.name: each.request for each in started if not each.run.error}
        note_file_end(site.store, bounds.file_signature, done)
    finish_runs(site.store, zip(records, map(asdict, runs), strict=True))
    return runs
