"""What the engine does with static residuals, seen through `redundant` and `balance`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdd_core import clock, documents
from fdd_core.evaluation.bench import Bench
from fdd_core.signals import Reason
from fdd_core.simulate.scenario import wander
from tests.support.certainty import group_trials
from tests.support.groups import ONSET, error, fusion_trials, group, with_error
from tests.support.machine import reference
from tests.support.monitors import headlines
from tests.support.plants import diagnoses, fdd, series

# A = B + C, B = D, C = E and D + E = F
NETWORK = {
    "kind": "balance",
    "equations": ["A = B + C", "B = D", "C = E", "D + E = F"],
    "steady_state": "assume",
}
SHARES = {"A": 1.0, "B": 0.6, "C": 0.4, "D": 0.6, "E": 0.4, "F": 1.0}
TRIO = {"kind": "redundant", "sensors": list("ABC")}
KINDS = pytest.mark.parametrize("kind", [TRIO, NETWORK], ids=["redundant", "balance"])


def record(kind, seed=0, rows=3000, load=None, noise=0.3):
    """A frame of healthy readings, and the same without noise."""
    rng = np.random.default_rng(seed)
    load = 80 + 15 * np.sin(np.arange(rows) / 40) if load is None else load
    truth = pd.DataFrame(
        {tag: load * share for tag, share in SHARES.items()}
        if kind is NETWORK
        else dict.fromkeys("ABC", load)
    )
    return truth + np.reshape(noise, (-1, 1)) * rng.standard_normal(truth.shape), truth


def rows_of(diagnosis):
    times = diagnosis.verdict.onset, diagnosis.raised, diagnosis.cleared
    return [time and time // clock.MINUTE for time in times]


@KINDS
@pytest.mark.parametrize("shape", ["bias", "drift", "gain"])
def test_an_error_is_named_shaped_sized_dated_taken_out_and_cleared(kind, shape):
    (frame, truth), rows = record(kind), np.arange(3000)
    bench, during = Bench.from_arrays(kind, frame[:1000]), (rows >= 1500) & (rows < 2500)
    frame["B"] += during * {"bias": 3.0, "drift": 3 * (rows - 1500) / 1000, "gain": 0.05 * truth.B}[shape]
    (found,), step = bench.run(frame).diagnoses, bench.step(frame)
    (suspect,), (onset, raised, cleared) = found.verdict.suspects, rows_of(found)
    assert (suspect.name, suspect.fault, found.verdict.certainty) == ("B", shape, "definite")
    assert abs(suspect.size - (5 if shape == "gain" else 3)) < 3 * suspect.size_sd < 0.4
    assert abs(onset - 1500) <= (60 if shape == "drift" else 0)
    assert raised <= (1700 if shape == "drift" else 1504)
    assert 2500 < cleared < 2515
    corrected = step.series["B", "reconciled" if kind is NETWORK else "calibrated"] - truth.B
    assert np.abs(corrected[1800:2500].rolling(50).mean()).max() < 0.25


@KINDS
def test_a_fault_that_arises_in_a_gap_is_found_and_one_mended_in_a_gap_clears(kind):
    frame, _ = record(kind)
    bench = Bench.from_arrays(kind, frame[:1000])
    frame.loc[1400:2200, "C"] -= 2
    frame.loc[1300:1599] = frame.loc[2100:2399] = np.nan
    (found,) = bench.run(frame).diagnoses
    assert found.verdict.names == {"C"}
    assert 1600 <= rows_of(found)[1] <= 1604
    assert 2400 < rows_of(found)[2] < 2415


@KINDS
@pytest.mark.parametrize("seed", range(6))
def test_a_size_belongs_to_its_own_fault(kind, seed):
    """One bias ends just as its neighbour jumps by five times as much."""
    frame, _ = record(kind, seed, noise=0.1)
    bench, (first, second) = Bench.from_arrays(kind, frame[:1000]), np.roll(list("ABC"), seed)[:2]
    frame.loc[1200:1799, first] += 1
    frame.loc[1800:, second] += 5 * (-1) ** seed
    found = bench.run(frame).diagnoses
    suspects = [each.verdict.suspects[0] for each in found]
    assert [(each.name, round(each.size, 1)) for each in suspects] == [(first, 1), (second, 5 * (-1) ** seed)]
    assert 1800 < rows_of(found[0])[2] < 1850
    assert found[1].verdict.certainty == "definite"


def test_an_error_within_the_tolerance_does_not_hide_which_sensor_fails_next():
    frame, _ = record(TRIO)
    bench = Bench.from_arrays(TRIO | {"tolerance": 3}, frame[:1000])
    frame.loc[1200:, "A"] += 1.5
    frame.loc[2000:, "C"] += 8
    assert headlines(bench.run(frame)) == [("C", "bias", "definite")]


def test_a_jump_out_of_the_tolerance_is_dated_and_sized_as_that_jump():
    frame, _ = record(TRIO)
    bench = Bench.from_arrays(TRIO | {"tolerance": 3}, frame[:1000])
    frame.loc[1200:, "A"] += 1.5
    frame.loc[2000:, "A"] += 8
    (found,) = bench.run(frame[:2006]).diagnoses
    assert (rows_of(found)[:2], found.severity) == ([2000, 2004], 4)
    assert found.verdict.suspects[0].size == pytest.approx(9.5, abs=1)


def test_a_meters_error_is_written_before_it_is_blamed():
    frame, _ = record(NETWORK)
    bench, drift = Bench.from_arrays(NETWORK | {"tolerance": 5}, frame[:1000]), np.arange(3000) / 1000
    step = bench.step(frame.assign(D=frame.D + drift))
    assert not step.alarms.severity.any()
    assert np.abs(step.series["D", "bias"] - drift)[1000:].max() < 0.4
    assert np.abs(step.series["B", "bias"])[1000:].max() < 0.4


@pytest.mark.parametrize("seed", range(5))
def test_a_step_in_a_pair_that_parts_slowly_is_caught_at_once_after_a_short_fit(seed):
    rng = np.random.default_rng(seed)
    readings = 20 + np.column_stack([wander(rng, 600, 60) + 0.1 * rng.standard_normal(600) for _ in "AB"])
    bench = Bench.from_arrays({"kind": "redundant", "sensors": ["A", "B"]}, readings[:150])
    readings[200:, 0] += 8
    assert rows_of(bench.run(readings[150:260]).diagnoses[0])[:2] == [50, 54]


@KINDS
@pytest.mark.parametrize("size", [8, 3000])
def test_a_spell_of_wrong_readings_in_the_healthy_period_is_left_out_and_said(kind, size):
    frame, _ = record(kind)
    frame.loc[500:514, "A"] += size
    bench = Bench.from_arrays(kind, frame[:1000])
    assert any(note.startswith("Left out") and "T08:" in note for note in bench.fitted.notes)
    frame.loc[1500:, "B"] += 1.5
    (found,) = bench.run(frame[1000:]).diagnoses
    assert (found.verdict.names, found.cleared) == ({"B"}, None)
    assert found.raised < 515 * clock.MINUTE


@KINDS
@pytest.mark.parametrize("seed", range(4))
def test_readings_that_rest_at_zero_are_a_stop_and_a_span_error_is_still_named(kind, seed):
    """The noise grows with the level, and each meter has its own low-flow cut-off."""
    rows, top = np.arange(7 * 288), 10.0 ** (seed + 1)
    load = top * np.clip(np.sin(2 * np.pi * rows / 288) - 0.2 * seed, 0, None)
    frame, _ = record(kind, seed, len(rows), load, 0.01 * load + 0.001 * top)
    frame = frame.mask(frame < top * np.linspace(0.005, 0.02, frame.shape[1]), 0.0)
    bench = Bench.from_arrays(kind, frame[: 4 * 288])
    assert any("rest at zero" in note for note in bench.fitted.notes)
    assert bench.run(frame).diagnoses == []
    step = bench.step(frame)
    assert (set(step.status["A"][load == 0]), set(step.reason[load == 0])) == ({-1}, {Reason.STOPPED})
    frame.loc[5 * 288 :, "B"] *= 0.85
    (found,) = bench.run(frame).diagnoses
    assert (found.verdict.names, found.cleared) == ({"B"}, None)
    assert found.verdict.suspects[0].size == pytest.approx(-15, abs=1)


@pytest.mark.parametrize(
    ("rests", "share", "judged"), [(False, 0.3, True), (None, 0.3, False), (True, 0.01, False)]
)
@pytest.mark.parametrize("kind", [TRIO, NETWORK], ids=["redundant", "balance"])
def test_the_plant_file_overrules_whether_readings_rest_at_zero(kind, rests, share, judged):
    frame, _ = record(kind, rows=1000)
    frame.iloc[: int(1000 * share)] = 0.0
    frame.iloc[1, 0] = 0.01  # one meter is not yet below its cut-off
    bench = Bench.from_arrays(kind, frame, tags={"A": {"rests_at_zero": rests}})
    reasons = np.where(bench.step(frame).status["A"] < 0, bench.step(frame).reason, 0)
    assert (reasons[:3] == Reason.STOPPED).tolist() == [not judged] * 3


@pytest.mark.parametrize(
    ("case", "expected"),
    [("07-pv-night", [("PV2", -15)]), ("07-pump-off", [("FT2", -10)]), ("07-pump-off-balance", [])],
)
def test_the_reference_cases_that_rest_at_zero(case, expected, tmp_path):
    found = diagnoses(run_case(case, tmp_path))
    assert [(each["suspects"][0]["name"], round(each["suspects"][0]["size"])) for each in found] == expected
    assert all(each["onset"].startswith("2024-03-07") for each in found)


def run_case(case, folder):
    for each in reference(f"inputs/{case}").iterdir():
        shutil.copyfile(each, folder / each.name)
    fdd("run", folder / "plant.yaml")
    fdd("check", "--no-verdict", folder / "plant.yaml")
    return folder / "plant.yaml"


def test_the_estimate_does_not_follow_the_quietest_sensor_of_the_reference_case(tmp_path):
    plant = run_case("13-quietest-sensor-drifts", tmp_path)
    (found,) = diagnoses(plant)
    assert [(each["name"], each["fault"]) for each in found["suspects"]] == [("TT1", "drift")]
    errors = series(plant, "", "estimate") - pd.read_csv(tmp_path / "data.csv").truth.to_numpy()
    assert np.abs(errors).quantile(0.99) < 0.15
    assert min(series(plant, tag, "weight").mean() for tag in ("TT2", "TT3", "TT4")) > 0.95


def test_the_estimate_moves_less_than_the_median_and_knows_its_error():
    trials = fusion_trials(range(8))
    ours, medians = trials[:, [0, 2]], trials[:, [1, 3]]
    assert np.all(ours.mean(axis=0) < medians.mean(axis=0))
    assert np.all(ours.max(axis=0) < medians.max(axis=0))
    assert trials[:, 4].min() > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_weights_probabilities_and_statuses_blame_the_quietest_sensor_alike(seed):
    bench, truth, readings, sigma = group(seed)
    j = int(sigma.argmin())
    step = bench.step(with_error(readings, j, error("drift", 10 * sigma.mean(), truth)))
    blamed = step.status[f"T{j}"] > 0
    assert blamed[ONSET + 300 :].all()
    for k in range(len(sigma)):
        weight, probability = (
            step.series[f"T{k}", name][ONSET + 300 :] for name in ("weight", "failure_probability")
        )
        if k == j:
            assert weight.max() <= 0.001 < 0.98 < probability.min()
        else:
            assert (weight.mean() > 0.9, probability.max() < 0.5, step.status[f"T{k}"].max()) == (
                True,
                True,
                0,
            )


def test_words_and_sizes_are_earned():
    tally = group_trials(range(24))
    assert tally["definite", True] > 50
    assert tally.share("definite") >= 0.98
    assert tally.share("size") >= 0.9


@pytest.fixture(scope="module")
def eventful():
    frame, truth = record(NETWORK, rows=1600)
    bench = Bench.from_arrays(NETWORK, frame[:500])
    frame.loc[600:1200, "B"] += 0.05 * truth.B
    frame.loc[800:, "F"] -= np.arange(800) / 200
    frame.loc[900:950, "D"] = np.nan
    return bench, frame, bench.step(frame)


@settings(max_examples=10)
@given(cuts=st.sets(st.integers(1, 1599), max_size=8))
def test_any_split_gives_the_same_series(eventful, cuts):
    (bench, frame, whole), state, parts = eventful, None, []
    for first, end in zip([0, *sorted(cuts)], [*sorted(cuts), len(frame)], strict=True):
        parts.append(bench.step(frame[first:end], state, first))
        state = documents.loads(documents.dumps(parts[-1].state))
    assert whole.status["B"].any() and whole.status["F"][-1] > 0  # noqa: PT018 - one premise
    for key, values in whole.series.items():
        np.testing.assert_allclose(np.concatenate([part.series[key] for part in parts]), values, 1e-9, 1e-12)
    for name, status in whole.status.items():
        np.testing.assert_array_equal(np.concatenate([part.status[name] for part in parts]), status)
