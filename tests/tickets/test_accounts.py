"""Signing in to a ticket system, and what `fdd check` finds out about the account."""

import logging
from contextlib import nullcontext
from dataclasses import replace

import pytest

from fdd_core.errors import FddError
from fdd_core.settings import Location
from fdd_core.tickets.contract import Message, RefusedError
from fdd_core.tickets.registry import open_system
from tests.servers.scripted import reply, scripted
from tests.servers.ticket_systems import TOKEN, JiraCloud, JiraDataCenter, ServiceNowOAuth
from tests.support.diagnoses import diagnosis, hours_ago, put_diagnoses
from tests.support.plants import fdd, trio, write_plant

CUSTOM = "com.atlassian.jira.plugin.system.customfieldtypes"
MESSAGE = Message("test", "0123456789", 1, "opened", 0, "TT1 bias", "It reads high.", 1, None)


def against(*mocks):
    return pytest.mark.parametrize("ticket_mock", mocks, indirect=True)


def system_at(**settings):
    return open_system(Location.model_validate(settings))


def checked(mock, folder, expect, **options):
    ended = fdd(
        "check",
        "--no-verdict",
        write_plant(folder, trio(600), tickets={"to": mock.settings() | options}),
        expect=expect,
    )
    return " ".join((ended.out + ended.err).split())


@against(JiraCloud)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"project": "MIANT"}, "has no project 'MIANT'"),
        ({"issue_type": "Tsak"}, "Did you mean 'Task'?"),
        ({"fields": {"customfield_2": "1"}}, "has no field 'customfield_2'"),
        ({"fields_for": {"A": {"customfield_1": "high"}}}, "Customfield_1 (customfield_1) takes a number"),
    ],
)
def test_check_finds_what_jira_would_refuse(ticket_mock, tmp_path, options, message):
    ticket_mock.add_field("customfield_1", "number")
    assert message in checked(ticket_mock, tmp_path, 2, **options)


@against(JiraCloud, JiraDataCenter)
def test_check_names_the_required_fields_that_have_no_value(ticket_mock, tmp_path):
    ticket_mock.add_field("priority", "priority", required=True, default=True)
    ticket_mock.add_field("duedate", "date", required=True)
    said = checked(ticket_mock, tmp_path, 2)
    assert "requires Duedate (duedate)." in said
    assert "Only some tickets get Duedate" in checked(
        ticket_mock, tmp_path, 0, fields_for={"A": {"duedate": "2030-01-01"}}
    )
    assert "as Plant FDD" in checked(ticket_mock, tmp_path, 0, fields={"duedate": "2030-01-01"})
    del ticket_mock.screen["labels"]
    assert "has no field 'labels'" in checked(ticket_mock, tmp_path, 2, fields={"duedate": "2030-01-01"})
    assert not ticket_mock.records


@against(JiraCloud, JiraDataCenter)
def test_each_field_is_sent_as_jira_takes_it(ticket_mock, tmp_path):
    ticket_mock.add_field("cost", "number", f"{CUSTOM}:float")
    ticket_mock.add_field("sprint", "array", "com.pyxis.greenhopper.jira:gh-sprint")
    ticket_mock.add_field("asset", "string", f"{CUSTOM}:textfield")
    ticket_mock.add_field("notes", "string", f"{CUSTOM}:textarea")
    fields = {"cost": 2.5, "sprint": 7, "asset": 11430, "notes": "See the log"}
    plant = write_plant(tmp_path, tickets={"to": ticket_mock.settings() | {"fields": fields}})
    put_diagnoses(plant, diagnosis(raised=hours_ago(1)))
    fdd("tickets", plant)
    sent = ticket_mock.records[0].fields
    assert [repr(sent[name]) for name in ("cost", "sprint", "asset")] == ["2.5", "7", "'11430'"]
    assert ticket_mock.text(sent["notes"]) == "See the log"


@against(JiraCloud)
def test_a_scoped_token_that_may_not_read_users_passes_the_check(ticket_mock):
    usual, refusal = ticket_mock.answer, (401, {"code": 401, "message": "Unauthorized; scope does not match"})
    ticket_mock.answer = lambda request: refusal if request.path.endswith("/myself") else usual(request)
    assert system_at(**ticket_mock.settings()).check() == "Issues can be created in MAINT."


@against(JiraCloud)
def test_trouble_before_an_issue_is_sent_leaves_no_doubt_that_it_was_not_created(ticket_mock):
    ticket_mock.trouble = lambda request: "lost reply"
    with pytest.raises(RefusedError):
        system_at(**ticket_mock.settings(), fields={"cost": "1"}).create(MESSAGE)
    assert {request.method for request in ticket_mock.requests} == {"GET"}


@against(ServiceNowOAuth)
def test_an_access_token_is_renewed_when_it_runs_out_or_is_revoked(ticket_mock, wait, caplog):
    caplog.set_level(logging.DEBUG)
    system = system_at(**ticket_mock.settings())
    assert not ticket_mock.requests
    reference = system.create(MESSAGE)
    wait(20)
    assert system.find(MESSAGE.key) == reference
    assert len(ticket_mock.tokens) == 1
    wait(11)
    before = len(ticket_mock.requests)
    system.update(reference, replace(MESSAGE, number=2))
    assert [request.method for request in ticket_mock.requests[before:]] == ["POST", "GET", "PATCH"]
    ticket_mock.tokens = dict.fromkeys(ticket_mock.tokens, 0)
    system.create(replace(MESSAGE, key="f" * 10))
    assert [len(record.notes) for record in ticket_mock.records] == [1, 0]
    assert "t0ken" not in caplog.text + str(FddError(" ".join([TOKEN, *ticket_mock.tokens])))


@against(ServiceNowOAuth)
def test_the_client_secret_may_be_a_connections_password_and_a_wrong_one_is_named(ticket_mock, tmp_path):
    assert (
        system_at(url=f"servicenow+http://:{TOKEN}@{ticket_mock.host}", client_id="plant-fdd").find("0")
        is None
    )
    said = checked(ticket_mock, tmp_path, 2, client_secret="hunter2")
    assert "gave no access token" in said
    assert "hunter2" not in said
    with pytest.raises(RefusedError):
        system_at(**ticket_mock.settings() | {"client_secret": "hunter2"}).create(MESSAGE)
    with pytest.raises(FddError, match="'client_secret' is missing"):
        system_at(url=f"servicenow://{ticket_mock.host}", client_id="plant-fdd")


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("jira", {"project": "MAINT", "token": TOKEN}),
        ("servicenow", {"client_id": "plant-fdd", "client_secret": TOKEN}),
        ("maximo", {"site": "NORTH", "token": TOKEN}),
        ("webhook", {"secret": TOKEN}),
    ],
)
def test_nothing_is_sent_without_tls_unless_the_url_says_http(pauses, scheme, options):
    with scripted(reply()) as server, pytest.raises(RefusedError, match="does not speak TLS"):
        system_at(url=f"{scheme}://{server.host}", **options).create(MESSAGE)
    assert not server.requests


def test_the_sites_authority_is_found_beside_the_plant_file(tmp_path, certificates, pauses):
    (tmp_path / "site.pem").write_bytes((certificates / "ca.pem").read_bytes())
    with scripted(reply(), tls=certificates) as server:
        to = {"url": f"webhook://{server.host}", "secret": TOKEN, "ca_file": "site.pem"}
        put_diagnoses(plant := write_plant(tmp_path, tickets={"to": to}), diagnosis(raised=hours_ago(1)))
        fdd("tickets", plant)
    assert len(server.requests) == 1


def test_a_webhooks_address_shows_in_no_log_and_no_error(pauses, caplog):
    caplog.set_level(logging.DEBUG)
    echo = reply(404, b'{"error": "no route /in/Otter, key Heron0123456789"}')
    with scripted(echo) as server, pytest.raises(RefusedError, match="no route") as caught:
        system_at(url=f"webhook+http://{server.host}/in/Otter?sig=Heron0123456789", secret=TOKEN).create(
            MESSAGE
        )
    for secret in ("Otter", "Heron"):
        assert secret not in str(caught.value) + caplog.text


@pytest.mark.parametrize(
    ("url", "refused"),
    [
        ("json://fdd:otter@chat.test/in", True),
        ("gotify://chat.test/Otter0123456789", True),
        ("mailto://fdd:otter@mail.test", True),
        ("mailto://fdd:otter@mail.test?mode=insecure", False),
        ("mailto://fdd:otter@mail.test?mode=starttls", False),
        ("mailto://mail.test?from=fdd@mail.test", False),
        ("json+http://fdd:otter@chat.test/in", False),
        ("jsons://fdd:otter@chat.test/in", False),
        ("json://fdd:otter@127.0.0.1/in", False),
        ("json://chat.test/in", False),
        ("ntfy://topic", False),
    ],
)
def test_apprise_sends_no_secret_without_tls_unless_the_url_says_so(url, refused):
    """Opening a system connects to nothing."""
    with pytest.raises(FddError, match="unencrypted") if refused else nullcontext():
        system_at(url=url)
