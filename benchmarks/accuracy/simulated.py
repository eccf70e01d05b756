"""The sample plant's units with their own faults, and a rough but healthy year for every kind."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.accuracy.added import Sets
from benchmarks.accuracy.cases import Case, Trial, split
from benchmarks.accuracy.figures import MONTH
from fdd_core import clock
from fdd_core.clock import DAY, MINUTE
from fdd_core.monitors.registry import find_kind
from fdd_core.simulate.sample_plant import DURATION, simulate
from fdd_core.simulate.scenario import START, Recording, Timeline, wander
from tests.support.balances import heat_recovery, rough_operation
from tests.support.monitors import columns_of, example

_SEEDS = range(1, 6)
_HEALTHY = 14 * DAY
_ROWS = (_HEALTHY + clock.YEAR) // MINUTE
_WATCHED = {
    "throttle-steam": ("throttle-steam", "TT101"),
    "heat-recovery": ("heat-recovery", ""),
    "pilot-plant": ("pilot-plant", ""),
    "make-up-line": ("make-up", "make-up-valve"),
    "make-up-control": ("make-up", "FC501"),
    "make-up-level": ("make-up", "LT504"),
    "deaerator": ("deaerator", ""),
}
"""Each subsystem's unit, and how the names of the faults that it should find begin."""


def sample_plant() -> Sets:
    timeline = Timeline.lasting(DURATION)
    for subsystem, (unit, prefix) in _WATCHED.items():
        cases = []
        for seed in _SEEDS:
            recording = simulate([unit], timeline, seed)
            case = _case(unit, subsystem, recording, timeline)
            faults = [
                replace(each, start=_row(each.start, timeline, case), end=_row(each.end, timeline, case))
                for each in recording.faults
            ]
            own = [each for each in faults if each.name.startswith(prefix)]
            trial = Trial(case.later, own, [each for each in faults if each not in own])
            cases.append(replace(case, later=None, trials=[trial]))
        yield subsystem, cases


def healthy_years(seed: int = 1) -> Sets:
    rng = np.random.default_rng(seed)
    yield "Three sensors", [_year({"kind": "redundant", "sensors": list("ABC")}, _three_sensors(rng))]
    settings, tags = heat_recovery()
    meters = find_kind("balance").model_validate(settings).tags()
    yield "heat-recovery", [_year(settings, pd.DataFrame(rough_operation(rng, _ROWS), columns=meters), tags)]
    yield "Two lags", [_year({"kind": "dynamic", "outputs": ["a", "b"], "inputs": ["load"]}, _two_lags(rng))]
    timeline = Timeline(START, START + _HEALTHY, START + _HEALTHY + clock.YEAR)
    for unit in ("make-up", "deaerator"):
        recording = simulate([unit], timeline, seed, faulty=False)
        for subsystem in example(unit)["subsystems"]:
            yield subsystem, [replace(_case(unit, subsystem, recording, timeline), budget=MONTH)]


def _case(unit: str, subsystem: str, recording: Recording, timeline: Timeline) -> Case:
    plant, frame = example(unit), pd.DataFrame(columns_of(recording))
    settings = plant["subsystems"][subsystem]
    if running := settings.get("running_when"):
        frame = frame.where(frame[running["tag"]] > running["above"])
    frame = frame[find_kind(settings["kind"]).model_validate(settings).tags()]
    period = (timeline.end - timeline.start) // len(frame)
    healthy, later = split(frame, (timeline.healthy_until - timeline.start) // period)
    return Case(settings, period, healthy, later, tags=plant["tags"])


def _row(time: int | None, timeline: Timeline, case: Case) -> int:
    return ((time or timeline.end) - timeline.healthy_until) // case.period


def _year(settings: dict, frame: pd.DataFrame, tags: dict | None = None) -> Case:
    return Case(settings, MINUTE, *split(frame, _HEALTHY // MINUTE), tags=tags or {}, budget=MONTH)


def _three_sensors(rng: np.random.Generator) -> pd.DataFrame:
    """A wandering load, read with rounded noise that grows with it."""
    load = np.clip(60 + 20 * wander(rng, _ROWS, 600), 15, 100)
    noise = {tag: wander(rng, _ROWS, 40) + 0.5 * rng.standard_t(3, _ROWS) for tag in "ABC"}
    return pd.DataFrame({tag: load * (1 + 0.01 * noise[tag]) for tag in noise}).round(1)


def _two_lags(rng: np.random.Generator) -> pd.DataFrame:
    """Load changes every two hours, mild nonlinearity, and noise that grows with load."""
    load = np.repeat(rng.uniform(0.5, 1, _ROWS // 120 + 2), 120)
    noise = lfilter([0.6], [1, -0.8], rng.standard_t(4, (2, len(load)))) * 0.2 * load
    a, b = (lfilter([0, 1 - kept], [1, -kept], 20 * load**power) for kept, power in ((0.9, 1.2), (0.7, 0.8)))
    return pd.DataFrame({"a": a + noise[0], "b": b + noise[1], "load": load}).iloc[-_ROWS:]
