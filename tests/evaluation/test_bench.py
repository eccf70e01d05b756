import numpy as np
import pytest

from fdd_core import clock
from fdd_core.evaluation import bench as bench_module
from fdd_core.evaluation.bench import Bench
from fdd_core.historians.memory import MemorySource
from fdd_core.signals import Samples
from tests.support.monitors import headlines

GROUP = {"kind": "redundant", "sensors": list("ABC")}
TIMES = clock.MINUTE * np.arange(2000)
HEALTHY = (0, int(TIMES[800]))


def readings(bias=0.0):
    values = 50 + np.random.default_rng(0).standard_normal((len(TIMES), 3))
    values[1200:1700, 0] += bias
    return values


def source(values):
    return MemorySource({tag: Samples(TIMES, column) for tag, column in zip("ABC", values.T, strict=True)})


def spans(replay):
    return [(each.verdict.names, each.raised, each.cleared) for each in replay.diagnoses]


def test_arrays_in_any_windows_and_samples_give_the_same_diagnosis(monkeypatch):
    bench, faulty = Bench.from_arrays(GROUP, readings()[:800]), readings(10)
    whole = bench.run(faulty)
    assert headlines(whole) == [("A", "bias", "definite")]
    validated = Bench.from_source(GROUP, source(faulty), HEALTHY).replay(source(faulty), 0, TIMES[-1] + 1)
    assert spans(validated) == spans(whole)
    monkeypatch.setattr(bench_module, "CELLS_IN_A_WINDOW", 3 * 70)
    assert spans(bench.run(dict(zip("CBA", faulty.T[::-1], strict=True)))) == spans(whole)


def test_arrays_are_not_validated(monkeypatch):
    monkeypatch.setattr("fdd_core.quality.screening.validate", pytest.fail)
    assert Bench.from_arrays(GROUP, readings()[:800]).run(readings()).diagnoses == []


def test_an_array_with_other_columns_is_refused():
    with pytest.raises(ValueError, match="columns A, B, C"):
        Bench.from_arrays(GROUP, readings()[:, :2])


def test_trials_can_share_a_beginning():
    healthy, faulty, end = source(readings()), source(readings(10)), TIMES[-1] + 1
    bench = Bench.from_source(GROUP, healthy, HEALTHY)
    beginning = bench.replay(healthy, 0, TIMES[1100])
    resumed = bench.resume(bench.resume(beginning, faulty, TIMES[1400]), faulty, end)
    assert spans(resumed) == spans(bench.replay(faulty, 0, end)) != []
    assert np.array_equal(resumed.times, TIMES)
    assert bench.resume(beginning, healthy, end).diagnoses == []


def test_validations_findings_can_be_left_out():
    values = readings()
    values[1200:, 1] = np.nan
    replay = Bench.from_source(GROUP, source(values), HEALTHY).replay(source(values), 0, TIMES[-1] + 1)
    assert headlines(replay) == [("B", "bad_quality", "definite")]
    assert replay.without_validation().diagnoses == []
