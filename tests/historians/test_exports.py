"""One small table, saved in the ways that people and programs save it."""

import gzip
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from tests.support.historians import contents, source_at
from tests.support.machine import reference

TIMES = pd.date_range("2024-01-12 23:58", periods=4, freq="min", name="time")
FRAME = pd.DataFrame({"TT1": [1040.5, 0.1 + 0.2, -3.25, 7.0], "Füll": [1.0, 2.0, 3.0, 4.0]}, TIMES)
EXPECTED = {tag: list(zip(TIMES.map(str), FRAME[tag], strict=True)) for tag in FRAME}
LONG = FRAME.reset_index().melt("time", var_name="tag")
SPELLINGS = [
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M:%S %p",
    "%d.%m.%Y %H:%M:%S,000",
    "%d-%b-%y %H:%M:%S",
    "%Y/%m/%d %H.%M.%S",
]
SPELLINGS += [
    "%A, %B %d, %Y %H:%M",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M%S",
    "%Y年%m月%d日 %H:%M",
    "%Y-%m-%dT%H:%M:%S+0000",
]


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return contents(folder / name, **options)


@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    spelling=st.sampled_from(SPELLINGS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Boiler 1\n\n", "Exported,2024-05-01\n# remark\n"]),
    footer=st.sampled_from(["", "\n\n", "Total\n"]),
    long=st.booleans(),
)
def test_any_dialect_gives_the_same(
    tmp_path, separator, decimal, spelling, encoding, ending, title, footer, long
):
    table = LONG if long else FRAME.reset_index()
    text = title + table.to_csv(sep=separator, decimal=decimal, date_format=spelling, index=False) + footer
    assert read(tmp_path, text.replace("\n", ending).encode(encoding)) == EXPECTED


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_a_date(tmp_path, spelling):
    assert read(tmp_path, FRAME.to_csv(date_format=spelling)) == EXPECTED


@given(
    st.lists(
        st.sampled_from(
            ["time", "A", "tag", "value", "2024-01-01", "1/2/24 3:00", "1", "1,5", "1e999", *',,;\t\n\n\n"# ']
        ),
        max_size=25,
    )
)
def test_no_text_crashes_the_reader(tmp_path, pieces):
    with suppress(FddError):
        assert isinstance(read(tmp_path, "".join(pieces)), dict)


def test_columns_aligned_with_spaces_and_remarks_amid_the_rows(tmp_path):
    text = "Date      Time   A\n2024-01-15 10:00  1\n# a remark of many words\n2024-01-15 10:01  2\n"
    assert read(tmp_path, text) == {"A": [("2024-01-15 10:00:00", 1), ("2024-01-15 10:01:00", 2)]}
    assert read(tmp_path, "tag,time,value\n#1,Mon Jan 15 10:00:00 2024,1\n") == {
        "#1": [("2024-01-15 10:00:00", 1)]
    }


def test_workbooks_parquet_and_gzip(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        pd.DataFrame({"About": ["an export"]}).to_excel(book, sheet_name="Cover", index=False)
        FRAME.round(2).to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    assert contents(tmp_path / "data.xlsx") == read(tmp_path, FRAME.round(2).to_csv())
    assert read(tmp_path, FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet()) == EXPECTED
    assert read(tmp_path, gzip.compress(LONG.to_csv(index=False).encode())) == EXPECTED


def test_times_as_numbers_in_parts_or_absent(tmp_path):
    def timed(**columns):
        return pd.concat([pd.DataFrame(columns), FRAME.reset_index(drop=True)], axis=1).to_csv(index=False)

    seconds = TIMES.as_unit("s").astype("int64")
    assert read(tmp_path, timed(stamp=seconds * 1000)) == EXPECTED
    assert read(tmp_path, timed(time=(seconds / 86400 + 25569).to_numpy().round(7))) == EXPECTED
    assert read(tmp_path, timed(Date=TIMES.date, Time=TIMES.time)) == EXPECTED
    assert read(tmp_path, timed(**{"Time (min)": range(4)}), start=TIMES[0]) == EXPECTED
    assert read(tmp_path, FRAME.to_csv(index=False), start=TIMES[0], interval="1min") == EXPECTED


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        ("time,A\n01/02/2024 00:00,1234\n", "date_order", "dmy"),
        ('time,A\n2024-02-01,"1,234"\n', "decimal", "."),
        ("time,A,温度\n2024-02-01,1234,1\n".encode("gbk"), "encoding", "gbk"),
        ("time,tag,value,quality\n2024-02-01,A,1234,0\n", "good", ["0"]),
        ("time,A\n45323,1234\n", "time_unit", "excel"),
    ],
)
def test_what_is_ambiguous_names_the_option(tmp_path, content, option, value):
    with pytest.raises(NeedsOption, match=f"'{option}"):
        read(tmp_path, content)
    assert read(tmp_path, content, **{option: value})["A"] == [("2024-02-01 00:00:00", 1234)]


def test_one_file_settles_the_dates_of_another_and_case_does_not_matter(tmp_path):
    FRAME[:2].to_csv(tmp_path / "a.csv", date_format="%d/%m/%Y %H:%M")
    FRAME[2:].rename(columns=str.upper).to_csv(tmp_path / "b.csv", date_format="%d/%m/%Y %H:%M")
    assert contents(tmp_path / "*.csv", only=["füll"]) == {"füll": EXPECTED["Füll"]}


def test_states_words_and_sentinels(tmp_path):
    text = "time,pump,T,mode\n2024-01-01,On,Open,Local\n2024-01-02,OFF,-9999,Remote\n2024-01-03,Bad,5,\n"
    found = read(tmp_path, text, states={"local": 0, "remote": 2})
    values = {tag: [value for _, value in samples] for tag, samples in found.items()}
    assert values == {"pump": [1, 0, None], "T": [None, None, 5], "mode": [0, 2]}


VENDORS = {
    "wincc": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    '"A";"01.02.2024 00:00:00";1,5;1;45323000000\n'
    '"$RT_OFF$";"01.02.2024 00:00:30";0;2;45323000347\n"A";"01.02.2024 00:01:00";2;0;45323000694\n',
    "pi": "Tag,Timestamp,Value\nA,01-Feb-24 00:00:00,1.5\nA,01-Feb-24 00:01:00,I/O Timeout\n",
    "pairs": "A Time;A ValueY;B Time;B ValueY\n"
    "01.02.2024 00:00;1,5;02.02.2024 00:00;3\n01.02.2024 00:01;Bad;;\n",
    "influxdb": "#group,false,false,false,false,true,true\n#default,_result,,,,,\n"
    ",result,table,_time,_value,_field,_measurement\n,,0,2024-02-01T00:00:00Z,1.5,A,m\n\n#default,_result,,,,,\n"
    ",result,table,_time,_value,_field,_measurement\n,,1,2024-02-01T00:01:00Z,,A,m\n",
}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors_exports(tmp_path, vendor):
    found = read(tmp_path, VENDORS[vendor])
    assert found["A"] == [("2024-02-01 00:00:00", 1.5), ("2024-02-01 00:01:00", None)]
    assert set(found) <= {"A", "B"}


@pytest.mark.parametrize(
    ("name", "options", "tag", "count", "first"),
    [
        ("exports/pi.csv", {"columns": ["time", "T"]}, "T", None, ("2013-06-06 00:04:00", 43.25)),
        ("exports/wastewater.txt", {}, "TSS_line3", 8640, ("2013-01-01 00:05:00", 168.4570313)),
        ("labvolt/test_set.csv", {}, "output", 3590, ("1970-01-01 00:00:00", 2.3051909593620117)),
        ("loops/2111FIC10201.txt", {}, "2111FIC10201.SV", 751, ("2024-10-17 21:55:00", 48.0000153)),
        ("nrel/serf_west_15min.csv", {}, "ac_volts__778", 480, ("2022-01-02 00:01:00", 118.3)),
        (
            "nrel/midc_raw_20181018.txt",
            {"time": ["Year", "DOY", "MST"], "time_format": "%Y %j %H%M"},
            "Temp CHP1 [deg C]",
            1440,
            ("2018-10-18 00:00:00", None),
        ),
        ("promice/test_raw1.txt", {}, "Temperature_Avg", 4464, ("2016-08-01 00:00:00", 4.218613)),
        (
            "pronto/0912Testday4.csv",
            {"date_order": "mdy"},
            "Air In1 FT305/OUT.CV",
            14401,
            ("2017-09-12 10:00:00", 99.7911377),
        ),
        ("purpleair/failure.csv", {}, "pm25_B", None, ("2019-06-01 07:00:00", 19.4)),
        ("skab/anomaly-free/anomaly-free.csv", {}, "Current", None, ("2020-02-08 13:30:47", 2.16975)),
        ("tclab/two_heaters_3s.txt", {}, "Temperature 1", 201, ("1970-01-01 00:00:00", 18.77)),
    ],
)
def test_public_tables_are_read_as_they_are(name, options, tag, count, first):
    samples = contents(reference(f"data/{name}"), only=[tag], **options)[tag]
    assert samples[0] == first
    assert count in (None, len(dict(samples)))


def test_the_three_formats_of_the_mast_give_the_same():
    names = ["mast.csv", "mast-campbell.csv", "mast-windographer.txt"]
    plain = contents(reference(f"data/exports/{names[0]}"), date_order="dmy")
    assert np.shape(list(plain.values()))[:2] == (29, 188)
    for name in names[1:]:
        assert contents(reference(f"data/exports/{name}"), only=list(plain), date_order="dmy") == plain
    with source_at(reference(f"data/exports/{names[2]}"), date_order="dmy") as source:
        assert "tabs; header on line 13; time in 'Date/Time' (day first" in source.describe()
