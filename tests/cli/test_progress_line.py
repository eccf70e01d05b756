"""What a waiting user sees. The clock is handed in, so nothing here waits."""

import io
import os
import sys
import threading

import pytest

from fdd_core import credentials
from fdd_core.cli import console, progress_line
from fdd_core.cli.progress_line import ProgressLine
from fdd_core.pipeline import exporting
from fdd_core.progress import Task, task
from tests.support.plants import fdd, write_plant


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def screen(self):
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress_line, "_columns", lambda stream: 40)
    return Terminal()


def test_a_terminal_gets_one_line_after_two_seconds_and_keeps_none(terminal):
    tasks = [Task("Running", 0.4, "generator"), Task("Fitting")]
    line = ProgressLine(tasks, terminal, terminal, 0)
    line.look(1.9)
    assert terminal.screen() == [""]
    line.look(2)
    assert terminal.screen() == ["[2 s] Running 40% generator > Fitting"]
    tasks.pop()
    line.look(3)
    assert terminal.screen() == ["[3 s] Running 40% generator"]
    line.write(terminal, "A result.\n")
    line.look(4)
    assert terminal.screen() == ["A result.", "[4 s] Running 40% generator"]
    tasks.pop()
    line.look(5)
    assert terminal.screen() == ["A result.", ""]


def test_it_fits_the_width_and_holds_no_secret_or_control_code(terminal):
    credentials.conceal("s3cr3t-word")
    ProgressLine([Task("\x1b[2J s3cr3t-word", detail="温" * 40)], terminal, terminal, 0).look(2)
    (shown,) = terminal.screen()
    assert shown.isprintable()
    assert "s3cr3t" not in shown
    assert 38 <= len(shown) + shown.count("温") <= 39


def test_it_waits_while_a_question_is_open(terminal, monkeypatch):
    line, seen = ProgressLine([Task("Learning")], terminal, terminal, 0), []

    class Keyboard:
        def readline(self):
            line.look(5)
            seen.extend(terminal.screen())
            terminal.write("y\n")
            return "y\n"

    monkeypatch.setattr(sys, "stdin", Keyboard())
    monkeypatch.setattr(sys, "stderr", progress_line._Stream(terminal, line))
    assert console.confirm("Go on?")
    line.look(6)
    assert seen == ["Go on? [y/N]:"]
    assert terminal.screen() == ["Go on? [y/N]: y", "[6 s] Learning"]


def test_a_log_gets_a_whole_line_now_and_then(tmp_path):
    with (tmp_path / "log").open("a") as out, (tmp_path / "log").open("a") as err:
        line = ProgressLine([Task("Running", 0.5)], out, err, 0)
        line.write(out, "half a ")
        line.look(2)
        line.write(out, "line\n")
        for second in range(3, 15):
            line.look(second)
    assert (tmp_path / "log").read_text() == "half a line\n[3 s] Running 50%\n[13 s] Running 50%\n"


def test_it_is_not_drawn_where_the_reader_of_a_pipe_may_be_printing(terminal):
    reading, writing = os.pipe()
    with open(reading), open(writing, "w") as pipe:
        line = ProgressLine([Task("Exporting")], pipe, terminal, 0)
        line.write(pipe, "time,value\n")
        line.look(2)
    assert terminal.getvalue() == "[2 s] Exporting\n"


@pytest.mark.parametrize("flags", [[], ["--no-progress"]])
def test_a_command_shows_its_tasks_on_standard_error(tmp_path, monkeypatch, flags):
    looked, look = threading.Event(), ProgressLine.look

    def look_much_later(line, now):
        if exporting_now.is_set():
            look(line, now + 100)
            looked.set()

    def slow_export(*_, **__):
        with task("Exporting"):
            exporting_now.set()
            looked.wait(0.5 if flags else 60)
        print("time,value")

    exporting_now = threading.Event()
    monkeypatch.delenv("FDD_NO_PROGRESS")
    monkeypatch.setattr(ProgressLine, "look", look_much_later)
    monkeypatch.setattr(exporting, "export", slow_export)
    ended = fdd(*flags, "export", write_plant(tmp_path))
    assert ended.out == "time,value\n"
    assert ended.err.partition("] ")[2] == ("" if flags else "Exporting\n")
