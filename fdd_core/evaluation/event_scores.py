"""Setting a plant's diagnoses beside its own log of failures or work orders."""

import statistics
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, get_args

import numpy as np

from fdd_core import clock, progress
from fdd_core.documents import Document
from fdd_core.evaluation.event_subjects import Subject, Subjects
from fdd_core.evaluation.history import History
from fdd_core.evaluation.scoring import of_readings, within_spans
from fdd_core.findings import Diagnosis
from fdd_core.historians.files.event_log import Entry, EventLog

Outcome = Literal[
    "seen", "same_day", "standing", "late", "missed", "not_watched", "in_healthy_period", "outside_data"
]
SCORED: Sequence[Outcome] = ("seen", "same_day", "standing", "late", "missed")

WITHIN = 14 * clock.DAY
"""A week for an alarm to be looked into, and a week for the work to be booked."""
_TIMES_TRIED = 2000  # evenly spread, so that a chance is good to well under a percent


@dataclass(frozen=True)
class EntryScore:
    entry: Entry
    subject: Subject
    outcome: Outcome
    diagnosis: Diagnosis | None = None
    chance: float | None = None
    """That an entry about the same thing, on a day picked at random, would have found an alarm."""
    reason: str = ""
    """Why it was not watched."""

    @property
    def warning(self) -> int | None:
        return self.entry.time - self.diagnosis.raised if self.diagnosis and self.outcome == "seen" else None


@dataclass(frozen=True)
class LogScore:
    log: EventLog
    history: History
    within: int
    entries: Sequence[EntryScore]
    unmatched: Sequence[Diagnosis]
    """Those of readings that fit no entry. Diagnoses of absent data are left out."""

    @property
    def counts(self) -> Counter[Outcome]:
        return Counter(each.outcome for each in self.entries)

    @property
    def median_warning(self) -> float | None:
        warnings = [each.warning for each in self.entries if each.warning is not None]
        return statistics.median(warnings) if warnings else None

    @property
    def by_chance(self) -> float:
        """How many of the scored entries would have found an alarm, had they been dated at random."""
        return sum(each.chance or 0 for each in self.entries)

    def to_json(self) -> Document:
        return {
            "from": clock.format_time(self.history.start),
            "to": clock.format_time(self.history.end - self.history.end % clock.SECOND),
            "within_seconds": self.within // clock.SECOND,
            "counts": {outcome: self.counts[outcome] for outcome in get_args(Outcome)},
            "median_warning_days": _in_days(self.median_warning),
            "by_chance": round(self.by_chance, 3),
            "entries": [
                {
                    "line": each.entry.line,
                    "time": clock.format_time(each.entry.time),
                    "cells": dict(zip(self.log.titles, each.entry.cells, strict=True)),
                    "matched_by": each.subject.matched_by,
                    "names": sorted(each.subject.names),
                    "subsystems": sorted(each.subject.subsystems),
                    "outcome": each.outcome,
                    "reason": each.reason or None,
                    "warning_days": _in_days(each.warning),
                    "chance": None if each.chance is None else round(each.chance, 3),
                    "diagnosis": each.diagnosis and each.diagnosis.to_json() | {"id": None},
                }
                for each in self.entries
            ],
            "unmatched": [each.to_json() | {"id": None} for each in self.unmatched],
        }


def score_log(log: EventLog, subjects: Subjects, history: History, within: int = WITHIN) -> LogScore:
    """An entry is seen if a diagnosis about its subject was in alarm at some time `within` before it."""
    judge = _Judge(subjects, history, within)
    scores = [judge.score(entry) for entry in progress.each("Scoring the log", log.entries)]
    unmatched = [each for each in of_readings(history.diagnoses) if each.id not in judge.first_entry]
    return LogScore(log, history, within, scores, unmatched)


class _Judge:
    """It is given the entries in order of time."""

    def __init__(self, subjects: Subjects, history: History, within: int) -> None:
        self._subjects, self._history, self._within = subjects, history, within
        self._fitting, self._chance = cache(self._find_fitting), cache(self._find_chance)
        self.first_entry: dict[str, int] = {}
        """The time of the first entry that each diagnosis has answered for."""

    def score(self, entry: Entry) -> EntryScore:
        subject, history, since = self._subjects.of(entry), self._history, entry.time - self._within
        if subject.unwatched:
            return EntryScore(
                entry, subject, "not_watched", reason=f"no subsystem watches {subject.unwatched}"
            )
        if entry.end <= history.start or since >= history.end:
            return EntryScore(entry, subject, "outside_data")
        score, watchers = self._match(entry, subject), self._watchers(subject)
        if all(any(start <= entry.time < end for start, end in history.healthy[name]) for name in watchers):
            return replace(score, outcome="in_healthy_period")
        edges = (np.searchsorted(history.evaluated[name], [since, entry.end]) for name in watchers)
        if score.outcome in ("late", "missed") and all(first == last for first, last in edges):
            reason = f"nothing was evaluated in the {clock.format_duration(self._within)} before"
            return replace(score, outcome="not_watched", reason=reason)
        return replace(score, chance=self._chance(subject))

    def _match(self, entry: Entry, subject: Subject) -> EntryScore:
        """An alarm that outlasts one entry has not foretold the next, unless the two are close."""
        since, fitting = entry.time - self._within, self._fitting(subject)
        before = [
            each for each in fitting if each.raised < entry.time and (each.cleared or clock.FOREVER) > since
        ]
        fresh = [each for each in before if self.first_entry.setdefault(each.id, entry.time) >= since]
        if before:
            return EntryScore(entry, subject, "seen" if fresh else "standing", (fresh or before)[0])
        for each in fitting:
            if entry.time <= each.raised < entry.end + self._within:
                self.first_entry.setdefault(each.id, entry.time)
                # Without a time of day, the alarm may as well have come from the repair.
                same_day = entry.is_day and each.raised < entry.end
                return EntryScore(entry, subject, "same_day" if same_day else "late", each)
        return EntryScore(entry, subject, "missed")

    def _watchers(self, subject: Subject) -> Collection[str]:
        named = subject.subsystems.union(*(self._subjects.watchers[name] for name in subject.names))
        return named or self._history.evaluated.keys()

    def _find_fitting(self, subject: Subject) -> list[Diagnosis]:
        """A silence is no warning, unless it is that of the very tag that the entry names."""
        of_data = {each.id for each in of_readings(self._history.diagnoses)}
        is_named = subject.matched_by == "name" and bool(subject.names)
        return [
            each
            for each in self._history.diagnoses
            if subject.fits(each) and (each.id in of_data or (is_named and len(each.verdict.suspects) == 1))
        ]

    def _find_chance(self, subject: Subject) -> float:
        """Over the time in which an entry would be scored."""
        history, learned = self._history, np.ones(_TIMES_TRIED, bool)
        times = np.linspace(history.start, history.end, _TIMES_TRIED).astype(np.int64)
        for name in self._watchers(subject):
            learned &= within_spans(times, history.healthy[name])
        spans = (
            (each.raised, each.cleared and each.cleared + self._within) for each in self._fitting(subject)
        )
        return float(within_spans(times[~learned], spans).mean()) if not learned.all() else 0.0


def _in_days(duration: float | None) -> float | None:
    return None if duration is None else round(duration / clock.DAY, 2)
