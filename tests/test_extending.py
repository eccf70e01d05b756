"""The manual's monitor and historian, each installed as a package of its own."""

import numpy as np
import pytest

from tests.support.machine import ROOT
from tests.support.manual import python_examples
from tests.support.plants import (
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

MONITOR, HISTORIAN = python_examples(ROOT / "docs" / "extending.md")


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(module, source, entry_points):
        (tmp_path / f"{module}.py").write_text(source)
        metadata = tmp_path / f"{module}-1.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(entry_points)
        monkeypatch.syspath_prepend(tmp_path)

    return install


@pytest.fixture
def frame():
    frame = trio()
    frame.loc[minute(900) : minute(1000), "A"] += 40
    return frame


def pump(fault):
    """Its fault lasts from minute 900 to 1200. The power meter is missing for a part of that."""
    frame, rows = trio(), np.arange(1500)
    flow, during = 100 + 30 * np.sin(rows / 60), (rows >= 900) & (rows < 1200)
    noise = frame.to_numpy() - frame.to_numpy().mean(axis=1, keepdims=True)
    wear, bias = 0.04 * during * (fault == "impeller"), 5 * during[:, None] * (np.array(list("ABC")) == fault)
    true = np.column_stack([flow, (80 - 0.002 * flow**2) * (1 - wear), (20 + 0.3 * flow) * (1 + wear)])
    frame[:] = true + 0.2 * noise + bias
    frame.iloc[1000:1010, 2] = np.nan
    return frame


@pytest.mark.parametrize(
    ("name", "fault", "size"), [("A", "bias", 5), ("B", "bias", 5), ("impeller", "wear", 4)]
)
def test_a_monitor_from_outside_diagnoses_whatever_the_windows(install, tmp_path, name, fault, size):
    assert len(MONITOR.splitlines()) < 60
    install("my_monitors", MONITOR, "[plant_fdd.monitors]\npump = my_monitors:Pump\n")
    subsystems = {"feed-pump": {"kind": "pump", "flow": "A", "head": "B", "power": "C"}}
    whole = run_plant(tmp_path / "whole", pump(name), subsystems=subsystems)
    (found,) = diagnoses(whole)
    first = found["suspects"][0]
    assert (first["name"], first["fault"], first["size"]) == (name, fault, pytest.approx(size, rel=0.1))
    assert (found["onset"], found["cleared"] < minute(1220)) == (minute(900), True)
    assert "B: an error of" in fdd("check", "-v", whole).out
    split = write_plant(tmp_path / "split", pump(name), subsystems=subsystems)
    fdd("run", split, "--window", "451min")
    assert_same(everything(split), everything(whole))


def test_a_historian_from_outside_gives_what_an_export_gives(install, frame, tmp_path):
    install("my_historian", HISTORIAN, "[plant_fdd.historians]\narrays = my_historian\n")
    frame = frame.round(3)
    (tmp_path / "data").mkdir()
    for tag in frame:
        np.savez(tmp_path / "data" / tag, times=frame.index.as_unit("us").asi8, values=frame[tag])
    plant = run_plant(tmp_path, None, source="arrays://data")
    assert headlines(plant) == [("A", "bias", "definite")]
    assert_same(everything(plant), everything(run_plant(tmp_path / "export", frame)))
