"""Telling an export that has been run to its end from a source that has stopped being fed.

Only a single file can be an export. One that a run has seen grow with recent data is being fed.
"""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from fdd_core import clock
from fdd_core.pipeline.planning import Request
from fdd_core.plant.model import Plant
from fdd_core.store.database import Store
from fdd_core.store.marks import load_marks, put_mark
from fdd_core.store.segments import segments_by_subsystem

_MARK = "file end "
_RECENT = 7 * clock.DAY  # a weekly transfer feeds a file too
_CHECKED = 65_536  # bytes at each end, where new rows go


@dataclass(frozen=True)
class _FileEnd:
    signature: str
    last_data: int
    done_until: int
    is_fed: bool


def file_signature(plant: Plant) -> str | None:
    """It changes when rows are added, and not when the file is copied. None for a glob or a historian."""
    with suppress(OSError, ValueError):
        if not plant.source.scheme and (path := Path(plant.folder, plant.source.url)).is_file():
            with path.open("rb") as file:
                head = file.read(_CHECKED)
                file.seek(max((size := path.stat().st_size) - _CHECKED, 0))
                return f"{size} {zlib.crc32(head + file.read(_CHECKED))}"
    return None


def note_file_end(store: Store, signature: str, done: Mapping[str, Request]) -> None:
    """After a run, for the subsystems that did not fail. `signature` is from before the file was read."""
    before, segments, changed = _load(store), segments_by_subsystem(store, list(done)), {}
    for name, request in done.items():
        if request.end > request.last_data and name in segments:
            old, last = before.get(name), request.last_data
            is_fed = old is not None and old.is_fed
            if old and last != old.last_data:
                is_fed = last > max(old.last_data, clock.now() - _RECENT)
            if (new := _FileEnd(signature, last, segments[name][-1].watermark, is_fed)) != old:
                changed[name] = new
    if changed:
        with store.writing() as connection:
            for name, end in changed.items():
                put_mark(store, connection, _MARK + name, json.dumps(asdict(end)))


def export_ends(plant: Plant, store: Store) -> dict[str, int]:
    """By subsystem, how far its results go once the file, as it is now, has been run. Not if it is fed."""
    signature = file_signature(plant)
    ends = _load(store) if signature else {}
    return {
        name: end.done_until for name, end in ends.items() if end.signature == signature and not end.is_fed
    }


def _load(store: Store) -> dict[str, _FileEnd]:
    return {name: _FileEnd(**json.loads(text)) for name, text in load_marks(store, _MARK).items()}
