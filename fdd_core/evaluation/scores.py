"""What the trials showed, and its published form."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.evaluation.faults import Shape
from fdd_core.evaluation.holding_out import Stretch
from fdd_core.evaluation.scoring import diagnoses_of, is_named
from fdd_core.findings import Diagnosis
from fdd_core.simulate.scenario import Injected

PROCESS = "process change"
"""Stands for the suspect of a diagnosis that has none."""


@dataclass(frozen=True)
class Trial:
    """One fault, added once."""

    fault: Injected
    outcome: Literal["named", "unresolved", "mistaken", "missed"]
    raised: int | None = None
    others: tuple[str, ...] = ()
    """What it could not be told from if `unresolved`, or what was blamed if `mistaken`."""

    @classmethod
    def judge(cls, fault: Injected, diagnoses: Sequence[Diagnosis]) -> Self:
        """`diagnoses` are those that the fault caused, the earliest first."""
        if not diagnoses:
            return cls(fault, "missed")
        raised = diagnoses[0].raised
        if is_named(fault, diagnoses):
            return cls(fault, "named", raised)
        for diagnosis in diagnoses_of(fault, diagnoses):
            if diagnosis.verdict.certainty == "unresolved":
                return cls(fault, "unresolved", raised, tuple(sorted(diagnosis.verdict.names - {fault.name})))
        suspects = diagnoses[0].verdict.suspects
        return cls(fault, "mistaken", raised, (suspects[0].name if suspects else PROCESS,))

    def to_json(self) -> Document:
        return {
            "from": clock.format_time(self.fault.start),
            "to": clock.format_time(self.fault.end or 0),
            "size": self.fault.size,
            "outcome": self.outcome,
            "raised": None if self.raised is None else clock.format_time(self.raised),
            "others": list(self.others),
        }


def allowed_misses(trials: int) -> int:
    """A fault is caught if nine trials in ten catch it."""
    return trials // 10


@dataclass(frozen=True)
class FaultScore:
    """The trials of one tag and shape, at the smallest size caught, or else at the largest tried."""

    tag: str
    shape: Shape
    size: float | None
    trials: Sequence[Trial]

    @property
    def reliable(self) -> bool:
        return len(self.trials) - self.caught <= allowed_misses(len(self.trials))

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

    def others(self, outcome: str) -> dict[str, int]:
        names = (name for trial in self.trials if trial.outcome == outcome for name in trial.others)
        return dict(Counter(names).most_common())

    def to_json(self, unit: str | None) -> Document:
        return {
            "tag": self.tag,
            "fault": self.shape,
            "size": self.size,
            "unit": unit,
            "reliable": self.reliable,
            "caught": self.caught,
            "named": self.named,
            "delay_seconds": None if self.delay is None else self.delay / clock.SECOND,
            "unresolved_with": self.others("unresolved"),
            "mistaken_for": self.others("mistaken"),
            "trials": [trial.to_json() for trial in self.trials],
        }


@dataclass(frozen=True)
class SubsystemScore:
    subsystem: str
    fitted_on: Sequence[Stretch]
    tried_on: Sequence[Stretch]
    false_alarms: Sequence[Diagnosis]
    in_alarm: float
    evaluated: float
    """These two are shares of the held-out steps that have data."""
    within: int
    """How long each fault lasted."""
    faults: Sequence[FaultScore]
    """Empty if the held-out data had no room for a trial."""
    units: dict[str, str | None]

    def to_json(self) -> Document:
        def spans(stretches: Sequence[Stretch]) -> list[Document]:
            return [{"from": clock.format_time(s.start), "to": clock.format_time(s.end)} for s in stretches]

        return {
            "subsystem": self.subsystem,
            "fitted_on": spans(self.fitted_on),
            "tried_on": spans(self.tried_on),
            "false_alarms": [each.to_json() | {"id": None} for each in self.false_alarms],
            "in_alarm": self.in_alarm,
            "evaluated": self.evaluated,
            "within_seconds": self.within / clock.SECOND,
            "faults": [each.to_json(self.units[each.tag]) for each in self.faults],
        }
