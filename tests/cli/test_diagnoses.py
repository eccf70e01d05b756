"""`fdd diagnoses`, and acting on what it lists."""

import csv
import io
import json
import re
import shutil
from contextvars import copy_context
from dataclasses import replace

import pytest

from fdd_core import clock
from fdd_core.cli.options import instant
from fdd_core.errors import FddError
from tests.support.diagnoses import diagnosis, put_diagnoses
from tests.support.plants import diagnoses, fdd, minute, run_plant, trio


def at(row):
    return instant(minute(row), "UTC")


REPEATS = [diagnosis("A", raised=at(10 * n), cleared=at(10 * n + 5)) for n in range(40)]
OTHERS = [diagnosis(f"T{n}", raised=at(n), cleared=at(n + 1)) for n in range(100)]
OPEN = [diagnosis("A", raised=at(450)), diagnosis("B", "frozen", raised=at(500), size=None, severity=4)]
ELSEWHERE = replace(diagnosis("=C()", raised=at(-9000), size=-2.5), subsystems=("former",))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    plant = run_plant(tmp_path_factory.mktemp("plant"), trio(600), timezone="Asia/Tokyo")
    put_diagnoses(plant, *REPEATS, *OTHERS, *OPEN, ELSEWHERE)
    return plant


@pytest.fixture
def plant(stored, tmp_path):
    return shutil.copytree(stored.parent, tmp_path / "copy") / stored.name


def ids(text):
    return re.findall(r"^([0-9a-f]{10})\b", text, re.M)


def chosen(plant, *arguments):
    return {each["id"] for each in json.loads(fdd("diagnoses", plant, "--json", *arguments).out)}


def test_143_diagnoses_are_one_screen_with_the_worst_first(stored, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    out = fdd("diagnoses", stored, "--short").out
    lines = out.splitlines()
    assert lines[0] == "test, as of 2024-01-01 18:59 Asia/Tokyo: 3 open (2 new), 140 cleared."
    assert ids(out) == [each.id for each in (OPEN[1], ELSEWHERE, OPEN[0], *OTHERS[:-6:-1])]
    assert "B frozen  NEW" in out
    assert "since 2024-01-01 15:30, 40 times before" in out
    assert "95 more that have cleared" in out
    assert len(lines) <= 24
    assert max(map(len, lines[:-1])) <= 80
    assert len(ids(fdd("diagnoses", stored, "--short", "--all").out)) == 103


def test_a_terminal_gets_the_short_list_and_a_pipe_gets_all_in_the_order_raised(stored, monkeypatch):
    in_order = [each["id"] for each in diagnoses(stored)]
    assert [each["raised"] for each in diagnoses(stored)] == sorted(
        each["raised"] for each in diagnoses(stored)
    )
    assert ids(fdd("diagnoses", stored).out) == in_order
    monkeypatch.setattr(io, "StringIO", type("Terminal", (io.StringIO,), {"isatty": lambda self: True}))
    assert len(ids(fdd("diagnoses", stored).out)) == 8
    assert ids(fdd("diagnoses", stored, "--full").out) == in_order


def test_open_ones_beyond_the_screen_are_counted_and_can_be_listed(plant):
    put_diagnoses(plant, *(diagnosis(f"T{n}", raised=at(n)) for n in range(30)))
    assert "20 more that are open, 20 of them new or worse" in fdd("diagnoses", plant, "--short").out
    assert len(ids(fdd("diagnoses", plant, "--short", "--open").out)) == 30


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--open"], [*OPEN, ELSEWHERE]),
        (["--since", minute(395)], [*OPEN, REPEATS[-1]]),
        (["--since", minute(460), "--open"], OPEN[1:]),
        (["--tag", "B", "--tag", "T1?"], [OPEN[1], *OTHERS[10:20]]),
        (["--tag", "C"], []),
        (["--subsystem", "former"], [ELSEWHERE]),
        (["--subsystem", "group", "--open", "--tag", "A"], OPEN[:1]),
        ([OPEN[0].id[:5], OTHERS[0].id], [OPEN[0], OTHERS[0]]),
    ],
)
def test_choices(stored, arguments, expected):
    assert chosen(stored, *arguments) == {each.id for each in expected}


def test_a_change_of_the_process_is_about_the_tags_that_it_names(plant):
    change = diagnosis("A, and B.PV", raised=at(1), suspects=(), certainty="unresolved")
    put_diagnoses(plant, change)
    assert (chosen(plant, "--tag", "A"), chosen(plant, "--tag", "B")) == ({change.id}, set())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tag", "AA"], "watches nothing named 'AA'. Did you mean 'A'?"),
        (["--subsystem", "grup"], "Did you mean 'group'?"),
        (["--csv", "--json"], "only one of"),
        (["--since", "7 fortnights"], "is not a time"),
    ],
)
def test_mistakes(stored, arguments, message):
    assert message in fdd("diagnoses", stored, *arguments, expect=2).err


def test_one_in_full_has_its_evidence_and_its_repeats(stored):
    out = fdd("diagnoses", stored, OPEN[0].id).out
    assert "Calibrate A." in out
    assert "the last 10 of 40" in out
    assert REPEATS[-1].id in out


def test_csv_keeps_text_as_text_and_numbers_as_numbers(plant):
    fdd("note", plant, ELSEWHERE.id, "@x\r=1+1")
    fdd("ack", plant, ELSEWHERE.id, "--by", "+ann")
    rows = list(csv.DictReader(io.StringIO(fdd("diagnoses", plant, "--csv").out, newline="")))
    assert [row["id"] for row in rows] == [each["id"] for each in diagnoses(plant)]
    cells = [rows[0][key] for key in ("state", "suspect", "size", "cleared", "acknowledged_by", "notes")]
    assert cells == ["open", "'=C()", "-2.5", "", "'+ann", "'@x\r=1+1"]


def test_several_are_acknowledged_together_or_not_at_all(plant):
    def seen():
        return {each["id"] for each in diagnoses(plant) if each["acknowledged"]}

    first, second = (each.id for each in OPEN)
    assert "no diagnosis 'nonsense'" in fdd("ack", plant, first, "nonsense", second, expect=2).err
    assert seen() == set()
    assert ids(fdd("ack", plant, first, second, first[:6], "--by", "ann").out) == [first, second]
    assert seen() == {first, second}
    assert fdd("diagnoses", plant, "--short").out.count("acknowledged by ann") == 2


def test_export_takes_tags(stored):
    def exported(*arguments):
        return {
            (row["tag"], row["series"])
            for row in csv.DictReader(io.StringIO(fdd("export", stored, *arguments).out))
        }

    assert exported("--tag", "A", "--tag", "C", "--series", "weight") == {("A", "weight"), ("C", "weight")}
    assert {tag for tag, _ in exported("--tag", "?")} == {"A", "B", "C"}
    assert "Did you mean 'A'?" in fdd("export", stored, "--tag", "AA", expect=2).err
    assert (
        "There are: calibrated" in fdd("export", stored, "--tag", "A", "--series", "estimate", expect=2).err
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7d", "2024-03-24T22:30:00Z"),
        ("-1.5h", "2024-03-31T21:00:00Z"),
        ("2 Days ago", "2024-03-29T22:30:00Z"),
        ("now-30min", "2024-03-31T22:00:00Z"),
        ("+1h", "2024-03-31T23:30:00Z"),
        ("now", "2024-03-31T22:30:00Z"),
        ("today", "2024-03-31T22:00:00Z"),
        ("yesterday", "2024-03-30T23:00:00Z"),  # a day of 23 hours
        ("20240131", "2024-01-30T23:00:00Z"),
    ],
)
def test_relative_times(monkeypatch, text, expected):
    now = instant("2024-03-31T22:30:00.5Z", "UTC")
    monkeypatch.setattr(clock, "now", lambda: now)
    assert clock.format_time(copy_context().run(instant, text, "Europe/Berlin")) == expected


@pytest.mark.parametrize("text", ["", "7", "d", "9999y", "1.2.3d", "0d"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(FddError, match="is not a time"):
        instant(text, "UTC")


def test_a_relative_time_past_the_data_is_explained(plant):
    for command, code in [("run --from", 2), ("export --from", 0), ("diagnoses --since", 0)]:
        err = fdd(*command.split(), "7d", plant, expect=code).err
        assert "2024-01-01T09:59:00Z" in err
        assert "'7d' counts from now" in err
    assert "counts from now" not in fdd("run", plant, "--from", "2025-01-01", expect=2).err


def test_shelving_counts_forwards(plant):
    fdd("shelve", plant, OPEN[0].id, "--until", "7d")
    (found,) = json.loads(fdd("diagnoses", plant, OPEN[0].id, "--json").out)
    until, recorded = (instant(found["shelved"][key], "UTC") for key in ("until", "recorded"))
    assert round((until - recorded) / clock.DAY) == 7
