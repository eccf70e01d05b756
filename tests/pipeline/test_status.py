import json

import pytest

from fdd_core import clock
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.status import unwatched
from tests.support.plants import diagnoses, fdd, minute, run_plant, trio, write_plant


def set_clock(monkeypatch, number):
    monkeypatch.setattr(clock, "now", lambda: clock.from_datetime(clock.parse_datetime(minute(number))))


def status(plant, *arguments, expect):
    return {
        each["subsystem"]: each
        for each in json.loads(fdd("status", plant, "--json", *arguments, expect=expect).out)
    }


def test_a_fault_in_the_plant_exits_0_and_a_missed_run_exits_1(tmp_path, monkeypatch):
    frame = trio(1441)
    frame.loc[minute(700) :, "A"] += 6
    set_clock(monkeypatch, 1442)
    plant = run_plant(tmp_path, frame, source="*.csv")
    assert status(plant, expect=0)["group"] == {
        "subsystem": "group",
        "state": "ok",
        "last_run": minute(1442),
        "done_until": minute(1440),
        "lag_seconds": 119,
        "health": diagnoses(plant)[0]["severity"],
        "open_diagnoses": [diagnoses(plant)[0]["id"]],
        "error": None,
    }
    set_clock(monkeypatch, 1440 + 119)
    fdd("status", plant)
    fdd("status", plant, "--max-lag", "1h", expect=1)
    set_clock(monkeypatch, 1440 + 121)
    assert "behind" in fdd("status", plant, expect=1).out


def test_failed_stopped_and_never_run_are_told_apart_and_none_is_good(tmp_path, monkeypatch):
    group = {"kind": "redundant", "sensors": list("ABC")}
    subsystems = {
        "good": group,
        "stopped": group | {"running_when": {"tag": "LOAD", "above": 0}},
        "broken": group | {"sensors": ["A", "X"]},
    }
    frame = trio().assign(LOAD=[1] * 1000 + [0] * 500)
    set_clock(monkeypatch, 1500)
    plant = write_plant(tmp_path, frame, subsystems=subsystems)
    assert {each["state"] for each in status(plant, expect=1).values()} == {"never_run"}
    fdd("run", plant, "--to", minute(1400), expect=1)
    fdd("run", plant, expect=1)
    found = [(each["state"], each["health"]) for each in status(plant, expect=1).values()]
    assert found == [("ok", 0), ("ok", -1), ("failed", -1)]
    assert "no tag 'X'" in fdd("status", plant, expect=1).err
    fdd("status", plant, "--subsystem", "good")


def state(plant, *arguments, expect):
    """That of `fdd status`, and whether a ticket would say that the subsystem is not being watched."""
    with Site(plant) as site:
        return status(plant, *arguments, expect=expect)["group"]["state"], bool(unwatched(site, clock.DAY))


def test_an_export_is_finished_while_all_that_it_holds_has_been_run(tmp_path):
    plant = write_plant(tmp_path, trio(700)[:600])
    fdd("run", plant, "--to", minute(550))
    assert state(plant, expect=1) == ("behind", True)
    fdd("run", plant)
    (tmp_path / "data.csv").touch()
    assert state(plant, expect=0) == ("finished", False)
    assert "data.csv has been run to its end." in fdd("status", plant).out
    assert state(plant, "--max-lag", "1h", expect=1) == ("behind", False)
    write_plant(tmp_path, trio(700))
    assert state(plant, expect=1) == ("behind", True)
    fdd("run", plant)
    assert state(plant, expect=0) == ("finished", False)
    write_plant(tmp_path, source="data*.csv")
    assert state(plant, expect=1) == ("behind", True)


def test_a_file_that_a_logger_was_feeding_is_behind_when_it_stops(tmp_path, monkeypatch):
    set_clock(monkeypatch, 601)
    plant = run_plant(tmp_path, trio(700)[:600])
    set_clock(monkeypatch, 5000)
    assert state(plant, expect=0) == ("finished", False)  # so far it is only an export that was fresh
    set_clock(monkeypatch, 701)
    run_plant(tmp_path, trio(700))
    for later in (5000, 50_000):  # the records of runs are kept for only a week
        set_clock(monkeypatch, later)
        fdd("run", plant)
        assert state(plant, expect=1) == ("behind", True)


@pytest.mark.parametrize(("key", "value"), [("schedule", "hourly"), ("look_back", "8d")])
def test_settings_that_cannot_be_kept_are_refused(tmp_path, key, value):
    assert key in fdd("status", write_plant(tmp_path, **{key: value}), expect=2).err
