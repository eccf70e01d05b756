"""Reading exports: how time and memory grow with the rows, and the time beside pyarrow's CSV reader.

Each file is opened as a source and all its samples are read back, a window at a time. Growth is that of a
whole process, imports included. The comparison with pyarrow is of opening alone, in CPU time on one thread.
Give other millions of cells for the smaller files as an argument.
"""

import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv

from benchmarks.support.timing import microseconds, python, row, table
from fdd_core import clock
from fdd_core.historians.files import read_files
from fdd_core.historians.files.options import FileOptions

ROWS_AT_ONCE = 20_000
CELLS_IN_A_WINDOW = 300_000


def wide(frame: pd.DataFrame, **options: object) -> str:
    return frame.to_csv(**options)


def long(frame: pd.DataFrame, **options: object) -> str:
    return frame.rename_axis(columns="tag").stack().rename("value").to_csv(**options)


def untidy(frame: pd.DataFrame, **options: object) -> str:
    spoilt = frame.mask(frame > 53)
    return spoilt.to_csv(sep=";", decimal=",", na_rep="Bad", date_format="%d.%m.%Y %H:%M:%S", **options)


LAYOUTS: dict[str, tuple[Callable[..., str], int, str]] = {
    "Wide, 200 tags": (wide, 200, ","),
    "Wide, 4 tags": (wide, 4, ","),
    "Long, 50 tags": (long, 50, ","),
    "Wide, 20 tags, with `31.01.2024`, `1,5` and `Bad`": (untidy, 20, ";"),
}


def write(path: Path, layout: Callable[..., str], tags: int, rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for first in range(0, rows, ROWS_AT_ONCE):
            minutes = np.arange(first, min(first + ROWS_AT_ONCE, rows))
            times = pd.Index(np.datetime64("2010-01-01T00:00:00") + 60 * minutes, name="time")
            values = (50 + rng.standard_normal((len(times), tags))).round(4)
            file.write(layout(pd.DataFrame(values, times, [f"TT{n}" for n in range(tags)]), header=not first))


def read_all(path: str) -> None:
    with closing(read_files([path], Path(), FileOptions(), "UTC")) as source:
        first, last = source.extent(tags := source.tags())[tags[0]]
        window = CELLS_IN_A_WINDOW // len(tags) * clock.MINUTE
        for start in range(first, last + 1, window):
            source.read(tags, start, start + window)


def main(folder: Path, cells: int) -> None:
    table("File", "Size", "Time", "Memory", "Ten times the rows: time", "Memory", "Time beside pyarrow's")
    for name, (layout, tags, separator) in LAYOUTS.items():
        costs = []
        for factor in (1, 10):
            write(path := folder / "export.csv", layout, tags, factor * cells // tags)
            costs.append(
                python("-c", f"from benchmarks.export_speed import read_all; read_all({str(path)!r})")
            )
        small, large = costs
        options = csv.ReadOptions(use_threads=False), csv.ParseOptions(delimiter=separator)
        ours = microseconds(
            lambda path=path: read_files([str(path)], Path(), FileOptions(), "UTC").close(), 1
        )
        theirs = microseconds(lambda path=path, options=options: csv.read_csv(path, *options), 1)
        row(
            name,
            f"{path.stat().st_size / 1e7:.0f} MB",
            f"{small.cpu_seconds:.1f} s",
            f"{small.megabytes:.0f} MB",
            f"{large.cpu_seconds / small.cpu_seconds:.1f}",
            f"{large.megabytes / small.megabytes:.2f}",
            f"{ours / theirs:.1f}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(1e6 * float(sys.argv[1])) if sys.argv[1:] else 500_000)
