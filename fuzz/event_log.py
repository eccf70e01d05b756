"""Logs of failures, and what their entries are taken to be about. The first byte chooses the options."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from fdd_core.errors import FddError
from fdd_core.evaluation.event_subjects import Subjects
from fdd_core.historians.files.event_log import read_event_log
from fdd_core.historians.files.options import FileOptions
from fdd_core.plant.model import Plant
from fuzz import tables, times

WORDS = [*tables.WORDS, *times.WORDS, "Closed", "Failure date", "T07", "TT-1", "group", "45000", "a " * 3000]
_OPTIONS: list[dict[str, Any]] = [
    *[{}] * 6,
    *({"date_order": order} for order in ("dmy", "mdy")),
    *({"time": titles} for titles in ("Closed", ["Date", "Time"])),
    {"header": 0},
    {"time_format": "%d.%m.%Y"},
    {"time_unit": "excel"},
    {"timezone": "America/Chicago"},
]
_LOGS = [
    "time,tag,text\n2024-03-13T01:00:00Z,TT1,Replaced\n2024-03-14T01:00:00Z,,Generator bearing hot\n",
    'Unit;Date;Time;Closed;Text\nT07;13.03.2024;01:00;14.03.2024;"Lager\nheiß"\nT01;14.03.2024;;;group\n',
    "Date\n45364\n45365\n",
]
_PLANT = Plant.model_validate(
    {
        "plant": "t07",
        "source": "data.csv",
        "subsystems": {"group": {"kind": "redundant", "sensors": ["TT1", "Gen_Bear_Temp"]}},
    }
)


def seeds() -> list[bytes]:
    return [b"\0" + text.encode(encoding) for text in _LOGS for encoding in ("utf-8", "cp1252")]


def check(data: bytes) -> None:
    options = FileOptions(**_OPTIONS[data[0] % len(_OPTIONS) if data else 0])
    with tempfile.TemporaryDirectory() as folder, suppress(FddError):
        (path := Path(folder, "log.csv")).write_bytes(data[1:])
        log = read_event_log(path, options, "Europe/Berlin")
        subjects = Subjects(_PLANT, _PLANT.subsystems, log, ["Hyd_Oil_Temp"])
        for entry in log.entries:
            assert len(entry.cells) == len(log.titles)
            subjects.of(entry)
