"""From fault records to what a monitor reports: alarms, each candidate's status, and its error."""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from fdd_core.arrays import Codes, Floats
from fdd_core.decision.engine import Decisions
from fdd_core.decision.evidence import Candidates
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.decision.tolerance import Ranges
from fdd_core.findings import Alarms, Verdict
from fdd_core.signals import Status


def severity(record: FaultRecord, candidates: Candidates, ranges: Ranges) -> Status:
    """An error is out of specification only where the user has given one, as a tolerance."""
    if record.shape in (Shape.PROCESS, Shape.SPIKE) or not candidates.measured[record.candidate]:
        return Status.MAINTENANCE_REQUIRED
    if record.shape == Shape.LEAD_BREAK or ranges.failed(record.candidate, record.size):
        return Status.FAILURE
    stated = not np.isnan(candidates.tolerance[record.candidate])
    return Status.OUT_OF_SPECIFICATION if stated else Status.MAINTENANCE_REQUIRED


def alarms_of(
    decisions: Decisions, candidates: Candidates, ranges: Ranges, word: Callable[[FaultRecord], Verdict]
) -> tuple[Alarms, Codes]:
    """The alarms, and the status that they give each candidate."""
    spells, rows = decisions.spells(), len(decisions.statistic)
    channels = sorted({record.channel for _, record in spells})
    levels, status = np.zeros((rows, len(channels)), np.int8), np.zeros(decisions.statistic.shape, np.int8)
    for span, record in spells:
        levels[span, channels.index(record.channel)] = level = severity(record, candidates, ranges)
        if record.shape != Shape.PROCESS:
            rivals = record.rivals if record.certainty == "unresolved" else ()
            blamed = [record.candidate, *(each.candidate for each in rivals)]
            status[span, blamed] = np.maximum(status[span, blamed], level)
    starts = [row for row, _ in decisions.timeline]

    def explain(row: int, column: int) -> Verdict:
        held = decisions.timeline[bisect_right(starts, row) - 1][1]
        return word(next(each for each in held if each.channel == channels[column]))

    return Alarms(channels, levels, levels > 0, explain), status


def named_errors(decisions: Decisions, readings: Floats) -> Floats:
    """The lasting errors that are pinned on one candidate."""
    errors = np.zeros(readings.shape)
    for span, record in decisions.spells():
        if record.shape != Shape.SPIKE and record.certainty != "unresolved":
            errors[span, record.candidate] = record.error(readings[span, record.candidate])
    return errors
