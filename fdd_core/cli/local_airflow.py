"""Airflow's components as child processes, on loopback only.

`airflow standalone` would do, but that it opens its log servers on every interface.
"""

import http.client
import json
import os
import secrets
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from fdd_core import progress
from fdd_core.cli.airflow_home import AirflowHome, airflow_command
from fdd_core.errors import FddError

HOST = "127.0.0.1"
USERS = {"admin": "admin", "viewer": "viewer"}
"""Each login's role."""

_COMPONENTS = {"api-server": [], "scheduler": ["--skip-serve-logs"], "dag-processor": []}
_SECONDS_TO_START = 600
_SECONDS_TO_STOP = 15


def check_port(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise FddError(f"Cannot use port {port}: {error.strerror}. Choose another with --port.") from None


class LocalAirflow:
    def __init__(self, home: AirflowHome, port: int) -> None:
        self.home, self.port = home, port
        self.url = f"http://{HOST}:{port}"
        self.passwords_file = home.folder / "passwords.json"
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def passwords(self) -> dict[str, str]:
        """Made at first use, and readable by their owner alone."""
        if not self.passwords_file.exists():
            self.passwords_file.touch(0o600)
            self.passwords_file.write_text(json.dumps({user: secrets.token_hex(8) for user in USERS}))
        try:
            return dict(json.loads(self.passwords_file.read_text()))
        except (ValueError, TypeError):
            raise FddError(f"{self.passwords_file} is damaged. Delete it to get new passwords.") from None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Enter once every component is healthy. Leaving stops them all, with their children."""
        self.passwords()
        try:
            for name, flags in _COMPONENTS.items():
                with self._log(name).open("wb") as log:
                    self._processes[name] = subprocess.Popen(
                        airflow_command(name, *flags),
                        env=self._environment(),
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                        start_new_session=True,
                    )
            deadline = time.monotonic() + _SECONDS_TO_START
            with progress.task("Waiting for Airflow to start"):
                while not self._healthy():
                    if time.monotonic() > deadline:
                        raise FddError(f"Airflow did not start. See the logs in {self.home.folder}.")
                    self.watch()
            yield
        finally:
            with progress.task("Stopping Airflow"):
                self._stop()

    def watch(self) -> None:
        """Wait a moment, and complain if a component has ended."""
        time.sleep(1)
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise FddError(f"Airflow's {name} has stopped. See {self._log(name)}.")

    def _environment(self) -> dict[str, str]:
        inherited = self.home.environment()
        direct = ",".join(filter(None, [inherited.get("no_proxy") or inherited.get("NO_PROXY"), HOST]))
        return inherited | {
            "no_proxy": direct,
            "AIRFLOW__API__HOST": HOST,
            "AIRFLOW__API__PORT": str(self.port),
            "AIRFLOW__API__BASE_URL": self.url,
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "AIRFLOW__CORE__PARALLELISM": str(min(os.cpu_count() or 1, 4)),
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": ",".join(map(":".join, USERS.items())),
            "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.passwords_file),
        }

    def _log(self, component: str) -> Path:
        return self.home.folder / f"{component}.log"

    def _healthy(self) -> bool:
        try:
            with closing(http.client.HTTPConnection(HOST, self.port, timeout=10)) as connection:
                connection.request("GET", "/api/v2/monitor/health")
                health = json.load(connection.getresponse())
        except (OSError, ValueError, http.client.HTTPException):
            return False
        return all(health.get(part, {}).get("status") == "healthy" for part in ("scheduler", "dag_processor"))

    def _stop(self) -> None:
        """The API server goes last, since running tasks report to it."""
        for process in reversed(self._processes.values()):
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_STOP)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
