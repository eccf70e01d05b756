"""The trial: each record as it is, and with a slow drift in each output in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.slow_faults.baseline import Baseline
from benchmarks.slow_faults.records import Subsystem, source_of
from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.scoring import in_alarm, named_at
from fdd_core.findings import Diagnosis

WAIT, RISE, JUDGED = 5 * clock.DAY, 30 * clock.DAY, 20 * clock.DAY
"""From the end of the healthy period to the drift's start, from there to its full size, and to the end."""
SIZES = (1.0, 0.5)  # healthy standard deviations

Diagnose = Callable[[pd.DataFrame, int], list[Diagnosis]]
"""The diagnoses up to an instant, from rows that may differ from the record once the drifts have begun."""
Method = Callable[[Subsystem], Diagnose]


def plant_fdd(subsystem: Subsystem) -> Diagnose:
    """The monitor's own diagnoses, behind the grid and validation. The run begins with the record."""
    source = source_of(subsystem.rows())
    bench = Bench.from_source(subsystem.settings, source, (subsystem.start, subsystem.healthy_until))
    before = bench.replay(source, subsystem.start, subsystem.healthy_until + WAIT)
    return lambda rows, end: bench.resume(before, source_of(rows), end).without_validation().diagnoses


def baseline(subsystem: Subsystem) -> Diagnose:
    fitted = Baseline.fit(subsystem)
    return lambda rows, end: fitted.diagnose(rows.loc[: end - 1])


METHODS: dict[str, Method] = {"Plant FDD": plant_fdd, "baseline": baseline}


@dataclass(frozen=True)
class Drift:
    tag: str
    size: float
    """In healthy standard deviations."""
    delay: float | None
    """Days from its start to the first diagnosis that names it. None if it does not count as named."""
    diagnoses: list[Diagnosis]


@dataclass(frozen=True)
class Result:
    subsystem: Subsystem
    diagnoses: list[Diagnosis]
    in_alarm: float
    """These two are of the untouched record, after the healthy period."""
    drifts: list[Drift]


@dataclass(frozen=True)
class Summary:
    named: int
    drifts: int
    delay: float | None
    """Days: the median over the drifts that were named."""
    diagnoses_a_year: float
    in_alarm: float
    """The mean over subsystems."""


def with_drift(subsystem: Subsystem, tag: str, size: float) -> pd.DataFrame:
    rows = subsystem.rows()
    progress = np.clip((rows.index.to_numpy() - subsystem.healthy_until - WAIT) / RISE, 0, 1)
    rows[tag] += size * subsystem.healthy()[tag].std() * progress
    return rows


def run_trial(subsystem: Subsystem, method: Method = plant_fdd, sizes: Sequence[float] = SIZES) -> Result:
    """With no `sizes`, only the untouched record is run."""
    diagnose, rows = method(subsystem), subsystem.rows()
    start = subsystem.healthy_until + WAIT
    end = start + RISE + JUDGED
    times = np.arange(start, end, subsystem.period)
    judged, anyway = times >= start + RISE, diagnose(rows, end) if sizes else []

    def drift(tag: str, size: float) -> Drift:
        diagnoses = _after_healthy(subsystem, diagnose(with_drift(subsystem, tag, size), end))
        named, named_anyway = named_at(times, tag, diagnoses), named_at(times, tag, anyway)
        if named[judged].mean() < 0.5 or named_anyway[judged].mean() >= 0.5:
            return Drift(tag, size, None, diagnoses)
        return Drift(tag, size, float(times[named & ~named_anyway][0] - start) / clock.DAY, diagnoses)

    untouched = _after_healthy(subsystem, diagnose(rows, subsystem.end))
    share = in_alarm(np.arange(subsystem.healthy_until, subsystem.end, subsystem.period), untouched).mean()
    drifts = [drift(tag, size) for size in sizes for tag in subsystem.outputs]
    return Result(subsystem, untouched, float(share), drifts)


def summarize(results: Sequence[Result], size: float = 1.0) -> Summary:
    drifts = [drift for result in results for drift in result.drifts if drift.size == size]
    delays = [drift.delay for drift in drifts if drift.delay is not None]
    years = sum(each.subsystem.end - each.subsystem.healthy_until for each in results) / clock.YEAR
    return Summary(
        len(delays),
        len(drifts),
        float(np.median(delays)) if delays else None,
        sum(len(each.diagnoses) for each in results) / years,
        float(np.mean([each.in_alarm for each in results])),
    )


def _after_healthy(subsystem: Subsystem, diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
    return [each for each in diagnoses if (each.cleared or clock.FOREVER) > subsystem.healthy_until]
