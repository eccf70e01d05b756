"""The calibration list: which instruments have drifted, which will, and which can be left alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.findings import CHECK_THE_MACHINE, Diagnosis
from fdd_core.report import series, wording
from fdd_core.report.drift import Trend, find_trend
from fdd_core.report.instrument_errors import peers_of, recent_errors
from fdd_core.report.record import Record
from fdd_core.settings import Amount
from fdd_core.signals import Samples, SeriesKey

_HORIZON = 10  # times the stretch over which a drift was seen; no date is given beyond that
_RECENT_STEPS = 1000
_CALIBRATION_FAULTS = ("bias", "drift", "gain")


class Advice(IntEnum):
    """The most pressing first."""

    CALIBRATE_NOW = 0
    CHECK = 1
    DRIFTING = 2
    LEAVE_ALONE = 3
    NOT_EVALUATED = 4


@dataclass(frozen=True)
class Entry:
    tag: str
    subsystem: str
    unit: str | None
    advice: Advice = Advice.NOT_EVALUATED
    why: str = "No estimate of its error."
    error: float | None = None
    """Reading minus truth, less what it was in health."""
    error_sd: float | None = None
    error_unit: str | None = None
    """Where a diagnosis states one. A span error is in %, whatever the tag's unit."""
    tolerance: float | None = None
    trend: Trend | None = None
    """Only if it is drifting."""
    passes: tuple[int, int, int] | None = None
    diagnosis: Diagnosis | None = None


def gather(record: Record) -> dict[str, Any]:
    entries = calibration_list(record)
    return {"groups": {advice: [each for each in entries if each.advice == advice] for advice in Advice}}


def calibration_list(record: Record) -> list[Entry]:
    """An entry for each tag. Of the subsystems that read it, the one with the most pressing advice speaks."""
    entries = [entry for subsystem in record.plant.subsystems for entry in _entries(record, subsystem)]
    entries.sort(key=lambda each: (each.advice, each.passes[1] if each.passes else clock.FOREVER))
    chosen: dict[str, Entry] = {}
    for entry in entries:
        chosen.setdefault(entry.tag, entry)
    return list(chosen.values())


def _entries(record: Record, subsystem: str) -> Iterator[Entry]:
    monitor, has_run = record.plant.subsystems[subsystem], subsystem in record.progress
    errors = recent_errors(record, subsystem) if has_run else {}
    peers = peers_of(record, subsystem) if has_run else []
    still_open = [each for each in record.seen_by(subsystem) if each.cleared is None]
    for tag in monitor.tags():
        entry = Entry(tag, subsystem, series.tag_unit(record, subsystem, tag))
        if tag in errors:
            entry = _from_errors(record, entry, errors[tag])
        if entry.advice == Advice.DRIFTING and len(peers) == 2 and tag in peers:
            entry = replace(entry, why=f"{entry.why} It may be {peers[1 - peers.index(tag)]} that drifts.")
        if diagnosis := next((each for each in still_open if tag in each.verdict.names), None):
            yield _diagnosed(entry, diagnosis)
        elif tag in errors or tag not in monitor.resting_tags():
            yield entry


def _diagnosed(entry: Entry, diagnosis: Diagnosis) -> Entry:
    verdict = diagnosis.verdict
    suspect = next(each for each in verdict.suspects if each.name == entry.tag)
    named = suspect is verdict.suspects[0] and verdict.certainty != "unresolved"
    advice = Advice.CALIBRATE_NOW if named and suspect.fault in _CALIBRATION_FAULTS else Advice.CHECK
    why = f"Diagnosed: {wording.words(suspect.fault)}." if named else "One of several suspects."
    if verdict.may_be_the_machine:
        advice, why = Advice.CHECK, f"{why} {CHECK_THE_MACHINE}: the reading may be true."
    return replace(
        entry,
        advice=advice,
        why=why,
        error=suspect.size,
        error_sd=suspect.size_sd,
        error_unit=suspect.unit,
        passes=None,
        diagnosis=diagnosis,
    )


def _from_errors(record: Record, entry: Entry, errors: Samples) -> Entry:
    trend = find_trend(errors)
    if trend is None:
        return replace(entry, why="Too few evaluated samples since its last fault.")
    period = record.progress[entry.subsystem].period
    own = series.first_of(record, entry.subsystem, entry.tag, series.ESTIMATES)
    since = trend.time - _RECENT_STEPS * period
    levels = record.series(own, since, trend.time + 1).values if own else np.empty(0)
    tolerance = _tolerance(record.plant.subsystems[entry.subsystem].tolerance, levels)
    noise = float(np.median(np.abs(np.diff(levels)))) if len(levels) > 1 else 0.0
    if trend.level == trend.level_sd == 0:  # some monitors size an error only once they have found one
        entry = replace(entry, advice=Advice.LEAVE_ALONE, why="No error found.", tolerance=tolerance)
    else:
        stated_sd = record.value_at(SeriesKey(entry.subsystem, entry.tag, "bias_sd"), trend.time) or 0.0
        entry = replace(
            entry, error=trend.level, error_sd=max(trend.level_sd, stated_sd), tolerance=tolerance
        )
        entry = _advise(entry, trend, noise)
    if record.end - trend.time > max(clock.HOUR, 3 * period):
        return replace(entry, why=f"{entry.why} As of {wording.time(trend.time, record.zone)}.")
    return entry


def _advise(entry: Entry, trend: Trend, noise: float) -> Entry:
    tolerance = entry.tolerance
    if tolerance is not None and abs(trend.level) - 2 * trend.level_sd > tolerance:
        return replace(entry, advice=Advice.CHECK, why="Seems past its tolerance, but has no diagnosis.")
    if trend.rate * trend.level <= 0 or abs(trend.level) < noise / 4:  # steady, returning, or trifling
        return replace(entry, advice=Advice.LEAVE_ALONE, why="No growing error.")
    entry = replace(entry, trend=trend)
    if tolerance is None:
        return replace(entry, advice=Advice.DRIFTING, why="State a tolerance to get a date.")
    passes, horizon = trend.passes(tolerance), _HORIZON * trend.stretch
    if passes[1] > trend.time + horizon:
        why = f"Too slow to pass its tolerance within {clock.format_duration(horizon)}."
        return replace(entry, advice=Advice.LEAVE_ALONE, why=why)
    why = f"Steady drift over {clock.format_duration(trend.stretch)}."
    return replace(entry, advice=Advice.DRIFTING, why=why, passes=passes)


def _tolerance(stated: Amount | None, levels: Floats) -> float | None:
    """A percentage is taken of the instrument's recent level."""
    if stated is None or not stated.relative:
        return stated.value if stated else None
    return float(np.median(stated.of(levels))) if len(levels) else None
