"""Wild values, angles and totalisers through the commands."""

import json
import shutil

import numpy as np
import pytest

from fdd_core import clock, documents
from fdd_core.pipeline.fitted import Fitted
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.site import Site
from fdd_core.quality.conditioning import condition
from fdd_core.report import series
from fdd_core.report.record import Record
from fdd_core.signals import Window
from tests.support.machine import reference
from tests.support.plants import assert_same, diagnoses, everything, fdd, group, minute, trio, write_plant

CASES = {
    "01-spike-redundant": ("TT2", 1.5),
    "01-spike-dynamic-minus-127": ("TT1", 1.5),
    "01-spike-dynamic-85": ("TT1", 1.5),
    "06-wind-direction": ("WD2", 20),
    "06-totaliser-rollover": ("FQ2", 3),
    "06-totaliser-reset": ("FT1", 15),
}
SUBSYSTEMS = {"vanes": "ABC", "meters": "DEF", "copies": "GHI"}


@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases_name_their_fault(case, tmp_path):
    for each in reference(f"inputs/{case}").iterdir():
        shutil.copyfile(each, tmp_path / each.name)
    plant, (name, size) = tmp_path / "plant.yaml", CASES[case]
    fdd("run", plant)
    fdd("check", plant)
    (found,) = diagnoses(plant)
    assert found["suspects"][0]["name"] == name
    assert found["suspects"][0]["size"] == pytest.approx(size, rel=0.1)
    assert "2024-03-04T12:00" <= found["raised"] < "2024-03-04T13:00"


def wrapping_plant(folder):
    """B, E and H go wrong at minute 900."""
    frame, rng, steps = trio(1200), np.random.default_rng(0), np.arange(1200)
    fault = np.outer(steps >= 900, [0, 1, 0])
    frame[list("DEF")] = np.cumsum(frame.to_numpy() + 10 * fault, axis=0) / 60 % 500
    frame[list("GHI")] = (
        2 * steps[:, None] + [0, 100, 200] + rng.normal(0, 0.1, (1200, 3)) + 3 * fault
    ) % 700
    frame[list("ABC")] = (frame[list("ABC")] + 2 * np.maximum(steps - 600, 0)[:, None] + 20 * fault) % 360
    frame.iloc[690:710] = np.nan
    tags = {tag: {"unit": "deg"} for tag in "ABC"} | {tag: {"unit": "kWh"} for tag in "DEF"}
    subsystems = {name: group(sensors)["group"] for name, sensors in SUBSYSTEMS.items()}
    return write_plant(folder, frame, tags=tags, subsystems=subsystems)


def test_any_split_gives_the_same_answer_and_a_repair_levels_a_count(tmp_path):
    whole, split = wrapping_plant(tmp_path / "whole"), wrapping_plant(tmp_path / "split")
    fdd("run", whole, "--jobs", 1)
    fdd("run", split, "--jobs", 1, "--window", "233min")
    assert_same(everything(split), everything(whole))
    assert sorted(each["suspects"][0]["name"] for each in diagnoses(whole)) == ["B", "E", "H"]
    with Site(whole) as site:
        record = Record(site)
        assert series.tag_unit(record, "meters", "D") == "kW"
        assert record.reading_at("meters", "D", record.last_step("meters") - clock.HOUR) == pytest.approx(
            100, abs=8
        )

    fdd("repaired", whole, "H", "--at", minute(1000))
    fdd("run", whole, "--jobs", 1)
    assert sorted(each["suspects"][0]["name"] for each in diagnoses(whole) if not each["cleared"]) == [
        "B",
        "E",
    ]


@pytest.mark.parametrize("name", SUBSYSTEMS)
def test_all_that_looks_back_is_stored(name, tmp_path):
    with Site(wrapping_plant(tmp_path)) as site:
        fitted, tags = learn(site, name), tuple(SUBSYSTEMS[name])
        values = np.column_stack([each.values for each in site.source.read(tags, 0, clock.FOREVER).values()])
    stored = documents.dumps(fitted.to_document())
    assert json.loads(stored)["format"] == 2, "release 0.1.0 cannot read it"
    assert Fitted.from_document(documents.loads(stored)).limits == fitted.limits

    def run(rows, state):
        window = Window(rows * fitted.period, fitted.period, tags, values[rows], ~np.isnan(values[rows]))
        found = condition(window, fitted.limits, state)
        return found.window.values, documents.loads(documents.dumps(found.state))

    state, parts = None, []
    for rows in np.array_split(np.arange(len(values)), 700):
        part, state = run(rows, state)
        parts.append(part)
    np.testing.assert_array_equal(np.concatenate(parts), run(np.arange(len(values)), None)[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"angle": 360}, "true, false or its two ends"),
        ({"angle": [360, 0]}, "[lowest, highest]"),
        ({"totaliser": 10000}, "true, false or rate"),
        ({"angle": True, "totaliser": True}, "cannot be both"),
    ],
)
def test_a_mistake_in_the_keys_gets_a_message(keys, message, tmp_path):
    assert message in fdd("check", write_plant(tmp_path, tags={"A": keys}), expect=2).err
