"""Logs of failures and work orders, as people save them."""

from datetime import datetime

import openpyxl
import pytest

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.historians.files import event_log
from fdd_core.historians.files.event_log import read_event_log
from fdd_core.historians.files.options import FileOptions

EXPECTED = [("2024-03-03T23:00:00Z", True, "Lüfter"), ("2024-04-20T04:30:00Z", False, "Lager")]


def read(tmp_path, content, **options):
    if content is not None:
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_event_log(tmp_path / "log", FileOptions(**options), "Europe/Berlin")


def entries(log):
    return [(clock.format_time(each.time), each.is_day, each.cells[-1]) for each in log.entries]


@pytest.mark.parametrize(
    "content",
    [
        "date,text\n2024-03-04,Lüfter\n2024-04-20 06:30,Lager\n",
        "Datum;Text\r\n20.04.2024 06:30;Lager\r\n04.03.2024;Lüfter\r\n".encode("cp1252"),
        "When\tWhat\n3/4/2024\tLüfter\n4/20/2024 6:30 AM\tLager\n".encode("utf-16"),
        "Work orders\n\nNo,Date,Time,Text\n7,04/03/2024,,Lüfter\n8,20/04/2024,06:30,Lager\n\nTotal,,,\n",
        "Closed,Reported,Text\n2024-05-01,2024-03-04,Lüfter\n2024-05-02,2024-04-20 06:30,Lager\n",
        "Created,Failure date,Text\n2024-05-01,2024-03-04,Lüfter\n2024-05-02,2024-04-20 06:30,Lager\n",
        'No,Date,Long,Text\n1,4 Mar 2024,"two,\nlines",Lüfter\n2,,x,Planned\n3,20 Apr 2024 06:30,y,Lager\n',
        "Date,Text\n45355,Lüfter\n45402.2708333,Lager\n",
        "2024-03-04,Lüfter\n2024-04-20 06:30,Lager\n",
    ],
)
def test_any_spelling_gives_the_same_entries(tmp_path, content):
    assert entries(read(tmp_path, content)) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    rows = [[4711, datetime(2024, 3, 4), "Lüfter"], [4712, datetime(2024, 4, 20, 6, 30), "Lager"]]
    for row in (["Maintenance"], [], ["Order", "Date", "Text"], *rows):
        book.active.append(row)
    book.save(tmp_path / "log")
    log = read(tmp_path, None)
    assert (entries(log), log.titles, log.entries[0].cells[0]) == (EXPECTED, ("Order", "Text"), "4711")


def test_rows_without_a_date_are_counted(tmp_path):
    log = read(
        tmp_path, "Date,Text\n2024-03-04,a\n,planned\n2024-03-05,b\n2024-03-06,c\nopen,d\n2024-03-07,e\n"
    )
    assert len(log.entries) == 4
    assert "2 rows without a date left out" in log.reading


def test_the_order_of_the_rows_does_not_settle_day_and_month(tmp_path):
    content = "Date,Text\n02/03/2024,a\n01/04/2024,b\n03/04/2024,c\n"
    with pytest.raises(FddError, match="--option date_order=dmy"):
        read(tmp_path, content)
    assert entries(read(tmp_path, content, date_order="mdy"))[0] == ("2024-01-03T23:00:00Z", True, "b")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("Date,Text\n", "no rows of data"),
        ("No,Text\n1,a\n2,b\n", "no column of dates"),
        ("time,Text\n1,a\n2,b\n", "holds numbers, and no dates"),
        ("Date,Text\n2024-03-04,a\n2024-13-45,b\n2024-03-05,c\n", "line 3: '2024-13-45' is not a time"),
        ("Date,Text\n" + "2024-03-04,a\n" * 11, "limit of 10 entries"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(event_log, "MOST_ENTRIES", 10)
    with pytest.raises(FddError, match=message):
        read(tmp_path, content)
