"""Ray and Phoha's cases: 100 h at one minute, with faults from 12.5 h to 75 h, over 20 seeds."""

import numpy as np
import pytest

from fdd_core import clock
from fdd_core.evaluation.bench import Bench

SIGMA = np.array([4.1, 3.0, 2.4, 2.8])
SENSORS = ("T1", "T2", "T3", "T4")
SEEDS = range(20)


def record(seed, hours=100, drift=0.0, sine=0.0, until=75):
    time = np.arange(hours * 60) / 60
    readings = 1040 + SIGMA * np.random.default_rng(seed).standard_normal((len(time), 4))
    since = np.where((time >= 12.5) & (time < until), time - 12.5, 0)
    readings[:, 0] += drift * since
    readings[:, 2] += sine * np.sin(2 * np.pi * since / 36)
    return readings


def watch(readings, learned=True):
    """The estimate's error and the diagnoses; fitted on the first 12 h, or from stated sigmas alone."""
    settings = {"kind": "redundant", "sensors": list(SENSORS)}
    if learned:
        bench = Bench.from_arrays(settings, readings[:720])
    else:
        tags = {name: {"sigma": sigma} for name, sigma in zip(SENSORS, SIGMA, strict=True)}
        bench = Bench.from_arrays(settings, tags=tags)
    return bench.step(readings).series["", "estimate"] - 1040, bench.run(readings).diagnoses


@pytest.mark.parametrize("learned", [True, False], ids=["learned", "stated"])
@pytest.mark.parametrize(
    ("drift", "sine", "limit", "culprits"),
    [(0, 0, 1.5, []), (1.167, 0, 1.6, ["T1"]), (0, 25, 1.8, ["T3"]), (1.167, 25, 2.0, ["T1", "T3"])],
    ids=["healthy", "drift", "sine", "both"],
)
def test_the_estimate_rejects_the_faults_and_their_sensors_are_named(drift, sine, limit, culprits, learned):
    errors = []
    for seed in SEEDS:
        error, diagnoses = watch(record(seed, drift=drift, sine=sine), learned)
        errors.append(np.sqrt(np.mean(error**2)))
        assert sorted(each.verdict.suspects[0].name for each in diagnoses) == culprits, seed
        for diagnosis in diagnoses:
            assert diagnosis.verdict.certainty == "definite"
            assert 12.5 < diagnosis.raised / clock.HOUR < 24
            assert 75 < diagnosis.cleared / clock.HOUR < 76
    print(f"RMS error {np.mean(errors):.3f} F")
    assert np.mean(errors) <= limit


@pytest.mark.parametrize("learned", [True, False], ids=["learned", "stated"])
def test_a_tenth_of_the_drift_is_named_before_it_moves_the_estimate_by_two_degrees(learned):
    for seed in SEEDS:
        error, (diagnosis,) = watch(record(seed, 300, drift=0.1167, until=300), learned)
        moved = error - watch(record(seed, 300), learned)[0]
        hourly = np.abs(moved.reshape(-1, 60).mean(axis=1))
        assert (diagnosis.verdict.suspects[0].name, diagnosis.verdict.suspects[0].fault) == ("T1", "drift")
        assert np.abs(moved[: diagnosis.raised // clock.MINUTE]).mean() < 2
        assert hourly[: diagnosis.raised // clock.HOUR + 1].max() < 2
        assert abs(moved[-600:].mean()) < 0.3, "once it is named, its pull on the estimate is undone"
        assert diagnosis.verdict.suspects[0].size == pytest.approx(0.1167 * 287.5, abs=3)
