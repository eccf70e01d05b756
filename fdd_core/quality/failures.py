"""Validation failures that last, as alarms.

Each tag has two channels: one for samples that are *absent* or unusable, and one for a sensor whose
readings are *wrong* in themselves. Silence of all tags at once is one *outage*, not a fault of each,
and so is a stretch that the logger filled forward.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Codes, Flags, Ints
from fdd_core.detectors.persistence import persist
from fdd_core.findings import Alarms, Finding, Suspect, Verdict
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.screening import Screened
from fdd_core.signals import Reason, Status

PLAUSIBLE = [Reason.NONE, Reason.EXPECTATION]
"""The verdicts that say nothing against the sensor."""
_ABSENT = [Reason.NO_DATA, Reason.BAD_QUALITY, Reason.REPEATED_STAMP]
_WRONG = [Reason.OUT_OF_RANGE, Reason.FROZEN, Reason.IMPOSSIBLE_RATE]
_CONFIRM_WRONG = 5
_CLEAR = 10
_CHANNEL = "validation: "  # the start of each channel's name, which stores hold


@dataclass(frozen=True)
class Failures:
    alarms: Alarms
    broken: Flags
    """(times, tags): the sensor is confirmed to read what it cannot."""
    state: Ints


def is_validation(finding: Finding) -> bool:
    return finding.channel.startswith(_CHANNEL)


def absences(screened: Screened) -> tuple[Flags, Flags]:
    """Where each tag is absent on its own, and where all are silent. A stopped unit may log nothing."""
    judged = screened.idle != Reason.STOPPED
    outage = judged & _silent(screened)
    return np.isin(screened.verdicts, _ABSENT) & (judged & ~outage)[:, None], outage


def _silent(screened: Screened) -> Flags:
    return np.all(screened.verdicts == Reason.NO_DATA, axis=1) | screened.gridded.filled


def find_failures(
    screened: Screened, limits: Mapping[str, TagLimits], lasting_outage: int, state: Ints | None
) -> Failures:
    tags, verdicts = screened.window.tags, screened.verdicts
    absent, outage = absences(screened)
    running = (screened.idle != Reason.STOPPED)[:, None]
    fresh = np.column_stack([cells.fresh for cells in screened.gridded.cells.values()])
    wrong = np.isin(verdicts, _WRONG) & fresh & running
    wrong &= ~((verdicts == Reason.IMPOSSIBLE_RATE) & screened.gridded.ramp)  # a ramp is one jump
    # An absence ends with any usable sample. A wrong sensor must show good ones while the unit runs.
    arrived = ~np.isin(verdicts, [*_ABSENT, Reason.FILLED_FORWARD])
    passed = np.isin(verdicts, PLAUSIBLE) & fresh & running
    bad = np.column_stack([absent, wrong, outage])
    good = np.column_stack([arrived, passed, ~_silent(screened)])
    confirm = [*(limits[tag].lasting for tag in tags), *[_CONFIRM_WRONG] * len(tags), lasting_outage]
    persistence = persist(bad, good, screened.window.times, confirm, _CLEAR, state)

    def explain(row: int, column: int) -> Verdict:
        onset = int(persistence.onset[row, column])
        if column == 2 * len(tags):
            return _outage(tags, onset, bool(screened.gridded.filled[row]))
        tag = tags[column % len(tags)]
        return _failure(screened, tag, limits[tag], row, onset)

    channels = [*(f"{kind} {tag}" for kind in ("absent", "wrong") for tag in tags), "outage"]
    severity: Codes = persistence.alarm * np.int8(Status.FAILURE)
    alarms = Alarms([_CHANNEL + channel for channel in channels], severity, bad, explain)
    return Failures(alarms, persistence.alarm[:, len(tags) : -1], persistence.state)


def _outage(tags: tuple[str, ...], onset: int, filled: bool) -> Verdict:
    suspects = tuple(Suspect(tag, "no_data") for tag in tags)
    seen = "All tags keep repeating their last values" if filled else "All tags went silent together"
    evidence = f"{seen}. Check the data link and the historian's collector."
    return Verdict(suspects, "unresolved" if len(tags) > 1 else "definite", onset, evidence)


def _failure(screened: Screened, tag: str, limits: TagLimits, row: int, onset: int) -> Verdict:
    reason, cells = (
        Reason(screened.verdicts[row, screened.window.tags.index(tag)]),
        screened.gridded.cells[tag],
    )
    value = cells.values[row]
    if reason == Reason.FROZEN:
        onset = int(cells.unchanged_since[row])
    duration = clock.format_duration(screened.window.times[row] - onset)
    evidence = {
        Reason.NO_DATA: "is silent while others are logged. Check its transmitter and historian point.",
        Reason.BAD_QUALITY: "is marked bad in the historian. Check its transmitter and input card.",
        Reason.REPEATED_STAMP: "has different values under one time stamp. Check for a second collector.",
        Reason.OUT_OF_RANGE: f"reads {value:g}, outside {limits.low:g} to {limits.high:g}. Check its wiring.",
        Reason.IMPOSSIBLE_RATE: "keeps jumping faster than the process can. Check for a loose connection.",
        Reason.FROZEN: f"read exactly {value:g} for {duration}. "
        "Check its transmitter, its impulse line and the data link.",
    }[reason]
    return Verdict((Suspect(tag, reason.name.lower()),), "definite", onset, f"{tag} {evidence}")
