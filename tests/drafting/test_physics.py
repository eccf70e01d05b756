"""Lines, vessels and heat balances: names or units suggest them, and the data decides."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.drafting.names import measure_of
from fdd_core.drafting.proposing import Stated, propose
from fdd_core.drafting.survey import Survey
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import START, Timeline, wander

ROWS = 3000


@cache
def unit(name):
    samples = sample_plant.simulate([name], Timeline.lasting(4 * clock.DAY), faulty=False).samples
    return pd.DataFrame({tag: pd.Series(each.values, each.times) for tag, each in samples.items()})


def proposed(table, kind, **units):
    found = propose(Survey(table, int(np.diff(table.index).min()), False), Stated(units=units))
    return [each.settings for each in found.subsystems if each.kind == kind]


def table_of(truth, rng):
    noisy = {tag: values + 0.01 * np.std(values) * rng.standard_normal(ROWS) for tag, values in truth.items()}
    return pd.DataFrame(noisy, START + clock.MINUTE * np.arange(ROWS))


@pytest.mark.parametrize(
    ("tag", "stated", "measure"),
    [
        ("U1.FT-101", None, "flow"),
        ("CondenserWaterTempOut", None, "temperature"),
        ("FIC302/PID1/OUT.CV", None, "opening"),
        ("FIC302.SP", None, None),
        ("PDT12", "kPa", "drop"),
        ("K17", "m³/h", "flow"),
        ("Shaft_Speed", "rpm", None),
    ],
)
def test_what_a_tag_measures(tag, stated, measure):
    assert measure_of(tag, stated) == measure


def test_the_make_up_unit_gets_its_line_and_its_level():
    line = {"flow": "FT501", "upstream": "PT502", "downstream": "PT503", "opening": "FC501.OUT"}
    assert proposed(unit("make-up"), "line") == [{"kind": "line", **line}]
    assert proposed(unit("make-up"), "level") == [{"kind": "level", "level": "LT504", "inflows": ["FT501"]}]


def test_units_do_for_names():
    table = unit("make-up").rename(columns={"FT501": "a", "LT504": "b"})
    assert proposed(table, "level") == []
    assert proposed(table, "level", a="m3/h", b="m") == [{"kind": "level", "level": "b", "inflows": ["a"]}]


@pytest.mark.parametrize("seed", range(3))
def test_names_alone_suggest_nothing(seed):
    rng = np.random.default_rng(seed)
    levels = {
        "FT1": 50,
        "FT2": 80,
        "PT1": 9,
        "PT2": 3,
        "LT1": 4,
        "ZT1": 60,
        "TT1": 90,
        "TT2": 70,
        "TT3": 50,
        "TT4": 30,
    }
    table = table_of({tag: level * (1 + 0.04 * wander(rng, ROWS, 40)) for tag, level in levels.items()}, rng)
    assert [proposed(table, kind) for kind in ("line", "level", "balance")] == [[], [], []]


def test_a_vessel_between_two_flows_integrates():
    rng = np.random.default_rng(0)
    swing = wander(rng, ROWS, 30)
    level, feed = 5 + pd.Series(swing).ewm(alpha=0.02).mean().to_numpy(), 50 + 5 * wander(rng, ROWS, 50)
    truth = {
        "LT1": level,
        "FT_a": feed - 200 * np.diff(level, prepend=level[0]),
        "FT_b": feed,
        "FT_c": 30 + swing[::-1],
    }
    (found,) = proposed(table_of(truth, rng), "level")
    assert (found["inflows"], found["outflows"]) == (["FT_b"], ["FT_a"])


def test_an_oil_cooler_gets_a_heat_balance_that_sees_a_wrong_meter():
    rng = np.random.default_rng(0)
    oil, water, hot, cold = (a + b * wander(rng, ROWS, 100) for a, b in ((20, 2), (30, 3), (90, 4), (20, 2)))
    duty = 1.2 * np.sqrt(oil * water) * 0.7 * (hot - cold)
    truth = {"Oil_Flow": oil, "Oil_Temp_In": hot, "Oil_Temp_Out": hot - duty / (2.0 * oil)}
    truth |= {"Water_Flow": water, "Water_Temp_In": cold, "Water_Temp_Out": cold + duty / (4.18 * water)}
    table = table_of(truth, rng)
    (found,) = proposed(table, "balance")
    assert found["streams"]["hot-in"] == {
        "flow": "Oil_Flow",
        "temperature": "Oil_Temp_In",
        "heat_capacity": pytest.approx(2.0, rel=0.02),
    }
    bench = Bench.from_arrays(found, table[:1500])
    assert bench.run(table[1500:]).diagnoses == []
    (diagnosis,) = bench.run(table[1500:].assign(Oil_Flow=lambda rows: 1.1 * rows["Oil_Flow"])).diagnoses
    assert "Oil_Flow" in diagnosis.verdict.names


def test_in_a_network_only_true_exchangers_are_proposed():
    found = proposed(unit("heat-recovery"), "balance")
    ends = {
        tuple(
            int(each["streams"][name]["temperature"][3:])
            for name in ("hot-in", "hot-out", "cold-in", "cold-out")
        )
        for each in found
        if "exchangers" in each
    }
    assert ends
    assert ends <= {(9, 11, 2, 4), (12, 13, 3, 5), (10, 12, 5, 6), (10, 13, 3, 6), (8, 14, 1, 7)}


@pytest.mark.parametrize("loss", [0, 20])
def test_flows_that_mix_get_their_thermometers_if_the_heat_adds_up(loss):
    rng = np.random.default_rng(0)
    one, two, hot, cold = (a + b * wander(rng, ROWS, 60) for a, b in ((20, 3), (45, 5), (90, 4), (20, 2)))
    truth = {"FT1": one, "FT2": two, "FT3": one + two, "TT1": hot, "TT2": cold}
    table = table_of(truth | {"TT3": (one * hot + two * cold) / (one + two) - loss}, rng)
    (found,) = proposed(table, "balance")
    assert Bench.from_arrays(found, table[:1500]).monitor.tags().count("TT3") == (not loss)
