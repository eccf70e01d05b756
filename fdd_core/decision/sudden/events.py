"""Explaining the recent innovations by a few steps, ramps and spikes in the readings.

The likeliest event is added, the sizes of all are fitted together, and so on while a test alarms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.isolation import LEAD, Estimate, rivals_of, size_cost, weigh
from fdd_core.decision.sudden.bank import CONFIRM, Bank, Change, Weighed
from fdd_core.decision.tolerance import Ranges
from fdd_core.detectors.innovations import window_sums
from fdd_core.estimators.predictor import Memory

_MOST_EVENTS = 8  # in one review; it bounds the time that a review takes
_SHAPE_COST = np.array([0.0, 6.0, 0.0])  # a ramp must fit clearly better than a step
_OUTLIER = 5.0  # standard deviations: such a spike is set aside, though it may be too small to report
_MATCH = 0.25  # of its size: how closely an input's reading must have jumped by its supposed error
_SEEN_TO_JUMP = 12.0  # in twice the log likelihood: the onset and the size no longer had to be searched for


@dataclass(frozen=True)
class Event:
    """An error that is laid on one signal, from the step `onset`."""

    signal: int
    shape: int
    onset: int
    size: float = 0.0
    """That of a ramp is what it adds in each step."""
    size_sd: float = 0.0
    strength: float = 0.0
    """Its test statistic, where 1 is the limit."""
    probability: float = 1.0
    """That it lies in this signal, and not in a rival."""
    rivals: Sequence[Estimate] = ()

    def reach(self, now: int) -> int:
        """How many times its size a step or ramp has come to before the step `now`."""
        return now - self.onset if self.shape == Change.RAMP else 1

    def profile(self, steps: Ints) -> Floats:
        """Its error at these steps, for a size of one."""
        age = steps - self.onset
        return np.asarray((age >= 0, np.maximum(age + 1, 0), age == 0)[self.shape], float)


def errors_of(events: Sequence[Event], steps: Ints, signals: int) -> Floats:
    errors = np.zeros((len(steps), signals))
    for event in events:
        errors[:, event.signal] += event.size * event.profile(steps)
    return errors


@dataclass(frozen=True)
class Recent:
    """The rows that are kept."""

    bank: Bank
    ranges: Ranges
    raw: Floats
    offsets: Floats
    """The errors that began before them."""
    steps: Ints
    memory: Memory
    ignored: int

    @property
    def readings(self) -> Floats:
        return self.raw - self.offsets

    def stops(self) -> Flags:
        """The rows that are the third or later with no reading of any output."""
        silent = np.isnan(self.raw[:, : self.bank.predictor.outputs]).all(axis=1)
        return window_sums(np.asarray(silent, float), 3) == 3

    def evidence(self, events: Sequence[Event]) -> Weighed:
        corrected = self.readings - errors_of(events, self.steps, self.readings.shape[1])
        return self.bank.weigh(self.bank.predictor.run(corrected, self.memory), self.ignored)

    def levels(self, events: Sequence[Event], rows: int) -> Floats:
        """Each signal's standing error after the first `rows`, on a scale whose zero means nothing."""
        predictor = self.bank.predictor
        corrected = self.readings - errors_of(events, self.steps, self.readings.shape[1])
        state = predictor.run(corrected[:rows], self.memory).memory.states[0]
        return self.bank.levels @ (predictor.accumulator @ state)

    def effect(self, event: Event) -> Floats:
        """The event's signature, given the gaps that there were."""
        errors = errors_of([replace(event, size=1.0)], self.steps, self.readings.shape[1])
        return self.bank.predictor.response(np.where(np.isnan(self.readings), np.nan, errors))


class Explanation(NamedTuple):
    events: list[Event]
    complete: bool
    """Whether they leave every test within its limit."""


def explain(recent: Recent, sensitivity: Floats, faulty: Flags) -> Explanation:
    """`sensitivity` multiplies each signal's statistic. The `faulty` signals are likelier to change again."""
    events: list[Event] = []
    evidence = recent.evidence(events)
    while event := _likeliest(recent, evidence, sensitivity, faulty):
        if len(events) == _MOST_EVENTS:
            return Explanation(events, False)
        events = _refit(recent, evidence, [*events, event])
        evidence = recent.evidence(events)
        if event.shape != Change.SPIKE:
            faulty = faulty | (np.arange(len(faulty)) == event.signal)
    return Explanation(events, bool(recent.bank.mean_chi2(evidence.chi2)[-1] <= recent.bank.chi2_limit))


def _likeliest(recent: Recent, evidence: Weighed, sensitivity: Floats, faulty: Flags) -> Event | None:
    bank, rows = recent.bank, len(recent.steps)
    b, c = np.array([bank.match(evidence, shape, rows) for shape in Change]).swapaxes(0, 1)
    b[:, : max(recent.ignored, 0)] = 0.0
    b[Change.RAMP, -2 * CONFIRM :] = 0.0
    z, ages = np.abs(b) / np.sqrt(c), rows - np.arange(rows)
    limits = bank.limits_at(ages)
    strength = z / np.array([limits, limits, np.broadcast_to(bank.spike_limits, limits.shape)])
    if max((strength[: Change.SPIKE] * sensitivity).max(), strength[Change.SPIKE].max()) < 1:
        return None

    reach = np.ones(z.shape)
    reach[Change.RAMP] = ages[:, None]
    size, size_sd = b / c * reach, reach / np.sqrt(c)
    merit = z**2 - _SHAPE_COST[:, None, None] - size_cost(size, bank.predictor.spread)
    possible = _possible(recent, size)
    merit += _from_readings(recent, size, z, possible)
    merit += faulty * (4.0 + LEAD * z**2)
    shape, row, signal = np.unravel_index(merit.argmax(), merit.shape)
    if shape == Change.SPIKE and z[shape, row, signal] < _OUTLIER:
        shape, row, signal = np.unravel_index(merit[: Change.SPIKE].argmax(), merit.shape)

    if shape != Change.SPIKE and strength[: Change.SPIKE].max() * sensitivity[signal] < 1:
        return None

    by_signal = merit.reshape(-1, merit.shape[2])
    best, places = by_signal.max(axis=0), by_signal.argmax(axis=0)
    # Misfit and colour make the evidence weaker than white noise would, by as much as they raised the limits.
    temper = max(float(limits[row, signal] / bank.step_limits.min()) ** 2, LEAD * best.max() / 4, 1.0)
    sizes, sds, real = (
        each.reshape(by_signal.shape)[places, np.arange(len(best))] for each in (size, size_sd, possible)
    )
    chances = weigh(np.where(real | (np.arange(len(best)) == signal), best, -np.inf), temper)
    rivals = rivals_of(int(signal), chances, sizes, sds)
    found = strength[shape, row, signal] if shape == Change.SPIKE else strength[: Change.SPIKE].max()
    onset = int(recent.steps[row])
    return Event(int(signal), int(shape), onset, 0.0, 0.0, float(found), float(chances[signal]), rivals)


def _possible(recent: Recent, size: Floats) -> Flags:
    """Which errors leave a true value that the plant could have had. A ramp is sized at the last row."""
    readings = np.where(np.isnan(recent.readings), recent.ranges.centre, recent.readings)
    possible = recent.ranges.possible(readings, size)
    possible[Change.RAMP] = recent.ranges.possible(readings[-1], size[Change.RAMP])
    return possible


def _from_readings(recent: Recent, size: Floats, z: Floats, possible: Flags) -> Floats:
    """What an input's own readings add to the merit of each of its errors, which the outputs only imply.

    It cannot have an error that is not `possible`, nor a spike that its reading does not show.
    """
    inputs = np.arange(size.shape[2]) >= recent.bank.predictor.outputs
    jumps = np.nan_to_num(np.diff(recent.readings, axis=0, prepend=np.nan))
    shown = np.abs(jumps - size) < _MATCH * np.abs(size)
    shown[Change.RAMP] = False
    merit = np.where(possible, shown * (_SEEN_TO_JUMP + LEAD * z**2), -1e100)
    merit[Change.SPIKE, jumps * np.sign(size[Change.SPIKE]) <= np.abs(size[Change.SPIKE]) / 2] = -1e100
    return np.where(inputs, merit, 0.0)


def _refit(recent: Recent, evidence: Weighed, events: Sequence[Event]) -> list[Event]:
    """Weighted least squares for the sizes. `evidence` is what the present sizes leave unexplained."""
    effects = np.array([recent.effect(event) for event in events])
    weighted = np.einsum("tij,atj->ati", evidence.precision, effects).reshape(len(events), -1)
    information = weighted @ effects.reshape(len(events), -1).T
    covariance = np.linalg.inv(information + np.diag(1e-9 * np.diag(information) + 1e-200))
    change = covariance @ np.einsum("ati,ti->a", effects, evidence.scores)
    return [
        replace(event, size=float(event.size + delta), size_sd=float(np.sqrt(abs(variance))))
        for event, delta, variance in zip(events, change, np.diag(covariance), strict=True)
    ]
