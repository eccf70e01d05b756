"""Between fault records and the suspects of a verdict."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fdd_core.decision.isolation import Estimate
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.findings import Finding, Suspect

_CHANCES = {"definite": 1.0, "probable": 0.85, "unresolved": 0.5}  # the middle of each word's range


class Names(NamedTuple):
    """Of the candidates."""

    names: Sequence[str]
    units: Sequence[str | None]
    components: Mapping[int, str] = {}
    """What the fault of each is called."""

    def suspects(self, record: FaultRecord, rivals: Sequence[Estimate] | None = None) -> tuple[Suspect, ...]:
        """A gain is sized in percent. What is a gain in one tag is only a changing bias in its rivals."""
        k, shape = record.candidate, record.shape
        first = self._suspect(Estimate(k, record.size, record.size_sd), shape)
        if shape == Shape.GAIN and k not in self.components:
            share = 100 / record.level
            first = Suspect(first.name, first.fault, share * record.size, abs(share) * record.size_sd, "%")
        others = record.rivals if rivals is None else rivals
        return first, *(self._suspect(each, Shape.BIAS if shape == Shape.GAIN else shape) for each in others)

    def amount(self, candidate: int, value: float, sign: str = "") -> str:
        return f"{float(f'{value:.3g}'):{sign}g} {self.units[candidate] or ''}".rstrip()

    def offset(self, record: FaultRecord) -> str:
        """Such as `3 K above`."""
        size = self.amount(record.candidate, abs(record.size))
        if record.shape == Shape.GAIN:
            size = f"{abs(100 * record.size / record.level):.3g} %"
        return f"{size} {'above' if record.size > 0 else 'below'}"

    def record_of(self, finding: Finding) -> FaultRecord:
        """For an open finding of release 0.1.0."""
        return record_of(
            finding,
            *(error_of(each, self.names.index(each.name)) for each in finding.verdict.suspects),
        )

    def _suspect(self, error: Estimate, shape: Shape) -> Suspect:
        k, size, size_sd = error
        return Suspect(self.names[k], self.components.get(k, shape.value), size, size_sd, self.units[k])


def error_of(suspect: Suspect, candidate: int, scale: float = 1.0) -> Estimate:
    """The size of a suspect that had none is found from the next rows."""
    return Estimate(candidate, scale * (suspect.size or 1e-9), scale * (suspect.size_sd or 1e-9))


def record_of(finding: Finding, error: Estimate, *rivals: Estimate) -> FaultRecord:
    """For an open finding of release 0.1.0, whose suspects have these errors. The next step is step zero."""
    verdict = finding.verdict
    return FaultRecord(
        error.candidate,
        Shape.DRIFT if verdict.suspects[0].fault == "drift" else Shape.BIAS,
        (verdict.onset - finding.seen_until) // finding.period,
        error.size,
        error.size_sd,
        probability=_CHANCES[verdict.certainty],
        rivals=rivals,
        channel=finding.channel,
    )
