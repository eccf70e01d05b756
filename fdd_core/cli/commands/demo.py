"""`fdd demo`."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core import clock
from fdd_core.cli.commands.diagnoses import print_diagnosis
from fdd_core.cli.console import print_table, tell
from fdd_core.errors import FddError

if TYPE_CHECKING:
    from fdd_core.findings import Diagnosis
    from fdd_core.simulate.scenario import Injected

_MARKER = ".fdd-demo"


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to build it.")] = Path("fdd-demo"),
) -> None:
    """Simulate a sample plant with known faults, run the real DAG on it, and write the report."""
    from fdd_core.cli.airflow_home import AirflowHome
    from fdd_core.pipeline.site import Site
    from fdd_core.report.record import Record
    from fdd_core.report.saving import save_report
    from fdd_core.simulate import sample_plant
    from fdd_core.store.diagnoses import load_diagnoses

    _make_room(folder)
    tell(f"Simulating {clock.format_duration(sample_plant.DURATION)} of the sample plant into {folder}.")
    plant, faults = sample_plant.build(folder)
    tell("Setting up an Airflow of its own.")
    airflow = AirflowHome.create(folder / "airflow", plant)
    tell("Running the DAG fdd_sample. The first run also compiles the filters, which takes a minute or two.")
    airflow.run("dags", "test", "fdd_sample")
    with Site(plant) as site:
        diagnoses = load_diagnoses(site.store)
        save_report(Record(site), report := folder / "report.html")
    for diagnosis in diagnoses:
        print_diagnosis(diagnosis)
    _compare(faults, diagnoses)
    print(f"\nOpen the report in a browser: {report.absolute().as_uri()}", flush=True)
    tell(f"Next, try: fdd check {plant}, or fdd airflow {plant}")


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
    from fdd_core.diagnosis.wording import fault_of, sized_fault_of
    from fdd_core.evaluation.scoring import diagnoses_of, false_diagnoses
    from fdd_core.findings import Suspect

    rows = []
    for fault in faults:
        size = "" if fault.size is None else f"{fault.size:+g}"
        put_in = f"{fault_of(Suspect(fault.name, fault.fault))} {size}"
        row = [put_in, clock.format_time(fault.start), "missed", "", ""]
        for diagnosis in diagnoses_of(fault, diagnoses)[:1]:
            first, delay = diagnosis.verdict.suspects[0], max(diagnosis.raised - fault.start, 0)
            row[2:] = sized_fault_of(first), diagnosis.verdict.certainty, clock.format_duration(delay)
        rows.append(row)
    print_table(["Put in", "At", "Diagnosed", "Certainty", "After"], rows)
    print(f"\nFalse diagnoses: {len(false_diagnoses(faults, diagnoses))}")
