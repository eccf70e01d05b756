"""The faults of Bell's thesis on the simulated pilot plant, for the monitor and his Set II detector."""

from importlib.resources import files

import numpy as np
import yaml

from fdd_core import clock
from fdd_core.detectors.innovations import llr
from fdd_core.estimators.kalman import detuned_gain
from fdd_core.estimators.predictor import constant_gain
from fdd_core.evaluation.scoring import named_row_by_row
from fdd_core.models.exchanger_train import linearise
from fdd_core.simulate.pilot_plant import COOLER, EXCHANGER, NOISE, PERIOD, RUNS, TAGS, thesis_run
from tests.support.monitors import dynamic

PHYSICS = {
    "exchangers": yaml.safe_load((files("fdd_config") / "pilot-plant.yaml").read_text())["subsystems"][
        "pilot-plant"
    ]["exchangers"]
}
TAGS_ONLY = {"outputs": list(TAGS[:4]), "inputs": list(TAGS[4:])}

# Each fault is (run, tag, size, first sample).
_LARGE = [
    ("TX110", -3.17, 238),
    ("TX177", 4.66, 98),
    ("TX174", -4.34, 169),
    ("TX172", 3.97, 40),
    ("TX173", -3.52, 298),
    ("TX175", -3.57, 150),
    ("TX176", 3.72, 329),
]
_UNTIMED = [
    ("TX177", -1.49),
    ("TX174", -0.75),
    ("TX172", 0.96),
    ("TX173", 0.8),
    ("TX176", -1.38),
    ("TX176", -1.6),
]
SPIKES = [("PLANT8", *each) for each in _LARGE]
STEPS = [
    *(("PLANT7", tag, size, 294) for tag, _, _ in _LARGE for size in (1.0, 2.0)),
    *(("PLANT7", tag, size, 490) for tag in ("TX174", "TX176") for size in (0.25, 0.5, 1.0)),
    ("PLANT8", "FX101", -0.03, 34),
    ("PLANT7", "FX101", -0.05, 290),
    ("PLANT7", "FX124", -0.05, 515),
    ("PLANT8", "FX124", -0.05, 192),
    *SPIKES,
    ("PLANT7", "TX110", 5.0, 294),
    ("PLANT7", "TX175", 5.0, 294),
    ("PLANT8", "TX177", -2.0, 199),
    ("PLANT7", "TX176", 2.0, 290),
    *(("PLANT8", tag, size, 170) for tag, size in _UNTIMED),
]
RAMPS = [("PLANT7", tag, 0.05, 299) for tag in ("TX110", "TX175", "TX176")]
LEAD_BREAKS = [
    ("PLANT8", tag, stuck, first)
    for tag, stuck, first in (("TX177", 50, 48), ("TX173", 120, 300), ("TX175", 50, 300), ("TX176", 50, 300))
]


def pairs(seed, count):
    rng = np.random.default_rng(seed)
    return [{name: thesis_run(name, rng) for name in RUNS} for _ in range(count)]


def fitted(healthy, settings):
    runs = [run for pair in healthy for run in pair.values()]
    return dynamic(*map(by_tag, runs), period=round(PERIOD * clock.SECOND), **settings)


def by_tag(readings):
    return dict(zip(TAGS, readings.T, strict=True))


def named(bench, readings):
    return named_row_by_row(bench.step(by_tag(readings)).alarms)


def with_fault(readings, shape, tag, size, first):
    faulty = readings.copy()
    column = faulty[first:, TAGS.index(tag)]
    if shape == "lead break":
        column[:] = size
    else:
        age = np.arange(len(column))
        column += size * {"step": 1, "spike": age == 0, "ramp": age}[shape]
    return faulty


class SetII:
    """The largest LLR over its threshold, which is 1.2 times its fault-free peak."""

    def __init__(self, healthy):
        self.filters = {}
        for run in RUNS.values():
            model, sources = linearise([COOLER, EXCHANGER], run.settled[0], PERIOD)
            delayed = model.with_delays(sources, 7)
            gain = np.zeros((len(delayed.transition), 4))
            gain[:6] = detuned_gain(model)
            self.filters[run.length] = constant_gain(delayed, gain)
        peaks = [self.statistics(run).max(axis=0) for pair in healthy for run in pair.values()]
        self.thresholds = 1.2 * np.max(peaks, axis=0)

    def statistics(self, readings):
        predictor = self.filters[len(readings)]
        deviations = np.pad(readings - readings[:20].mean(axis=0), [(0, 0), (0, 2)])
        innovations = predictor.run(deviations, predictor.start(predictor.centre)).innovations
        return llr(innovations, predictor.reference_vectors()[:9], NOISE).statistic

    def named(self, readings):
        statistics = self.statistics(readings)
        best = statistics.argmax(axis=1)
        return [
            {TAGS[k]} if row[k] > self.thresholds[k] else set()
            for row, k in zip(statistics, best, strict=True)
        ]


def shares(detector, runs, shape, faults):
    """The shares of post-fault samples that name the right tag alone, and that name a wrong one."""
    right = wrong = total = 0
    for pair in runs:
        for run, tag, size, first in faults:
            faulty = with_fault(pair[run], shape, tag, size, first)
            names = (detector.named(faulty) if isinstance(detector, SetII) else named(detector, faulty))[
                first:
            ]
            right += sum(each == {tag} for each in names)
            wrong += sum(bool(each - {tag}) for each in names)
            total += len(names)
    return right / total, wrong / total


def alarming_runs(bench, runs):
    return sum(bool(bench.run(by_tag(run)).findings) for pair in runs for run in pair.values())
