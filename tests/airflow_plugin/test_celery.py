"""A real scheduler and two Celery workers on Redis and PostgreSQL. No two of them share a folder."""

import json
import secrets
import shutil
import subprocess
from contextlib import suppress

import psutil
import psycopg
import pytest
import sqlalchemy as sa

from fdd_core.cli.airflow_home import AirflowHome, airflow_command
from tests.support.machine import ROOT, free_port, wait_until
from tests.support.plants import assert_same, everything, fdd, minute, run_plant, trio, write_plant

pytestmark = pytest.mark.slow

PATIENCE = 900  # seconds


class Cluster:
    def __init__(self, folder, database, broker):
        self.folder, self.database, self.processes, self.port = folder, database, {}, free_port()
        address = database.replace("postgresql://", "postgresql+psycopg://")
        self._settings = {
            "CORE__EXECUTOR": "CeleryExecutor",
            "CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{self.port}/execution/",
            "CORE__HOSTNAME_CALLABLE": "socket.gethostname",
            "CORE__DAGBAG_IMPORT_TIMEOUT": "300",
            "DATABASE__SQL_ALCHEMY_CONN": address,
            "DATABASE__SQL_ALCHEMY_CONN_ASYNC": address,
            "CELERY__BROKER_URL": broker,
            "CELERY__RESULT_BACKEND": f"db+{address}",
            "CELERY__SYNC_PARALLELISM": "1",
            "CELERY__OPERATION_TIMEOUT": "60",
            "API__HOST": "127.0.0.1",
            "API__PORT": str(self.port),
            "API_AUTH__JWT_SECRET": secrets.token_hex(32),
            "SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",
        }

    def start(self, machine, *arguments):
        """Run an `airflow` command in a home of its own, with its own copy of the DAG and plant files."""
        home = self.folder / machine
        shutil.copytree(self.folder / "plants", home / "dags" / "plants")
        shutil.copy(ROOT / "dags" / "plant_fdd.py", home / "dags")
        environment = AirflowHome(home, home / "dags" / "plants").environment()
        environment |= {f"AIRFLOW__{key}": value for key, value in self._settings.items()}
        with (home / "output.log").open("wb") as log:
            command = airflow_command(*arguments)
            self.processes[machine] = subprocess.Popen(
                command, env=environment, cwd=home, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def run(self, machine, *arguments):
        self.start(machine, *arguments)
        assert self.processes[machine].wait(PATIENCE) == 0, (self.folder / machine / "output.log").read_text()
        del self.processes[machine]

    def kill(self, machine):
        """As a power cut would: the process and all that it started."""
        process = self.processes.pop(machine)
        if process.poll() is None:
            parent = psutil.Process(process.pid)
            for each in [parent, *parent.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()

    def wait_for(self, query, what):
        """The query's first rows."""

        def answered():
            for machine, process in self.processes.items():
                assert process.poll() is None, (self.folder / machine / "output.log").read_text()
            return connection.execute(query).fetchall()

        with psycopg.connect(self.database, autocommit=True) as connection:
            wait_until(answered, what, PATIENCE)
            return answered()


@pytest.fixture
def cluster(tmp_path, new_postgres, redis_server):
    cluster = Cluster(tmp_path, new_postgres(), redis_server)
    yield cluster
    for machine in list(cluster.processes):
        cluster.kill(machine)


def test_a_backfill_whose_worker_is_killed_in_mid_task_equals_fdd_run(cluster, new_postgres, tmp_path):
    frame = trio().join(trio(seed=1).set_axis(list("DEF"), axis=1))
    frame.loc[minute(700) : minute(900), "A"] += 6
    frame.loc[minute(1000) :, "E"] -= 9
    subsystems = {tags: {"kind": "redundant", "sensors": list(tags)} for tags in ("ABC", "DEF")}
    historian, store = new_postgres(), new_postgres()
    engine = sa.create_engine(historian.replace("postgresql://", "postgresql+psycopg://"))
    frame.to_sql("samples", engine)
    engine.dispose()
    plant = write_plant(
        tmp_path / "plants", source=historian, store=store, results="source", subsystems=subsystems
    )
    fdd("fit", plant)

    cluster.run("migrate", "db", "migrate")
    cluster.run("parse", "dags", "reserialize")
    cluster.start("api", "api-server", "--apps", "execution")
    cluster.start("scheduler", "scheduler", "--skip-serve-logs")
    for worker in ("one", "two"):
        options = ["--skip-serve-logs", "--concurrency", "1", "--without-mingle", "--without-gossip"]
        cluster.start(worker, "celery", "worker", "--celery-hostname", worker, *options)
    parameters = {"start": minute(0), "end": minute(1400)}

    # Each worker is held with its series written and its checkpoint not, which is the worst time to die.
    with psycopg.connect(store) as hold:
        hold.execute("LOCK TABLE fdd_checkpoints IN SHARE MODE")
        cluster.run("trigger", "dags", "trigger", "fdd_test_backfill", "--conf", json.dumps(parameters))
        held = "SELECT FROM pg_locks WHERE NOT granted AND mode = 'RowExclusiveLock' HAVING count(*) = 2"
        cluster.wait_for(held, "both workers to be in mid-task")
        cluster.kill("one")

    ended = "SELECT state FROM dag_run WHERE dag_id = 'fdd_test_backfill' AND state IN ('success', 'failed')"
    assert cluster.wait_for(ended, "the DAG run to end") == [("success",)]
    tries = cluster.wait_for("SELECT max(try_number) FROM task_instance WHERE task_id = 'run'", "the tasks")
    assert tries[0][0] >= 2
    expected = everything(run_plant(tmp_path / "alone", frame[:1400], subsystems=subsystems))
    assert len(expected[1]) == 2
    assert_same(everything(plant), expected)
