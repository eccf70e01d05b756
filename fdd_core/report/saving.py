"""A page as a file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from fdd_core.errors import FddError
from fdd_core.report.pages import write_report
from fdd_core.report.record import Record


def save_report(record: Record, path: Path) -> None:
    save_page(path, lambda output: write_report(record, output))


def save_page(path: Path, write: Callable[[TextIO], None]) -> None:
    """An earlier file stays as it is until the new one is complete."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise FddError(f"The file's name must end in .html, unlike '{path}'.")
    draft = path.with_name(f".fdd-report-{os.getpid()}")
    try:
        output = draft.open("w", encoding="utf-8", errors="replace")
        try:
            with output:
                write(output)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FddError(f"Cannot write {path}: {error.strerror}.") from None
