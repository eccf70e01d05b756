"""Setting diagnoses beside the faults that were put in. A sample is in alarm from `raised` to `cleared`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Ints
from fdd_core.diagnosis.joining import ABSENCE
from fdd_core.findings import Diagnosis, Verdict
from fdd_core.simulate.scenario import Injected


@dataclass(frozen=True)
class Quietness:
    false_diagnoses: int
    in_alarm: float
    evaluated: float

    @property
    def quiet(self) -> bool:
        """Neither one endless alarm nor declining to judge passes."""
        return self.false_diagnoses <= 1 and self.in_alarm <= 0.02 and self.evaluated >= 0.9


def diagnoses_of(fault: Injected, diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
    """Those in alarm while the fault lasted that have it among their suspects."""
    return [
        diagnosis
        for diagnosis in diagnoses
        if fault.name in diagnosis.verdict.names
        and diagnosis.raised < (fault.end or clock.FOREVER)
        and (diagnosis.cleared or clock.FOREVER) > fault.start
    ]


def named_by(verdict: Verdict) -> str | None:
    """The first suspect, if the verdict is definite or probable."""
    return verdict.suspects[0].name if verdict.suspects and verdict.certainty != "unresolved" else None


def is_named(fault: Injected, diagnoses: Sequence[Diagnosis]) -> bool:
    return any(named_by(each.verdict) == fault.name for each in diagnoses_of(fault, diagnoses))


def named_at(times: Ints, name: str, diagnoses: Sequence[Diagnosis]) -> Flags:
    """Where a diagnosis that names this tag or component is in alarm."""
    return in_alarm(times, [each for each in diagnoses if named_by(each.verdict) == name])


def of_readings(diagnoses: Iterable[Diagnosis]) -> list[Diagnosis]:
    """Without those of absent data, which say nothing of what the sensors read or of the monitor."""
    return [each for each in diagnoses if not ABSENCE & {suspect.fault for suspect in each.verdict.suspects}]


def false_diagnoses(faults: Sequence[Injected], diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
    explained = {diagnosis.id for fault in faults for diagnosis in diagnoses_of(fault, diagnoses)}
    return [diagnosis for diagnosis in diagnoses if diagnosis.id not in explained]


def in_alarm(times: Ints, diagnoses: Sequence[Diagnosis]) -> Flags:
    alarm = np.zeros(len(times), bool)
    for diagnosis in diagnoses:
        alarm |= (times >= diagnosis.raised) & (times < (diagnosis.cleared or clock.FOREVER))
    return alarm


def quietness(
    times: Ints, evaluated: Flags, diagnoses: Sequence[Diagnosis], faults: Sequence[Injected] = ()
) -> Quietness:
    """Score the grid times that have data, leaving out those within `faults`."""
    healthy = np.ones(len(times), bool)
    for fault in faults:
        healthy &= (times < fault.start) | (times >= (fault.end or clock.FOREVER))
    false = [
        each for each in false_diagnoses(faults, diagnoses) if (each.cleared or clock.FOREVER) > times[0]
    ]
    return Quietness(
        len(false), float(in_alarm(times, diagnoses)[healthy].mean()), float(evaluated[healthy].mean())
    )
