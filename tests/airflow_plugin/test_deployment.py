"""The steps of docs/deployment.md, with the page's own commands, on a real Airflow of several machines."""

import json
import re
import subprocess
import textwrap
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa
import yaml

from fdd_core.database.engines import open_engine
from tests.servers.postgres import PASSWORD
from tests.support.cluster import Cluster
from tests.support.diagnoses import ledger
from tests.support.machine import ROOT, copy_checkout
from tests.support.plants import assert_same, everything, fdd, minute, run_plant, trio, write_plant

pytestmark = pytest.mark.slow

PAIR_OF_GROUPS = {tags: {"kind": "redundant", "sensors": list(tags)} for tags in ("ABC", "DEF")}


def steps():
    """For each numbered step, its examples by language."""
    section = (ROOT / "docs" / "deployment.md").read_text("utf-8").split("\n## ")[1]
    for step in re.split(r"^\d+\. ", section, flags=re.MULTILINE)[1:]:
        blocks = re.findall(r"```(\w+)\n(.*?)```", step, re.DOTALL)
        yield {language: textwrap.dedent(text) for language, text in blocks}


def readings():
    frame = trio().join(trio(seed=1).set_axis(list("DEF"), axis=1))
    frame.loc[minute(700) : minute(900), "A"] += 6
    frame.loc[minute(1000) :, "E"] -= 9
    return frame


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, new_postgres, redis_server):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), new_postgres(), redis_server)
    yield cluster
    for machine in list(cluster.processes):
        cluster.kill(machine)


@pytest.fixture(scope="module")
def site(cluster, tmp_path_factory, new_postgres, postgres_server):
    """After every step but the last. `unit1` is the page's plant, and `test` is there for a back-fill."""
    folder, historian, store = tmp_path_factory.mktemp("site"), new_postgres(), f"{postgres_server}/fdd"
    due = pd.Timestamp.now("UTC").floor("h") - pd.Timedelta(hours=12)  # so no other run falls due meanwhile
    recent = readings().set_axis(pd.date_range(end=due, periods=1500, freq="min", name="time"))
    engine = open_engine(historian, Path())
    recent.to_sql("recent", engine)
    readings().to_sql("old", engine)
    engine.dispose()

    copy_checkout(folder / "plant-fdd")
    pins = {f"{each.name}=={each.version}" for each in metadata.distributions() if each.name != "plant-fdd"}
    (folder / "constraints.txt").write_text("\n".join(pins))
    server = sa.make_url(postgres_server)
    variables = {
        **{"CONSTRAINTS": "constraints.txt", "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"},
        **{"PGHOST": server.host, "PGPORT": str(server.port), "PGUSER": "fdd", "PGPASSWORD": PASSWORD},
        **{"HISTORIAN_URL": historian, "STORE_URL": store, "DAGS_FOLDER": str(cluster.dags)},
    }

    def shell(commands, expect=0, **changes):
        environment = cluster.environment() | variables | changes
        done = subprocess.run(
            ["bash", "-ec", commands], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == expect, done.stdout + done.stderr
        assert PASSWORD not in done.stdout + done.stderr
        return done

    install, database, connections, ship, switch_on, watch = steps()
    named = yaml.safe_load(connections["yaml"])
    unit1 = {
        "plant": "unit1",
        "source": {"url": named["source"], "table": "recent"},
        "healthy": {"from": recent.index[0].isoformat(), "to": recent.index[500].isoformat()},
        "schedule": f"0 {due.hour} * * *",
        "tickets": {"history_after": "never"},
    }
    test = {
        "source": {"url": named["source"], "table": "old"},
        "results": "source",
        "subsystems": PAIR_OF_GROUPS,
    }
    write_plant(folder / "plants", **named | unit1).rename(folder / "plants" / "unit1.yaml")
    write_plant(folder / "plants", **named | test)

    def direct(settings):
        """The same plant without Airflow's connections."""
        places = {"source": settings["source"] | {"url": historian}, "store": store}
        return write_plant(tmp_path_factory.mktemp("direct"), **settings | places)

    shell(install["sh"])
    cluster.run("migrate", "db", "migrate")
    for step in (database, connections, ship):
        shell(step["sh"])
    cluster.start_all()
    checked = shell(switch_on["sh"])
    return SimpleNamespace(
        shell=shell,
        checked=checked,
        watch=watch["sh"],
        store=store,
        recent=recent,
        unit1=unit1,
        plants={"unit1": direct(unit1), "test": direct(test)},
    )


def test_the_steps_end_in_a_scheduled_run_a_ticket_and_a_good_status(cluster, site, tmp_path):
    assert "group  weak      sees " in site.checked.stdout
    assert cluster.wait_for("SELECT conn_id FROM connection ORDER BY 1", "them") == [
        ("fdd_store",),
        ("historian",),
    ]
    assert (cluster.outcome("fdd_unit1"), cluster.outcome("fdd_unit1_tickets")) == ("success", "success")

    (status,) = json.loads(site.shell(site.watch).stdout)
    assert (status["subsystem"], status["state"]) == ("group", "ok")
    alone = run_plant(tmp_path, site.recent[:-1], **site.unit1 | {"source": "data.csv"})
    assert_same(everything(site.plants["unit1"]), everything(alone))
    assert [ticket["title"].count("A bias") for ticket in ledger(site.plants["unit1"])] == [1]
    logs = list(cluster.folder.glob("*/logs/dag_id=*/**/*.log"))
    assert len(logs) >= 3
    assert not [log for log in logs if PASSWORD in log.read_text()]


def test_fdd_tells_a_missing_connection_from_one_that_it_cannot_decrypt(site):
    missing = site.shell("fdd init airflow://archive", expect=2)
    assert (missing.stdout, missing.stderr) == ("", "Error: Airflow has no connection 'archive'.\n")
    refused = site.shell(site.watch, expect=2, AIRFLOW__CORE__FERNET_KEY="A" * 43 + "=")
    assert (refused.stdout, refused.stderr.count("\n")) == ("", 1)
    assert "'fdd_store'" in refused.stderr
    assert "Fernet key" in refused.stderr


def test_a_backfill_whose_worker_is_killed_in_mid_task_equals_fdd_run(cluster, site, tmp_path):
    cluster.outcome("fdd_unit1_tickets")  # so that both workers are free
    fdd("fit", "--no-verdict", plant := site.plants["test"])
    parameters = {"start": minute(0), "end": minute(1400)}

    # Each worker is held with its series written and its checkpoint not, which is the worst time to die.
    with psycopg.connect(site.store) as hold:
        hold.execute("LOCK TABLE fdd_checkpoints IN SHARE MODE")
        cluster.run("trigger", "dags", "trigger", "fdd_test_backfill", "--conf", json.dumps(parameters))
        held = "SELECT FROM pg_locks WHERE NOT granted AND mode = 'RowExclusiveLock' HAVING count(*) = 2"
        cluster.wait_for(held, "both workers to be in mid-task")
        cluster.kill("one")

    assert cluster.outcome("fdd_test_backfill") == "success"
    tries = "SELECT max(try_number) FROM task_instance WHERE dag_id = 'fdd_test_backfill' AND task_id = 'run'"
    assert cluster.wait_for(tries, "the tasks")[0][0] >= 2
    expected = everything(run_plant(tmp_path, readings()[:1400], subsystems=PAIR_OF_GROUPS))
    assert len(expected[1]) == 2
    assert_same(everything(plant), expected)
