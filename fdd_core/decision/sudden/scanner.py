"""Screening each row's innovations, and calling for a review when a test passes its limit.

An event that is found is taken out of the readings, so the filter stays sound and the next one can be found.
Reviews fall on steps that the data alone decides, so it does not matter how the rows are cut into calls.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.sudden.bank import CONFIRM, WARM_UP, Bank
from fdd_core.decision.sudden.events import Recent, errors_of
from fdd_core.decision.sudden.review import Case, Report, review
from fdd_core.decision.sudden.start import settle
from fdd_core.decision.tolerance import Ranges
from fdd_core.estimators.predictor import Memory

_SHORTEST_RUN, _LONGEST_RUN = 256, 2048  # rows screened at once; they bear on speed alone


class Scan(NamedTuple):
    """A row for each time."""

    predicted: Floats
    """The readings, errors and all."""
    statistic: Floats
    """For each signal, after compensation; 1 is the limit."""
    chi2: Floats
    judged: Flags
    """For each output."""
    warming: Flags
    watching: Flags
    """Neither warming up, nor waiting for data after a long silence."""

    @classmethod
    def blank(cls, rows: int, signals: int, outputs: int) -> Self:
        numbers = (np.full(shape, np.nan) for shape in ((rows, outputs), (rows, signals), rows))
        return cls(*numbers, *(np.zeros(shape, bool) for shape in ((rows, outputs), rows, rows)))


@dataclass
class Scanner:
    kept: Floats
    """The latest readings, as they came."""
    case: Case
    memory: Memory | None = None
    """Of the predictor, before the first kept row. None until there is data."""
    now: int = 0
    """The step of the next row."""
    warm: int = 0
    """The step at which the warm-up ends."""
    silence: int = 0
    """The rows since there was an output."""

    @classmethod
    def start(cls, signals: int) -> Self:
        return cls(np.zeros((0, signals)), Case(np.zeros(signals)))

    def to_document(self) -> dict[str, Any]:
        return {
            **vars(self),
            "case": self.case.to_document(),
            "memory": self.memory and self.memory._asdict(),
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        memory = document["memory"] and Memory(**document["memory"])
        return cls(**{**document, "case": Case.from_document(document["case"]), "memory": memory})

    def run(self, bank: Bank, readings: Floats, scan: Scan) -> Iterator[int]:
        """Fill in `scan`. Yields each step before which `review` must be called."""
        rows = np.arange(len(readings))
        silent = np.isnan(readings[:, : bank.predictor.outputs]).all(axis=1)
        silence = rows - np.maximum.accumulate(np.where(silent, -1 - self.silence, rows))
        row, length = 0, _SHORTEST_RUN
        while row < len(rows):
            if self.memory is None:
                row += self._wake(bank, readings[row:], silence[row:])
                continue
            count = min(length, self.case.due - self.now, len(rows) - row)
            asleep = silence[row : row + count] >= WARM_UP
            count = int(asleep.argmax()) + 1 if asleep.any() else count
            done = self._screen(bank, readings[row : row + count], scan, row)
            row, length = row + done, min(2 * length, _LONGEST_RUN) if done == length else _SHORTEST_RUN
            if silence[row - 1] >= WARM_UP:
                self.sleep()
            elif self.now == self.case.due:
                yield self.now
        self.silence = int(silence[-1])

    def review(self, bank: Bank, ranges: Ranges, faulty: Flags, caution: float) -> Report | None:
        """`caution` multiplies the limits of a new fault, if the machine may still be warming up."""
        assert self.memory is not None
        case, first = self.case, self.now - len(self.kept)
        if self.now == self.warm:
            self.memory = settle(bank.predictor, self.kept - case.offsets)
        case.archive(first)
        steps = np.arange(first, self.now)
        recent = Recent(bank, ranges, self.kept, case.offsets, steps, self.memory, case.since - first)
        restarted = first < self.warm or recent.stops().any()
        return review(case, recent, faulty, caution if restarted else 1.0)

    def sleep(self) -> None:
        """The data has stopped, so nothing so far can be revised, and the filter must start again."""
        self.case.offsets = self.case.errors(self.now - WARM_UP + CONFIRM)
        self.case.events, self.case.asked, self.case.upset = [], False, None
        self.kept, self.memory = self.kept[:0], None

    def _wake(self, bank: Bank, readings: Floats, silence: Ints) -> int:
        """Skip to the next row with data and start there. Returns the number skipped."""
        skipped = int(silence.argmin()) if silence.min() == 0 else len(silence)
        self.now += skipped
        if skipped < len(silence):
            self.memory = bank.predictor.start(readings[skipped] - self.case.offsets)
            self.warm = self.case.due = self.case.since = self.now + WARM_UP
        return skipped

    def _screen(self, bank: Bank, readings: Floats, scan: Scan, row: int) -> int:
        """Fill in results up to the first row that calls for a review. Returns the number of rows done."""
        assert self.memory is not None
        case, old = self.case, len(self.kept)
        joined = np.concatenate([self.kept, case.masked(readings)])
        steps = self.now - old + np.arange(len(joined))
        errors = case.offsets + errors_of(case.events, steps, joined.shape[1])
        prediction = bank.predictor.run(joined - errors, self.memory)
        weighed = bank.weigh(prediction, case.since - int(steps[0]))
        statistic, chi2 = bank.statistics(weighed)[old:], bank.mean_chi2(weighed.chi2)[old:]
        fired, count = np.maximum(statistic.max(axis=1), chi2 / bank.chi2_limit) > 1, len(readings)
        if not case.asked and case.upset is None and fired.any():
            case.asked, case.due = True, min(case.due, self.now + int(fired.argmax()) + CONFIRM)
            count = min(count, case.due - self.now)

        new, rows = slice(old, old + count), slice(row, row + count)
        if self.now < self.warm:
            scan.warming[rows] = True
        else:
            scan.predicted[rows] = prediction.predicted[new] + errors[new, : bank.predictor.outputs]
            scan.statistic[rows], scan.chi2[rows] = statistic[:count], chi2[:count]
            scan.judged[rows], scan.watching[rows] = weighed.judged[new], True
        dropped = max(old + count - bank.horizon, 0)
        self.memory = bank.predictor.run((joined - errors)[:dropped], self.memory).memory
        self.kept, self.now = joined[dropped : old + count].copy(), self.now + count
        return count
