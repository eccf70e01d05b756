"""Qualities, units, states and encodings."""

import pytest

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from tests.support.exports import opened, stamp, timed, values_in


@pytest.mark.parametrize(
    ("titles", "good", "bad"),
    [
        ("Status", "{ok}", "{fault,stale}"),
        ("Status", "{unackedAlarm}|{ok}", "{down}"),
        ("Status", "192", "24"),
        ("Reliability", "Reliable", "Open"),
        ("Data Quality", "Good_LocalOverride", "Uncertain"),
        ("Status", "Hyvä|Hyva\u0308", "Fault"),
        ("Güte", "Gut", "Schlecht"),
        ("Questionable", "0", "1"),
        ("IsValid", "True", "False"),
    ],
)
def test_a_quality_in_a_long_table_or_beside_each_tag(tmp_path, titles, good, bad):
    first, last = good.split("|")[0], good.split("|")[-1]
    text = timed(f"time,tag,value,{titles}", f"A,1,{first}", f'A,2,"{bad}"', f"A,3,{last}")
    assert values_in(tmp_path, text) == {"A": [1, None, 3]}
    text = timed(
        f"time,A,{titles},B,{titles}", f"1,{first},4,{last}", f'2,"{bad}",5,{last}', f"3,{last},6,{last}"
    )
    assert values_in(tmp_path, text, tags=["A", "B"]) == {"A": [1, None, 3], "B": [4, 5, 6]}


def test_a_quality_that_names_its_tag(tmp_path):
    text = timed("time,A,B,A_Quality,B (Status)", "1,2,192,Bad", "3,4,0,Good")
    assert values_in(tmp_path, text, tags=["A", "B"]) == {"A": [1, None], "B": [None, 4]}
    rows = [(0, "A", 1), (0, "A.Quality", 192), (1, "A", 2), (1, "A.Quality", 0), (1, "B", 3)]
    text = "time,tag,value\n" + "".join(f"{stamp(n)},{tag},{value}\n" for n, tag, value in rows)
    assert values_in(tmp_path, text) == {"A": [1, None], "B": [3]}


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Status", "0 1 2"),
        ("Status", "Running Stopped Fault"),
        ("Quality", "0.97 192 0.99"),
        ("Air Quality", "Good Poor Good"),
    ],
)
def test_a_tag_that_is_named_like_a_quality_is_none(tmp_path, title, cells):
    text = timed(f"time,A,{title}", *(f"{n},{cell}" for n, cell in enumerate(cells.split())))
    assert values_in(tmp_path, text, tags=["A"]) == {"A": [0, 1, 2]}


def test_codes_that_may_be_a_quality_are_mentioned(tmp_path, caplog):
    text = timed("time,tag,value,Status", "A,1,0", "A,2,8", "A,3,0")
    assert values_in(tmp_path, text) == {"A": [1, 2, 3]}
    assert "'quality: Status' and 'good: [0]'" in caplog.text
    assert values_in(tmp_path, text, quality="Status", good=[0]) == {"A": [1, None, 3]}
    text = timed("time,tag,value,Status", "A,1,", "A,2,E", "A,3,")
    assert values_in(tmp_path, text) == {"A": [1, 2, 3]}
    assert "an empty cell means good, give the source 'quality: Status'." in caplog.text
    assert values_in(tmp_path, text, quality="Status") == {"A": [1, None, 3]}


@pytest.mark.parametrize(
    ("cells", "unit", "expected"),
    [
        ("950 W|1.10 kW|0", "W", [950, 1100, 0]),
        ("950 Wh|1.2 kWh|1.5 MWh", "kWh", [0.95, 1.2, 1500]),
        ("950 mV|1.2 V|1.3 V", None, [0.95, 1.2, 1.3]),
        ("68 °F|212 deg F|20 °C", "degC", [20, 100, 20]),
        ("30 psi|31 psi|32 psi", "psig", [30, 31, 32]),
        ("1.5 m³/h|2 m3/h|3 ppm", None, [1.5, 2, None]),
        ("21.5|22 ?|22.5 E|23|24", None, [21.5, None, None, 23, 24]),
        ("21.5 °C {ok}|0.0 °C {down}|22 °C {ok}", None, [21.5, None, 22]),
    ],
)
def test_units_in_cells(tmp_path, cells, unit, expected):
    found = values_in(tmp_path, timed("time,A", *cells.split("|")), tags={"A": unit})
    assert found == {"A": expected}


def test_a_column_of_units_is_converted_too(tmp_path):
    text = timed("time,A,Unit,B,Unit", "950,W,1,pcs", "1.2,kW,2,pcs")
    assert values_in(tmp_path, text, tags={"A": "W", "B": "1"}) == {"A": [950, 1200], "B": [1, 2]}


@pytest.mark.parametrize(
    ("cells", "unit"), [("68 °F|20 °C", None), ("950|1.2 K", None), ("1 bar|2 bar", "degC")]
)
def test_units_that_cannot_be_converted_are_refused(tmp_path, cells, unit):
    with pytest.raises(NeedsOption, match="'unit'"):
        values_in(tmp_path, timed("time,A", *cells.split("|")), tags={"A": unit})


def test_unknown_states_are_named_only_to_a_plant_that_uses_them(tmp_path):
    text = timed("time,A,Pump,Dead", "1,Pyörii,Comm Fail", "2,Seis,I/O Timeout")
    assert values_in(tmp_path, text) == {"A": [1, 2], "Dead": [None, None]}
    with pytest.raises(NeedsOption, match=r"'Pyörii', 'Seis'.*'states: "):
        values_in(tmp_path, text, tags=["Pump"])
    assert values_in(tmp_path, text, tags=["Pump"], states={"pyörii": 1, "seis": 0}) == {"Pump": [1, 0]}


def test_a_file_in_which_a_thermocouple_is_open_throughout(tmp_path):
    files = {"1.csv": f"time,T\n{stamp(0)},21.5\n", "2.csv": f"time,T\n{stamp(1)},Open\n"}
    assert values_in(tmp_path, files) == {"T": [21.5, None]}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Füllstand °C"),
        ("cp1252", "Température chaudière m³/h"),
        ("cp1250", "Przepływ ciśnienie"),
        ("cp1250", "Čerpadlo přívod"),
        ("cp1251", "Температура подачи"),
        ("cp1253", "Θερμοκρασία"),
        ("cp1254", "Sıcaklık çıkış"),  # noqa: RUF001
        ("cp932", "ポンプ温度"),
        ("gbk", "出口温度压力"),
        ("cp950", "出口溫度壓力"),
        ("cp949", "출구 온도"),
    ],
)
def test_code_pages(tmp_path, encoding, name):
    data = timed(f"time,{name}", "1.5").encode(encoding)
    assert values_in(tmp_path, data, tags=[name]) == {name: [1.5]}
    try:
        found = values_in(tmp_path, data)
    except NeedsOption as doubt:
        assert encoding != "cp1252"
        found = values_in(tmp_path, data, encoding=doubt.choices[0])
    assert found == {name: [1.5]}


def test_a_doubtful_code_page_matters_only_to_a_tag_in_use(tmp_path):
    data = timed("time,A,温度", "1,2").encode("gbk")
    assert values_in(tmp_path, data, tags=["A"]) == {"A": [1]}
    with pytest.raises(FddError, match=r"no tag '压力'.*taken for gb18030.*'encoding: "):
        values_in(tmp_path, data, tags=["压力"])


def test_a_spoilt_byte_does_not_make_a_code_page_of_utf8(tmp_path):
    data = timed("time,Füllhöhe Süd °C", "1", "@", "3").encode().replace(b"@", b"\xff")
    with opened(tmp_path, data) as source:
        assert source.tags() == ["Füllhöhe Süd °C"]
