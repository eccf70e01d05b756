import json
import re

import numpy as np
import pytest

from tests.support.plants import fdd, minute, trio

HOSTILE = "<script>alert(1)</script>"
LONG = "Site.Area.Unit12.Boiler.Feedwater.PumpA.Bearing.DriveEnd.Temperature"


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    frame = trio().rename(columns={"B": HOSTILE, "C": LONG})
    frame.iloc[300:500, 0], frame.iloc[900:1200, 0], frame.iloc[777, 1] = 101.5, np.nan, 987.25
    frame["Power"] = [f"{value:.1f} kW" for value in trio(seed=1).A]
    frame = frame.assign(Recipe=np.repeat(["red", "green", "blue"] * 5, 100), Empty=np.nan, Five=5.0)
    frame.to_csv(path := tmp_path_factory.mktemp("tags") / "data.csv")
    return path


def test_the_table_fits_a_terminal_and_copes_with_any_column(export, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = fdd("tags", export).out.splitlines()
    assert max(map(len, lines)) < 80
    text = "\n".join(" ".join(line.split()) for line in lines)
    assert re.search(r"^A [\d.]+ [\d.]+ 1 min 1 \(20.1%\) 1 \(13.3%\) [▁-█]+ [▁-█]+$", text, re.M)
    for line in ("Recipe not numbers", "Empty no sample", "Five 5 5 1 min - n/a constant", LONG, "Power kW"):
        assert f"\n{line}" in text
    assert "Longest frozen stretch: 3.32 h from 1 Jan 2024, 05:00, in A." in text
    assert "'states: {" in text.replace("\n", " ")


def test_json_takes_tags_a_range_and_a_zone(export):
    flags = ["--from", "2024-01-01T15:00", "--to", minute(1300), "--timezone", "Europe/Berlin", "--json"]
    a, recipe = json.loads(fdd("tags", export, "--tag", "a", "--tag", "Rec*", *flags).out)
    assert (a["first"], a["last"], a["samples"], a["spacing"]) == (minute(840), minute(1299), 160, 60)
    assert a["gaps"] == {
        "count": 1,
        "seconds": 301 * 60,
        "longest": [{"from": minute(899), "to": minute(1200)}],
    }
    assert (a["state"], recipe["state"]) == ("varying", "unreadable")


def test_an_option_reads_words_as_states(export):
    states = "states={red: 1, green: 2, blue: 3}"
    (found,) = json.loads(fdd("tags", export, "--tag", "Recipe", "--option", states, "--json").out)
    assert (found["lowest"], found["highest"]) == (1, 3)


def test_the_page_draws_each_tag_with_its_peaks_and_keeps_names_as_text(export, tmp_path):
    fdd("tags", export, "-o", tmp_path / "trends.html")
    page = (tmp_path / "trends.html").read_text("utf-8")
    found = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page))
    charts = {each["title"]: each for each in found}
    assert list(charts) == ["A", HOSTILE, LONG, "Power", "Five"]
    assert max(charts[HOSTILE]["lines"][0]["values"]) == 987.25
    assert (len(charts["A"]["shaded"]), charts["A"]["lines"][0]["values"].count(None)) == (1, 1)
    assert HOSTILE not in page


def test_the_data_is_never_overwritten(export, tmp_path):
    (copy := tmp_path / "export.html").write_bytes(export.read_bytes())
    for data, output in ((export, export), (copy, copy), (tmp_path / "*.html", copy)):
        assert "is the data itself" in fdd("tags", data, "-o", output, expect=2).err
    assert copy.read_bytes() == export.read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tag", "Powr"], "Did you mean 'Power'"),
        (["--from", "2030-01-01"], "The range is empty"),
        (["--timezone", "Berlin"], "not a time zone"),
        (["-o", "trends.png"], "must end in .html"),
        (["-o", "nowhere/trends.html"], "no folder nowhere"),
    ],
)
def test_a_mistake_gets_one_message(export, flags, message):
    assert message in fdd("tags", export, *flags, expect=2).err
