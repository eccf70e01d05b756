import csv
import io
import subprocess
import sys

import pytest

from tests.servers.postgres import PASSWORD
from tests.support.machine import free_port
from tests.support.plants import assert_same, everything, fdd, minute, run_plant, trio, write_plant


def test_help_imports_nothing_heavy():
    script = "import sys, fdd_core.cli.main; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert not {"numpy", "pandas", "pydantic", "sqlalchemy", "numba", "airflow"} & set(modules.split())


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"helthy": 1}, [], "unknown key 'helthy'. Did you mean 'healthy'?"),
        (
            {"subsystems": {"group": {"kind": "redundant", "sensors": ["A", "BB"]}}},
            [],
            "no tag 'BB'. Did you mean 'B'?",
        ),
        ({"source": "postgresql://fdd:hunter2@127.0.0.1:{port}/db"}, [], "Connection refused"),
        ({"source": "sqlite:///absent.db"}, [], "absent.db does not exist"),
        ({"source": "absent.csv"}, [], "No file matches"),
        ({"store": "sqlite:///data.csv"}, [], "not a database"),
        ({"results": "source"}, [], "Results cannot be written to data.csv"),
        ({"healthy": {"from": minute(0), "to": minute(20)}}, [], "healthy period is too short"),
        (
            {"healthy": {"from": "2020-01-01", "to": "2020-02-01"}},
            [],
            "has no data. The data runs from 2024-01-01",
        ),
        ({"healthy": []}, [], "Add a 'healthy' period"),
        ({}, ["--from", "2025-01-01"], "The range is empty: the data runs from"),
        ({}, ["--from", minute(9), "--to", minute(9)], "The range is empty"),
        ({}, ["--from", "lately"], "'lately' is not a time"),
        ({}, ["--window", "0h"], "'0h' is not a duration"),
        ({"period": "1ms"}, [], "its tags are logged every 1 min at best"),
        ({}, ["--subsystem", "grup"], "Did you mean 'group'?"),
    ],
)
def test_a_mistake_gets_one_message_and_loses_nothing(tmp_path, settings, arguments, message):
    frame = trio()
    frame.loc[minute(900) :, "A"] += 9
    plant = run_plant(tmp_path, frame)
    before = everything(plant)
    if "source" in settings:
        settings = {"source": settings["source"].format(port=free_port())}
    ended = fdd("run", write_plant(tmp_path, **settings), *arguments, expect=2)
    (line,) = [line for line in ended.err.splitlines() if not line.endswith("fitting.")]
    assert message in line
    assert "hunter2" not in line
    assert ended.out == ""
    assert "up to date" in fdd("run", write_plant(tmp_path)).out
    assert_same(everything(plant), before)


def test_too_many_windows_are_refused_before_the_fit_and_after_it(tmp_path):
    plant = write_plant(tmp_path, trio(600))
    (line,) = fdd("run", plant, "--window", "1ms", expect=2).err.splitlines()
    assert "limit of 100,000 windows of 0.001 s" in line
    fdd("run", plant, "--to", minute(550))
    assert "limit of 100,000 windows" in fdd("run", plant, "--window", "1ms", expect=2).err
    assert "50 steps" in fdd("run", plant).out


def test_a_wrong_password_is_told_but_not_shown(tmp_path, new_postgres):
    ended = fdd("check", write_plant(tmp_path, source=new_postgres().replace(PASSWORD, "hunter2")), expect=2)
    assert "password authentication failed" in ended.err
    assert "hunter2" not in ended.err


def test_check_lists_what_looks_alike_and_notices_a_tag_that_nothing_uses(tmp_path):
    subsystems = {"pair": {"kind": "redundant", "sensors": ["A", "B"], "false_alarms": "1/month"}}
    out = fdd(
        "check", "-v", "--no-verdict", write_plant(tmp_path, trio(), subsystems=subsystems, tags={"AA": {}})
    ).out
    assert "Faults of A and B look alike" in out
    assert "12 a year" in out
    assert "No subsystem uses the tag 'AA'. Did you mean 'A'?" in out


def test_check_notices_a_grid_that_is_finer_than_the_data(tmp_path):
    assert "usually logged" not in fdd("check", "--no-verdict", write_plant(tmp_path, trio(600))).out
    assert (
        "usually logged every 1 min" in fdd("check", "--no-verdict", write_plant(tmp_path, period="20s")).out
    )


def test_fit_says_what_it_learned_and_what_it_cannot_vouch_for(tmp_path):
    out = fdd(
        "fit", "-v", "--no-verdict", write_plant(tmp_path, trio().assign(B=lambda frame: frame.B + 30))
    ).out
    assert "too short to vouch for one false alarm in 1 year" in out
    assert "standing offset +20" in out


def test_export_is_sorted_and_keeps_names_as_text(tmp_path):
    names = ["=SUM(1,2)", 'B "x"', "温度"]
    subsystems = {"group": {"kind": "redundant", "sensors": names}}
    plant = run_plant(tmp_path, trio(600).set_axis(names, axis=1), subsystems=subsystems)
    header, *rows = csv.reader(io.StringIO(fdd("export", plant).out))
    assert header == ["time", "subsystem", "tag", "series", "value"]
    assert rows == sorted(rows, key=lambda row: (*row[1:4], row[0]))
    assert {row[2] for row in rows} == {"", "'=SUM(1,2)", 'B "x"', "温度"}
    assert rows[0][0] == minute(0)
    assert "Did you mean 'estimate'?" in fdd("export", plant, "--series", "estimat", expect=2).err


def test_the_demo_will_not_use_a_folder_with_other_files(tmp_path):
    (tmp_path / "plant.yaml").write_text("mine")
    assert "is not empty" in fdd("demo", tmp_path, expect=2).err
    assert (tmp_path / "plant.yaml").read_text() == "mine"


def test_usual_slips_on_the_command_line_are_named(tmp_path):
    plant = run_plant(tmp_path, trio(600))
    assert "'fdd init' drafts" in fdd("run", tmp_path / "data.csv", expect=2).err
    assert "range is empty" in fdd("export", plant, "--from", minute(9), "--to", minute(1), expect=2).err
    assert "like sqlite:///fdd.db" in fdd("check", write_plant(tmp_path, store="fdd.db"), expect=2).err


def test_help_tells_each_command_in_full():
    listed = fdd("--help").out.partition("Commands:")[2]
    assert listed.split()[0] == "demo"
    assert "..." not in listed


def test_bytes_that_are_not_utf8_reach_no_setting(tmp_path, monkeypatch):
    monkeypatch.setenv("PERIOD", text := b"\xb5s".decode(errors="surrogateescape"))
    plant = write_plant(tmp_path, trio(3), period="${PERIOD}")
    option = ("init", tmp_path / "data.csv", "--option", f"interval={text}")
    for command in [("check", plant), option, ("init", f"{text}.csv")]:
        assert fdd(*command, expect=2).err.endswith("is not UTF-8 text.\n")
