"""The live page in Airflow's UI, behind Airflow's login.

A user sees a plant if they may read its DAG, and acts on its diagnoses if they may edit that DAG.
"""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from airflow.api_fastapi.app import get_auth_manager
from airflow.api_fastapi.auth.managers.models.base_user import BaseUser
from airflow.api_fastapi.auth.managers.models.resource_details import DagDetails
from airflow.api_fastapi.core_api.security import GetUserDep
from airflow.configuration import conf
from airflow.models import DagModel

from fdd_airflow.factory import health_check_id, plant_files
from fdd_core.errors import FddError
from fdd_core.plant.model import Plant
from fdd_core.plant.reading import load_plant
from fdd_core.report.routes import User, create_app

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _AirflowUser:
    user: BaseUser

    @property
    def name(self) -> str:
        return self.user.get_name()

    def plants(self) -> Iterator[Plant]:
        """From where the DAG file looks for them."""
        folder = os.environ.get("FDD_PLANTS") or Path(conf.get("core", "dags_folder"), "plants")
        for path in plant_files(folder):
            try:
                plant = load_plant(path)
            except FddError as error:
                log.warning("%s", error)
                continue
            if self._may("GET", plant):
                yield plant

    def refusal(self, plant: Plant) -> str | None:
        if self._may("PUT", plant):
            return None
        return f"This needs the right to edit the DAG {health_check_id(plant.name)}."

    def _may(self, method: Literal["GET", "PUT"], plant: Plant) -> bool:
        dag_id = health_check_id(plant.name)
        details = DagDetails(id=dag_id, team_name=DagModel.get_team_name(dag_id))
        return get_auth_manager().is_authorized_dag(method=method, details=details, user=self.user)


def _login(user: GetUserDep) -> User:
    return _AirflowUser(user)


app = create_app(_login)
