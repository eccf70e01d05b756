"""What was decided on one window, as series and as alarms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.decision.alarms import Timeline, alarms_of, severity_by_score, spells_of
from fdd_core.decision.isolation import LIMIT, Estimate
from fdd_core.decision.records import FaultRecord
from fdd_core.decision.static.rows import Series
from fdd_core.findings import Alarms, Verdict
from fdd_core.signals import Status, Window


class Reported(NamedTuple):
    """A fault as it stands at one row of the window, for the kind to put into words."""

    record: FaultRecord
    onset: int
    """As a time."""
    open: Sequence[FaultRecord]
    """All faults at that row."""
    row: int


@dataclass(frozen=True)
class Outcome:
    """Each array, and each of the series, has a row for each time and a column for each candidate."""

    first_step: int
    timeline: Timeline
    series: Series
    checked: Flags
    """The row had evidence of its error."""
    tolerance: Floats
    stated: bool
    """Whether the user has given that tolerance."""
    state: dict[str, Any]

    def alarms(
        self,
        window: Window,
        word: Callable[[Reported], Verdict],
        severity: Status | None = None,
    ) -> tuple[Alarms, Codes]:
        """The alarms, and the status that they give each candidate: `severity`, or else by its score."""

        def verdict(row: int, record: FaultRecord, records: Sequence[FaultRecord]) -> Verdict:
            onset = self._onset(record, window)
            return word(
                Reported(self._sized(row, record), onset, [self._sized(row, r) for r in records], row)
            )

        def rate(record: FaultRecord) -> Status:
            return severity or severity_by_score(record, self.stated)

        return alarms_of(self.timeline, self.tolerance.shape, rate, verdict)

    @cached_property
    def named(self) -> Flags:
        """Where a fault is pinned on one candidate."""
        named = np.zeros(self.tolerance.shape, bool)
        for rows, record in spells_of(self.timeline, len(named)):
            named[rows, record.candidate] = record.certainty != "unresolved"
        return named

    @cached_property
    def reported(self) -> tuple[Floats, Floats]:
        """The size of each fault and its sd, under its first suspect. Zero elsewhere."""
        leads = np.zeros(self.tolerance.shape, bool)
        for rows, record in spells_of(self.timeline, len(leads)):
            leads[rows, record.candidate] = True
        return np.where(leads, self.series.sizes, 0.0), np.where(leads, self.series.size_sds, 0.0)

    def onsets(self, window: Window) -> Floats:
        """For each row, when the earliest open fault began. NaN if there is none."""
        onsets = np.full(len(window), np.nan)
        for rows, record in spells_of(self.timeline, len(onsets)):
            onsets[rows] = np.fmin(onsets[rows], self._onset(record, window))
        return onsets

    def unresolved_errors(self) -> Floats:
        """The error that each suspect of an unresolved fault would have."""
        errors = np.zeros(self.tolerance.shape)
        for rows, record in spells_of(self.timeline, len(errors)):
            for k, size, _ in (*record.members, *record.rivals) if record.certainty == "unresolved" else ():
                errors[rows, k] = np.hypot(
                    errors[rows, k], self.series.sizes[rows, record.candidate] * size / record.size
                )
        return errors

    def probability(self) -> Floats:
        """That each candidate is at fault. Before an alarm, a test at its limit is an even chance."""
        odds, health = self._odds
        early = (
            odds / (health + odds.sum(axis=1, keepdims=True)) * (np.abs(self.series.errors) > self.tolerance)
        )
        return np.maximum(early, self.series.chances)

    def likely_errors(self) -> Floats:
        """The RMS error that each reading may carry: its estimated error, weighted by its share of blame."""
        odds, series = self._odds[0], self.series
        beyond_noise = np.nan_to_num(series.errors**2 - (2 * series.error_sds) ** 2).clip(0)
        shares = odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-300)
        return np.sqrt(series.mean_square + shares * beyond_noise)

    @cached_property
    def _odds(self) -> tuple[Floats, Floats]:
        """Of each candidate whose error is not being followed, and of health."""
        merits = np.where(np.isnan(self.series.sizes), (LIMIT * self.series.statistic) ** 2, -np.inf)
        most = merits.max(axis=1, keepdims=True, initial=LIMIT**2)
        return np.exp((merits - most) / 2), np.exp((LIMIT**2 - most) / 2)

    def _onset(self, record: FaultRecord, window: Window) -> int:
        return int(window.times[0]) + (record.onset - self.first_step) * window.period

    def _sized(self, row: int, record: FaultRecord) -> FaultRecord:
        size, sd = (
            float(self.series.sizes[row, record.candidate]),
            float(self.series.size_sds[row, record.candidate]),
        )
        ratios = [(each.candidate, each.size / record.size) for each in record.rivals]
        rivals = tuple(Estimate(k, ratio * size, abs(ratio) * sd) for k, ratio in ratios)
        return replace(record, size=size, size_sd=sd, rivals=rivals)
