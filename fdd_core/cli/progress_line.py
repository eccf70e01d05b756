"""Showing the tasks under way on standard error, once a command has been silent for a while.

A thread looks at the tasks, so the work itself never waits for a terminal. All other output passes through
here, so that the line is wiped before it, and never lands in the middle of a line or beside a prompt.
"""

import os
import stat
import sys
import threading
import time
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO, cast

from fdd_core import clock, progress
from fdd_core.cli.console import printable
from fdd_core.credentials import redact

SILENT_SECONDS = 2.0
"""Before anything is shown."""
_BETWEEN_LINES = 10.0, 60.0  # seconds, where the line cannot be drawn over: at first, and in a long run


class ProgressLine:
    def __init__(
        self, tasks: Sequence[progress.Task], out: TextIO, err: TextIO, now: float, between: str = ""
    ) -> None:
        """`between` is shown while there is no task."""
        self._between = between
        self._tasks, self._out, self._err, self._started = tasks, out, err, now
        self._lock = threading.RLock()
        self._due, self._drawn = now + SILENT_SECONDS, ""
        self._unfinished: set[int] = set()  # the streams whose last line has no end yet
        self._redraws = _is_terminal(err) and os.environ.get("TERM") != "dumb"
        self._piped = _is_pipe(out)

    def write(self, stream: TextIO, text: str) -> int:
        with self._lock:
            self.wipe()
            count = stream.write(text)
            if text:
                (self._unfinished.discard if text[-1] in "\r\n" else self._unfinished.add)(id(stream))
                if stream is self._out and self._piped:  # the reader may print it at any moment
                    self._redraws = False
            return count

    def look(self, now: float) -> None:
        """Show what is under way, if it is time to. A stream that cannot be written is not our matter."""
        with self._lock, suppress(OSError, ValueError):
            if not (text := progress.describe(self._tasks) or self._between):
                self.wipe()
            elif now >= self._due and not self._unfinished:
                elapsed = now - self._started
                line = printable(redact(f"[{clock.format_duration(int(elapsed) * clock.SECOND)}] {text}"))
                if self._redraws and _is_in_front(self._err):
                    self._draw(line)
                else:
                    self._tell(line)
                    self._due = now + min(max(_BETWEEN_LINES[0], elapsed / 10), _BETWEEN_LINES[1])

    def wipe(self) -> None:
        with self._lock:
            if self._drawn:
                width, self._drawn = _width(self._drawn), ""
                with suppress(OSError):
                    print("\r" + " " * width, end="\r", file=self._err, flush=True)

    def _draw(self, line: str) -> None:
        room = _columns(self._err) - 1  # a full line may wrap
        line = line[:room]
        while _width(line) > room:
            line = line[:-1]
        if line != self._drawn:
            rest = max(min(_width(self._drawn), room) - _width(line), 0)
            self._drawn = line
            print("\r" + line + " " * rest, end="", file=self._err, flush=True)

    def _tell(self, line: str) -> None:
        self.wipe()
        self._out.flush()  # both may go to one file, which must not get half of a result's line first
        print(line, file=self._err, flush=True)


class _Stream:
    """Stands in for standard output or standard error."""

    def __init__(self, stream: TextIO, line: ProgressLine) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.write(self._stream, text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def showing_progress(between: str) -> Iterator[None]:
    out, err = sys.stdout, sys.stderr
    if out is None or err is None:  # it was started with one of them closed
        yield
        return
    with progress.watching() as tasks:
        line = ProgressLine(tasks, out, err, time.monotonic(), between)
        sys.stdout, sys.stderr = (cast(TextIO, _Stream(each, line)) for each in (out, err))
        try:
            with progress.looking(lambda: line.look(time.monotonic())):
                yield
        finally:
            sys.stdout, sys.stderr = out, err
            line.wipe()


def _columns(terminal: TextIO) -> int:
    return os.get_terminal_size(terminal.fileno()).columns or 80


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _is_terminal(stream: TextIO) -> bool:
    with suppress(OSError, ValueError):
        return stream.isatty()
    return False


def _is_pipe(stream: TextIO) -> bool:
    with suppress(OSError, ValueError):
        mode = os.fstat(stream.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
    return False


def _is_in_front(terminal: TextIO) -> bool:
    """A job in the background would draw over the shell's prompt."""
    with suppress(OSError, AttributeError):  # it is not our controlling terminal, or this is Windows
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return True
