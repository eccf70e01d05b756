"""The `balance` kind on published networks and on a treatment plant's data."""

import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.evaluation.scoring import in_alarm
from tests.support.balances import MONTH, SteamNetwork, balance, published
from tests.support.machine import reference
from tests.support.plants import START, diagnoses, fdd, run_plant, series
from tests.support.scores import instant, stored_diagnoses


def snapshot(folder, readings, tags, settings):
    frame = pd.DataFrame(readings, pd.DatetimeIndex([START], name="time"))
    return run_plant(
        folder, frame, healthy=[], tags=tags, subsystems={"group": {"kind": "balance", **settings}}
    )


@pytest.fixture(scope="module")
def paper():
    data = published("methods/hx-network.json")
    ends = {node["name"]: {"in": node["in"], "out": node["out"]} for node in data["topology"]["mass_nodes"]}
    settings = {
        "streams": {str(s): {"flow": f"Q{s}", "temperature": f"T{s}"} for s in data["streams"]},
        "nodes": {name: node for name, node in ends.items() if not name.startswith("E")},
        "exchangers": {
            name: {
                side: ends[f"{name}_{side}"]["in"] + ends[f"{name}_{side}"]["out"] for side in ("hot", "cold")
            }
            for name in ("E1", "E2", "E3")
        },
    }
    readings = {f"{kind}{s}": data["measurements"][kind][s - 1] for s in data["streams"] for kind in "QT"}
    return data, readings, {tag: {"sigma": "2.5%"} for tag in readings}, settings


def test_one_row_of_the_paper_gives_its_three_faults_and_its_printed_values(paper, tmp_path):
    data, readings, tags, settings = paper
    plant, printed = snapshot(tmp_path, readings, tags, settings), data["printed"]
    found = diagnoses(plant)
    assert [each["certainty"] for each in found] == ["definite"] * 3
    sizes = {each["suspects"][0]["name"]: each["suspects"][0]["size"] for each in found}
    assert sizes == pytest.approx(printed["bias_as_intended"], abs=0.3)
    for kind, values in (("Q", printed["Q_hat"]), ("T", printed["T_hat_aligned"])):
        for stream, value in enumerate(values, 1):
            reconciled = series(plant, f"{kind}{stream}", "reconciled").item()
            assert reconciled == pytest.approx(value or 223.5, abs=0.3)
    checked = " ".join(fdd("check", "-v", plant).out.split())
    assert "Indistinguishable: T12 and T5." in checked
    assert "could not be tried" in checked


def test_a_fault_on_t5_cannot_be_told_from_one_on_t12(paper):
    data, _, tags, settings = paper
    true = np.column_stack([data["recomputed"]["two_stage"][key] for key in ("Q_hat", "T_hat")])
    true[4, 1] *= 1.25
    lasting = true.ravel() * (1 + 0.025 * np.random.default_rng(0).standard_normal((100, 28)))
    for readings in (true.ravel(), lasting):
        (diagnosis,) = balance(settings, tags).run(readings).diagnoses
        assert (diagnosis.verdict.names, diagnosis.verdict.certainty) == ({"T5", "T12"}, "unresolved")


def test_the_example_of_vdi_2048(tmp_path):
    data = published("data/networks/vdi2048.json")
    names = data["streams"]
    settings = {
        "streams": {name: {"flow": name} for name in names},
        "equations": data["constraints_equal_zero"],
        "half_widths": dict(zip(names, data["half_width_95"], strict=True)),
        "correlations": data["correlations"],
    }
    plant = snapshot(tmp_path, dict(zip(names, data["measured"], strict=True)), {}, settings)
    values, sd = (
        np.array([series(plant, n, each).item() for n in names]) for each in ("reconciled", "reconciled_sd")
    )
    np.testing.assert_allclose(values, data["published_reconciled"], atol=1e-3)
    np.testing.assert_allclose(1.96 * sd, data["published_half_width_95"], atol=1e-3)
    assert series(plant, "", "chi2").item() == pytest.approx(data["recomputed_here"]["chi2"])
    assert diagnoses(plant) == []


@pytest.mark.parametrize(("count", "share"), [(1, 0.95), (2, 0.85)])
def test_small_lasting_biases_in_serth_and_heenans_network_are_named(count, share):
    network, rng = SteamNetwork(), np.random.default_rng(0)
    bench = balance(network.settings, None, network.readings(rng, 2000))
    assert np.mean([network.named(bench, rng, count) for _ in range(60)]) >= share


@pytest.mark.parametrize("memory", [None, 10])
def test_a_healthy_month_of_serth_and_heenans_network_keeps_the_budget(memory):
    network, rng = SteamNetwork(), np.random.default_rng(0)
    bench = balance(network.settings, network.tags, network.readings(rng, 3000, memory), MONTH)
    assert len(bench.run(network.readings(rng, MONTH // clock.MINUTE, memory)).diagnoses) <= 1


def test_a_treatment_plants_unmetered_flows_are_found_and_its_other_days_are_quiet(tmp_path):
    lines = [f"Flow_line{number}" for number in (1, 2, 3)]
    settings = {
        "kind": "balance",
        "streams": {tag: {"flow": tag} for tag in ("Flow_total", *lines)},
        "nodes": {"works": {"in": ["Flow_total"], "out": lines, "leak": True}},
    }
    plant = run_plant(
        tmp_path,
        None,
        source={"url": str(reference("data/exports/wastewater.txt")), "date_order": "dmy"},
        healthy={"from": "2013-01-01", "to": "2013-01-05"},
        subsystems={"group": settings},
    )
    found = stored_diagnoses(plant)
    times = instant("2013-01-01") + np.arange(30 * 288) * 5 * clock.MINUTE
    alarmed = in_alarm(times, found).reshape(30, 288).mean(axis=1)
    for days in ((5, 6), (9, 10, 11), (14, 15), (18, 19), (22, 23), (30,)):
        assert alarmed[np.array(days) - 1].min() > 0.25, days
    assert not alarmed[np.array([1, 2, 3, 4, 8, 12, 13, 16, 17, 20, 21, 24, 25, 26, 27, 28, 29]) - 1].any()
    assert len(found) <= 7
    for each in found:
        assert each.verdict.certainty == "unresolved"
        assert ("works", "leak") in [(suspect.name, suspect.fault) for suspect in each.verdict.suspects]
    assert (series(plant, "", "status") >= 0).mean() > 0.9
