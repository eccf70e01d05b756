import numpy as np
import pytest
from pydantic import ValidationError

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.models import steam
from fdd_core.monitors.balance import window
from fdd_core.signals import Reason
from tests.support.balances import MONTH, balance, heat_recovery, rough_operation

# A feeds B and C, which go on as D and E and join as F.
BYPASS = {
    "streams": {name.lower(): {"flow": name} for name in "ABCDEF"},
    "nodes": {
        "split": {"in": ["a"], "out": ["b", "c"]},
        "upper": {"in": ["b"], "out": ["d"]},
        "lower": {"in": ["c"], "out": ["e"]},
        "join": {"in": ["d", "e"], "out": ["f"]},
    },
}
FLOWS = np.array([100.0, 64, 36, 64, 36, 100])
SIGMAS = {name: {"sigma": 1} for name in "ABCDEF"}
MIXER = {
    "streams": {name: {"flow": f"Q{name}", "temperature": f"T{name}"} for name in "abc"},
    "nodes": {"mix": {"in": ["a", "b"], "out": ["c"]}},
}
MIXER_TAGS = {f"{kind}{name}": {"sigma": "1%" if kind == "Q" else 0.5} for name in "abc" for kind in "QT"}


def noisy(rows, seed=0):
    return FLOWS + np.random.default_rng(seed).standard_normal((rows, 6))


def reconciled(step):
    return {tag: values[-1] for (tag, name), values in step.series.items() if name == "reconciled"}


def test_a_bias_too_small_for_a_snapshot_is_found_sized_dated_and_cleared():
    readings = noisy(1500)
    readings[300:1000, 1] += 1.5
    bench = balance(BYPASS, None, noisy(1500, 1))
    (found,) = bench.run(readings).diagnoses
    (suspect,) = found.verdict.suspects
    assert (suspect.name, suspect.fault, found.verdict.certainty) == ("B", "bias", "definite")
    assert abs(suspect.size - 1.5) < 3 * suspect.size_sd < 0.5
    assert abs(found.verdict.onset / clock.MINUTE - 300) < 30
    assert 1000 < found.cleared / clock.MINUTE < 1100
    assert abs(bench.step(readings).series["B", "reconciled"][500:1000].mean() - 64) < 0.1


def test_an_error_within_the_tolerance_raises_nothing_until_it_outgrows_it():
    readings = noisy(900)
    readings[100:, 1] += 6
    bench = balance(BYPASS | {"tolerance": 10}, SIGMAS)
    assert bench.run(readings).diagnoses == []
    readings[600:, 1] += 14
    assert [each.verdict.names for each in bench.run(readings).diagnoses] == [{"B"}]


def test_a_leak_inside_the_network_is_named():
    readings = noisy(400)
    readings[100:, [3, 5]] -= 5
    nodes = BYPASS["nodes"] | {"upper": {"in": ["b"], "out": ["d"], "leak": True}}
    (found,) = balance(BYPASS | {"nodes": nodes}, SIGMAS).run(readings).diagnoses
    suspect = found.verdict.suspects[0]
    assert (suspect.name, suspect.fault, suspect.size) == ("upper", "leak", pytest.approx(5, abs=0.3))


def test_standing_imbalances_are_reported_by_the_fit_and_raise_nothing():
    offset = np.array([0, 4, 0, 0, 0, 0])
    bench = balance(BYPASS, SIGMAS, noisy(600, 1) + offset)
    assert any(note.startswith("upper has a standing imbalance of +") for note in bench.fitted.notes)
    assert bench.run(noisy(2000) + offset).diagnoses == []


def test_a_heat_balances_standing_errors_stay_small_and_an_idle_mixer_blames_no_thermometer():
    rng, true, sigma = np.random.default_rng(0), np.array([10, 60, 30, 20, 40, 30]), np.tile([0.3, 0.5], 3)
    readings = true + sigma * rng.standard_normal((1500, 6))
    bench = balance(MIXER, None, readings[:500] + np.array([0.6, 0, 0, 0, 0, 0]))
    assert np.abs(bench.fitted.model["meters"]["offset"]).max() < 1
    readings[500:] += np.array([-10, 30, -30, -10, -40, 25])
    assert balance(MIXER, None, readings[:500]).run(readings).diagnoses == []


def test_a_meter_that_drops_out_is_estimated_and_spikes_are_left_out_without_alarm():
    readings = noisy(300)
    readings[100:200, 1], readings[[50, 250, 251], 4] = np.nan, 1e4
    step = balance(BYPASS, SIGMAS).step(readings)
    assert np.abs(step.series["B", "reconciled"] - 64).max() < 4
    assert step.series["B", "reconciled_sd"][150] > step.series["B", "reconciled_sd"][10]
    assert (step.status["B"][150], step.status["D"][150]) == (-1, 0)
    assert not step.alarms.severity.any()


def test_a_transient_is_not_judged():
    inflow, minutes = np.where(np.arange(400) < 200, 1.0, 1.5), np.maximum(np.arange(400) - 200, 0)
    outflow = 1.5 - 0.5 * np.exp(-minutes / 8)
    readings = noisy(400) + FLOWS * (np.column_stack([inflow] * 3 + [outflow] * 3) - 1)
    step = balance(BYPASS, None, noisy(600, 1)).step(readings)
    assert set(step.reason[202:225]) == {Reason.NOT_STEADY}
    assert (step.status["A"][210], step.status["A"][300]) == (-1, 0)
    assert not step.alarms.severity.any()
    assert balance(BYPASS | {"steady_state": "assume"}, SIGMAS).run(readings).diagnoses


def test_rough_but_healthy_operation_is_quiet_and_is_solved_in_batches(monkeypatch):
    readings, calls, solve = rough_operation(np.random.default_rng(0), 14 * 1440), [], window.solve
    bench = balance(*heat_recovery(), readings[: 4 * 1440], MONTH)
    monkeypatch.setattr(window, "solve", lambda *given, **named: calls.append(1) or solve(*given, **named))
    step = bench.step(readings[4 * 1440 :])
    assert not step.alarms.severity.any()
    assert np.mean(step.status["FT301"] >= 0) > 0.9
    assert len(calls) < 20
    (low, high), load = np.quantile(readings[: 4 * 1440, 0], [0.01, 0.99]), readings[4 * 1440 :, 0]
    assert step.outside_fit[(load > low) & (load < high)].mean() < 0.02
    for tag, read in zip(bench.monitor.tags(), readings[4 * 1440 :].T, strict=True):
        assert step.series[tag, "reconciled"].mean() == pytest.approx(read.mean(), rel=0.02)


def test_look_alike_thermometers_stay_unresolved_however_long_the_flows_vary():
    readings = rough_operation(np.random.default_rng(0), 4000)
    readings[2100:, 9] *= 1.5
    (found,) = balance(*heat_recovery(), readings[:2000], MONTH).run(readings[2000:]).diagnoses
    assert (found.verdict.names, found.verdict.certainty) == ({"TT305", "TT312"}, "unresolved")


def test_a_repair_clears_that_fault_alone():
    readings = noisy(200) + np.array([0, 15, 0, 0, 0, -20])
    bench = balance(BYPASS, SIGMAS)
    state = bench.monitor.after_repair(bench.fitted.model, bench.step(readings).state, "B")
    step = bench.step(noisy(100, 1) + np.array([0, 0, 0, 0, 0, -20]), state)
    assert (step.status["B"].max(), step.status["F"].min() > 0) == (0, True)


def test_tags_in_different_units_and_streams_in_another_order_give_the_same_result():
    readings = np.array([10.1, 20.3, 30.2, 59.5, 39.8, 50.4])
    units = {tag: each | {"unit": "kg/s" if tag[0] == "Q" else "degC"} for tag, each in MIXER_TAGS.items()}
    plain = reconciled(balance(MIXER, units).step(readings))
    units |= {"Qb": {"sigma": "1%", "unit": "t/h"}, "Tc": {"sigma": 0.9, "unit": "degF"}}
    backwards = MIXER | {"streams": dict(reversed(MIXER["streams"].items()))}
    readings = readings * [1, 1, 3.6, 1, 1, 1.8] + [0, 0, 0, 0, 0, 32]
    mixed = reconciled(balance(backwards, units).step(readings.reshape(3, 2)[::-1].ravel()))
    assert mixed | {"Qb": mixed["Qb"] / 3.6, "Tc": (mixed["Tc"] - 32) / 1.8} == pytest.approx(plain)
    with pytest.raises(FddError, match="cannot be converted"):
        balance(MIXER, units | {"Qa": {"sigma": 1, "unit": "m3/h"}})


def test_steam_tables_give_a_heaters_extraction_flow_and_a_missing_temperature():
    settings = {
        "streams": {
            "water": {"flow": "F", "temperature": "T1", "pressure": "100 bar"},
            "heated": {"flow": "F2", "temperature": "T2", "pressure": "100 bar"},
            "steam": {"flow": "S", "temperature": "T3", "pressure": "P"},
            "drain": {"pressure": "P", "quality": 0},
        },
        "exchangers": {"heater": {"hot": ["steam", "drain"], "cold": ["water", "heated"]}},
    }
    tags = {tag: {"sigma": 0.2, "unit": "degC"} for tag in ("T1", "T2", "T3")} | {"P": {"unit": "bar"}}
    bench = balance(settings, tags | {tag: {"sigma": "1%"} for tag in ("F", "F2", "S")})
    rise = steam.enthalpy(1e7, 473.15) - steam.enthalpy(1e7, 433.15)
    flow = 100 * rise / (steam.enthalpy(2e6, 623.15) - steam.wet_enthalpy(2e6, 0))
    assert reconciled(bench.step([100, 160, 100, 200, np.nan, 350, 20]))["S"] == pytest.approx(flow)
    assert reconciled(bench.step([100, 160, 100, 200, flow, np.nan, 20]))["T3"] == pytest.approx(
        350, abs=0.05
    )
    assert bench.step([100, 160, 100, 200, flow, 350, np.nan]).status["T3"][0] == -1


def test_check_lists_what_is_redundant_unobservable_and_alike():
    streams = BYPASS["streams"] | {name: {} for name in "bcde"} | {"g": {"flow": "G"}, "h": {}}
    nodes = BYPASS["nodes"] | {"on": {"in": ["f", "g"], "out": ["h"]}}
    bench = balance({"streams": streams, "nodes": nodes}, {tag: {"sigma": 1} for tag in "AFG"})
    assert bench.monitor.describe(bench.context, None) == [
        "1 independent check on 3 meters.",
        "Redundant: A, F.",
        "Not redundant, so taken on trust: G.",
        "Not measured, but observable: h.flow.",
        "Unobservable: b.flow, c.flow, d.flow, e.flow.",
        "Indistinguishable: A and F.",
    ]
    found = reconciled(bench.step([99, 101, 5]))
    assert found["h.flow"] == pytest.approx(105)
    assert np.isnan(found["b.flow"])
    links = {link.name: (link.source, link.target, link.tags) for link in bench.monitor.diagram()}
    assert (links["a"], links["b"]) == ((None, "split", ["A"]), ("split", "upper", ["b.flow"]))


def test_dependent_equations_change_nothing():
    more = BYPASS | {"equations": ["A = F", "0.1 * a = 0.1 * (D + E)"]}
    plain, doubled = (balance(settings, SIGMAS).step(noisy(1)) for settings in (BYPASS, more))
    assert reconciled(doubled) == pytest.approx(reconciled(plain))
    assert doubled.series["", "chi2_limit"] == plain.series["", "chi2_limit"]


@pytest.mark.parametrize(
    "readings",
    [[10, 20, 0, 90, 10, 20], [40, 50, -10, 20, 30, 60], [0, 20, 0, 90, 0, 50]],
    ids=["zero", "reversed", "idle"],
)
def test_zero_and_reversed_flows_that_balance_are_left_as_they_are(readings):
    step = balance(MIXER, MIXER_TAGS).step(readings)
    np.testing.assert_allclose(list(reconciled(step).values()), readings, atol=1e-9)
    assert not step.alarms.severity.any()
    assert (step.status["Tb"][0] == -1) == (readings[2] == 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nodes": {"n": {"in": ["a"], "out": ["bee"]}}}, "'n' names the unknown stream 'bee'"),
        ({"nodes": {"n": {"in": ["a"], "out": ["a"]}}}, "names the stream 'a' twice"),
        ({"nodes": {}}, "needs 'nodes', 'exchangers' or 'equations'"),
        ({"equations": ["A = B * C"]}, "is not linear"),
        ({"equations": ["A = 1", "F = 2"]}, "contradict"),
        ({"correlations": [["A", "B", 0.9], ["B", "C", 0.9], ["A", "C", -0.9]]}, "all these correlations"),
        ({"half_widths": {"A": 2}}, "both a 'sigma' and a half-width"),
        ({"streams": {"a": {"flow": "A"}} | {name: {} for name in "bcdef"}}, "no redundancy"),
        ({"streams": BYPASS["streams"] | {"a": {"flow": "X"}}}, "Nothing tells how noisy X is"),
    ],
)
def test_mistakes_get_a_clear_message(change, message):
    with pytest.raises((ValidationError, FddError), match=message):
        balance(BYPASS | change, SIGMAS)
