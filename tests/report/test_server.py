"""`fdd serve`. Every server here is on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
import requests

from fdd_core.errors import FddError
from fdd_core.report.routes import create_app
from fdd_core.report.server import check_exposure
from tests.support.morning_round import TABLET, morning_round, newest
from tests.support.plants import diagnoses, fdd
from tests.support.reports import PLANT, SUBSYSTEM, TAG, run_marked_up_plant

pytestmark = pytest.mark.slow

OURS = {"X-Requested-With": "fdd"}
TOKEN = "correct-horse-battery:42"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return run_marked_up_plant(tmp_path_factory.mktemp("plant"))


@contextmanager
def serving(plant, printed, *options):
    """It must stop well when told to. What it printed is then in that file."""
    command = [sys.executable, "-m", "fdd_core.cli", "serve", plant, "--port", "0", "--by", "ann", *options]
    environment = {name: value for name, value in os.environ.items() if name != "FDD_TOKEN"}
    with (
        printed.open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment) as process,
    ):
        try:
            address = process.stdout.readline().strip()
            assert {each.laddr.ip for each in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}
            yield address
        finally:
            process.terminate()
        log.write(address + process.stdout.read())
    assert process.returncode == 0


@pytest.fixture(scope="module")
def url(plant):
    with serving(plant, plant.with_name("log")) as address:
        yield address


@pytest.fixture
def client():
    with requests.Session() as session:
        session.trust_env = False
        yield session


def note(plant):
    return {"plant": PLANT, "diagnosis": newest(plant)["id"], "action": "note", "text": "x"}


def test_it_answers_only_to_the_names_of_loopback(url, client):
    for host in ("localhost", "localhost:8050", "127.0.0.1:1", "[::1]:8050"):
        assert client.get(url, headers={"Host": host}).status_code == 200
    for host in ("plant.example", "localhost.example:8050", "127.0.0.1.example", "a@localhost", "[", ""):
        assert client.get(url, headers={"Host": host}).status_code == 403


def test_no_other_page_can_act(url, plant, client, page, tmp_path):
    before = newest(plant)
    (tmp_path / "other.html").write_text("<p>Another site")
    page.goto((tmp_path / "other.html").as_uri())
    send = (
        "([url, options]) => fetch(url, { method: 'POST', ...options }).then(() => 'sent', () => 'refused')"
    )
    body = requests.Request(url=url, json=note(plant)).prepare().body.decode()
    with page.expect_response(f"{url}actions") as answer:
        page.evaluate(send, [f"{url}actions", {"body": body, "mode": "no-cors"}])
    assert answer.value.status == 403
    page.complaints.clear()

    # With our header a browser first asks for consent, and gets none.
    asking = {"Origin": "null", "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in client.options(f"{url}actions", headers=asking).headers
    for headers in ({}, OURS | {"Sec-Fetch-Site": "cross-site"}, OURS | {"Sec-Fetch-Site": "same-site"}):
        assert client.post(f"{url}actions", json=note(plant), headers=headers).status_code == 403
    assert "frame-ancestors 'self'" in client.get(url).headers["Content-Security-Policy"]
    assert newest(plant) == before


def test_mistaken_requests_get_a_message(url, plant, client):
    def zoom(source, start="2024-01-02T00:00", end="2024-01-02T01:00"):
        return client.get(
            f"{url}charts", params={"plant": PLANT, "source": source, "start": start, "end": end}
        )

    assert zoom('["trend", "second", "D", ""]').json()[0]["lines"]
    assert zoom(f'["reading", "second", "{TAG}", ""]').json() == [None], "it is no tag of that subsystem"
    assert "no results for 'third'" in zoom('["trend", "third", "D", ""]').text
    assert "JSON list" in zoom("trend").text
    assert "range is empty" in zoom('["trend", "second", "D", ""]', start="9999-12-31T00:00").text
    assert "has no 'like/x'" in client.get(f"{url}view", params={"plant": PLANT, "name": "like/x"}).text
    assert (
        client.post(f"{url}actions", json=note(plant) | {"text": "x" * 200_000}, headers=OURS).status_code
        == 413
    )


def test_a_link_to_a_diagnosis_opens_whatever_the_range(url, plant, client):
    old = f"diagnosis/{diagnoses(plant)[0]['id']}"
    assert "B frozen" not in client.get(f"{url}view", params={"plant": PLANT, "last": "1d"}).text
    assert "B frozen" in client.get(f"{url}view", params={"plant": PLANT, "last": "1d", "name": old}).text


def test_with_a_token_every_route_asks_for_it_and_nothing_prints_it(plant, client, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", "utf-16")
    routes = [(min(each.methods), each.path[1:]) for each in create_app(lambda: None).routes]
    assert len(routes) >= 6
    with serving(plant, tmp_path / "log", "--token-file", tmp_path / "token") as url:
        for method, path in routes:
            assert client.request(method, url + path, headers=OURS).status_code == 401
        for wrong in (f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é", "Basic !é", TOKEN):
            assert client.get(url, headers={"Authorization": wrong}).status_code == 401
        assert client.get(url, auth=(TOKEN, "")).headers["WWW-Authenticate"].startswith("Basic")
        assert client.get(url, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
        assert client.post(f"{url}actions", json=note(plant), auth=("bo", TOKEN)).status_code == 403
        assert client.post(f"{url}actions", json=note(plant), auth=("bo", TOKEN), headers=OURS).ok
    assert newest(plant)["notes"][-1]["by"] == "bo"
    assert TOKEN not in (tmp_path / "log").read_text()


def test_any_address_but_loopback_needs_a_token():
    """Nothing is bound here."""
    for address in ("127.0.0.1", "127.8.0.1", "::1"):
        check_exposure(address, None)
    for address in ("0.0.0.0", "::", "192.0.2.7", "fe80::1%eth0"):
        check_exposure(address, TOKEN)
        with pytest.raises(FddError, match="needs a token"):
            check_exposure(address, None)


def test_a_busy_port_and_a_poor_token_are_refused(plant, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        command = "serve", plant, "--port", busy.getsockname()[1]
        assert "in use. Choose another --port" in fdd(*command, expect=2).err
        (tmp_path / "empty").touch()
        assert "at least 16" in fdd(*command, "--token-file", tmp_path / "empty", expect=2).err
        assert TOKEN not in fdd(*command, "--token-file", tmp_path / TOKEN, expect=2).err
        monkeypatch.setenv("FDD_TOKEN", "short")
        assert "at least 16" in fdd(*command, expect=2).err


def test_a_mornings_round(url, plant, page):
    """This changes the plant, so it comes last."""
    page.set_viewport_size(TABLET)
    page.goto(url)
    morning_round(page, page, plant, "ann")
    fdd("run", plant, "--subsystem", SUBSYSTEM)
    assert newest(plant)["ending"] == "relearned"
