"""Drafts of the sample plant and of public records. Which groups are sensible is model-labelled."""

from contextlib import closing
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from benchmarks.drafts import real
from fdd_core import clock
from fdd_core.drafting.proposing import Stated, propose
from fdd_core.drafting.sources import open_data
from fdd_core.drafting.survey import Survey, choose_tags, take_survey
from fdd_core.evaluation.scoring import diagnoses_of, false_diagnoses, is_named
from fdd_core.plant.reading import load_plant
from fdd_core.settings import Location
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import Injected, Timeline
from tests.support.machine import reference
from tests.support.plants import fdd
from tests.support.scores import stored_diagnoses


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

    fdd("init", tmp_path / "export.csv", "-o", tmp_path / "plant.yaml")
    fdd("run", tmp_path / "plant.yaml")
    plant = load_plant(tmp_path / "plant.yaml")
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
def test_public_records_get_sensible_proposals(name, expected, unwanted):
    with closing(open_data(Location(url=str(reference(f"data/{name}"))), "UTC").source) as source:
        found = propose(take_survey(source, choose_tags(source, ()), None, None, ()), Stated()).subsystems
    for kind in ("redundant", "controller", "balance"):
        proposed = [set(each.tags) for each in found if each.kind == kind]
        assert all(group in proposed for group in expected.get(kind, []))
        assert bool(proposed) == (kind in expected)
    assert not unwanted & {tag for each in found for tag in each.tags}


def test_the_draft_of_the_treatment_plant_finds_each_day_of_unmetered_flow(tmp_path):
    fdd("init", reference("data/exports/wastewater.txt"), "--tag", "Flow*", "-o", tmp_path / "plant.yaml")
    fdd("run", tmp_path / "plant.yaml")
    found = stored_diagnoses(tmp_path / "plant.yaml")
    for day in (10, 15, 19, 23):
        midnight = clock.from_datetime(datetime(2013, 1, day))
        assert diagnoses_of(Injected("Flow_total", "bias", None, midnight, midnight + 1), found), day


@pytest.mark.parametrize(
    ("name", "drivers", "parts"),
    [
        ("edp-t01", "Grd_Prod_Pwr Gen_RPM Amb_Temp Nac_Temp", "Bear|Phase"),
        ("edp-t07", "Grd_Prod_Pwr Gen_RPM Amb_Temp Nac_Temp", "Bear|Phase"),
        ("haute-borne", "P Ds Ot Yt", "Db|Dst|Gb|Rbt"),
        ("gas-turbine", "AT", "TIT|TAT|GTEP"),
    ],
)
def test_the_turbines_under_meaningless_names(name, drivers, parts):
    reference("data/plants")
    rows = real(name).rows.sample(frac=1, axis=1, random_state=0)
    names = {f"K{7919 * number % 1000:03}": tag for number, tag in enumerate(rows)}
    found = propose(Survey(rows.set_axis(list(names), axis=1), 10 * clock.MINUTE, False), Stated()).subsystems
    inputs, outputs = (
        {names[tag] for each in found for tag in each.settings.get(key, ())} for key in ("inputs", "outputs")
    )
    assert set(drivers.split()) <= inputs
    assert set(rows.filter(regex=parts)) <= outputs
    assert len(inputs | outputs) >= 0.8 * len(names)
