"""Exports as text. The first byte chooses the source's options, and the rest is the file."""

import logging
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.historians.files import read_files
from fdd_core.historians.files.options import FileOptions

WORDS = [
    *['"', ",", ";", "\t", "\n", "\r", " ", "#", "\0", "-", ".", ":", "1,234", "1e999", "nan", "9" * 25],
    *["Quality", "Unit", "Tag", "Value", "time", "Status", "Good", "Bad", "192", "kW", "{ok}", "On", "_time"],
    *["9999-12-31 23:59", "0001-01-01", "(UTC+1)", "\u0663\u00b2\uff11\u0130", "," * 3000, "\n" * 3000],
]
_OPTIONS: list[dict[str, Any]] = [
    *[{}] * 8,
    *({"decimal": mark} for mark in ",."),
    *({"header": line} for line in (0, 2)),
    {"interval": "1s"},
    {"date_order": "dmy"},
    {"layout": "wide"},
    {"separator": "space"},
    {"tag": "Tag"},
    {"tag": "Tag", "value": "Value"},
    {"quality": "Quality"},
    {"time": ["Date", "Time"]},
    {"encoding": "cp1252"},
    {"encoding": "utf-16"},
    {"columns": ["time", "A"]},
    {"states": {"x": 1}},
]
_TABLES = {
    "time,A,B\n": "2024-03-{day}T0{hour}:00:00Z,{hour}.5,Bad\n",
    "Plant 1\n\nDate;Time;Fluß;A.Quality\n;;m³/h;\n": "{day}.03.2024;0{hour}:00;1,{hour};Good\n",
    "Tag\tTime (UTC-05:00)\tValue\tUnit\tQuality\n": "A\t3/{day}/24 {hour}:00 AM\t1\tkW\t192\n"
    "B\t3/{day}/24 {hour}:00 AM\t2\tW\t0\n",
    "Time A,A,Time B,B\n": "2024-03-{day} 0{hour}:00,1 kW {{ok}},2024-03-{day} 0{hour}:01,On\n",
    "#datatype,string,long,dateTime:RFC3339,double,string\n,result,table,_time,_value,_field\n": (
        ",,0,2024-03-{day}T0{hour}:00:00Z,1,A\n"
    ),
}


def seeds() -> list[bytes]:
    texts = [
        head + "".join(row.format(day=day, hour=hour) for day in (13, 14) for hour in range(1, 7))
        for head, row in _TABLES.items()
    ]
    return [
        *(b"\0" + text.encode() for text in texts),
        *(b"\1" + texts[1].encode(c) for c in ("cp1252", "utf-16")),
    ]


def check(data: bytes) -> None:
    choice = data[0] if data else 0
    read(data[1:], _OPTIONS[choice % len(_OPTIONS)], {"A": "W"} if choice % 2 else {})


def read(content: bytes, options: dict[str, Any], tags: dict[str, str | None]) -> None:
    """All that a command may ask of a source."""
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as folder, suppress(FddError):
            Path(folder, "export.csv").write_bytes(content)
            source = read_files(["export.csv"], Path(folder), FileOptions(**options), "Europe/Berlin", tags)
            with closing(source):
                source.describe()
                extents = source.extent(source.tags())
                for tag, samples in source.read(list(extents), -clock.FOREVER, clock.FOREVER).items():
                    assert (samples.times.min(), samples.times.max()) == extents[tag]
                    assert not np.isinf(samples.values).any()
    finally:
        logging.disable(logging.NOTSET)
