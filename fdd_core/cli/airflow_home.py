"""An Airflow of our own, in one folder. It runs in other processes, since the core never imports it."""

import os
import subprocess
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Self

from fdd_core import progress
from fdd_core.errors import FddError

# Airflow makes millions of lasting objects as it starts. At Python's default of a collection for every 700,
# searching them for garbage takes a quarter of the time.
_LAUNCH = "import gc; gc.set_threshold(100_000); from airflow.__main__ import main; main()"


def airflow_command(*arguments: str) -> list[str]:
    return [sys.executable, "-c", _LAUNCH, *arguments]


@dataclass(frozen=True)
class AirflowHome:
    folder: Path
    plants: Path
    """A plant file, or a folder of them."""

    @classmethod
    def create(cls, folder: Path, plants: Path) -> Self:
        """Install the DAG file that users install, and set up the database."""
        home = cls(folder.absolute(), plants.absolute())
        (folder / "dags").mkdir(parents=True, exist_ok=True)
        (folder / "dags" / "plant_fdd.py").write_bytes((files("fdd_dags") / "plant_fdd.py").read_bytes())
        with progress.task("Setting up Airflow's database"):
            home.run("db", "migrate")
        return home

    def environment(self) -> dict[str, str]:
        """Without the user's Airflow settings, which could point at their production database."""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("AIRFLOW") or name.startswith("AIRFLOW_CONN_")
        }
        return inherited | {
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
            "FDD_PLANTS": str(self.plants),
        }

    def run(self, *arguments: str) -> None:
        """Run one `airflow` command, with its output in `commands.log`."""
        log = self.folder / "commands.log"
        with log.open("ab") as output:
            command = airflow_command(*arguments)
            done = subprocess.run(
                command, env=self.environment(), stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        if done.returncode:
            raise FddError(f"'airflow {' '.join(arguments)}' failed. See {log}.")
