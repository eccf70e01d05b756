"""Drivers, parts, stops and like machines, on simulated machines."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdd_core import clock
from fdd_core.drafting import survey
from fdd_core.drafting.fleets import find_fleets
from fdd_core.drafting.proposing import Stated, propose
from fdd_core.drafting.stops import find_stops
from fdd_core.plant.model import Plant
from fdd_core.plant.reading import load_plant
from fdd_core.simulate import machine
from tests.support.plants import fdd, headlines

pytestmark = pytest.mark.usefixtures("here")


@cache
def history(layout, seed=0, days=100):
    return machine.simulate(machine.LAYOUTS[layout], seed, days)


def rows(layout, seed=0, days=100):
    return pd.DataFrame(history(layout, seed, days).readings, history(layout, seed, days).times)


def proposals(table, **stated):
    return propose(survey.Survey(table.dropna(how="all"), 10 * clock.MINUTE, False), Stated(**stated))


def roles(found, key):
    return {tag for each in found.subsystems for tag in each.settings.get(key, ())}


def export(table):
    table.set_axis(pd.to_datetime(table.index, unit="us").rename("time")).to_csv("export.csv")


def coded(table):
    """Shuffled, and with names that say nothing."""
    order = np.random.default_rng(1).permutation(table.columns)
    code = {str(tag): f"K{7919 * number % 1000:03}" for number, tag in enumerate(order)}
    return table[list(code)].rename(columns=code), code


@pytest.mark.parametrize("name", machine.LAYOUTS)
def test_under_meaningless_names_the_hot_parts_are_outputs_and_the_stops_are_found(name):
    (table, code), layout = coded(rows(name)), machine.LAYOUTS[name]
    found = proposals(table)
    parts = {tag for tag in code if any(word in tag for word in ("BEARING", "WINDING", "PHASE", "PAD"))}
    assert parts
    assert {code[tag] for tag in parts} <= roles(found, "outputs")
    assert len({tag for each in found.subsystems for tag in each.tags}) >= 0.8 * len(code)
    for each in found.subsystems:
        if layout.running_when and each.kind == "dynamic":
            when = each.settings["running_when"]
            agree = (table[when["tag"]] > when["above"]) == history(name).running
            assert agree[table[when["tag"]].notna()].mean() > 0.97


@pytest.mark.parametrize(
    ("name", "drivers"),
    [
        ("wind-turbine", {"POWER", "SPEED", "AMBIENT"}),
        ("compressor", {"INTAKE", "WATER", "HEADER"}),
    ],
)
def test_load_speed_and_weather_are_the_inputs(name, drivers):
    table, code = coded(rows(name))
    inputs = roles(proposals(table), "inputs")
    assert {code[tag] for tag in drivers} <= inputs
    assert len(inputs) <= 4


def test_three_windings_have_expected_values_and_are_compared_too():
    found, phases = proposals(rows("wind-turbine")), ["PHASE_1", "PHASE_2", "PHASE_3"]
    (twins,) = [each.settings for each in found.subsystems if each.kind == "redundant"]
    assert twins["sensors"] == phases
    assert 3.5 < twins["tolerance"] < 10  # the load alone parts them by 3.5 K
    assert any(set(phases) <= set(each.settings.get("outputs", ())) for each in found.subsystems)


def test_two_machines_under_meaningless_names_each_get_their_own_stop_and_load():
    table, code = coded(rows("pump").add_prefix("a").join(rows("compressor", 1).add_prefix("b")))
    owner = {each: tag[0] for tag, each in code.items()}
    groups = [each.settings for each in proposals(table).subsystems if each.kind == "dynamic"]
    for each in groups:
        assert (
            len({owner[tag] for tag in [*each["outputs"], each["inputs"][0], each["running_when"]["tag"]]})
            == 1
        )
    assert {code["aDE_BEARING"], code["bTHRUST_BEARING"]} <= {
        tag for each in groups for tag in each["outputs"]
    }


def test_a_running_state_and_a_tag_that_is_seldom_logged_spoil_nothing():
    table = rows("pump", days=30).assign(RUN=history("pump", days=30).running * 3.3)
    table["SAMPLED"] = (table["FLOW"] + 30 * table["SUCTION"]).where(np.arange(len(table)) % 11 == 0)
    outputs = roles(proposals(table), "outputs")
    assert {"WINDING", "MOTOR_BEARING", "DE_BEARING", "NDE_BEARING"} <= outputs
    assert not {"RUN", "SAMPLED"} & outputs


def test_a_winding_that_cools_to_nothing_in_long_stops_is_no_second_machine():
    (stop,) = find_stops(rows("hydro-unit", days=450).dropna())
    assert stop.tag in ("POWER", "FLOW", "GATES", "FIELD_CURRENT")


def test_a_temperature_that_crosses_zero_is_no_stop():
    table = rows("pump").dropna()[history("pump").running[~np.isnan(history("pump").readings["AIR"])]]
    assert find_stops(table - table.quantile(0.1) * ~table.columns.isin(["SPEED"])) == []


@pytest.mark.parametrize(("days", "length"), [(45, 15), (200, 120), (700, 365)])
def test_the_healthy_period_covers_the_seasons_as_far_as_the_record_does(days, length):
    span = proposals(rows("pump", days=days)[["SPEED", "AIR", "POWER", "WINDING"]]).healthy
    assert (pd.Timestamp(span["to"]) - pd.Timestamp(span["from"])) / pd.Timedelta(days=1) == pytest.approx(
        length, rel=0.05
    )


def test_a_bearing_that_ran_hot_for_a_while_is_kept_out_of_its_healthy_period():
    table = rows("pump").copy()
    hot = (table.index > machine.START + 20 * clock.DAY) & (table.index < machine.START + 27 * clock.DAY)
    table.loc[hot, "MOTOR_BEARING"] += 10
    (own,) = [each.settings for each in proposals(table).subsystems if "MOTOR_BEARING" in each.tags]
    before, after = own["healthy"]
    assert "2024-01-15" < before["to"] <= "2024-01-21T06"
    assert "2024-01-27T18" <= after["from"] < "2024-02-03"


@pytest.mark.parametrize("name", ["T0{n}_{tag}", "Site/Pump{n}/{tag}", "{tag}{n}01"])
def test_like_machines_are_told_by_their_names(name):
    own = [rows("pump", n).rename(columns=lambda tag, n=n: name.format(n=n, tag=tag)) for n in (1, 2, 3)]
    (fleet,) = find_fleets(pd.concat(own, axis=1))
    assert [fleet.tags(unit) for unit in fleet.units] == [list(each) for each in own]


def test_an_engine_with_rows_of_cylinders_and_switching_fans_is_one_machine():
    found = proposals(rows("engine"))
    assert not any(each.use for each in found.subsystems)
    (load,) = {each.settings["inputs"][0] for each in found.subsystems if each.kind == "dynamic"}
    assert load in ("POWER", "TURBO_SPEED")
    assert "OUTSIDE" in roles(found, "inputs")
    assert {"ROOM_FAN", "RADIATOR_FAN", "HEAT_RECOVERY"} & roles(found, "inputs")


def test_sensors_a_and_b_are_not_two_machines():
    table, rng = rows("pump"), np.random.default_rng(0)
    twins = [(table + 0.02 * table.std().to_numpy() * rng.normal(size=table.shape)) for _ in "AB"]
    assert find_fleets(twins[0].add_suffix("_A").join(twins[1].add_suffix("_B"))) == []


def test_like_machines_share_a_template_and_a_fault_of_the_second_is_named():
    tags = ["SPEED", "AIR", "POWER", "WINDING", "MOTOR_BEARING"]
    table = pd.concat([rows("pump", n, 30)[tags].add_prefix(f"P{n}_") for n in (1, 2)], axis=1)
    table.iloc[3000:, -1] += 12
    export(table)
    said = fdd(
        "init", "export.csv", "-o", "plant.yaml", "--healthy", "2024-01-01..2024-01-16", "--unit", "*ING=degC"
    )
    assert "They watch 10 of 10 tags" in said.err
    with open("plant.yaml", encoding="utf-8") as file:
        assert file.read().count("template: ") == 2
    plant = load_plant("plant.yaml")
    assert [set(each.tags()) for each in plant.subsystems.values()] == [
        set(table.columns[:5]),
        set(table.columns[5:]),
    ]
    assert (plant.tags["P2_WINDING"].unit, plant.healthy[0].end.day) == ("degC", 16)
    fdd("run", "plant.yaml")
    assert ("P2_MOTOR_BEARING", "bias") in [each[:2] for each in headlines("plant.yaml")]


def test_a_long_record_is_seen_whole_in_longer_steps(monkeypatch):
    monkeypatch.setattr(survey, "_MOST_STEPS", 2500)
    export(rows("pump")[["SPEED", "AIR", "POWER", "WINDING"]])
    fdd("init", "export.csv", "-o", "plant.yaml")
    (own,) = load_plant("plant.yaml").subsystems.values()
    assert own.period == clock.HOUR
    assert own.healthy[-1].end.month >= 2  # the first 2,500 steps end on 18 January


TROUBLES = {
    "silent": lambda values: np.nan,
    "stuck": lambda values: values.iloc[0],
    "zero": lambda values: 0.0,
    "negative": lambda values: -values,
    "state": lambda values: (values > values.median()).astype(float),
    "sparse": lambda values: values.where(np.arange(len(values)) % 40 == 0),
}


@settings(max_examples=20)
@given(
    st.integers(150, 1400),
    st.lists(
        st.tuples(st.integers(0, 11), st.sampled_from(list(TROUBLES)), st.integers(0, 3), st.integers(1, 4)),
        max_size=12,
    ),
)
def test_any_record_gets_subsystems_that_a_plant_file_accepts(length, troubles):
    names = [f"{unit}_{tag}" for unit in ("U1", "U2") for tag in ("Speed", "FT1", "PT1", "PT2", "TT1", "LT1")]
    columns = ["SPEED", "FLOW", "DISCHARGE", "SUCTION", "WINDING", "AIR"]
    table = (
        pd.concat([rows("pump", n, 30)[columns] for n in (1, 2)], axis=1)
        .set_axis(names, axis=1)[:length]
        .copy()
    )
    for column, trouble, first, count in troubles:
        part = slice(first * length // 4, (first + count) * length // 4)
        table.iloc[part, column] = TROUBLES[trouble](table.iloc[part, column])
    for each in proposals(table).subsystems:
        keys = {"plant": "p", "source": "export.csv", "subsystems": {"s": dict(each.settings)}}
        assert set(Plant.model_validate(keys).subsystems["s"].tags()) == set(each.tags)
