"""How the `dynamic` kind words its verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, expm1

from fdd_core import clock
from fdd_core.decision.evidence import Test
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.findings import CHECK_THE_MACHINE, Suspect, Verdict
from fdd_core.monitors.contract import Context

_MOST_RIVALS = 4
_MOST_CONTRIBUTORS = 5
_TESTS = {
    Test.GLR: "GLR",
    Test.MOVING_MEDIAN: "moving median",
    Test.LLR: "LLR",
    Test.CHI_SQUARE: "chi-square",
    Test.SPRT: "SPRT",
}


@dataclass(frozen=True)
class Signals:
    """The model's columns: outputs, inputs, then the exchangers."""

    names: Sequence[str]
    outputs: int
    """How many."""
    exchangers: Sequence[str]
    context: Context

    def quantity(self, value: float, signal: int) -> str:
        if self.names[signal] in self.exchangers:
            return f"{value:.0%} of its heat transfer"
        return f"{float(f'{value:.3g}'):g} {self.context.tag(self.names[signal]).unit or ''}".rstrip()

    def offset(self, error: float, signal: int) -> str:
        return f"{self.quantity(abs(error), signal)} {'above' if error > 0 else 'below'}"

    def duration(self, steps: float) -> str:
        return clock.format_duration(steps * self.context.period)

    def suspect(self, signal: int, shape: Shape, size: float, size_sd: float) -> Suspect:
        name = self.names[signal]
        if name not in self.exchangers:
            return Suspect(name, shape.value, size, size_sd, self.context.tag(name).unit)
        # The size is the assumed less the true logarithm of K12, so a fall is positive.
        change = max(min(-size, 5.0), -5.0)
        return Suspect(
            name,
            "fouling" if size > 0 else "gain_change",
            100 * expm1(change),
            100 * exp(change) * size_sd,
            "%",
        )


def verdict(signals: Signals, record: FaultRecord, origin: int) -> Verdict:
    """`origin` is the time of step zero."""
    onset = origin + record.onset * signals.context.period
    tests = f" Tests that fired: {', '.join(_TESTS[each] for each in record.tests)}."
    if record.shape == Shape.PROCESS:
        return Verdict((), "unresolved", onset, _process(signals, record) + tests)

    first = signals.suspect(record.candidate, record.shape, record.size, record.size_sd)
    if record.shape == Shape.GAIN:
        share = 100 / record.level
        first = Suspect(first.name, first.fault, share * record.size, abs(share) * record.size_sd, "%")
    shape = Shape.BIAS if record.shape in (Shape.LEAD_BREAK, Shape.GAIN) else record.shape
    rivals = [signals.suspect(signal, shape, *size) for signal, *size in record.rivals[:_MOST_RIVALS]]
    evidence, certainty = _evidence(signals, record, first), record.certainty
    if certainty == "definite" and not record.jumped and first.name not in signals.exchangers:
        certainty = "probable"  # it may be the machine
    others = " or ".join(each.name for each in rivals)
    if certainty == "unresolved":
        evidence += f" A fault of {others or 'several tags together'} would look the same."
    elif rivals:
        evidence += f" Failing that, check {others}."
    return Verdict((first, *rivals), certainty, onset, evidence + tests)


def _evidence(signals: Signals, record: FaultRecord, first: Suspect) -> str:
    name, error, high = first.name, signals.offset(record.size, record.candidate), record.size > 0
    if first.fault == "fouling":
        lost = -(first.size or 0)
        return f"The outlets show that {name} has lost {lost:.0f} % of its heat transfer. Clean it."
    if name in signals.exchangers:
        return f"The outlets moved as if the heat transfer of {name} changed by {first.size:+.0f} %."
    if record.shape == Shape.SPIKE:
        return f"One reading of {name} was {error} those around it. Check its wiring and screening."
    if record.shape == Shape.LEAD_BREAK:
        return f"{name} jumped to {error} its expected value and stuck there. Check its leads."
    how = "having moved away gradually" if record.shape == Shape.DRIFT else "since a sudden step"
    if record.shape == Shape.GAIN:
        how = f"in proportion to its reading ({first.size:+.1f} %)"
    elif not record.jumped and record.shape == Shape.BIAS:
        how = "by a steady amount"
    check = "its span" if record.shape == Shape.GAIN else "its calibration and wiring"
    if record.jumped:
        return f"{name} reads {error} its expected value, {how}. Check {check}."
    if record.candidate >= signals.outputs:
        return (
            f"{name} reads {error} what the outputs imply, {how}, or the machine answers it differently. "
            f"{CHECK_THE_MACHINE}, and then the sensor against a reference."
        )
    return (
        f"{name} runs {error} its expected value, {how}, or its sensor reads {'high' if high else 'low'}. "
        f"{CHECK_THE_MACHINE}, and then the sensor against a reference."
    )


def _process(signals: Signals, record: FaultRecord) -> str:
    text = "The process has changed in a way that no one sensor explains."
    if record.contributors:
        shown = record.contributors[:_MOST_CONTRIBUTORS]
        parts = [f"{signals.names[k]} runs {signals.offset(size, k)}" for k, size, _ in shown]
        more = len(record.contributors) - len(shown)
        parts += [f"{more} more tags are off"] * bool(more)
        return f"{text} Beside their expected values, {', '.join(parts)}. {CHECK_THE_MACHINE}."
    return f"{text} Most of it shows in {', '.join(signals.names[j] for j in record.unsteady)}."
