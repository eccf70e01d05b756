"""Output that has no room, and names that would break its lines."""

import resource
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from fdd_core.cli.main import main
from tests.support.diagnoses import ledger
from tests.support.plants import diagnoses, fdd, minute, run_plant, trio, write_plant

FULL = Path("/dev/full")
needs_a_full_device = pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return run_plant(tmp_path_factory.mktemp("plant"), trio(600))


@contextmanager
def files_of_at_most(size):
    limits, bytecode = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # or a module that is imported meanwhile would be cached in part
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        sys.dont_write_bytecode = bytecode


@needs_a_full_device
@pytest.mark.parametrize("command", ["export", "diagnoses --json", "status", "check", "tickets --csv", "run"])
def test_a_full_disk_is_one_message(plant, command, capsys):
    with FULL.open("w") as full, redirect_stdout(full), pytest.raises(SystemExit) as ended:
        main([*command.split(), str(plant)])
    assert ended.value.code == 2
    assert capsys.readouterr().err.endswith("Error: Cannot write the output: No space left on device.\n")


@needs_a_full_device
def test_python_adds_nothing_to_that_as_it_exits():
    with FULL.open("w") as full:
        command = [sys.executable, "-m", "fdd_core.cli", "--version"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, ended.stderr) == (
        2,
        "Error: Cannot write the output: No space left on device.\n",
    )


@needs_a_full_device
def test_a_log_without_room_does_not_stop_a_run(tmp_path, capsys):
    with FULL.open("w", buffering=1) as full, redirect_stderr(full), pytest.raises(SystemExit) as ended:
        main(["run", str(write_plant(tmp_path, trio(600)))])
    assert ended.value.code == 0
    assert "600 steps evaluated" in capsys.readouterr().out


def test_a_file_without_room_is_not_left_half_written(plant, tmp_path):
    (report := tmp_path / "report.html").write_text("earlier")
    with files_of_at_most(1_000_000):
        no_report = fdd("report", plant, "-o", report, expect=2)
    with files_of_at_most(100):
        no_draft = fdd("init", plant.with_name("data.csv"), "-o", tmp_path / "draft.yaml", expect=2)
    assert f"Cannot write {report}: File too large." in no_report.err
    assert "draft.yaml: File too large." in no_draft.err
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(report, "earlier")]


def test_a_store_without_room_is_one_message_and_the_next_run_goes_on(tmp_path):
    plant = write_plant(tmp_path, trio())
    fdd("fit", "--no-verdict", plant)
    with files_of_at_most(100_000):
        (line,) = fdd("run", plant, expect=2).err.splitlines()
    assert "Cannot use the database" in line
    assert "1,500 steps evaluated" in fdd("run", plant).out


def test_no_name_starts_a_line_of_its_own_or_steers_the_terminal(tmp_path):
    names = ["A\nsplit\u2028split\x1b[2J\u202e\tA", "B", "C"]
    frame = trio().set_axis(names, axis=1)
    frame.loc[minute(900) :, names[0]] += 9
    frame.reset_index().melt("time", var_name="tag").to_parquet(tmp_path / "data.parquet")
    subsystems = {"group": {"kind": "redundant", "sensors": names}}
    settings = {"source": "data.parquet", "tickets": {"history_after": "never"}}
    plant = run_plant(tmp_path, None, subsystems=subsystems, **settings)
    assert diagnoses(plant)[0]["suspects"][0]["name"] == names[0]
    printed = [
        fdd(*command.split(), plant).out
        for command in ("fit", "check", "diagnoses", "tickets --dry-run", "tickets")
    ]
    subsystems["group"]["sensors"] = ["absent\nsplit", "B"]
    printed.append(fdd("check", write_plant(tmp_path, subsystems=subsystems, **settings), expect=2).err)
    for text in [*printed, ledger(plant)[0]["title"]]:
        assert "split" in text
        assert all(line.isprintable() and not line.startswith("split") for line in text.split("\n"))
