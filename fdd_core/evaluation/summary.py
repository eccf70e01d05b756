"""What `fdd evaluate` found, and its published form."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.evaluation.faults import Shape
from fdd_core.evaluation.holding_out import Stretch
from fdd_core.evaluation.scoring import Detection, Trial
from fdd_core.findings import Diagnosis


def allowed_misses(trials: int) -> int:
    """A fault is caught if nine trials in ten catch it."""
    return trials // 10


@dataclass(frozen=True)
class FaultScore(Detection):
    """The trials of one tag and shape, at the smallest size caught, or else at the largest tried."""

    tag: str
    shape: Shape
    size: float | None

    @property
    def reliable(self) -> bool:
        return len(self.trials) - self.caught <= allowed_misses(len(self.trials))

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
            "trials": [_trial_json(trial) for trial in self.trials],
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


def _trial_json(trial: Trial) -> Document:
    return {
        "from": clock.format_time(trial.fault.start),
        "to": clock.format_time(trial.fault.end or 0),
        "size": trial.fault.size,
        "outcome": trial.outcome,
        "raised": None if trial.raised is None else clock.format_time(trial.raised),
        "others": list(trial.others),
    }
