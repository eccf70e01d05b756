"""Date orders, zones and languages."""

import pandas as pd
import pytest

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from tests.support.exports import times_in


def table(*stamps, header="time,A"):
    return "".join([f"{header}\n", *(f'"{each}",1\n' for each in stamps)])


@pytest.mark.parametrize(
    "text",
    [
        "14. Mrz 2024 15:04",
        "Donnerstag, 14. März 2024 15:04 Uhr",
        "jeudi 14 mars 2024 15h04",
        "14 de marzo de 2024 3:04 p. m.",
        "14 марта 2024 г. 15:04",  # noqa: RUF001
        "2024. 3. 14. 오후 3:04:00",
        "2024年3月14日 午後3時04分00秒",
        "2024/3/14 下午 03:04:00",
        "03/14/24 03:04:00 em",
        "15:04:00 14/03/2024",
        "2024-03-14 16:04:00 MEZ",
        "2024-03-14 11:04:00 AM EDT",
        "2024-03-14T10:04:00-05:00 Chicago",
        "2024-03-14T16:04:00+01:00[Europe/Berlin]",
        "Thu Mar 14 2024 16:04:00 GMT+0100 (Central European Standard Time)",
        "Mar 14, 2024 @ 15:04:00.000",
    ],
)
def test_spellings(tmp_path, text):
    assert times_in(tmp_path, table(text)) == ["2024-03-14 15:04:00"]


def test_a_month_is_read_in_the_language_of_the_others(tmp_path):
    assert times_in(tmp_path, table("30 listopada 2024", "1 grudnia 2024"))[0] == "2024-11-30 00:00:00"
    assert times_in(tmp_path, table("30 listopada 2024", "1 studenoga 2024"))[0] == "2024-10-30 00:00:00"
    with pytest.raises(FddError, match="depends on its language"):
        times_in(tmp_path, table("30 listopada 2024"))


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%y.%m.%d", "%d.%m.%y", "%m.%d.%y"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_order_is_the_one_that_puts_the_rows_in_order(tmp_path, form, step):
    days = pd.to_datetime([f"2011-{month}-{day}" for month in (2, 3, 4) for day in (1, 5, 9)])
    assert times_in(tmp_path, table(*days.strftime(form)[::step])) == list(map(str, days))


def test_dates_sorted_as_text_are_not_taken_to_be_in_order(tmp_path):
    with pytest.raises(NeedsOption, match="date_order"):
        times_in(tmp_path, table("01/02/2024", "01/03/2024", "09/02/2024", "09/03/2024"))


def test_a_pattern_in_the_header_gives_the_order(tmp_path):
    assert times_in(tmp_path, table("01/02/2024", header="Date (MM/DD/YYYY),A")) == ["2024-01-02 00:00:00"]


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(tmp_path):
    with pytest.raises(FddError, match="swapped day and month"):
        times_in(tmp_path, table("2024-11-03", "2024-12-03", "13/03/2024", "14/03/2024"))


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("time,A", "10:00"),
        ("TimestampUTC,A", "12:00"),
        ("time_utc,A", "12:00"),
        ("Time [+05:30],A", "06:30"),
        ("Time (America/Chicago),A", "17:00"),
        ("Date-Time (EDT),A", "16:00"),
        ("Time (CET/CEST),A", "10:00"),
        ("Time,A\nGMT-3,°C", "15:00"),
        ("Time zone: Asia/Tokyo\nTime,A", "03:00"),
        ('Time zone,"(UTC+01:00) Amsterdam, Berlin"\nTime,A', "10:00"),
    ],
)
def test_a_zone_in_the_header_comes_before_the_plants(tmp_path, header, hour):
    text = table("2024-07-01 12:00", header=header)
    assert times_in(tmp_path, text, plant_zone="Europe/Berlin") == [f"2024-07-01 {hour}:00"]
    assert times_in(tmp_path, text, plant_zone="Europe/Berlin", timezone="Etc/GMT-4") == [
        "2024-07-01 08:00:00"
    ]


@pytest.mark.parametrize(("zone", "hour"), [("America/Chicago", 18), ("Asia/Shanghai", 4), ("UTC", None)])
def test_an_abbreviation_means_what_the_plants_zone_means_by_it(tmp_path, zone, hour):
    for text in (table("2024-01-15 12:00 CST"), table("2024-01-15 12:00", header="Time (CST),A")):
        if hour:
            assert times_in(tmp_path, text, plant_zone=zone) == [f"2024-01-15 {hour:02}:00:00"]
        else:
            with pytest.raises(NeedsOption, match=r"CST.*'timezone'"):
                times_in(tmp_path, text, plant_zone=zone)


@pytest.mark.parametrize(
    ("above", "times"),
    [
        ("Start time: 2024-03-14 09:30:00", ["0", "1.5"]),
        ("Date,14.03.2024\nTime,09:30:00", ["00:00:00", "00:00:01.5"]),
        ("Date,14.03.2024\nTime,09:30:00", ["09:30:00", "09:30:01.5"]),
    ],
)
def test_elapsed_times_count_from_the_start_in_the_header(tmp_path, above, times):
    found = times_in(tmp_path, table(*times, header=f"{above}\nTime (s),A"))
    assert found == ["2024-03-14 09:30:00", "2024-03-14 09:30:01.500000"]
