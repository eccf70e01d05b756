import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.drafting.healthy import Calendar
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.proposing import Stated, propose
from fdd_core.drafting.sums import find_sums
from fdd_core.drafting.survey import Survey
from fdd_core.drafting.tag_filter import CONSTANT, COUNTER, EMPTY, sift
from fdd_core.simulate.scenario import START, wander

ROWS = 3000


def table_of(columns):
    return pd.DataFrame(columns, START + clock.MINUTE * np.arange(ROWS))


def proposals(columns, **stated):
    return propose(Survey(table_of(columns), clock.MINUTE, cut_short=False), Stated(**stated))


def proposed(columns, kind):
    found = proposals(columns).subsystems
    return [each.settings for each in found if each.kind == kind]


def row_of(stamp):
    return (clock.from_datetime(clock.parse_datetime(stamp)) - START) // clock.MINUTE


def process(rng, level=100.0, size=10.0):
    return level + size * wander(rng, ROWS, 60)


def meter(rng, truth, sigma=0.3):
    return truth + sigma * rng.standard_normal(ROWS)


def test_counters_constants_and_copies_are_left_out_but_not_what_resembles_them():
    rng, steps = np.random.default_rng(0), np.arange(ROWS, dtype=float)
    truth = process(rng)
    sensor = meter(rng, truth)
    useless = {
        "record": (steps, COUNTER),
        "minute of hour": (steps % 60, COUNTER),
        "daily total": (pd.Series(truth).groupby(steps // 480).cumsum().to_numpy(), COUNTER),
        "hours left": (9000 - steps // 60, COUNTER),
        "serial": (np.full(ROWS, 7.0), CONSTANT),
        "dead": (np.where(steps < 20, truth, np.nan), EMPTY),
        "again": (sensor, "A copy of sensor, perhaps rescaled"),
        "in degF": ((1.8 * sensor + 32).round(3), "A copy of sensor, perhaps rescaled"),
    }
    kept = {"sensor": sensor, "twin": meter(rng, truth, 0.1), "warming": meter(rng, steps / 10, 0.05)}
    reasons = sift(table_of(kept | {tag: values for tag, (values, _) in useless.items()}))
    assert reasons == {tag: reason for tag, (_, reason) in useless.items()}


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_tags_at_one_level_suggest_nothing(seed):
    rng = np.random.default_rng(seed)
    columns = {f"wander {n}": meter(rng, process(rng, 50 * (1 + n % 3))) for n in range(12)}
    columns |= {f"walk {n}": 100 + rng.standard_normal(ROWS).cumsum() / 5 for n in range(6)}
    columns |= {f"noise {n}": meter(rng, 100.0) for n in range(3)} | {"constant": np.full(ROWS, 100.0)}
    assert proposals(columns).subsystems == []


@pytest.mark.parametrize("seed", range(5))
def test_sensors_of_unlike_quality_form_one_group_without_a_tag_that_only_follows_them(seed):
    rng = np.random.default_rng(seed)
    truth = process(rng)
    columns = {
        "A": meter(rng, truth, 0.1),
        "follower": meter(rng, 0.5 * truth + 50),
        "B": meter(rng, truth + 1, 0.1),
        "C": meter(rng, truth - 2, 2.0),
    }
    assert [each["sensors"] for each in proposed(columns, "redundant")] == [["A", "B", "C"]]


@pytest.mark.parametrize("seed", range(5))
def test_a_header_and_a_split_of_one_branch_become_one_network(seed):
    rng = np.random.default_rng(seed)
    flows = {
        name: process(rng, level, level / 8)
        for name, level in zip("abcdxy", (30, 45, 70, 90, 25, 60), strict=True)
    }
    flows["e"] = flows["x"] + flows["y"]
    flows["total"] = sum(flows[name] for name in "abcde")
    columns = {tag: meter(rng, values) for tag, values in flows.items()} | {"other": meter(rng, process(rng))}
    (network,) = proposed(columns, "balance")
    signs = [
        [(tag in node["in"]) - (tag in node["out"]) for tag in flows] for node in network["nodes"].values()
    ]
    assert set(network["streams"]) == set(flows)
    assert np.linalg.matrix_rank(signs) == 2
    np.testing.assert_allclose(np.array(signs) @ np.array(list(flows.values())), 0, atol=1e-9)
    assert np.abs(np.sum(signs, axis=0)).max() == 1  # no stream enters two nodes, or leaves two


@pytest.mark.parametrize("moving", [False, True], ids=["constant set point", "steps"])
def test_a_loop_is_found_with_its_roles(moving):
    rng = np.random.default_rng(1)
    wanted = 50 + moving * np.repeat(rng.uniform(-10, 10, 15), ROWS // 15)
    load, measured, output = 3 * wander(rng, ROWS, 20), np.full(ROWS, 50.0), np.full(ROWS, 25.0)
    for t in range(1, ROWS):
        measured[t] = 0.8 * measured[t - 1] + 0.2 * (2 * output[t - 1] + load[t]) + 0.1 * rng.normal()
        error, before = wanted[t] - measured[t], wanted[t - 1] - measured[t - 1]
        output[t] = output[t - 1] + 0.3 * (error - before) + 0.1 * error
    columns = {"1": output, "2": meter(rng, process(rng, 50)), "3": measured, "4": wanted}
    assert proposed(columns, "controller") == [
        {"kind": "controller", "setpoint": "4", "measurement": "3", "output": "1"}
    ]
    assert proposed(columns, "redundant") == []


def test_a_heater_is_the_input_of_the_temperatures_that_follow_it():
    rng = np.random.default_rng(2)
    heater = np.repeat(rng.uniform(20, 100, 100), ROWS // 100)
    near = pd.Series(heater).ewm(alpha=0.1).mean()
    far = near.ewm(alpha=0.2).mean() / 2
    columns = {"Q": heater, "T1": meter(rng, near.values), "T2": meter(rng, far.values), "X": process(rng)}
    assert proposed(columns, "dynamic") == [{"kind": "dynamic", "inputs": ["Q"], "outputs": ["T1", "T2"]}]


@pytest.mark.parametrize("trouble", ["bias", "freeze", "silence"])
def test_the_healthy_period_avoids_early_trouble(trouble):
    rng = np.random.default_rng(3)
    truth = process(rng)
    columns = {tag: meter(rng, truth) for tag in "ABC"}
    columns["B"][300:500] = {"bias": columns["B"][300:500] + 2, "freeze": 100, "silence": np.nan}[trouble]
    found = proposals(columns)
    assert 500 <= row_of(found.healthy["from"]) <= 700
    assert [each.settings for each in found.subsystems] == [{"kind": "redundant", "sensors": ["A", "B", "C"]}]


def test_a_breach_that_comes_and_goes_among_spikes_is_kept_out_of_the_healthy_period():
    rng = np.random.default_rng(3)
    truth = process(rng)
    columns = {tag: meter(rng, truth, 0.1) for tag in "AB"}
    columns["B"] += 30 * rng.standard_normal(ROWS) * (rng.random(ROWS) < 0.02)
    breaches = {(300, 400): 1, (700, 850): 6, (1200, 1300): 6, (1900, 2000): 6, (2500, 2600): 6}
    for (first, end), size in breaches.items():
        columns["B"][first:end] += size
    proposal = Proposal({}, ["A", "B"], [], [{"A": 1, "B": -1}])
    calendar = Calendar(table_of(columns))
    healthy = calendar.rows(calendar.best_for(proposal, calendar.best([proposal])))
    assert healthy.mean() > 0.3
    assert not any(healthy[first:end].any() for first, end in breaches)


def test_a_stop_takes_other_tags_with_it_and_a_broken_lead_does_not():
    rng = np.random.default_rng(4)
    truth, load = process(rng, 500), process(rng, 200)
    load[2000:2300] = 0
    broken = {"load": load, "A": meter(rng, truth), "B": meter(rng, truth)}
    assert "running_when" not in proposed(broken, "redundant")[0]
    truth[2000:2300] = 20
    stopped = {"load": load, "A": meter(rng, truth), "B": meter(rng, truth)}
    when = proposed(stopped, "redundant")[0]["running_when"]
    assert when["tag"] == "load"
    assert 0.5 < when["above"] / load[load > 0].min() < 0.9


def test_among_many_tags_that_follow_one_load_only_the_true_sum_is_proposed():
    rng = np.random.default_rng(5)
    load = 1 + 0.1 * wander(rng, ROWS, 100)
    flows = {f"F{n}": 10 * 1.1**n * (load + 0.015 * wander(rng, ROWS, 30)) for n in range(30)}
    flows["total"] = flows["F28"] + flows["F29"]
    columns = {tag: meter(rng, values, 0.003 * values.mean()) for tag, values in flows.items()}
    assert [each.signs for each in find_sums(table_of(columns))] == [{"total": 1, "F28": -1, "F29": -1}]
