"""Accidents and files that are no exports. Each is read, or refused with its cause."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from fdd_core.errors import FddError
from fdd_core.historians.files import content, spool
from tests.support.exports import START, opened, stamp, timed, values_in

GOOD = timed("time,A", "1", "2", "3")


def workbook(*strays):
    book = openpyxl.Workbook()
    for row in [("time", "A"), *((START.replace(minute=n), n + 0.5) for n in range(3))]:
        book.active.append(row)
    for row, column in strays:
        book.active.cell(row, column, 7)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    "stray", [(1_048_576, 16_384), (1_048_576, 1), (1, 16_384), (3, 16_384), (900, 2), (3, 5)]
)
def test_a_stray_cell_in_a_workbook(tmp_path, stray):
    assert values_in(tmp_path, workbook(stray)) == {"A": [0.5, 1.5, 2.5]}


def test_a_table_of_nearly_the_most_columns(tmp_path):
    titles = [f"T{n}" for n in range(19_990)]
    text = timed(",".join(["time", *titles]), *[",".join(map(str, range(19_990)))] * 3)
    assert values_in(tmp_path, text, tags=titles[-1:]) == {"T19989": [19_989] * 3}


def test_blank_lines_and_cells_of_several_lines(tmp_path):
    text = timed("time,A,Note", '1,"two\nlines"', "2,") + "\n" * 3_000_000 + f"{stamp(2)},3,\n"
    assert values_in(tmp_path, text, tags=["A"]) == {"A": [1, 2, 3]}


REFUSED = {
    "a quotation mark is never closed": lambda: GOOD + f'{stamp(3)},"4\n{stamp(4)},5\n',
    "line 5: there are more cells": lambda: GOOD + f"{stamp(3)},4,5\n",
    "line 5: this row has values but no time": lambda: GOOD + f",4\n{stamp(4)},5\n",
    "line 5: '2024-03-14 25:00' is not a time": lambda: GOOD + "2024-03-14 25:00,4\n",
    "a line longer than the limit of 10 MB": lambda: "a" * (content.LONGEST_LINE + 1),
    "only a few of the header's 5,001 cells": lambda: timed("time" + ",A" * 5000, *["1"] * 5000),
    "is not text": lambda: bytes(range(1, 256)) * 20,
    "XML, HTML or JSON": lambda: '{"time": "2024-01-01",\n"A": 1}',
    "Cannot read": lambda: gzip.compress(GOOD.encode())[:-12],
    "no xlsx workbook": lambda: zipped({"data.csv": GOOD}),
    "100 times its size": lambda: zipped({"[Content_Types].xml": "", "sheet1.xml": "<row/>" * 1_000_000}),
    "not a sound xlsx": lambda: workbook()[:-30],
    "not a sound Parquet": lambda: b"PAR1" + bytes(30),
    "no rows of data": lambda: "time,Flow 1\n",
    "line 3: there are more cells": lambda: "Time,A\n55\n" + timed("", *["1,2"] * 3).lstrip(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause(tmp_path, cause):
    with pytest.raises(FddError, match=cause):
        values_in(tmp_path, REFUSED[cause]())


def test_a_full_temporary_folder(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(spool, "_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(FddError, match=r"No space left.*TMPDIR"):
        opened(tmp_path, GOOD)
