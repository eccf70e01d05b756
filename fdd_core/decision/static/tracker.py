"""Raising, revising and clearing faults as rows of evidence come."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.faults import Faults, OpenFault
from fdd_core.decision.isolation import LIMIT, Estimate, rivals_of
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.decision.static.evidence import Evidence, errors_of, given
from fdd_core.decision.static.limits import MEMORIES, Limits
from fdd_core.decision.static.means import Means, restart
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.rows import JUMP, MOST_FAULTS, Series, take_rows, write
from fdd_core.decision.static.shapes import Line, shape_of
from fdd_core.decision.static.suspects import choose, rank
from fdd_core.decision.static.tracks import BY_LEVEL, BY_TIME, FIRST_REVIEW, LONGEST_WAIT, Tracks, matters

_LAST_REVIEWS = 128  # rows between those of an old fault; it bears on speed, and on how soon words change
_STICKY = 1.5  # the odds by which another candidate must lead to take the blame
_PRECISE = 60.0  # standard deviations: a fault forgets the evidence that it does not need to be this clear
_MEMORY = (24, 512)  # rows: the least and the most that it then remembers
_REMEMBERED = 1e-5  # the longest odds that are kept from before another fault, so later rows can overrule
_ANOTHER = 3.0  # times the size of a fault that has just faded: an error this large is not that one again
_IMPLAUSIBLE = 6.0  # of gain, or odds of 20 to 1: the cost of a true value that is not plausible
_COINCIDENCE = (1.5, 12.0)
"""The cost of needing another fault to change too. If that one is reported it only settles ties, since a
faulty sensor may do anything. If it is within its tolerance, it is all but ruled out."""


class Tracker:
    """One window of so many `rows`. `state` continues from an earlier window's outcome."""

    def __init__(self, limits: Limits, state: dict[str, Any] | None, rows: int) -> None:
        count = len(limits.jump)
        self._limits, self._series, self._row = limits, Series.blank(rows, count), 0
        self._tolerance = np.zeros((rows, count))
        self._means, self._tracks = Means.start(count, limits.confirm), Tracks.blank(0, count)
        self._first, self._faults = 0, Faults()
        self._followed: list[OpenFault] = []
        """One for each track. Those that are reported are among the open faults too."""
        if state:
            self._means = Means(**{key: each.copy() for key, each in state["means"].items()})
            self._tracks = Tracks(**{key: each.copy() for key, each in state["tracks"].items()})
            self._first, self._faults = state["now"], Faults.from_document(state["faults"])
            self._followed = self._faults.open
            self._faults.open = [each for each in self._followed if each.record.channel]
        self._timeline = {0: self._faults.records}

    @property
    def leads(self) -> list[int]:
        """The candidates whose errors are being followed, reported or not."""
        return self._tracks.lead.tolist()

    def state(self) -> dict[str, Any]:
        return {
            "now": self._first + self._row,
            "means": self._means._asdict(),
            "tracks": self._tracks._asdict(),
            "faults": replace(self._faults, open=self._followed).to_document(),
        }

    def outcome(self, stated: bool) -> Outcome:
        """`stated` tells whether the user has given a tolerance."""
        timeline = list(self._timeline.items())
        return Outcome(self._first, timeline, self._series, self._tolerance, stated, self.state())

    def advance(self, evidence: Evidence, *, pause: bool = False) -> int:
        """Take the next rows; with `pause`, only until the leads change. Returns how many it took."""
        evidence = Evidence._make(np.ascontiguousarray(each, float) for each in evidence)
        start, count, leads = self._row, len(evidence.matrices), self.leads
        series = Series._make(each[start : start + count] for each in self._series)
        self._tolerance[start : start + count] = evidence.tolerance
        while self._row < start + count and not (pause and self.leads != leads):
            arguments = self._limits, self._means, self._tracks, series
            t, fired, test = take_rows(evidence, self._row - start, self._now, *arguments)
            self._row = start + t
            if t < count:
                self._decide(evidence.take(t), fired, test)
                write(t, evidence.readings[t], self._means, self._tracks, series)
                self._row += 1
        return self._row - start

    def adopt(self, row: Evidence, errors: Sequence[Estimate]) -> None:
        """Begin with the gross errors that the last row has shown by itself."""
        self._row -= 1
        for each in errors[:MOST_FAULTS]:
            self._begin(FaultRecord(each.candidate, Shape.BIAS, self._now, *each[1:]), row.matrices, 1.0)
        for c, each in enumerate(errors[:MOST_FAULTS]):
            self._tracks.reported[c] = abs(each.size) > row.tolerance[each.candidate]
            self._isolate(c, row, keep=True)
        self._publish()
        write(self._row, row.readings, self._means, self._tracks, self._series)
        self._row += 1

    def inherit(self, record: FaultRecord) -> None:
        """Go on with a fault that an earlier release raised. Its size counts for as much as one row."""
        k, count = record.candidate, len(self._limits.jump)
        self._begin(record, np.zeros((count + 1, count + 1)), 1.0, record.size_sd * LIMIT)
        self._followed[-1].earliest, self._tracks.reported[-1] = record.onset, True
        self._tracks.due[-1] = _MEMORY[0]
        self._tracks.chances[-1, k], self._tracks.ratios[-1, k] = record.probability, 1.0
        for j, size, _ in record.rivals:
            self._tracks.chances[-1, j] = (1 - record.probability) / len(record.rivals)
            self._tracks.ratios[-1, j] = size / record.size
        self._faults.open.append(self._followed[-1])

    def forget(self, candidates: Sequence[int]) -> list[int]:
        """After their repair. Returns them, and the other suspects of the faults that this has ended.

        If the wrong one of several suspects was repaired, the fault is soon found again.
        """
        afresh = set(candidates)
        for c, fault in reversed(list(enumerate(self._followed))):
            suspects = {fault.record.candidate, *(each.candidate for each in fault.record.rivals)}
            if suspects & set(candidates):
                self._end(c, withdrawn=True)
                afresh |= suspects
        self._means.forget(sorted(afresh - set(self.leads)))
        for j in candidates:
            self._faults.ended.pop(j, None)
        return sorted(afresh)

    @property
    def _now(self) -> int:
        return self._first + self._row

    def _decide(self, row: Evidence, fired: int, test: int) -> None:
        if gone := np.flatnonzero(self._tracks.gone).tolist():
            for c in reversed(gone):
                self._end(c)
        elif fired >= 0:
            self._raise(row, fired, test)
        for c in np.flatnonzero(self._tracks.due <= 0).tolist():
            self._tracks.due[c] = np.clip(self._tracks.age[c] // 2, FIRST_REVIEW, _LAST_REVIEWS)
            if not self._tracks.repaired[c]:
                self._isolate(c, row)
                self._reshape(c)
        self._publish()

    def _raise(self, row: Evidence, fired: int, test: int) -> None:
        """The rows that made the test fire are taken to be like this one, but for their scores."""
        means, confirm, left = self._means, self._limits.confirm, given(row.matrices, self.leads)
        if test in (0, JUMP):
            scores, rows, onset = (
                np.mean(means.latest[:, -confirm:], axis=1),
                confirm,
                means.steps[fired, -confirm],
            )
            grown, size_rows = 1.0, confirm
        else:
            down = int(means.score[fired, test] < 0)
            scores, rows = means.score[:, test], 2 * MEMORIES[test] - 1
            length, onset = means.since[fired, test, down]
            # The mean has not caught up with the error, as the mean since the onset has.
            since = means.cusum[fired, test, down] / length + self._limits.limit[test, fired] / 2
            grown, size_rows = max(since / abs(scores[fired]), 1.0), min(length, MEMORIES[2])
        sharpness = np.sqrt(left.diagonal()[:-1])
        known = np.append(~np.isnan(scores), True)
        left[:-1, -1] = left[-1, :-1] = np.nan_to_num(scores) * sharpness
        left = left * np.outer(known, known)
        costs = self._costs(row, errors_of(left), row.matrices, self.leads)
        chosen = choose(left / self._limits.at(rows, fired) ** 2, costs, MOST_FAULTS - len(self.leads))
        older = len(self.leads)
        for c in range(older):
            if self._tracks.age[c] > 2 * (self._now - onset):
                self._settle(c)
        for j in chosen:
            own = given(left, [k for k in chosen if k != j])
            sd = float(own[j, j] ** -0.5)
            size_sd = sd * self._limits.at(size_rows, j)
            record = FaultRecord(j, Shape.BIAS, int(onset), grown * float(errors_of(own)[j]), size_sd)
            self._begin(replace(record, jumped=test == JUMP), rows * left, rows, sd, size_rows)
            self._tracks.reported[-1] = matters(record.size, size_sd, row.tolerance[j])
        for c in range(older, len(self.leads)):
            self._isolate(c, row, keep=True)
        self._start_afresh(self.leads[older:])

    def _settle(self, c: int) -> None:
        """A later fault must not blur what the rows before it have shown of an earlier one."""
        tracks = self._tracks
        tracks.support[c] = 2 * np.log(np.maximum(tracks.chances[c] / tracks.chances[c].max(), _REMEMBERED))

    def _begin(
        self,
        record: FaultRecord,
        pooled: Floats,
        rows: float,
        sd: float | None = None,
        size_rows: float = 1.0,
    ) -> None:
        self._followed.append(OpenFault(record))
        tracks = self._tracks = self._tracks.with_another()
        tracks.pooled[-1], tracks.rows[-1], tracks.kept[-1], tracks.due[-1] = pooled, rows, 1.0, FIRST_REVIEW
        self._lay_on(
            len(self._followed) - 1, Estimate(record.candidate, record.size, record.size_sd), sd, size_rows
        )

    def _lay_on(self, c: int, error: Estimate, sd: float | None = None, rows: float = 1.0) -> None:
        tracks, fault, (j, size, size_sd) = self._tracks, self._followed[c], error
        tracks.lead[c], tracks.size[c], tracks.size_sd[c], tracks.peak[c] = j, size, size_sd, abs(size)
        tracks.relative[c], tracks.sums[c], tracks.absence[c] = False, 0.0, 0.0
        tracks.steady[c] = 2 * self._limits.confirm
        restart(self._means, j, size, sd or size_sd, float(rows))
        self._means.error[j], self._means.error_sd[j] = size, size_sd
        shape = Shape.BIAS if fault.record.shape == Shape.GAIN else fault.record.shape
        fault.record = replace(fault.record, candidate=j, size=size, size_sd=size_sd, shape=shape)

    def _start_afresh(self, but: Sequence[int]) -> None:
        """The means of the others hold what these errors did to them before they were known."""
        means, tracks = self._means, self._tracks
        means.forget([j for j in range(len(means.error)) if j not in self.leads])
        for c, j in enumerate(self.leads):
            if j not in but and means.filled[j, 1] > 0:
                means.latest[j] = np.nan
                restart(means, j, tracks.size[c], means.filled[j, 1] / means.sharpness[j, 1], 1.0)
                means.error[j], tracks.steady[c], tracks.sums[c, BY_TIME] = tracks.size[c], 0, 0.0

    def _costs(self, row: Evidence, errors: Floats, matrix: Floats, others: Sequence[int]) -> Floats:
        """What speaks against each candidate besides the residuals, in twice the log of the odds."""
        limits, tracks, truth = self._limits, self._tracks, row.readings - errors
        costs = _IMPLAUSIBLE * ((truth < limits.low) | (truth > limits.high))
        sigmas = np.abs(np.nan_to_num(errors)) / np.where(row.sigma > 0, row.sigma, 1e-100)
        costs = costs + 1e-3 * np.round(np.log1p(sigmas).clip(None, 50), 6)
        for k in others:
            left, c = given(matrix, [j for j in others if j != k]), self.leads.index(k)
            if left[k, k] > 0 and not tracks.relative[c]:
                implied = (left[k, -1] - left[k, :-1] * np.nan_to_num(errors)) / left[k, k]
                off = np.minimum(
                    np.abs(implied - tracks.size[c]), (np.abs(implied) - row.tolerance[k]).clip(0)
                )
                usual = np.sqrt(9 / row.matrices[k, k]) if row.matrices[k, k] > 0 else np.inf
                costs = costs + _COINCIDENCE[int(not tracks.reported[c])] * off**2 / (off**2 + usual**2)
        return costs

    def _isolate(self, c: int, row: Evidence, keep: bool = False) -> None:
        """Weigh the suspects of one track on its evidence so far and, unless told to `keep` it, its lead."""
        tracks, fault = self._tracks, self._followed[c]
        lead, rows, others = self.leads[c], float(tracks.rows[c]), self.leads[:c] + self.leads[c + 1 :]
        errors = errors_of(left := given(tracks.pooled[c], others))
        if not abs(errors[lead]) > 0:
            return
        noise = self._limits.at(rows, lead)
        costs = self._costs(row, errors, tracks.pooled[c], others) - tracks.support[c]
        found = rank(tracks.pooled[c] / rows / noise**2, row.matrices, lead, others, costs)
        best = int(np.argmax(found.chances >= found.chances.max() * (1 - 1e-9)))
        if not keep and (found.exchange or found.chances[best] > _STICKY * found.chances[lead]):
            moves = {c: best}
            if found.exchange:
                moves = {c: found.exchange[1], self.leads.index(found.exchange[0]): found.exchange[2]}
            self._move_blame(moves, tracks.pooled[c] / rows, noise)
            for moved in moves:
                self._isolate(moved, row, keep=True)
            return
        tracks.chances[c], tracks.ratios[c] = found.chances, found.errors / found.errors[lead]
        rivals = rivals_of(lead, found.chances, *np.outer([fault.record.size, 0], tracks.ratios[c]))
        score = abs(tracks.size[c] * (tracks.level[c] if tracks.relative[c] else 1)) * np.sqrt(
            left[lead, lead] / rows
        )
        score = float(score / self._limits.spread[0, lead])
        tracks.kept[c] = 1 - 1 / np.clip((_PRECISE / score) ** 2, *_MEMORY)
        fault.record = replace(
            fault.record, probability=float(found.chances[lead]), rivals=rivals, score=score
        )

    def _move_blame(self, moves: dict[int, int], mean: Floats, noise: float) -> None:
        leads = [moves.get(c, j) for c, j in enumerate(self.leads)]
        for c, j in moves.items():
            own = given(mean, [k for k in leads if k != j])
            sd = float(own[j, j] ** -0.5)
            self._means.forget([j])
            self._lay_on(c, Estimate(j, float(errors_of(own)[j]), sd * noise), sd)
        self._start_afresh(list(moves.values()))

    def _reshape(self, c: int) -> None:
        tracks, means, fault, j = self._tracks, self._means, self._followed[c], self.leads[c]
        by_level, by_time = Line.of(tracks.sums[c, BY_LEVEL]), Line.of(tracks.sums[c, BY_TIME])
        if not by_time.weight:
            return
        sd = means.filled[j, 2] / means.sharpness[j, 2] * (abs(by_level.x) if tracks.relative[c] else 1.0)
        variances = (2 * MEMORIES - 1) * self._limits.spread[:, j] ** 2
        colour = float(variances[: 1 + np.searchsorted(2 * MEMORIES, tracks.age[c])].max())
        record = fault.record
        shape = shape_of(by_level, by_time, record.shape, sd * self._limits.spread[0, j], colour)
        if (shape == Shape.GAIN) != tracks.relative[c]:
            unit = by_level.x if shape == Shape.GAIN else 1.0
            tracks.relative[c], tracks.size[c] = shape == Shape.GAIN, by_level.error / unit
            tracks.size_sd[c] = sd * self._limits.at(float(tracks.age[c]), j) / abs(unit)
            tracks.peak[c] = abs(tracks.size[c])
            restart(means, j, tracks.size[c], sd / abs(unit), 4.0)
            means.error[j], means.error_sd[j] = tracks.size[c], tracks.size_sd[c]
        if shape == Shape.DRIFT != record.shape and not record.jumped:
            # Its line leads back to zero, but no further than half as long again as it has been watched.
            watched = self._now - record.onset
            back = min(tracks.steady[c] - by_time.x + by_time.error / by_time.slope, 1.5 * watched)
            record = replace(record, onset=min(max(self._now - int(back), fault.earliest), record.onset))
        fault.record = replace(record, shape=shape, level=by_level.x if shape == Shape.GAIN else 0.0)

    def _end(self, c: int, withdrawn: bool = False) -> None:
        """What the others have gathered still holds its traces, so those are taken out."""
        fault, lead = self._followed.pop(c), self.leads[c]
        if fault.record.channel:
            self._clear(fault, c, withdrawn)
        self._tracks = self._tracks.without(c)
        for pooled in self._tracks.pooled:
            pooled[:] = given(pooled, [lead])
        self._tracks.due[:] = np.minimum(self._tracks.due, FIRST_REVIEW)
        self._means.forget([lead])

    def _clear(self, fault: OpenFault, c: int, withdrawn: bool = False) -> None:
        """One that faded is the same fault if it is back soon."""
        watch = 0 if self._tracks.repaired[c] else min(3 * (self._now - fault.raised), 3 * LONGEST_WAIT)
        fault.record = (
            replace(fault.record, size=float(self._series.sizes[self._row, self.leads[c]]))
            if not withdrawn
            else fault.record
        )
        self._faults.clear(fault, self._now, withdrawn=withdrawn, watch=watch)
        fault.record, fault.earliest = replace(fault.record, channel=""), self._now

    def _publish(self) -> None:
        for c, fault in enumerate(self._followed):
            if self._tracks.reported[c] and not fault.record.channel:
                ended = self._faults.ended.get(fault.record.candidate)
                if ended and abs(fault.record.size) > _ANOTHER * abs(ended.size):
                    ended.until = 0
                self._faults.raise_(fault, self._now)
            elif fault.record.channel and not self._tracks.reported[c]:
                self._clear(fault, c)
        self._timeline[self._row] = self._faults.records
