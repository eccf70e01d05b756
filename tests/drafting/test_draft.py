import os
import re

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
import yaml

from fdd_core import clock
from fdd_core.drafting import survey
from fdd_core.drafting.sources import as_written
from fdd_core.plant.reading import load_plant
from fdd_core.settings import Location
from fdd_core.signals import Samples
from fdd_core.simulate.sample_plant import write_historian
from tests.servers.postgres import PASSWORD
from tests.support.plants import fdd, headlines, trio

pytestmark = pytest.mark.usefixtures("here")


def lively(rows=1500):
    """`trio` with a fault in its last fifth."""
    frame = trio(rows)
    frame.iloc[rows * 4 // 5 :, 2] += 8
    return frame


def sensors(path):
    return [each.sensors for each in load_plant(path).subsystems.values() if each.kind == "redundant"]


def test_a_draft_runs_as_it_stands_wherever_it_is_written_or_printed(tmp_path):
    lively().assign(n=range(1500), k=1).to_csv("export.csv")
    (tmp_path / "written").mkdir()
    (tmp_path / "printed").mkdir()
    assert fdd("init", "export.csv", "-o", "written/plant.yaml").out == ""
    assert load_plant("written/plant.yaml").source.url == os.path.join("..", "export.csv")
    assert [path.name for path in (tmp_path / "written").iterdir()] == ["plant.yaml"]
    text = fdd("init", "export.csv").out
    assert "only go one way: n." in text
    assert "Constant: k." in text
    (tmp_path / "printed/plant.yaml").write_text(text)
    for folder in ("written", "printed"):
        fdd("run", f"{folder}/plant.yaml")
        assert headlines(f"{folder}/plant.yaml") == [("C", "bias", "definite")]


def test_a_file_is_never_replaced(tmp_path):
    lively().to_csv("export.csv")
    (tmp_path / "plant.yaml").write_text("mine")
    assert "exists already" in fdd("init", "export.csv", "-o", "plant.yaml", expect=2).err
    assert (tmp_path / "plant.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "names",
    [
        ["NO", "0101", "null"],
        ["a: b #c", "<script>", 'Temp "°C", [1]'],
        ["x\nstore: y", "温度\u2028z", "*a\\"],
    ],
    ids=["keywords", "punctuation", "line breaks"],
)
def test_names_stay_text(tmp_path, names):
    frame = lively()
    times = frame.index.as_unit("us").asi8
    columns = {name: frame[tag].to_numpy() for name, tag in zip(names, "ABC", strict=True)}
    columns |= {f"{names[0]}\n}}": np.ones(len(frame)), "${HOME}": frame["A"].to_numpy()[::-1]}
    write_historian(tmp_path / "h.db", {tag: Samples(times, values) for tag, values in columns.items()})
    fdd("init", "sqlite:///h.db", "-o", "plant.yaml")
    assert [set(group) for group in sensors("plant.yaml")] == [set(names)]
    keys = list(yaml.safe_load((tmp_path / "plant.yaml").read_text("utf-8")))
    assert keys == ["plant", "source", "timezone", "healthy", "subsystems"]


def test_a_guess_about_the_file_is_told_and_an_option_replaces_it():
    lively(1400).to_csv("export.csv", date_format="02/03/2024 %H:%M")
    guessed = fdd("init", "export.csv")
    for text in (guessed.out, guessed.err):
        assert "Check the source's option 'date_order'" in text
    assert "this data starts on 2 March 2024" in guessed.err
    told = fdd("init", "export.csv", "--option", "date_order=mdy", "--timezone", "Asia/Tokyo")
    assert "Check" not in told.out + told.err
    assert "healthy: {from: 2024-02-02T15:00:00Z" in told.out


def test_patterns_and_a_range_choose_what_is_looked_at():
    lively().rename(columns={"A": "U1.A", "B": "u1.B", "C": "U2.C"}).to_csv("export.csv")
    fdd("init", "export.csv", "--tag", "U1.*", "--from", "2024-01-01T05:00", "-o", "plant.yaml")
    assert sensors("plant.yaml") == [["U1.A", "u1.B"]]
    assert load_plant("plant.yaml").healthy[0].start.hour == 5


def test_long_data_is_sampled_from_its_start_and_a_stray_stamp_is_not_that_start(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_STEPS", 1000)
    frame = lively()
    times = np.r_[frame.index.as_unit("us").asi8[0] - 9 * clock.YEAR, frame.index.as_unit("us").asi8]
    write_historian(tmp_path / "h.db", {tag: Samples(times, np.r_[0, frame[tag]]) for tag in frame})
    text = re.sub(r"\n# ", " ", fdd("init", "sqlite:///h.db").out)
    assert "from 2024-01-01T00:00:00Z to 2024-01-01T16:39:00Z, in steps of 1 min. There is later data" in text


def test_a_proposal_that_cannot_be_fitted_stays_as_a_comment(tmp_path):
    frame = lively()
    slow = 500 + 40 * np.sin(np.arange(1500) / 17)
    noise = np.random.default_rng(1).normal(0, 0.3, (2, 1500))
    logged = np.arange(1500) % 6 == 0
    frame.assign(
        X=np.where(logged, slow + noise[0], np.nan), Y=np.where(logged, slow + noise[1], np.nan)
    ).to_csv("export.csv")
    fdd("init", "export.csv", "-o", "plant.yaml")
    text = (tmp_path / "plant.yaml").read_text()
    assert "# Left out: The healthy period is too short" in text
    assert "#   sensors: [X, Y]" in text
    assert sensors("plant.yaml") == [["A", "B", "C"]]


def test_a_lone_tag_is_watched_by_its_own_past():
    frame = trio()[["A"]]
    frame.iloc[1200:] += 15
    frame.to_csv("export.csv")
    fdd("init", "export.csv", "-o", "plant.yaml")
    fdd("run", "plant.yaml")
    assert [headline[:2] for headline in headlines("plant.yaml")] == [("A", "bias")]


def test_a_group_that_alarms_after_the_healthy_period_is_kept_and_pointed_out(tmp_path):
    gusts = np.random.default_rng(2).standard_normal((1500, 3)) * [1, 0.3, 0.3]
    x, y = 20 + gusts[:, 0] + gusts[:, 1], 900 - 5 * (gusts[:, 0] + gusts[:, 2])
    x[900:] += 12
    trio().assign(X=x, Y=y, Z=np.random.default_rng(3).random(1500)).to_csv("export.csv")
    said = fdd("init", "export.csv", "-o", "plant.yaml").err
    assert "They watch 5 of 6 tags.\nLeft out, with the reasons at the draft's end: Z." in said
    assert "Often in alarm on this data, so read their comments: machine." in said
    assert "less than half of their movement: Z." in (tmp_path / "plant.yaml").read_text()


def test_the_files_of_options_are_named_as_seen_from_the_draft_and_a_fingerprint_stays(tmp_path):
    (tmp_path / "own.der").touch()
    options = {"certificate": "own.der", "server_certificate": "ab" * 32}
    written, _ = as_written(Location(url="opc.tcp://localhost", **options), tmp_path / "plants")
    assert written == {"url": "opc.tcp://localhost", **options, "certificate": "../own.der"}


@pytest.mark.slow
def test_a_password_is_not_written(new_postgres, monkeypatch):
    postgres_url = new_postgres()
    engine = sa.create_engine(sa.make_url(postgres_url).set(drivername="postgresql+psycopg"))
    lively().to_sql("history", engine)
    engine.dispose()
    ended = fdd("init", postgres_url, "--option", "table=history", "-o", "plant.yaml")
    with open("plant.yaml", encoding="utf-8") as file:
        assert PASSWORD not in file.read() + ended.err
    assert "HISTORIAN_URL" in ended.err
    monkeypatch.setenv("HISTORIAN_URL", postgres_url)
    fdd("run", "plant.yaml")
    assert headlines("plant.yaml") == [("C", "bias", "definite")]


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (trio(50), [], "needs valid readings at 100 times or more, and this data has 50"),
        (
            pd.DataFrame(np.random.default_rng(0).random((500, 9)), trio(500).index).add_prefix("T"),
            [],
            "Nothing to watch",
        ),
        (trio().assign(A=1, B=2, C=3), [], "Constant: A, B, C"),
        (trio(), ["other.csv"], "give a pattern in quotes"),
        (trio(), ["--tag", "X*"], "No tag matches 'X*'"),
        (trio(), ["--from", "2030-01-01"], "The range is empty"),
        (trio(), ["--healthy", "2024-01-01"], "Write --healthy as FROM..TO"),
        (trio(), ["--healthy", "2024-01-02..2024-01-01"], "does not end after it starts"),
        (trio(), ["--healthy", "2020-01-01..2021-01-01"], "--healthy holds 0 steps of this data"),
        (trio(), ["--unit", "degC"], "Write --unit as PATTERN=UNIT"),
        (trio(), ["--unit", "X*=degC"], "--unit: no tag matches 'X*'"),
        (trio(), ["--timezone", "Mars"], "'Mars' is not a time zone"),
        (trio(), ["-o", "absent/plant.yaml"], "There is no folder absent"),
        (trio().set_index("A"), [], "--option NAME=VALUE"),
        (
            pd.DataFrame(np.ones((2, 501)), trio(2).index).add_prefix("T"),
            [],
            "at most 500. Choose one unit's",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_drafted_is_refused(frame, arguments, message):
    frame.to_csv("export.csv")
    ended = fdd("init", "export.csv", *arguments, expect=2)
    assert message in ended.err
    assert ended.out == ""
