"""The two walks through the manual: each command is run, and prints what the page shows."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from tests.support.machine import ROOT, free_port, reference, wait_until
from tests.support.manual import python_examples
from tests.support.plants import diagnoses, fdd

PAGE = ROOT / "docs" / "first-dag.md"


def commands(page):
    """Each command's words, and the lines of output that are shown for it."""
    blocks = re.findall(r"^```console\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for entry in re.split(r"^\$ ", "".join(blocks), flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        yield shlex.split(command), [line for line in shown if line.strip() not in ("", "...")]


def wording(text):
    """Without ids and figures, which may differ in the last digit between machines."""
    return " ".join(re.sub(r"\b[0-9a-f]{10}\b|(?<![A-Za-z\d])[\d.,]*\d", "0", text).split())


def assert_shown(shown, printed):
    for line in shown:
        assert wording(line) in wording(printed), printed


def run_on_schedule(words, shown):
    """Does in Airflow's API what the tutorial does in its UI: logs in, and switches the DAG on."""
    port, session = free_port(), requests.Session()
    session.trust_env, url = False, f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "fdd_core.cli", *words[1:], "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert_shown(shown, "".join(process.stdout.readline() for _ in shown))
            password = json.loads(Path("plant-airflow/passwords.json").read_text())["admin"]
            login = session.post(f"{url}/auth/token", json={"username": "admin", "password": password})
            session.headers["Authorization"] = f"Bearer {login.json()['access_token']}"
            dag = f"{url}/api/v2/dags/fdd_export"
            wait_until(lambda: session.patch(dag, json={"is_paused": False}).ok, "the DAG", 300)

            def ended():
                runs = session.get(f"{dag}/dagRuns").json()["dag_runs"]
                return [(run["run_type"], run["state"]) for run in runs if run["end_date"]]

            wait_until(lambda: process.poll() is not None or ended(), "a run", 600)
            assert ended()[0] == ("scheduled", "success")
        finally:
            process.terminate()
    assert process.returncode == 0


def walk(page):
    """Returns the last command."""
    for words, shown in commands(page):
        if words[0] == "cat":
            assert_shown(shown, Path(words[1]).read_text("utf-8"))
        elif words[:2] == ["fdd", "airflow"]:
            run_on_schedule(words, shown)
        else:
            assert words[0] == "fdd"
            ended = fdd(*words[1:])
            assert_shown(shown, ended.err + ended.out)
    return words


@pytest.mark.skipif("FDD_THOROUGH" not in os.environ, reason="it takes three minutes; set FDD_THOROUGH")
def test_the_tutorial_on_a_wind_turbine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(reference("data/plants/edp-t07.csv"), tmp_path)
    assert walk(ROOT / "docs" / "tutorial.md")[:2] == ["fdd", "check"]
    assert len(diagnoses("plant.yaml")) <= 1


@pytest.mark.slow
def test_the_way_to_a_first_dag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_examples(PAGE)), {})
    assert walk(PAGE)[:2] == ["fdd", "airflow"]
    drift, imbalance, silence = (each["suspects"] for each in diagnoses("plant.yaml"))
    assert [(each["name"], each["fault"]) for each in drift] == [("TT1B", "drift")]
    assert {each["name"] for each in imbalance} == {"FT1", "FT2", "FT3"}
    assert {each["fault"] for each in silence} == {"no_data"}
    assert "TT1B" in Path("report.html").read_text("utf-8")
