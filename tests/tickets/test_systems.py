"""`fdd tickets` against each ticket system."""

import json
import random
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from fdd_core import clock
from fdd_core.pipeline.diagnosing import diagnose
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.ticketing import send_tickets, tickets_by_diagnosis
from fdd_core.tickets.webhook import signature
from tests.servers.ticket_systems import (
    TOKEN,
    TRACKERS,
    TROUBLES,
    JiraCloud,
    JiraDataCenter,
    Maximo,
    Receiver,
    ServiceNow,
)
from tests.support.diagnoses import diagnosis, hours_ago, ledger, put_diagnoses
from tests.support.failures import Killed, killed_at_commit
from tests.support.machine import ROOT, free_port
from tests.support.plants import fdd, trio, write_plant


def against(*mocks):
    return pytest.mark.parametrize("ticket_mock", mocks, indirect=True)


def plant_for(mock, folder, *diagnoses, store="sqlite:///fdd.db", **options):
    plant = write_plant(folder, store=store, tickets={"to": mock.settings() | options})
    put_diagnoses(plant, *diagnoses)
    return plant


def send(plant):
    with Site(plant) as site:
        return send_tickets(site).tickets


@against(*TRACKERS)
def test_check_tries_the_credentials_and_creates_nothing(ticket_mock, tmp_path):
    plant = write_plant(tmp_path, trio(600), tickets={"to": ticket_mock.settings()})
    assert "the system answers a search" in fdd("check", "--no-verdict", plant).out
    write_plant(tmp_path, tickets={"to": ticket_mock.settings() | {"token": "hunter2"}})
    ended = fdd("check", plant, expect=2)
    assert "Check the credentials" in ended.err
    assert "hunter2" not in ended.err + ended.out
    assert not ticket_mock.records


@against(*TRACKERS, Receiver)
def test_a_fault_has_one_ticket_through_its_whole_life(ticket_mock, tmp_path):
    first = diagnosis(raised=hours_ago(30))
    plant = plant_for(ticket_mock, tmp_path)
    cleared = replace(first, severity=2, cleared=hours_ago(20))
    back = diagnosis(fault="drift", raised=hours_ago(2), size=-7)
    for stage in [first], [replace(first, severity=2)], [cleared], [cleared, back]:
        put_diagnoses(plant, *stage)
        fdd("tickets", plant)
        quiet = len(ticket_mock.requests)
        assert "no news" in fdd("tickets", plant).err
        assert len(ticket_mock.requests) == quiet
    [record] = ticket_mock.records
    for fact in (
        "TT1 bias",
        "+4 ± 0.2 degC",
        clock.format_time(first.verdict.onset),
        "definite",
        "Calibrate",
    ):
        assert fact in record.fields["body"]
    assert record.fields["title"] == "test: TT1 drift -7 ± 0.2 degC"
    for note, news in zip(record.notes, ["has changed", "has cleared", "is back"], strict=True):
        assert news in note
    with Site(plant) as site:
        links = {id: (ticket.number, ticket.link) for id, ticket in tickets_by_diagnosis(site).items()}
    assert links == dict.fromkeys([first.id, back.id], (ledger(plant)[0]["number"], ledger(plant)[0]["link"]))
    assert isinstance(ticket_mock, Receiver) or links[back.id][1].startswith(f"http://{ticket_mock.host}/")


@against(*TRACKERS, Receiver)
@pytest.mark.parametrize("seed", range(3))
def test_each_diagnosis_gives_exactly_one_ticket_whatever_goes_wrong(ticket_mock, tmp_path, wait, seed):
    """Half of all requests meet trouble, and the search is up to eight minutes behind."""
    faults = [diagnosis(f"TT{n}", raised=hours_ago(9)) for n in range(5)]
    plant, chance, met = plant_for(ticket_mock, tmp_path, *faults), random.Random(seed), set()

    def trouble(request):
        met.add(choice := chance.choice(TROUBLES) if chance.random() < 0.5 else None)
        return choice

    ticket_mock.trouble, ticket_mock.lagging = trouble, True
    for run in range(200):
        if run == 2:
            put_diagnoses(plant, *(replace(fault, cleared=hours_ago(1)) for fault in faults))
        if not any(ticket.outbox for ticket in send(plant)) and run >= 2:
            break
        wait(2)
        if run % 4 == 3:
            ticket_mock.catch_up()
    assert len(met) >= 5
    assert sorted(record.fields["title"].split()[1] for record in ticket_mock.records) == [
        f"TT{n}" for n in range(5)
    ]
    assert [len(record.notes) for record in ticket_mock.records] == [1] * 5
    assert [(ticket["unsent"], ticket["error"]) for ticket in ledger(plant)] == [(0, None)] * 5


@against(*TRACKERS)
@pytest.mark.parametrize("trouble", ["lost reply", "lost request", "500 after", "500 before"])
def test_a_creation_in_doubt_waits_for_the_search(ticket_mock, tmp_path, wait, trouble):
    plant = plant_for(ticket_mock, tmp_path, diagnosis(raised=hours_ago(1)))
    ticket_mock.lagging = True
    ticket_mock.trouble = lambda request: trouble if request.method == "POST" else None
    fdd("tickets", plant, expect=1)
    ticket_mock.trouble = lambda request: None
    wait(9)
    assert "may have been created already" in fdd("tickets", plant, expect=1).err
    assert sum(request.method == "POST" for request in ticket_mock.requests) == 1
    wait(2)
    ticket_mock.catch_up()
    fdd("tickets", plant)
    assert len(ticket_mock.records) == 1


@against(JiraCloud)
def test_a_run_killed_at_any_commit_doubles_nothing(ticket_mock, tmp_path, wait):
    ticket_mock.lagging = True
    for commit in range(1, 6):
        fault = diagnosis(f"TT{commit}", raised=hours_ago(5))
        plant = plant_for(ticket_mock, tmp_path / str(commit))
        for stage in fault, replace(fault, cleared=hours_ago(1)):
            put_diagnoses(plant, stage)
            try:
                with killed_at_commit(commit):
                    send(plant)
            except Killed:
                send(plant)
            wait(11)
            ticket_mock.catch_up()
            fdd("tickets", plant)
    assert [len(record.notes) for record in ticket_mock.records] == [1] * 5


@against(JiraCloud)
def test_runs_at_once_double_nothing(ticket_mock, tmp_path, database_url):
    faults = [diagnosis(f"TT{n}", raised=hours_ago(1)) for n in range(4)]
    plant, ticket_mock.lagging = plant_for(ticket_mock, tmp_path, *faults, store=database_url), True
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(send, [plant] * 3))
    assert len(ticket_mock.records) == 4


@against(*TRACKERS)
def test_a_new_store_finds_the_tickets_of_the_old(ticket_mock, tmp_path):
    fault = diagnosis(raised=hours_ago(1))
    old, new = (send(plant_for(ticket_mock, tmp_path / name, fault))[0] for name in ("old", "new"))
    assert len(ticket_mock.records) == 1
    assert new.reference == old.reference


@against(*TRACKERS)
@pytest.mark.parametrize("state", ["resolved", "closed", "deleted"])
def test_a_fault_that_returns_to_a_finished_ticket_is_not_lost(ticket_mock, tmp_path, state):
    first = diagnosis(raised=hours_ago(30), cleared=hours_ago(20))
    plant = plant_for(ticket_mock, tmp_path, first)
    fdd("tickets", plant)
    ticket_mock.records[0].state = state
    put_diagnoses(plant, first, diagnosis(raised=hours_ago(1)))
    fdd("tickets", plant)
    fdd("tickets", plant)
    reopened = state == "resolved" and not isinstance(ticket_mock, Maximo)
    assert [record.state for record in ticket_mock.records] == (["open"] if reopened else [state, "open"])
    assert [ticket["state"] for ticket in ledger(plant)] == (["open"] if reopened else ["cleared", "open"])


@against(ServiceNow)
def test_a_ticket_closed_while_its_fault_lasts_is_not_opened_again(ticket_mock, tmp_path):
    fault = diagnosis(raised=hours_ago(3))
    plant = plant_for(ticket_mock, tmp_path, fault)
    fdd("tickets", plant)
    ticket_mock.records[0].state = "closed"
    put_diagnoses(plant, replace(fault, severity=4))
    assert "INC0000001 has been closed" in fdd("tickets", plant).err
    assert len(ticket_mock.records) == 1


@against(JiraCloud)
def test_an_issue_that_we_may_not_see_for_a_while_is_not_taken_for_deleted(ticket_mock, tmp_path):
    fault = diagnosis(raised=hours_ago(3))
    plant = plant_for(ticket_mock, tmp_path, fault)
    fdd("tickets", plant)
    put_diagnoses(plant, replace(fault, severity=4))
    ticket_mock.trouble = lambda request: "404"
    fdd("tickets", plant, expect=1)
    ticket_mock.trouble = lambda request: None
    fdd("tickets", plant)
    assert [len(record.notes) for record in ticket_mock.records] == [1]


@against(ServiceNow)
def test_a_search_whose_condition_is_dropped_never_adopts_a_stranger(ticket_mock, tmp_path):
    ticket_mock.columns = ("short_description", "description")
    ticket_mock.add({"short_description": "The printer is out of paper"})
    plant = plant_for(ticket_mock, tmp_path, diagnosis(raised=hours_ago(1)))
    assert "cannot search incident by correlation_id" in fdd("tickets", plant, expect=1).err
    assert len(ticket_mock.records) == 1


@against(JiraCloud)
def test_tickets_that_always_fail_do_not_hold_up_the_rest(ticket_mock, tmp_path):
    plant = plant_for(
        ticket_mock, tmp_path, *(diagnosis(f"TT{n}", raised=hours_ago(9 - n)) for n in range(5))
    )
    ticket_mock.trouble = lambda request: "400" if any(b"TT%d" % n in request.raw for n in range(3)) else None
    for _ in range(2):
        fdd("tickets", plant, expect=1)
    assert len(ticket_mock.records) == 2


@against(*TRACKERS, Receiver)
def test_wrong_credentials_are_named_and_not_shown(ticket_mock, tmp_path):
    wrong = {"secret" if isinstance(ticket_mock, Receiver) else "token": "hunter2-hunter2-hunter2"}
    fault = diagnosis(raised=hours_ago(1))
    plant = plant_for(ticket_mock, tmp_path, fault, **wrong)
    ended = fdd("tickets", plant, "--json", expect=1)
    assert "answered 401 Unauthorized. Check the credentials" in ended.err
    for secret in ("hunter2", TOKEN):
        assert secret not in ended.out + ended.err
    fdd("tickets", plant_for(ticket_mock, tmp_path, fault))
    assert len(ticket_mock.records) == 1


@against(Receiver)
def test_a_system_that_is_down_is_given_up_quickly_and_without_its_url(ticket_mock, tmp_path):
    faults = [diagnosis(f"TT{n}", raised=hours_ago(1)) for n in range(8)]
    url = f"webhook+http://127.0.0.1:{free_port()}/hunter2?sig=hunter2"
    plant = plant_for(ticket_mock, tmp_path, *faults, url=url)
    ended = fdd("tickets", plant, expect=1)
    assert "Connection refused" in ended.err
    assert "Unsent messages: 8" in ended.err
    assert "hunter2" not in ended.out + ended.err
    assert sum(ticket["error"] is not None for ticket in ledger(plant)) == 3


@against(JiraCloud)
def test_a_silent_server_times_out(ticket_mock, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"jira+http://127.0.0.1:{silent.getsockname()[1]}"
        plant = plant_for(ticket_mock, tmp_path, diagnosis(raised=hours_ago(1)), url=url, timeout="50ms")
        assert "did not answer within 0.05 s" in fdd("tickets", plant, expect=1).err


@against(ServiceNow)
def test_a_login_page_is_not_taken_for_an_answer(ticket_mock, tmp_path):
    ticket_mock.answer = lambda request: (200, "<html>Please sign in</html>")
    plant = plant_for(ticket_mock, tmp_path, diagnosis(raised=hours_ago(1)))
    assert "did not answer as its API does" in fdd("tickets", plant, expect=1).err


@against(JiraCloud)
def test_a_hanging_system_does_not_block_diagnosis(ticket_mock, tmp_path):
    plant = plant_for(ticket_mock, tmp_path, diagnosis(raised=hours_ago(1)), timeout="5min")
    asked, released = threading.Event(), threading.Event()

    def hang(request):
        asked.set()
        released.wait(120)

    ticket_mock.trouble = hang
    with ThreadPoolExecutor(1) as pool, Site(plant) as site:
        sending = pool.submit(send, plant)
        assert asked.wait(120)
        diagnose(site)
        assert not sending.done()
        released.set()


@pytest.mark.parametrize(
    ("ticket_mock", "markup"),
    [(JiraDataCenter, "{noformat}!x.png!"), (ServiceNow, "[code]<b>"), (Maximo, "<script>")],
    indirect=["ticket_mock"],
)
def test_names_stay_text_and_fit(ticket_mock, tmp_path, markup):
    fault = diagnosis(f"{markup}\r\n{'é' * 300}", raised=hours_ago(2))
    plant = plant_for(ticket_mock, tmp_path)
    for stage in fault, replace(fault, cleared=hours_ago(1)):
        put_diagnoses(plant, stage)
        fdd("tickets", plant)
    [note] = ticket_mock.records[0].notes
    assert markup not in note
    assert markup[-3:-1] in note


@against(Maximo)
def test_fields_can_depend_on_the_suspect(ticket_mock, tmp_path):
    options = {
        "fields": {"worktype": "CM"},
        "fields_for": {"group": {"location": "BOILER"}, "TT1": {"assetnum": "A-17"}},
    }
    faults = [diagnosis(name, raised=hours_ago(1)) for name in ("TT1", "TT2")]
    fdd("tickets", plant_for(ticket_mock, tmp_path, *faults, **options))
    orders = sorted((record.fields for record in ticket_mock.records), key=lambda order: order["title"])
    assert [(order["worktype"], order["location"], order.get("assetnum")) for order in orders] == [
        ("CM", "BOILER", "A-17"),
        ("CM", "BOILER", None),
    ]


@against(JiraCloud)
def test_naming_a_system_later_sends_it_the_open_tickets_only(ticket_mock, tmp_path):
    faults = [
        diagnosis("TT1", raised=hours_ago(9), cleared=hours_ago(5)),
        diagnosis("TT2", raised=hours_ago(9)),
    ]
    plant = write_plant(tmp_path)
    put_diagnoses(plant, *faults)
    fdd("tickets", plant)
    plant_for(ticket_mock, tmp_path, *faults)
    assert "TT2 bias" in fdd("tickets", plant, "--dry-run").out
    assert not ticket_mock.requests
    fdd("tickets", plant)
    assert [record.fields["title"].split()[1] for record in ticket_mock.records] == ["TT2"]


def test_the_signature_is_that_of_the_standard_webhooks_test_vector():
    secret, body = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", b'{"test": 2432232314}'
    signed = signature(secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, body)
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@pytest.mark.parametrize("style", ["text", "html"])
def test_mail_goes_through_a_real_server_and_waits_while_it_refuses(mailbox, tmp_path, style):
    url = f"mailto://127.0.0.1:{mailbox.port}?from=fdd@example.com&to=shift@example.com&format={style}"
    plant = write_plant(tmp_path, tickets={"to": url})
    fault = diagnosis("<b>TT1\nBcc: x@example.com", raised=hours_ago(3))
    put_diagnoses(plant, fault)
    mailbox.refusing = True
    assert "Apprise could not send to mailto://" in fdd("tickets", plant, expect=1).err
    mailbox.refusing = False
    put_diagnoses(plant, replace(fault, cleared=hours_ago(1)))
    for _ in range(2):
        fdd("tickets", plant)
    assert [mail["Subject"].split("]")[0] for mail in mailbox.mails] == [
        f"[{fault.id} opened",
        f"[{fault.id} cleared",
    ]
    opening = mailbox.mails[0]
    assert (opening["To"], opening["Bcc"]) == ("shift@example.com", None)
    assert "<b>TT1" in opening["Subject"]
    text = opening.get_body().get_content()
    assert "±" in text
    assert ("<b>" in text) == (style == "text")


@pytest.mark.parametrize(
    ("to", "message"),
    [
        ("https://127.0.0.1:{port}", "does not say which system"),
        ("jria://127.0.0.1:{port}", "Did you mean 'jira'?"),
        ("jira://u:hunter2@127.0.0.1:{port}", "the key 'project' is missing"),
        ("jira://u:hun/ter2@127.0.0.1:{port}", "the URL cannot be read"),
        ("jira+ftp://127.0.0.1:{port}", "the URL cannot be read"),
        ("servicenow://127.0.0.1:{port}", "the key 'token' is missing"),
        ({"url": "servicenow://127.0.0.1:{port}", "tabel": "x"}, "Did you mean 'table'?"),
        (
            {"url": "maximo://127.0.0.1:{port}", "site": "N", "token": "hunter2\nx"},
            "characters that no token has",
        ),
        ("webhook://127.0.0.1:{port}/hunter2", "the key 'secret' is missing"),
        ({"url": "webhook://127.0.0.1:{port}", "secret": "whsec_hunter2!hunter2"}, "must be Base64"),
        ({"url": "mailto://127.0.0.1:{port}", "to": "x"}, "belong in its URL"),
        ("mailto://", "Apprise cannot use this mailto:// URL"),
    ],
)
def test_a_mistake_in_the_settings_gets_one_message(tmp_path, to, message):
    to = json.loads(json.dumps(to).replace("{port}", str(free_port())))
    ended = fdd("tickets", write_plant(tmp_path, tickets={"to": to}), "--dry-run", expect=2)
    assert message in ended.err
    assert "ter2" not in ended.err


def test_the_manuals_own_system_plugs_in_through_its_entry_point(tmp_path, monkeypatch):
    example = (ROOT / "docs" / "ticket-systems.md").read_text().split("```python\n")[1].split("```")[0]
    (tmp_path / "folder_tickets.py").write_text(example)
    (package := tmp_path / "folder_tickets-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: folder-tickets\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[plant_fdd.tickets]\nfolder = folder_tickets\n")
    monkeypatch.syspath_prepend(tmp_path)
    plant = write_plant(tmp_path, tickets={"to": f"folder://{tmp_path / 'out'}"})
    fault = diagnosis(raised=hours_ago(3))
    for stage in fault, replace(fault, cleared=hours_ago(1)):
        put_diagnoses(plant, stage)
        fdd("tickets", plant)
    del sys.modules["folder_tickets"]
    assert len(list((tmp_path / "out" / fault.id).iterdir())) == 2
