"""DAGs from plant files. Parsing reads those files and touches no database."""

import logging
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Asset, CronDataIntervalTimetable, Param, task
from airflow.sdk.definitions.mappedoperator import MappedOperator

from fdd_airflow.executors import require_shared
from fdd_airflow.operators import (
    BACKFILL_TASKS,
    BackfillOperator,
    DiagnoseOperator,
    PlanBackfillOperator,
    RunSubsystemsOperator,
    SendTicketsOperator,
)
from fdd_core.credentials import redact
from fdd_core.errors import FddError
from fdd_core.plant.model import Plant
from fdd_core.plant.reading import load_plant

_RETRIES = {"retries": 2, "retry_delay": timedelta(seconds=20)}  # a task that lost its worker resumes

log = logging.getLogger(__name__)


def plant_dags(plants: str | Path, default_args: Mapping[str, Any] | None = None) -> dict[str, DAG]:
    """The DAGs of a plant file, or of each one in a folder, by id.

    A file that cannot be read gives a DAG that fails with the reason, and does not hide the others.
    """
    dags: dict[str, DAG] = {}
    for path in plant_files(plants):
        try:
            made = _dags_of(load_plant(path), path, {**_RETRIES, **(default_args or {})})
            if taken := [dag.dag_id for dag in made if dag.dag_id in dags]:
                raise FddError(
                    f"{path}: another plant file already makes the DAG {taken[0]}. Rename the plant."
                )
        except Exception as error:
            log.error("%s", redact(str(error)))
            made = [_broken(path, redact(str(error)))]
        dags |= {dag.dag_id: dag for dag in made}
    return dags


def plant_files(plants: str | Path) -> list[Path]:
    """The file itself, or those in a folder."""
    plants = Path(plants).absolute()
    return sorted([*plants.glob("*.yaml"), *plants.glob("*.yml")]) if plants.is_dir() else [plants]


def health_check_id(plant: str) -> str:
    return f"fdd_{_identifier(plant)}"


def diagnoses_asset(plant: str) -> Asset:
    """Updated by every run, for other DAGs to be scheduled on."""
    return Asset(name=f"fdd_{_identifier(plant)}_diagnoses", uri=f"fdd://{_identifier(plant)}/diagnoses")


def _dags_of(plant: Plant, path: Path, default_args: dict[str, Any]) -> list[DAG]:
    for key in ("store", "results"):
        require_shared(getattr(plant, key), key, default_args.get("executor"))
    return [make(plant, path, default_args) for make in (_health_check, _backfill, _tickets)]


def _health_check(plant: Plant, path: Path, default_args: dict[str, Any]) -> DAG:
    with DAG(
        health_check_id(plant.name),
        description=f"Health check of {plant.name}",
        schedule=CronDataIntervalTimetable(plant.schedule, plant.timezone),
        start_date=datetime(2000, 1, 1, tzinfo=ZoneInfo("UTC")),
        catchup=False,
        max_active_runs=1,
        default_args=default_args,
        tags={"fdd"},
        auto_register=False,
    ) as dag:
        run = RunSubsystemsOperator.partial(task_id="run", plant_file=str(path))
        _diagnose_after(run.expand(subsystems=plant.batches()), plant, path)
    return dag


def _backfill(plant: Plant, path: Path, default_args: dict[str, Any]) -> DAG:
    time = f"Like 2024-01-31 or 2024-01-31T06:00, in {plant.timezone} unless it has an offset."
    params = {
        "start": Param(None, f"Included; by default the first data. {time}", type=["null", "string"]),
        "end": Param(None, f"Not included; by default after the last data. {time}", type=["null", "string"]),
        "subsystems": Param(None, "By default all.", type=["null", "array"], items={"type": "string"}),
        "recompute": Param(False, "Also do again what is done.", type="boolean"),
    }
    with DAG(
        f"{health_check_id(plant.name)}_backfill",
        description=f"Back-fill of {plant.name}",
        schedule=None,
        params=params,
        is_paused_upon_creation=False,
        max_active_runs=1,
        max_active_tasks=BACKFILL_TASKS,
        default_args=default_args,
        tags={"fdd"},
        auto_register=False,
    ) as dag:
        plan = PlanBackfillOperator(task_id="plan", plant_file=str(path))
        run = BackfillOperator.partial(task_id="run", plant_file=str(path))
        _diagnose_after(run.expand(subsystems=plan.output), plant, path)
    return dag


def _tickets(plant: Plant, path: Path, default_args: dict[str, Any]) -> DAG:
    """Apart from the health check, which never waits for a ticket system."""
    with DAG(
        f"{health_check_id(plant.name)}_tickets",
        description=f"Maintenance tickets of {plant.name}",
        schedule=[diagnoses_asset(plant.name)],
        max_active_runs=1,
        default_args=default_args,
        tags={"fdd"},
        auto_register=False,
    ) as dag:
        SendTicketsOperator(task_id="send", plant_file=str(path))
    return dag


def _diagnose_after(run: MappedOperator, plant: Plant, path: Path) -> None:
    diagnose = DiagnoseOperator(
        task_id="diagnose",
        plant_file=str(path),
        trigger_rule="all_done",
        outlets=[diagnoses_asset(plant.name)],
    )
    # Diagnosis goes ahead when a batch fails. This last task makes the DAG run fail all the same.
    done = EmptyOperator(task_id="done")
    run >> diagnose >> done
    run >> done


def _broken(path: Path, reason: str) -> DAG:
    dag_id = f"fdd_broken_{_identifier(path.name)}"
    with DAG(
        dag_id, description=reason[:1000], schedule="@daily", tags={"fdd", "broken"}, auto_register=False
    ) as dag:

        @task
        def read_plant_file() -> None:
            raise FddError(reason)

        read_plant_file()
    return dag


def _identifier(name: str) -> str:
    return re.sub(r"[^\w.-]|\.(?=\.)", "_", name)
