"""`fdd demo`."""

import shlex
import shutil
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core import clock, progress
from fdd_core.cli.console import print_table, printable
from fdd_core.errors import FddError
from fdd_core.importing import heavy_imports

if TYPE_CHECKING:
    from fdd_core.findings import Diagnosis
    from fdd_core.pipeline.site import Site
    from fdd_core.simulate.scenario import Injected

_MARKER = ".fdd-demo"
_MOST_SHOWN = 12  # faults, so that all fits a terminal of 24 lines


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to build it.")] = Path("fdd-demo"),
) -> None:
    """Simulate a sample plant with known faults, run the real DAG on it, and write the report."""
    with heavy_imports():
        from fdd_core.cli.airflow_home import AirflowHome
        from fdd_core.pipeline.site import Site
        from fdd_core.report.record import Record
        from fdd_core.report.saving import save_report
        from fdd_core.simulate import sample_plant
        from fdd_core.store.diagnoses import load_diagnoses

    _make_room(folder)
    with progress.task("Step 1 of 4: simulating the sample plant"):
        plant, faults = sample_plant.build(folder)
    with progress.task("Step 2 of 4"):
        airflow = AirflowHome.create(folder / "airflow", plant)
    with Site(plant) as site:
        with progress.task("Step 3 of 4: running the DAG") as task, _following(site, task):
            airflow.run("dags", "test", "fdd_sample")
        with progress.task("Step 4 of 4: writing the report"):
            diagnoses = load_diagnoses(site.store)
            save_report(Record(site), report := folder / "report.html")
    length = clock.format_duration(sample_plant.DURATION)
    print(f"The DAG has run on {length} of a simulated plant.")
    _compare(faults, diagnoses)
    name = printable(shlex.quote(str(plant)))
    print(f"\nNext, try: fdd diagnoses {name}\n       or: fdd airflow {name}")
    print(f"Open the report in a browser: {report.absolute().as_uri()}")


def _following(site: "Site", task: progress.Task) -> AbstractContextManager[None]:
    """The DAG runs in another process, so only the store tells how far it is."""
    from fdd_core.store.segments import segments_by_subsystem

    store, task.detail = site.store, "(slower at first use)"

    def look() -> None:
        with suppress(FddError):
            done = sum(own[-1].watermark > own[-1].origin for own in segments_by_subsystem(store).values())
            task.share = done / len(site.plant.subsystems)

    return progress.looking(look)


def _make_room(folder: Path) -> None:
    """Remove what an earlier demo made, and nothing else."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (folder / _MARKER).exists():
            raise FddError(f"{folder} is not empty. Name a new folder for the demo.")
        (folder / _MARKER).touch()
        for made in (folder / "airflow", *folder.glob("fdd.db*"), *folder.glob("historian.db*")):
            shutil.rmtree(made) if made.is_dir() else made.unlink(missing_ok=True)
    except OSError as error:
        raise FddError(f"Cannot use {folder}: {error.strerror}.") from None


def _compare(faults: Sequence["Injected"], diagnoses: Sequence["Diagnosis"]) -> None:
    """One screen does not hold them all. Those that were missed come first, then one of each kind."""
    from fdd_core.diagnosis.wording import fault_of
    from fdd_core.evaluation.scoring import diagnoses_of, false_diagnoses
    from fdd_core.findings import Suspect

    found = {fault: next(iter(diagnoses_of(fault, diagnoses)), None) for fault in faults}
    examples = {fault.fault: fault for fault in reversed(faults)}.values()
    rows = []
    for fault in sorted(faults, key=lambda each: (found[each] is not None, each not in examples))[
        :_MOST_SHOWN
    ]:
        put_in = fault_of(Suspect(fault.name, fault.fault))
        row = [put_in if fault.size is None else f"{put_in} {fault.size:+g}", "missed", "", ""]
        if diagnosis := found[fault]:
            first, delay = diagnosis.verdict.suspects[0], max(diagnosis.raised - fault.start, 0)
            said = (fault_of(first) == put_in and first.amount()) or fault_of(first)
            row[1:] = said, diagnosis.verdict.certainty, clock.format_duration(delay)
        rows.append(row)
    count, false = sum(each is not None for each in found.values()), len(false_diagnoses(faults, diagnoses))
    print(f"Faults put in: {len(faults)}. Found: {count}. False diagnoses: {false}.\n")
    print_table(["Put in", "Diagnosed", "Certainty", "After"], rows)
    if faults[_MOST_SHOWN:]:
        print(f"... and {len(faults) - _MOST_SHOWN} more.")
