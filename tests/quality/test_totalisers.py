import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.faults import add_fault_to_rate
from fdd_core.historians.memory import MemorySource
from fdd_core.quality.compression import find_compression
from fdd_core.quality.totalisers import recognise_totaliser
from fdd_core.settings import Tag
from fdd_core.signals import Samples

ROWS, HEALTHY, ONSET, PERIOD = 6000, 1000, 5500, 5 * clock.MINUTE
GROUP = {"kind": "redundant", "sensors": list("ABC")}
STEPS = np.arange(ROWS)
FAULTY = STEPS >= ONSET


def flow(rng):
    return 50 + 10 * np.sin(STEPS / 46) + lfilter([1], [1, -0.9], rng.normal(0, 0.7, ROWS))


def reset_at(counts, rows):
    last = np.maximum.accumulate(np.where(np.isin(STEPS, rows), STEPS, 0))
    return counts - np.r_[np.zeros((1, *counts.shape[1:])), counts][last]


RESTARTS = {
    "rollovers": lambda counts: (counts + np.array([7000, 100, 2000])) % 3000,
    "16 bits, signed": lambda counts: (counts + np.array([30000, 20000, 9000]) + 2**15) % 2**16 - 2**15,
    "daily resets": lambda counts: reset_at(counts, STEPS[::288]),
    "one is reset": lambda counts: np.where([0, 1, 0], reset_at(counts, [500, 3100, 5700]), counts),
}


def logged(counts):
    """With gaps that hide restarts, and an error code."""
    frame = pd.DataFrame(counts, columns=list("ABC")).round(2)
    frame.loc[2000:2700, "A"] = frame.loc[3000:3400] = np.nan
    frame.loc[700, "C"] = 65535
    return frame


def fit(settings, frame, tags=None):
    return Bench.from_arrays(settings, frame[:HEALTHY], period=PERIOD, tags=tags)


def only_suspect(bench, frame):
    (diagnosis,) = bench.run(frame).diagnoses
    assert ONSET <= diagnosis.raised // PERIOD < ONSET + 30
    assert diagnosis.cleared is None
    return diagnosis.verdict.suspects[0]


@pytest.mark.parametrize(("seed", "restarts"), list(enumerate(RESTARTS)))
def test_meters_that_part_slowly_are_compared_by_their_rates(seed, restarts):
    rng = np.random.default_rng(seed)
    read = flow(rng)[:, None] * [1.005, 0.99, 1] + rng.normal(0, 0.3, (ROWS, 3))
    read[FAULTY, 1] += 4
    frame = logged(RESTARTS[restarts](np.cumsum(read / 12, axis=0)))
    bench = fit(GROUP, frame, {tag: {"unit": "m3"} for tag in frame})
    assert "watched by their rates an hour: A, B, C." in bench.fitted.notes[0]
    suspect = only_suspect(bench, frame)
    assert (suspect.name, suspect.size, suspect.unit) == ("B", pytest.approx(4, rel=0.15), "m3/h")


@pytest.mark.parametrize(("seed", "restarts"), list(enumerate(RESTARTS)))
def test_copies_of_one_count_are_compared_by_their_counts(seed, restarts):
    rng = np.random.default_rng(seed)
    counts = np.cumsum(flow(rng) / 12)[:, None] + np.outer(STEPS, [0, 0, 1e-4])
    noise = rng.normal(0, 0.1, (ROWS, 3))
    frame = logged(RESTARTS[restarts](counts) + noise + np.outer(FAULTY, [0, 3, 0]))
    frame.loc[4000:4001, "B"] = 0
    bench = fit(GROUP, frame)
    assert "compared by their counts: A, B, C." in bench.fitted.notes[0]
    suspect = only_suspect(bench, frame)
    assert (suspect.name, suspect.size) == ("B", pytest.approx(3, rel=0.15))
    assert np.nanmedian(np.abs(bench.step(frame).series["", "estimate"] - frame.A)) < 0.2
    assert "rates" in fit(GROUP, frame, {"A": {"totaliser": "rate"}}).fitted.notes[0]


def test_a_flow_is_checked_by_its_totaliser():
    rng = np.random.default_rng(1)
    truth = flow(rng)
    read = {"FT": truth + rng.normal(0, 0.3, ROWS) + 15 * FAULTY}
    frame = pd.DataFrame(read | {"FQ": reset_at(np.cumsum(truth / 12), STEPS[::288]).round(2)})
    suspect = only_suspect(fit({"kind": "dynamic", "inputs": ["FT"], "outputs": ["FQ"]}, frame), frame)
    assert (suspect.name, suspect.size) == ("FT", pytest.approx(15, rel=0.15))


def test_a_count_that_is_read_unevenly_and_rests_gives_a_true_rate_and_no_diagnosis():
    rng = np.random.default_rng(0)
    stamps = {tag: np.cumsum(rng.integers(30, 150, 5000)) * clock.SECOND for tag in "ABC"}
    hours = {tag: np.minimum(times / clock.HOUR, 100) for tag, times in stamps.items()}
    meters = {
        tag: 50 * hours[tag] + np.cumsum(rng.normal(0, 0.01, 5000) * (hours[tag] < 100)) for tag in hours
    }
    source = MemorySource({tag: Samples(stamps[tag], meters[tag] % 1000) for tag in stamps})
    bench = Bench.from_source(GROUP, source, (0, 2 * clock.DAY), period="5min")
    replay = bench.replay(source, 0, 120 * clock.HOUR)
    assert replay.diagnoses == []
    resting = replay.times > 100.2 * clock.HOUR
    assert replay.evaluated[replay.times < 100 * clock.HOUR].mean() > 0.98
    assert not replay.evaluated[resting].any(), "counts that stand still are a stop"
    fault = add_fault_to_rate(
        source.read(["B"], 0, clock.FOREVER)["B"], "step", 3, replay.times[700:], PERIOD
    )
    source = MemorySource(source.read(["A", "C"], 0, clock.FOREVER) | {"B": fault})
    (diagnosis,) = bench.replay(source, 0, 70 * clock.HOUR).diagnoses
    assert (diagnosis.verdict.suspects[0].name, round(diagnosis.verdict.suspects[0].size)) == ("B", 3)


def test_lost_samples_of_a_count_are_no_deadband():
    rng = np.random.default_rng(0)
    kept = rng.random(ROWS) > 0.2
    assert find_compression([Samples(STEPS[kept] * PERIOD, np.cumsum(flow(rng))[kept])]) is None


def test_what_is_no_totaliser():
    rng, times = np.random.default_rng(0), STEPS * PERIOD
    count, warming = Samples(times, np.cumsum(flow(rng))), Samples(times, STEPS + rng.normal(0, 1, ROWS))
    assert recognise_totaliser(Tag(unit="kWh"), count)
    assert not recognise_totaliser(Tag(totaliser=False), count)
    assert not recognise_totaliser(Tag(unit="degC"), count)
    assert not recognise_totaliser(Tag(), warming)
    assert recognise_totaliser(Tag(totaliser=True), warming)
    assert not recognise_totaliser(Tag(), Samples(STEPS * clock.SECOND, 997 + 1e-5 * STEPS))
