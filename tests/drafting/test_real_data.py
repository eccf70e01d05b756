"""Drafts of the sample plant and of public records. Which groups are sensible is model-labelled."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.evaluation.scoring import diagnoses_of, false_diagnoses, is_named
from fdd_core.plant.reading import load_plant
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import Injected, Timeline
from tests.support.machine import reference
from tests.support.plants import fdd
from tests.support.scores import stored_diagnoses


def drafted_and_run(data, folder):
    fdd("init", data, "-o", folder / "plant.yaml")
    fdd("run", folder / "plant.yaml")
    return load_plant(folder / "plant.yaml")


def groups(plant, kind):
    return [set(each.tags()) for each in plant.subsystems.values() if each.kind == kind]


def test_the_sample_plant_under_meaningless_names(tmp_path):
    recording = sample_plant.simulate(["throttle-steam", "heat-recovery"], Timeline.lasting(5 * clock.DAY))
    shuffled = np.random.default_rng(0).permutation(list(recording.samples))
    code = {str(tag): f"K{7919 * number % 1000:03}" for number, tag in enumerate(shuffled)}
    columns = {
        code[tag]: pd.Series(recording.samples[tag].values, recording.samples[tag].times) for tag in code
    }
    export = pd.DataFrame(columns).sort_index()
    export.set_axis(pd.to_datetime(export.index, unit="us").rename("time")).to_csv(tmp_path / "export.csv")

    plant = drafted_and_run(tmp_path / "export.csv", tmp_path)
    assert {code[f"TT101{letter}"] for letter in "ABCD"} in groups(plant, "redundant")
    assert {code["PT102A"], code["PT102B"]} in groups(plant, "redundant")
    assert any({code["FT308"], code["FT309"]} < flows for flows in groups(plant, "balance"))

    found = stored_diagnoses(tmp_path / "plant.yaml")
    faults = {
        each.name: Injected(code[each.name], each.fault, None, each.start, each.end)
        for each in recording.faults
    }
    for tag in ("TT101A", "TT101C", "PT102B", "FT309", "TT311"):
        assert is_named(faults[tag], found), tag
        assert len(diagnoses_of(faults[tag], found)) == 1, tag
    false = false_diagnoses(list(faults.values()), found)
    assert [plant.subsystems[name].kind for each in false for name in each.subsystems] in ([], ["dynamic"])


@pytest.mark.parametrize(
    ("name", "expected", "unwanted"),
    [
        (
            "promice/test_raw1.txt",
            {"redundant": [{"Temperature_Avg", "Temperature2_Avg"}]},
            {"RECORD", "MinutesInYear"},
        ),
        (
            "promice/test_raw_DataTable2.txt",
            {"redundant": [{f"{name}_L", f"{name}_U"} for name in ("Asp_temp", "Pressure", "Humidity")]},
            {"RECORD", "SR_L"},
        ),
        (
            "exports/mast.csv",
            {"redundant": [{f"Spd{height}mN", f"Spd{height}mS"} for height in (40, 60, 80)]},
            set(),
        ),
        (
            "pronto/0912Testday4.csv",
            {
                "controller": [
                    {"Air In 1 FIC302/PID1/SP.CV", "Air In1 FT305/OUT.CV", "Air In 1 FIC302/PID1/OUT.CV"}
                ]
            },
            {"column 1"},
        ),
    ],
    ids=["promice-1", "promice-2", "mast", "pronto"],
)
def test_public_records_get_sensible_drafts_that_run(tmp_path, name, expected, unwanted):
    plant = drafted_and_run(reference(f"data/{name}"), tmp_path)
    for kind in ("redundant", "controller", "balance"):
        assert all(group in groups(plant, kind) for group in expected.get(kind, []))
        assert bool(groups(plant, kind)) == (kind in expected)
    assert not unwanted & set(plant.all_tags())


def test_the_draft_of_the_treatment_plant_finds_each_day_of_unmetered_flow(tmp_path):
    fdd("init", reference("data/exports/wastewater.txt"), "--tag", "Flow*", "-o", tmp_path / "plant.yaml")
    fdd("run", tmp_path / "plant.yaml")
    found = stored_diagnoses(tmp_path / "plant.yaml")
    for day in (10, 15, 19, 23):
        midnight = clock.from_datetime(datetime(2013, 1, day))
        assert diagnoses_of(Injected("Flow_total", "bias", None, midnight, midnight + 1), found), day
