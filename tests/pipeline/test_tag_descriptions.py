"""What a historian says of its tags, in the fit and after it."""

from dataclasses import replace

import numpy as np
import pytest

from fdd_core import clock
from fdd_core.historians.contract import TagDescription
from fdd_core.historians.memory import MemorySource
from fdd_core.pipeline import site
from fdd_core.pipeline.fitted import context_of
from fdd_core.pipeline.fitting import learn
from fdd_core.signals import Samples
from fdd_core.simulate.compression import with_swinging_door
from tests.support.plants import (
    START,
    assert_same,
    diagnoses,
    everything,
    fdd,
    headlines,
    minute,
    run_plant,
    trio,
    write_plant,
)

TIMES = clock.from_datetime(START) + clock.MINUTE * np.arange(1000)
DOOR = TagDescription("DEG C", (0, 500), stepped=False, deviation=0.5, longest_interval=2 * clock.HOUR)


class Historian:
    """Every source that a plant file names is this one."""

    def __init__(self, monkeypatch):
        self.samples, self.description, self.asked = {}, DOOR, 0
        monkeypatch.setattr(site, "open_source", self._open)

    def _open(self, address):
        source = MemorySource(self.samples)
        source.describe_tags = self._describe
        return source

    def _describe(self, tags):
        self.asked += 1
        return dict.fromkeys(tags, self.description)

    def record(self, signals, rows=None):
        """The first rows, compressed. The last of them stands for the snapshot."""
        self.samples = {
            tag: with_swinging_door(Samples(TIMES[:rows], values[:rows]), 0.5, 2 * clock.HOUR)
            for tag, values in signals.items()
        }


@pytest.fixture
def historian(monkeypatch):
    return Historian(monkeypatch)


def ramping():
    """Three sensors that rest or creep while healthy, and then climb steeply together."""
    rng, rows = np.random.default_rng(0), np.arange(len(TIMES))
    truth = 100 + 3 * np.sin(rows / 80) + np.clip(rows - 600, 0, 100)
    return {tag: truth + 0.2 * rng.standard_normal(len(rows)) for tag in "ABC"}


def fit(folder, **settings):
    with site.Site(write_plant(folder, **settings)) as opened:
        fitted = learn(opened, "group")
    return fitted, context_of(opened.plant, "group", fitted.period, fitted.limits)


def test_the_plant_file_wins_key_by_key(historian, tmp_path):
    historian.record(ramping())
    tags = {"A": {"unit": "K", "max_age": "1h"}, "B": {"range": [90, 110], "deadband": 2}}
    fitted, context = fit(tmp_path, tags=tags)
    assert [(tag.unit, tag.range, tag.deadband) for tag in map(context.tag, "ABC")] == [
        ("K", (0, 500), 0.5),
        ("degC", (90, 110), 2),
        ("degC", (0, 500), 0.5),
    ]
    assert [(each.low, each.high, each.max_age, each.interpolated) for each in fitted.limits.values()] == [
        (-12.5, 531.25, clock.HOUR, clock.HOUR),
        (90, 110, clock.FOREVER, None),
        (-12.5, 531.25, 4 * clock.HOUR, 132 * clock.MINUTE),
    ]
    assert "has A in DEG C. It is read as K" in " ".join(
        fdd("check", "--no-verdict", tmp_path / "plant.yaml").out.split()
    )


def test_what_the_healthy_data_contradicts_is_not_taken(historian, tmp_path):
    historian.samples = {tag: Samples(TIMES, values) for tag, values in ramping().items()}
    historian.description = replace(DOOR, range=(0, 50))
    fitted, _ = fit(tmp_path)
    assert fitted.limits["A"].described == {"unit": "degC"}
    assert (fitted.limits["A"].high, fitted.limits["A"].on_change) == (np.inf, False)
    assert any("Ranges not used" in note and "A (0 to 50)" in note for note in fitted.notes)


def test_a_ramp_is_no_fault_unless_its_corners_are_held(historian, tmp_path):
    historian.record(ramping())
    assert diagnoses(run_plant(tmp_path / "line", None, period="1min")) == []
    historian.description = replace(DOOR, stepped=True)
    assert diagnoses(run_plant(tmp_path / "held", None, period="1min")) != []


def test_a_reading_beyond_the_historians_range_is_a_fault(historian, tmp_path):
    signals = ramping()
    signals["B"][800:] = 600
    historian.record(signals)
    assert headlines(run_plant(tmp_path, None, period="1min")) == [("B", "out_of_range", "definite")]


def test_live_runs_agree_with_a_back_fill_whatever_the_historian_says_after_the_fit(historian, tmp_path):
    signals = ramping()
    signals["A"][750:] += 8
    historian.record(signals)
    expected = everything(run_plant(tmp_path / "whole", None, period="1min"))
    assert [each["suspects"][0]["name"] for each in expected[1]] == ["A"]

    plant = write_plant(tmp_path, period="1min")
    fdd("fit", "--no-verdict", plant)
    historian.description, historian.asked = TagDescription("K", (0, 1), True, 9.0), 0
    for rows in (640, 675, 790, 1000):
        historian.record(signals, rows)
        assert "afresh" not in fdd("run", plant, "--window", "170min").err
    assert historian.asked == 0
    assert_same(everything(plant), expected)
    assert "changed the unit and deadband and range of A" in " ".join(
        fdd("check", "--no-verdict", plant).out.split()
    )


def test_the_unit_in_the_cells_of_an_export_is_the_tags(tmp_path):
    frame = trio(900)
    frame.loc[minute(700) :, "A"] += 9
    plant = run_plant(tmp_path, frame.map(lambda value: f"{value} °C"))
    assert diagnoses(plant)[0]["suspects"][0]["unit"] == "degC"


def test_a_fit_on_an_export_needs_no_source_yet(tmp_path):
    healthy = {"from": minute(0), "to": minute(500), "source": "data.csv"}
    plant = write_plant(tmp_path, trio(500), source="later.csv", healthy=healthy)
    assert "Learned from" in fdd("fit", "-v", "--no-verdict", plant).out
