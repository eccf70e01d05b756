"""Standard error for progress, logs and complaints; standard output for results."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

import typer

from fdd_core.credentials import redact

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey or that cannot be encoded."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def tell(message: str) -> None:
    """A log that cannot be written, as on a full disk, does not stop the work."""
    try:
        print(printable(redact(message)), file=sys.stderr)
    except OSError:
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send what it holds and all that follows nowhere. Python would otherwise try it again as it exits."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def complain(message: str) -> None:
    tell(f"Error: {message}")


def confirm(question: str) -> bool:
    """Ask on standard error."""
    print(f"{question} [y/N]: ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    print(end="\r" if answer.endswith("\n") else "\n", file=sys.stderr)  # progress waits for a line's start
    return answer.strip().lower() in ("y", "yes")


def exit_on_failures(errors: Mapping[str, str], attempted: int) -> None:
    """Exit 1 if some subsystems failed, and 2 if all did. The same cause is told once."""
    for message in dict.fromkeys(errors.values()):
        complain(f"{', '.join(name for name in errors if errors[name] == message)}: {message}")
    if errors:
        raise typer.Exit(2 if len(errors) == attempted else 1)


def print_section(title: str, lines: Iterable[str]) -> None:
    print(printable(title), *(f"  {printable(line)}" for line in lines), sep="\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        for line in text.split("\n") if record.levelno >= logging.ERROR else [text]:  # it may be a traceback
            tell(line)


@contextmanager
def log_to_console() -> Iterator[None]:
    logger, handler = logging.getLogger("fdd_core"), _ConsoleHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
