"""A review of the recent rows: which steps, ramps and spikes they hold, or whether the process is upset."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.sudden.bank import CHI2_WINDOW, CONFIRM, WARM_UP, Change
from fdd_core.decision.sudden.events import Event, Recent, errors_of, explain

NEVER = 2**62
MARGINAL = 1.5
"""Limits. A weaker event may be a passing dip, and its size is rough."""
_BRIEF = 20  # rows: an upset that is over by then is not reported
_CALM = 0.8  # of the limits: what the tests must stay below for an upset to be over
_KEPT = 1.6  # what has been found once is kept on this many times less evidence, lest it flicker
_EXTRAPOLATION = 2.0  # what the limits gain for each width that an input is out of range
_SHADOW = 0.4  # of an event's strength: what misfit may show in other signals at about the same time


class Upset(NamedTuple):
    """Innovations that no few events explain."""

    onset: int
    confirmed: bool = False
    excess: float = 0.0
    """Of the chi-square, at its worst."""
    outputs: Sequence[int] = ()
    """Those that had most of it."""


class Report(NamedTuple):
    """What the innovations show before the step `now`."""

    now: int
    first: int
    """Events from this step on may still be revised."""
    events: list[Event]
    """The steps and ramps among those."""
    spikes: list[Event]
    """Each is reported once."""
    errors: Floats
    """For each signal, the sum of all its steps and ramps since the origin."""
    stuck: list[int]
    """The signals that jumped and have not moved since."""
    upset: Upset | None
    recent: Recent


@dataclass
class Case:
    """What is carried from one review to the next."""

    offsets: Floats
    """What is taken off each reading for events that can no longer be revised."""
    events: list[Event] = field(default_factory=list)
    upset: Upset | None = None
    stuck: list[list[float]] = field(default_factory=list)
    """Each signal with a broken lead, the reading that it is stuck at, and its offset before."""
    due: int = NEVER
    """The step before which the next review falls."""
    since: int = 0
    """Rows before this step are no evidence."""
    asked: bool = False
    """Whether a test has passed its limit since the last review."""
    spiked: int = -1
    """The step of the last spike that was reported."""

    def to_document(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        events = [
            Event(**{**each, "rivals": [Estimate(*rival) for rival in each["rivals"]]})
            for each in document["events"]
        ]
        return cls(**{**document, "events": events, "upset": document["upset"] and Upset(*document["upset"])})

    def masked(self, readings: Floats) -> Floats:
        readings = readings.copy()
        for signal, value, _ in self.stuck:
            readings[readings[:, int(signal)] == value, int(signal)] = np.nan
        return readings

    def errors(self, now: int) -> Floats:
        confirmed = [
            each for each in self.events if each.shape != Change.SPIKE and now - each.onset >= CONFIRM
        ]
        return self.offsets + errors_of(confirmed, np.array([now - 1]), len(self.offsets))[0]

    def archive(self, first: int) -> None:
        """Fix for good what happened before the step `first`."""
        past = [each for each in self.events if each.onset < first and each.shape != Change.SPIKE]
        self.offsets = self.offsets + errors_of(past, np.array([first - 1]), len(self.offsets))[0]
        self.events = [
            replace(each, onset=max(each.onset, first))
            for each in self.events
            if each.onset >= first or each.shape == Change.RAMP
        ]


def review(case: Case, recent: Recent, faulty: Flags, caution: float) -> Report | None:
    """`faulty` marks the signals with an open fault. None while an upset may still pass."""
    now, first = int(recent.steps[-1]) + 1, int(recent.steps[0])
    recent = _release(case, recent)
    if case.upset is None and (case.asked or case.events):
        _explain(case, recent, faulty, caution)
    case.asked = False
    if case.upset is not None:
        old = now - case.upset.onset > recent.bank.horizon  # its calm must be long, so it is looked at less
        case.due = now + (recent.bank.horizon // 3 if old else CHI2_WINDOW // 3)
        if not case.upset.confirmed and now - case.upset.onset < _BRIEF:
            return None
        _follow_upset(case, case.upset, recent)

    confirmed = [each for each in case.events if now - each.onset >= CONFIRM]
    events = [each for each in confirmed if each.shape != Change.SPIKE]
    spikes = [e for e in confirmed if e.shape == Change.SPIKE and e.strength >= 1 and e.onset > case.spiked]
    case.spiked = max([case.spiked, *(each.onset for each in spikes)])
    near_stop = np.convolve(recent.stops(), np.ones(2 * CONFIRM + 1), "same")  # which cuts a sample short
    spikes = [each for each in spikes if not near_stop[each.onset - first]]
    for event in events:
        _notice_broken_lead(case, event, recent)
    if spikes or len(confirmed) < len(case.events):
        case.due = now + CONFIRM - 1
    elif events:
        case.due = now + min(max((now - max(each.onset for each in events)) // 2, CONFIRM), WARM_UP)
    elif case.upset is None:
        case.due = now + recent.bank.horizon // 2 if case.stuck else NEVER
    stuck = [int(signal) for signal, *_ in case.stuck]
    return Report(now, first, events, spikes, case.errors(now), stuck, case.upset, recent)


def _explain(case: Case, recent: Recent, faulty: Flags, caution: float) -> None:
    watched = np.isin(np.arange(len(faulty)), [e.signal for e in case.events if e.shape != Change.SPIKE])
    settled = faulty & (~watched | (case.offsets != 0))
    events, complete = explain(recent, np.where(watched, _KEPT, 1.0), settled)
    events = _discount(recent, events, faulty, caution)
    if complete and not _coincide(events, settled):
        case.events = sorted(events, key=lambda event: event.onset)
        return
    strongest = events[0].onset if events else int(recent.steps[-1]) + 1 - CHI2_WINDOW // 2
    case.upset = Upset(min([strongest, *(event.onset for event in case.events)]))
    case.events = []


def _discount(recent: Recent, events: Sequence[Event], faulty: Flags, caution: float) -> list[Event]:
    """Ask more of a new fault where the model is less sure: outside its range, and beside a far larger one.

    An event whose strength ends below 1 is still taken out of the readings, but raises nothing.
    """
    corrected = recent.readings - errors_of(events, recent.steps, len(faulty))
    beyond = recent.ranges.beyond(corrected).max(axis=0)
    discounted = []
    for event in events:
        shadow = _SHADOW * max(
            (
                other.strength
                for other in events
                if other.signal != event.signal
                and other.shape != Change.SPIKE
                and abs(other.onset - event.onset) < _BRIEF
            ),
            default=0.0,
        )
        # Only what the plant might have done by itself is doubted for an output that is out of range.
        natural = event.shape == Change.RAMP or abs(event.size) < recent.bank.slow_variation[event.signal]
        outside = beyond[0 if natural else recent.bank.predictor.outputs :].max(initial=0.0)
        widening = 1 + min(_EXTRAPOLATION * float(outside), 2.0)
        strength = event.strength / max(caution * widening, shadow)
        kept = faulty[event.signal] and event.shape != Change.SPIKE and shadow < event.strength
        discounted.append(replace(event, strength=max(strength, float(kept))))
    return discounted


def _coincide(events: Sequence[Event], faulty: Flags) -> bool:
    """Whether sound signals go wrong too many at a time for it to be their sensors' doing."""
    new = [event for event in events if not faulty[event.signal] and event.strength >= 1]
    lasting = {event.signal for event in new if event.shape != Change.SPIKE}
    return len(lasting) > 2 or any(
        one.signal != other.signal
        and abs(one.onset - other.onset) <= (0 if one.shape == other.shape == Change.SPIKE else 2 * CONFIRM)
        for one in new
        for other in new
    )


def _follow_upset(case: Case, upset: Upset, recent: Recent) -> None:
    if _is_calm(upset, recent) if upset.confirmed else _has_passed(upset, recent):
        case.upset, case.since = None, int(recent.steps[-1]) + 1
        return
    weighed = recent.evidence([])
    weights = np.maximum(np.diagonal(weighed.precision, axis1=1, axis2=2), 1e-300)
    excess = np.maximum(np.sum(weighed.scores**2 / weights - weighed.judged, axis=0), 1e-9)
    if excess.sum() > upset.excess:
        most = np.argsort(-excess, kind="stable")[:5].tolist()
        outputs = [j for j in most if j == most[0] or excess[j] >= 0.05 * excess.sum()]
        case.upset = Upset(upset.onset, True, float(excess.sum()), outputs)


def _is_calm(upset: Upset, recent: Recent) -> bool:
    """The longer an upset has lasted, the longer the calm that ends it."""
    bank, rows = recent.bank, len(recent.steps)
    calm = min(max((int(recent.steps[-1]) - upset.onset) // 3, _BRIEF), rows)
    weighed = replace(recent, ignored=max(recent.ignored, rows - calm)).evidence([])
    overall = bank.mean_chi2(weighed.chi2).max() * max(CHI2_WINDOW / calm, 1.0) / bank.chi2_limit
    return bool(max(bank.statistics(weighed).max(), overall) < _CALM)


def _has_passed(upset: Upset, recent: Recent) -> bool:
    """Whether a brief upset has left neither noise nor a shift behind."""
    bank, outputs = recent.bank, recent.bank.predictor.outputs
    start, end = max(upset.onset - int(recent.steps[0]) - CONFIRM, 0), len(recent.steps) - 2 * CONFIRM
    raw = recent.raw.copy()
    raw[start:end, :outputs] = np.nan
    weighed = replace(recent, raw=raw, ignored=end).evidence([])
    shift = np.abs(bank.scan(weighed, Change.STEP, 2 * CONFIRM)[-1]) / bank.step_limits[0]
    return bool(shift.max() < _CALM and recent.evidence([]).chi2[end:].mean() < bank.chi2_limit)


def _notice_broken_lead(case: Case, event: Event, recent: Recent) -> None:
    """A lively reading that jumped and has not moved since has a broken lead."""
    if event.strength < 1 or event.signal in [signal for signal, *_ in case.stuck]:
        return
    parts = np.split(recent.raw[:, event.signal], [max(event.onset - recent.steps[0], 0)])
    before, after = (part[~np.isnan(part)] for part in parts)
    longest = np.diff(np.flatnonzero(np.diff(before, prepend=np.nan, append=np.nan) != 0)).max(initial=0)
    # An input may be a setting, which rests between its moves.
    moves = 1 if event.signal < recent.bank.predictor.outputs else len(before) // 2
    lively = len(before) >= _BRIEF and np.count_nonzero(np.diff(before)) >= moves
    if lively and len(after) >= max(2 * CONFIRM, 2 * longest) and np.ptp(after) == 0:
        case.stuck = [*case.stuck, [event.signal, float(after[0]), float(case.offsets[event.signal])]]


def _release(case: Case, recent: Recent) -> Recent:
    """A reading that moves again has had its lead mended, whatever the process did meanwhile."""
    for entry in list(case.stuck):
        signal, value, offset = int(entry[0]), *entry[1:]
        latest = recent.raw[-CONFIRM:, signal]
        if np.any(~np.isnan(latest) & (latest != value)):
            case.stuck = [each for each in case.stuck if each is not entry]
            if not any(each.signal == signal for each in case.events):
                case.offsets = np.where(np.arange(len(case.offsets)) == signal, offset, case.offsets)
    return replace(recent, offsets=case.offsets)
