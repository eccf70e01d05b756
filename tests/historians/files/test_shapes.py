"""Which series a table holds, whatever its columns are called."""

import numpy as np
import pytest

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from tests.support.exports import opened, samples_in, stamp, timed, values_in

STEPS = range(12)
A, B = [20.5 + n for n in STEPS], [50.25 + n for n in STEPS]
BOTH = {"A": A, "B": B}


def long(header, row, order="time", late=0.0):
    """Two series. B is logged `late` minutes after A."""
    rows = [(n + late * (tag == "B"), tag, BOTH[tag][n]) for n in STEPS for tag in "AB"]
    rows = {"time": rows, "tag": sorted(rows, key=lambda each: each[1]), "newest": rows[::-1]}.get(
        order, [rows[n] for n in np.random.default_rng(0).permutation(len(rows))]
    )
    return "\n".join([header, *(row.format(t=stamp(minute), k=tag, v=value) for minute, tag, value in rows)])


@pytest.mark.parametrize(
    ("order", "late"), [("time", 0), ("tag", 0), ("newest", 0), ("shuffled", 0), ("time", 0.5), ("tag", 0.5)]
)
def test_a_long_table_shows_by_its_shape(tmp_path, order, late):
    assert values_in(tmp_path, long("wann,wo,wieviel", "{t},{k},{v}", order, late)) == BOTH


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("Date / Time,Name Path Reference,Object Name,Object Value", "{t},NAE:{k}.PV,{k},{v} deg F", "A B"),
        ("DateTime,TagName,Value,vValue,Quality,QualityDetail", "{t},{k},{v},{v},0,192", "A B"),
        ("id,ts,sensor_id,temperature", "1,{t},{k},{v}", "A B"),
        ("time,site,tag,value", "{t},{k},T,{v}", "A.T B.T"),
        ("time,turbine,power,wind", "{t},{k},{v},3.5", "A.power B.power"),
        ("time,Unit,power", "{t},{k},{v}", "A B"),
        ("name,tags,time,value", 'air,"room={k},site=x",{t},{v}', "A B"),
        ("", "{k},{t},{v},Good", "A B"),
        ("t_stamp,tagpath,intvalue,floatvalue,dataintegrity", "{t},{k},,{v},192", "A B"),
    ],
)
def test_series_are_named_by_what_sets_them_apart(tmp_path, header, row, names):
    assert list(values_in(tmp_path, long(header, row), tags=names.split()).values()) == [A, B]


def test_series_that_are_numbered(tmp_path):
    text = long("time,{},reading", "{t},{k},{v}").replace(",A,", ",007,").replace(",B,", ",12,")
    assert values_in(tmp_path, text.format("channel")) == {"007": A, "12": B}
    with pytest.raises(NeedsOption, match="'tag: kiln'"):
        values_in(tmp_path, text.format("kiln"))
    assert values_in(tmp_path, text.format("kiln"), tag="kiln") == {"007": A, "12": B}


def test_series_that_nothing_tells_apart_are_refused(tmp_path):
    with pytest.raises(NeedsOption, match="most timestamps repeat"):
        values_in(tmp_path, long("time,value", "{t},{v}", "tag"))
    assert len(values_in(tmp_path, long("time,value", "{t},{v}", "tag"), layout="wide")["value"]) == 24


def test_the_column_of_a_long_table_is_no_tag(tmp_path):
    with pytest.raises(FddError, match=r"'level' stands for 2 different series.*'A', 'B'"):
        values_in(tmp_path, long("time,tank,level", "{t},{k},{v}"), tags=["level"])


@pytest.mark.parametrize("labels", ["aaaabbbbaaaa", "aaaaaabbbbbb", "abbababbaaba", "aaaaaaaaaaaa"])
def test_a_column_that_names_the_recipe_leaves_a_table_wide(tmp_path, labels):
    text = timed("time,Recipe,A", *(f"{label},{value}" for label, value in zip(labels, A, strict=True)))
    assert values_in(tmp_path, text, tags=["A"]) == {"A": A}


@pytest.mark.parametrize(("form", "step"), [("%a", 1440), ("%H:%M", 30)])
def test_a_column_that_repeats_part_of_the_time_leaves_a_table_wide(tmp_path, form, step):
    text = timed("time,When,A", *(f"{stamp(n * step, form)},{n % 5}" for n in range(150)), step=step)
    assert len(values_in(tmp_path, text, tags=["A"])["A"]) == 150


def test_a_second_series_is_found_far_down_a_long_file(tmp_path):
    seconds = np.random.default_rng(0).integers(1, 60, (2, 30_000)).cumsum(axis=1)
    times = np.datetime64("2024-01-01T00:00:00") + seconds
    rows = (f"{time},{label},1.5\n" for label, each in zip("AB", times, strict=True) for time in each)
    with opened(tmp_path, "wann,wo,wieviel\n" + "".join(rows)) as source:
        assert source.tags() == ["A", "B"]


def test_a_table_of_one_series_answers_to_its_label_and_to_its_column(tmp_path):
    text = timed("time,entity_id,state", *(f"sensor.a,{value}" for value in A))
    assert values_in(tmp_path, text) == {"sensor.a": A}
    assert values_in(tmp_path, text, tags=["state"]) == {"state": A}


def test_a_wide_table_that_names_its_device_keeps_its_columns(tmp_path):
    text = timed("time,Device,Value,Battery", "L1,1.5,3.6", "L1,2.5,3.5")
    assert values_in(tmp_path, text, tags=["Value", "Battery"]) == {
        "Value": [1.5, 2.5],
        "Battery": [3.6, 3.5],
    }


def test_times_amid_the_values_that_are_not_used_are_mentioned(tmp_path, caplog):
    values_in(tmp_path, timed("time,A,B,later,C", f"1,2,{stamp(7)},3", f"4,5,{stamp(9)},6"))
    assert "the times in 'later' are not used" in caplog.text


def test_a_series_has_one_name_in_all_files(tmp_path):
    later = f"time,tank,level\n{stamp(20)},A,1.5\n"
    found = values_in(tmp_path, {"1.csv": long("time,tank,level", "{t},{k},{v}"), "2.csv": later})
    assert found == {"A": [*A, 1.5], "B": B}


def point(values, first=0, title="Value"):
    return f"Timestamp,{title}\n" + "".join(f"{stamp(first + n)},{each}\n" for n, each in enumerate(values))


@pytest.mark.parametrize("name", ["{k}_2024-0{m}.csv", "{k}/part{m}.csv", "month{m}/{k}.csv"])
def test_a_file_for_each_point_and_month(tmp_path, name):
    files = {
        name.format(k=tag, m=month + 1): point(values[6 * month :][:6], 6 * month)
        for tag, values in BOTH.items()
        for month in (0, 1)
    }
    assert values_in(tmp_path, files) == BOTH


def test_consecutive_files_are_one_series_even_where_they_overlap(tmp_path):
    files = {"early.csv": point(A[:9]), "late.csv": point(A[3:], 3)}
    assert sorted(set(values_in(tmp_path, files)["Value"])) == A
    assert values_in(tmp_path, files, files="apart") == {"early": A[:9], "late": A[3:]}
    assert values_in(tmp_path, files, tags=["late"]) == {"late": A[3:]}


def test_loggers_with_the_same_columns_are_kept_apart(tmp_path):
    files = {f"{tag}.csv": point([f"{each},{each}" for each in BOTH[tag]], title="T,RH") for tag in BOTH}
    assert values_in(tmp_path, files) == {"A.T": A, "B.T": B, "A.RH": A, "B.RH": B}
    with pytest.raises(FddError, match="'files: joined'"):
        values_in(tmp_path, files, tags=["T"])
    assert len(values_in(tmp_path, files, files="joined")["T"]) == 24


def test_points_that_are_logged_at_other_moments_are_kept_apart(tmp_path):
    assert values_in(tmp_path, {"A.csv": point(A), "B.csv": point(B, 0.5)}) == BOTH


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("A,,,B,\nTimestamp,Value,,Timestamp,Value", "{t},{a},,{u},{b}"),
        ("A,,B,\nNumber of Values:,12,Number of Values:,12", "{t},{a},{u},{b}"),
        ("Time,A,Status,Time,B,Status", "{t},{a},Good,{u},{b},Good"),
    ],
)
def test_a_time_column_for_each_tag(tmp_path, header, row):
    rows = [row.format(t=stamp(n), u=stamp(2 * n), a=A[n], b=B[n]) for n in STEPS]
    found = samples_in(tmp_path, "\n".join([header, *rows]))
    assert found == {"A": [(stamp(n), A[n]) for n in STEPS], "B": [(stamp(2 * n), B[n]) for n in STEPS]}


def test_doubled_titles(tmp_path):
    text = timed("time,A,Spare,Spare,A", "1,2,3,1", "4,5,6,4")
    assert values_in(tmp_path, text) == {"A": [1, 4], "Spare (column 3)": [2, 5], "Spare (column 4)": [3, 6]}
    with pytest.raises(FddError, match=r"two columns named 'Spare'. Use 'Spare \(column 3\)'"):
        values_in(tmp_path, text, tags=["Spare"])
    text = timed(",Pump 1,,Pump 2,\nTime,P,T,P,T", "1,2,3,4", "5,6,7,8")
    assert values_in(tmp_path, text)["Pump 2.T"] == [4, 8]


def test_any_row_of_the_header_may_name_a_column(tmp_path):
    text = timed("Time,CH1,CH2\nS/N,7001,7002\nPlace,Shelf A,Shelf B", "1,2", "3,4")
    assert values_in(tmp_path, text, tags=["CH1", "Shelf B", "7001"]) == {
        "CH1": [1, 3],
        "Shelf B": [2, 4],
        "7001": [1, 3],
    }


def test_a_second_table_with_other_columns_is_refused(tmp_path):
    first = timed("time,A,B", "1,2", "3,4")
    assert values_in(tmp_path, first + f"time,A,B\n{stamp(5)},5,6\n")["A"] == [1, 3, 5]
    with pytest.raises(FddError, match="line 4: another table"):
        values_in(tmp_path, first + f"time,B,A\n{stamp(5)},6,5\n")


def test_names_in_another_unicode_form_are_one_tag(tmp_path):
    text = timed("time,tag,value", "Füll 1,1", "Fu\u0308ll 1,2", "Füll\xa01,3")
    assert values_in(tmp_path, text, tags=["Fu\u0308ll\xa01"]) == {"Fu\u0308ll\xa01": [1, 2, 3]}


def test_the_account_says_how_it_was_read_and_what_was_left_out(tmp_path):
    rows = ["1,5;Good", "2,5;Bad", "Tag not found;Good", "-9999;Good", ";Good", "3;Good"]
    text = "".join(f"A;{stamp(n, '%d.%m.%Y %H:%M')};{row}\n" for n, row in enumerate(rows))
    with opened(tmp_path, f"Tag;Time (UTC+01:00);Value;Status\n{text}End of report\n") as source:
        assert source.describe().splitlines() == [
            "data.csv: separated by semicolons; header on line 1; time in 'Time (UTC+01:00)' (day first, "
            "UTC+01:00, as the header says); tags in 'Tag', values in 'Value', quality in 'Status'; "
            "decimal commas; 1 row without a time left out.",
            "6 samples of 1 tag, from 2024-03-13T23:00:00Z to 2024-03-13T23:05:00Z.",
            "Left out as bad: 1 flagged by their quality; 1 with words like 'Tag not found' in place of a "
            "number; 1 with an empty value; 1 with NaN or a number that stands for it",
        ]
