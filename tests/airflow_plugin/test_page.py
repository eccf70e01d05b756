"""The page, in the Airflow that `fdd airflow` starts."""

import json
import signal
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
import requests

from fdd_core.report.routes import create_app
from tests.support.machine import free_port, wait_until
from tests.support.morning_round import TABLET, morning_round, newest
from tests.support.plants import diagnoses, fdd, trio, write_plant
from tests.support.reports import PLANT, SUBSYSTEM, TAG, run_marked_up_plant

pytestmark = pytest.mark.slow

OURS = {"X-Requested-With": "fdd"}


@dataclass
class Served:
    plant: Path
    url: str
    process: subprocess.Popen

    def password(self, user):
        return json.loads((self.plant.parent / "plant-airflow" / "passwords.json").read_text())[user]

    def session(self, user=None):
        """With the cookie that a browser has after logging in."""
        session = requests.Session()
        session.trust_env = False
        if user:
            login = {"username": user, "password": self.password(user)}
            session.cookies["_token"] = session.post(f"{self.url}/auth/token", json=login).json()[
                "access_token"
            ]
        return session

    def action(self, action, **more):
        return {"plant": PLANT, "diagnosis": newest(self.plant)["id"], "action": action, **more}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    plant, port = run_marked_up_plant(tmp_path_factory.mktemp("plant")), free_port()
    command = [sys.executable, "-m", "fdd_core.cli", "airflow", plant, "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert f"127.0.0.1:{port}" in process.stdout.readline()
            yield Served(plant, f"http://127.0.0.1:{port}", process)
        finally:
            process.terminate()


def test_without_a_login_every_route_refuses(served):
    routes = create_app(lambda: None).routes
    assert len(routes) >= 6
    nobody, note = served.session(), served.action("note", text="x")
    for route in routes:
        url, method = f"{served.url}/plant-fdd{route.path}", min(route.methods)
        assert (
            nobody.request(method, url, params={"plant": PLANT}, json=note, headers=OURS).status_code == 401
        )
    for path in ("docs", "redoc", "openapi.json"):
        assert nobody.get(f"{served.url}/plant-fdd/{path}").status_code == 404


def test_changes_need_edit_rights_and_must_come_from_the_page(served):
    viewer, admin, url = served.session("viewer"), served.session("admin"), f"{served.url}/plant-fdd"
    before, note = newest(served.plant), served.action("note", text="x")
    shown = viewer.get(f"{url}/view", params={"plant": PLANT, "name": f"diagnosis/{before['id']}"})
    assert "Why we believe it" in shown.text
    assert "<form" not in shown.text
    for action in ("note", "false", "repaired", "relearn"):
        assert viewer.post(f"{url}/actions", json=note | {"action": action}, headers=OURS).status_code == 403
    assert admin.post(f"{url}/actions", json=note).status_code == 403
    for site in ("cross-site", "same-site"):
        assert (
            admin.post(f"{url}/actions", json=note, headers=OURS | {"Sec-Fetch-Site": site}).status_code
            == 403
        )
    refused = admin.post(f"{url}/actions", json=served.action("shelve", duration="soon"), headers=OURS)
    assert "'soon' is not a duration" in refused.json()["detail"]
    assert admin.get(f"{url}/view", params={"plant": "other"}).status_code == 404
    assert newest(served.plant) == before


def test_a_user_logs_in_and_does_a_mornings_round(served, page):
    page.goto(f"{served.url}/auth/login")
    page.locator("[name=username]").fill("admin")
    page.locator("[name=password]").fill(served.password("admin"))
    page.locator("[type=submit]").click()
    page.get_by_role("link", name="Plant health").click()
    page.set_viewport_size(TABLET)
    frame = page.frame_locator("iframe")
    morning_round(page, frame, served.plant, "admin")

    frame.locator("#diagnoses").get_by_role("link", name=f"{TAG} bias").click()
    frame.get_by_role("button", name="Shelve").click()
    frame.get_by_role("button", name="Unshelve").wait_for()
    assert newest(served.plant)["shelved"]["by"] == "admin"
    frame.get_by_role("button", name="Repaired").click()
    frame.get_by_text("Results go only as far as 3 Jan 2024, 20:59").wait_for()
    assert [each["name"] for each in newest(served.plant)["repairs"]] == [TAG]
    frame.get_by_role("link", name="Calibration").click()
    assert TAG in frame.locator("#calibrate_now").inner_text()
    frame.locator("#jump").select_option(label=SUBSYSTEM)
    assert TAG in frame.locator("#values").inner_text()
    fdd("run", served.plant)
    assert [each["ending"] for each in diagnoses(served.plant)] == [None, None, "relearned"]


def test_the_plants_dag_is_there_and_a_second_start_is_refused(served):
    admin = served.session("admin")

    def descriptions():
        return [dag["description"] for dag in admin.get(f"{served.url}/api/v2/dags").json()["dags"]]

    wait_until(lambda: f"Health check of {PLANT}" in descriptions(), "the DAG")
    assert "Another 'fdd airflow'" in fdd("airflow", served.plant, "--port", free_port(), expect=2).err


def test_it_listens_on_loopback_only_and_stops_with_all_its_children(served):
    """This ends the module's Airflow, so it is the last to use it."""
    children = psutil.Process(served.process.pid).children(recursive=True)
    sockets = [each for child in children if child.is_running() for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(180) == 0
    assert not [each for each in children if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


def test_a_busy_port_and_a_folder_of_the_users_are_refused(tmp_path):
    plant = write_plant(tmp_path, trio())
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--port" in fdd("airflow", plant, "--port", busy.getsockname()[1], expect=2).err
    (tmp_path / "plant-airflow" / "dags").mkdir(parents=True)
    assert "was not made by" in fdd("airflow", plant, "--port", free_port(), expect=2).err
