"""How large an open diagnosis's error is against its tolerance, and whether it grows.

A finding keeps only its latest size, so the earlier ones come from a few samples of the result series.
"""

import logging
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fdd_core import clock, progress
from fdd_core.errors import FddError

if TYPE_CHECKING:
    from fdd_core.findings import Diagnosis, Finding
    from fdd_core.pipeline.site import Site

WEEK = 7 * clock.DAY
_SAMPLES = 30  # their median has under a quarter of the noise of one
_LEAST_CHANGE = 0.1  # of the error: less would not change what anyone does about it
_LEAST_CHANGE_OF_A_TEST = 0.25  # more, since its limit moves with the load

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Growth:
    times_tolerance: float | None = None
    """The error over the stated tolerance, or else its test over the limit. None if there is neither."""
    tolerance: float | None = None
    """The size at which that would be 1, in the unit of the first suspect's size."""
    stated: bool = False
    """It is the tolerance in the plant file."""
    weekly: float = 0.0
    """The share of the error that came in the last week. Negative if it shrank.

    Of a young one, only the later half of its life counts, since its size was still being estimated before.
    """
    worse: bool = False
    """Since the time that was asked about it has grown, or has become more severe."""

    @property
    def growing(self) -> bool:
        return self.weekly > 0

    @property
    def projected(self) -> float:
        """In tolerances, if it changes as much again. One without a size has at least passed its limit."""
        return (self.times_tolerance or 1.0) * (1 + self.weekly)


class _Level(NamedTuple):
    size: float
    scatter: float


def growth_of(
    site: "Site", diagnoses: Sequence["Diagnosis"], since: int, end: int | None
) -> dict[str, Growth]:
    """By id, for open diagnoses. Results that cannot be reached leave only the stated tolerances."""
    from fdd_core.store.findings import load_findings

    ids = (id for each in diagnoses for id in each.findings)
    findings, results, growth = {each.id: each for each in load_findings(site.store, ids)}, _Results(site), {}
    for each in progress.each("Sizing the open diagnoses", diagnoses):
        own = [findings[id] for id in each.findings if id in findings]
        if own := [finding for finding in own if finding.subsystem in site.plant.subsystems]:
            growth[each.id] = _Error(results, each, own, end).growth(since)
    return growth


class _Results:
    def __init__(self, site: "Site") -> None:
        self.site = site
        self._keys: set[tuple[str, str, str]] | None = None

    def read(self, subsystem: str, tag: str, series: str, start: int, end: int) -> list[float] | None:
        """None if there is no such series. A historian that has failed is not asked again."""
        from fdd_core.signals import SeriesKey

        plant, key = self.site.plant.name, SeriesKey(subsystem, tag, series)
        try:
            if self._keys is None:
                self._keys = set(self.site.results.series(plant))
            return (
                self.site.results.read(plant, key, start, end).values.tolist() if key in self._keys else None
            )
        except FddError as error:
            self._keys = set()
            log.warning("The order takes no account of growth. %s", error)
            return None


class _Error:
    """That of a diagnosis's first suspect, as the subsystem that gave its size has seen it."""

    def __init__(
        self, results: _Results, diagnosis: "Diagnosis", findings: Sequence["Finding"], end: int | None
    ) -> None:
        self._results, self._diagnosis = results, diagnosis
        self._suspect = next(iter(diagnosis.verdict.suspects), None)
        finding = max(findings, key=lambda f: (self._suspect in f.verdict.suspects, f.seen_until))
        self._subsystem, self._period = finding.subsystem, finding.period
        self._tag = self._suspect.name if self._suspect else ""
        self._raised = min(each.raised for each in findings if each.subsystem == finding.subsystem)
        self._end = min(finding.seen_until, clock.FOREVER if end is None else end)

    def growth(self, since: int) -> Growth:
        size = abs(self._suspect.size or 0.0) if self._suspect else 0.0
        older, weekly, worse = self._diagnosis.raised < since < self._end, 0.0, False
        for series in ("bias", "correction", "statistic") if size else ():
            if now := self._size(series, self._end):
                weekly = self._change(series, now, max(self._end - WEEK, (self._raised + self._end) // 2))
                worse = older and self._change(series, now, since) > 0
                break
        worse = worse or (older and self._is_more_severe(since))
        stated = self._times_stated_tolerance()
        if not (times := stated or (size and self._times_limit())):
            return Growth(weekly=weekly, worse=worse)
        return Growth(times, size / times, bool(stated), weekly, worse)

    def _times_limit(self) -> float | None:
        """A test below its limit says nothing of the size: the error may have been compensated."""
        test = self._level("statistic", self._end)
        return test.size if test and test.size >= 1 else None

    def _times_stated_tolerance(self) -> float | None:
        tolerance, suspect = self._results.site.plant.subsystems[self._subsystem].tolerance, self._suspect
        if not (tolerance and tolerance.value and suspect and suspect.size is not None):
            return None
        size = abs(suspect.size) / (100 if self._is_a_share() else 1)
        if self._is_a_share() == tolerance.relative:
            return size / tolerance.value
        if not (truth := self._truth(self._end)):
            return None
        return (size / truth if tolerance.relative else size * truth) / tolerance.value

    def _is_a_share(self) -> bool:
        """The size is in percent of the truth, which that of a level read in % is not."""
        suspect = self._suspect
        return bool(suspect and suspect.unit == "%" and suspect.fault not in ("bias", "drift", "spike"))

    def _change(self, series: str, now: _Level, then: int) -> float:
        """As a share of the larger size. Zero if noise or the size's uncertainty could account for it."""
        assert self._suspect
        settled = self._raised + 2 * _SAMPLES * self._period  # the first estimates are rough
        before = self._size(series, min(max(then, settled), self._end))
        if not before:
            return 0.0
        least = _LEAST_CHANGE * before.size, 2 * (self._suspect.size_sd or 0.0)
        if series == "statistic":
            least = _LEAST_CHANGE_OF_A_TEST * before.size, 1.0
        change = now.size - before.size
        is_real = abs(change) > max(*least, 2 * now.scatter, 2 * before.scatter)
        return change / max(now.size, before.size) if is_real else 0.0

    def _size(self, series: str, time: int) -> _Level | None:
        """A span error is taken in percent, or it would grow and shrink with the load."""
        level = self._level(series, time)
        if level and series != "statistic" and self._is_a_share():
            truth = self._truth(time)
            return _Level(100 * level.size / truth, 100 * level.scatter / truth) if truth else None
        return level

    def _truth(self, time: int) -> float | None:
        levels = (self._level(series, time) for series in ("calibrated", "reconciled"))
        return next((each.size for each in levels if each), None)

    def _is_more_severe(self, since: int) -> bool:
        if self._diagnosis.severity == 1:
            return False
        now, before = (max(self._last("status", time), default=-1) for time in (self._end, since))
        return 0 < before < now

    def _level(self, series: str, time: int) -> _Level | None:
        if not (values := self._last(series, time)):
            return None
        middle = statistics.median(values)
        return _Level(abs(middle), statistics.median(abs(value - middle) for value in values))

    def _last(self, series: str, time: int) -> list[float]:
        """The samples before `time` while it was in alarm. They lie further back if the unit has stopped."""
        reach = _SAMPLES * self._period
        while True:
            start = max(time - reach, self._raised)
            values = self._results.read(self._subsystem, self._tag, series, start, max(time, start))
            if values is None or 2 * len(values) >= _SAMPLES or start == self._raised:
                return (values or [])[-_SAMPLES:]
            reach *= 8
