"""Setting diagnoses beside known faults. Tests, benchmarks and `fdd evaluate` all score by these rules.

A sample is in alarm from `raised` to `cleared`. A fault is named when it is the first suspect of a
definite or probable diagnosis.
"""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Ints
from fdd_core.diagnosis.joining import ABSENCE
from fdd_core.findings import Alarms, Diagnosis, Verdict
from fdd_core.simulate.scenario import Injected

PROCESS = "process change"
"""Stands for the suspect of a diagnosis that has none."""


@dataclass(frozen=True)
class Run:
    """What a method made of a record. The arrays have a row for each grid time."""

    times: Ints
    has_data: Flags
    evaluated: Flags
    diagnoses: Sequence[Diagnosis]
    """The earliest first."""


@dataclass(frozen=True)
class Trial:
    """What became of one fault."""

    fault: Injected
    outcome: Literal["named", "unresolved", "mistaken", "missed"]
    raised: int | None = None
    others: tuple[str, ...] = ()
    """What it could not be told from if `unresolved`, or what was blamed if `mistaken`."""
    size: float | None = None
    """As estimated by the first diagnosis that suspects it and gives a size."""

    @classmethod
    def judge(cls, fault: Injected, diagnoses: Sequence[Diagnosis]) -> Self:
        """`diagnoses` are those that the fault caused, the earliest first."""
        if not diagnoses:
            return cls(fault, "missed")
        raised, suspecting = diagnoses[0].raised, [each.verdict for each in diagnoses_of(fault, diagnoses)]
        sizes = (next(s.size for s in verdict.suspects if s.name == fault.name) for verdict in suspecting)
        size = next((each for each in sizes if each is not None), None)
        if is_named(fault, diagnoses):
            return cls(fault, "named", raised, size=size)
        for verdict in suspecting:
            if verdict.certainty == "unresolved":
                return cls(fault, "unresolved", raised, tuple(sorted(verdict.names - {fault.name})), size)
        suspects = diagnoses[0].verdict.suspects
        return cls(fault, "mistaken", raised, (suspects[0].name if suspects else PROCESS,), size)


@dataclass(frozen=True)
class Detection:
    """How well a number of faults were found."""

    trials: Sequence[Trial]

    @property
    def caught(self) -> int:
        return sum(trial.outcome != "missed" for trial in self.trials)

    @property
    def named(self) -> int:
        return sum(trial.outcome == "named" for trial in self.trials)

    @property
    def delay(self) -> float | None:
        """The median, over the trials that were caught."""
        delays = [trial.raised - trial.fault.start for trial in self.trials if trial.raised is not None]
        return statistics.median(delays) if delays else None

    @property
    def size_error(self) -> float | None:
        """The median, as a share of the true size."""
        errors = [abs(t.size / t.fault.size - 1) for t in self.trials if t.size is not None and t.fault.size]
        return statistics.median(errors) if errors else None


@dataclass(frozen=True)
class Score:
    """How the alarms of one run or more lie among the healthy and the faulty samples."""

    false_alarms: Sequence[Diagnosis]
    """Raised while nothing was wrong."""
    false_diagnoses: Sequence[Diagnosis]
    """Those that suspect no fault that was present, whenever they were raised."""
    healthy_steps: int
    """With data or without."""
    healthy_alarm: Flags
    healthy_evaluated: Flags
    faulty_alarm: Flags
    """These three have a row for each such sample that has data."""

    @classmethod
    def of(cls, run: Run, faults: Sequence[Injected] = (), ignored: Sequence[Injected] = ()) -> Self:
        """The samples during `ignored`, such as faults in other parts, are neither healthy nor faulty."""
        unhealthy, alarm = [*faults, *ignored], in_alarm(run.times, run.diagnoses)
        healthy = ~during(run.times, unhealthy)
        diagnoses = [each for each in run.diagnoses if (each.cleared or clock.FOREVER) > run.times[0]]
        return cls(
            [each for each in diagnoses if not during(np.array([each.raised]), unhealthy)[0]],
            false_diagnoses(faults, diagnoses),
            int(healthy.sum()),
            alarm[healthy & run.has_data],
            run.evaluated[healthy & run.has_data],
            alarm[during(run.times, faults) & run.has_data],
        )

    @classmethod
    def pool(cls, scores: Sequence["Score"]) -> Self:
        return cls(
            [each for score in scores for each in score.false_alarms],
            [each for score in scores for each in score.false_diagnoses],
            sum(score.healthy_steps for score in scores),
            np.concatenate([score.healthy_alarm for score in scores]),
            np.concatenate([score.healthy_evaluated for score in scores]),
            np.concatenate([score.faulty_alarm for score in scores]),
        )

    @property
    def in_alarm(self) -> float:
        """The share of the healthy samples."""
        return float(self.healthy_alarm.mean())

    @property
    def evaluated(self) -> float:
        """The share of the healthy samples."""
        return float(self.healthy_evaluated.mean())

    @property
    def faulty_in_alarm(self) -> float:
        return float(self.faulty_alarm.mean())

    @property
    def f1(self) -> float:
        """Counted over samples."""
        hits = int(self.faulty_alarm.sum())
        return 2 * hits / (hits + int(self.healthy_alarm.sum()) + len(self.faulty_alarm) or 1)

    @property
    def quiet(self) -> bool:
        """Neither one endless alarm nor declining to judge passes."""
        return len(self.false_diagnoses) <= 1 and self.in_alarm <= 0.02 and self.evaluated >= 0.9


def caused_by(
    fault: Injected, diagnoses: Sequence[Diagnosis], untouched: Sequence[Diagnosis] = ()
) -> list[Diagnosis]:
    """Those raised while the fault lasted. One that the `untouched` record raises too earns nothing."""
    anyway, end = {each.raised for each in untouched}, fault.end or clock.FOREVER
    return [each for each in diagnoses if fault.start <= each.raised < end and each.raised not in anyway]


def diagnoses_of(fault: Injected, diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
    """Those in alarm while the fault lasted that have it among their suspects."""
    return [
        diagnosis
        for diagnosis in diagnoses
        if fault.name in diagnosis.verdict.names
        and diagnosis.raised < (fault.end or clock.FOREVER)
        and (diagnosis.cleared or clock.FOREVER) > fault.start
    ]


def false_diagnoses(faults: Sequence[Injected], diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
    explained = {diagnosis.id for fault in faults for diagnosis in diagnoses_of(fault, diagnoses)}
    return [diagnosis for diagnosis in diagnoses if diagnosis.id not in explained]


def of_readings(diagnoses: Iterable[Diagnosis]) -> list[Diagnosis]:
    """Without those of absent data, which say nothing of what the sensors read or of the monitor."""
    return [each for each in diagnoses if not ABSENCE & {suspect.fault for suspect in each.verdict.suspects}]


def named_by(verdict: Verdict) -> str | None:
    """The first suspect, if the verdict is definite or probable."""
    return verdict.suspects[0].name if verdict.suspects and verdict.certainty != "unresolved" else None


def is_named(fault: Injected, diagnoses: Sequence[Diagnosis]) -> bool:
    return any(named_by(each.verdict) == fault.name for each in diagnoses_of(fault, diagnoses))


def named_at(times: Ints, name: str, diagnoses: Sequence[Diagnosis]) -> Flags:
    """Where a diagnosis that names this tag or component is in alarm."""
    return in_alarm(times, [each for each in diagnoses if named_by(each.verdict) == name])


def named_row_by_row(alarms: Alarms) -> list[set[str]]:
    """What the verdicts named as they stood at each row. A diagnosis keeps only the last of them."""
    names: list[set[str]] = [set() for _ in alarms.severity]
    for row, column in np.argwhere(alarms.severity).tolist():
        if name := named_by(alarms.explain(row, column)):
            names[row].add(name)
    return names


def in_alarm(times: Ints, diagnoses: Sequence[Diagnosis]) -> Flags:
    return within_spans(times, ((each.raised, each.cleared) for each in diagnoses))


def during(times: Ints, faults: Sequence[Injected]) -> Flags:
    return within_spans(times, ((each.start, each.end) for each in faults))


def within_spans(times: Ints, spans: Iterable[tuple[int, int | None]]) -> Flags:
    within = np.zeros(len(times), bool)
    for start, end in spans:
        within |= (times >= start) & (times < (end or clock.FOREVER))
    return within
