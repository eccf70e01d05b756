"""One export as a table, whatever its format."""

from collections.abc import Collection
from pathlib import Path

from fdd_core.errors import FddError
from fdd_core.historians.files.annotated import is_annotated, read_annotated
from fdd_core.historians.files.content import LARGEST_FILE, Text, opened
from fdd_core.historians.files.delimited import head_of, read_delimited
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.pairs import stacked
from fdd_core.historians.files.parquet import read_parquet
from fdd_core.historians.files.table import Table
from fdd_core.historians.files.workbook import read_workbook

__all__ = ["LARGEST_FILE", "open_export", "open_table"]


def open_export(path: Path, options: FileOptions, tags: Collection[str]) -> tuple[Table, Text | None]:
    """With one time for each row. `tags` are those that the plant uses."""
    table, text = open_table(path, options, tags)
    return table if table.keys else stacked(table, options), text


def open_table(path: Path, options: FileOptions, tags: Collection[str]) -> tuple[Table, Text | None]:
    """The content tells the format, whatever the file is called."""
    with opened(path) as file:
        start = file.read(200)
    if start.startswith(b"PAR1"):
        return read_parquet(path), None
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, options), None
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FddError(f"{path.name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if start.startswith(b"SQLite format 3"):
        raise FddError(f"{path.name} is a SQLite database. Name it as sqlite:///{path.name}.")
    stated = [*options.states, *options.good, *options.time, *options.tag, options.value or ""]
    text = Text(path, options.encoding, [*tags, *stated])
    head = head_of(text)
    if head.lstrip().startswith(("<?xml", "<html", "<!DOCTYPE", '{"', "[{", "{\n", "[\n")):
        raise FddError(f"{path.name} is XML, HTML or JSON, not a table. Export it as CSV or xlsx.")
    if is_annotated(head):
        return read_annotated(text), text
    return read_delimited(text, head, options), text
