"""Clearing a fault on present evidence.

Each block votes: 1 if the error has gone, -1 if it is there, and -3 if it is beyond every limit. The fault
clears when the cumulative sum of the votes reaches the number of blocks that it would take to raise it.
"""

from collections.abc import Sequence

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.faults import OpenFault
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.lasting.blocks import RECENT, Blocks
from fdd_core.decision.lasting.history import History
from fdd_core.decision.records import Shape

HYSTERESIS = 0.7
"""Of its limit: an error that is still this large has not gone."""
UNSURE = 2.0
"""The scale beyond which the model is no longer sure of small errors."""
_SHRUNK = 0.6  # of its largest size: an error below this, and below its limit, has
_ELSEWHERE = 0.1  # the vote of a block in which the fault could not be expected to show
_AWAY = 12  # blocks: noise does not hide an error of twice its limit for so long
_OLD = 27  # blocks that it takes to clear a fault that has lasted eight times as long, however large it is


def votes(fault: OpenFault, history: History, known: Sequence[int], new: Blocks) -> Floats:
    """For each new block. A change of the process is there as long as any of its contributors is off."""
    each = [_votes(fault, member, history, known, new) for member in fault.record.members]
    return np.nan_to_num(np.fmin.reduce(each))


def _votes(fault: OpenFault, member: Estimate, history: History, known: Sequence[int], new: Blocks) -> Floats:
    record, k = fault.record, member.candidate
    trace, rung = history.trace(k, known, new), history.rung_for(member)
    size = max(abs(member.size), fault.peaks.get(str(k), 0.0))
    expected = size * np.abs(trace.level / record.level) if record.shape == Shape.GAIN else size
    cut = np.clip(_SHRUNK * expected, HYSTERESIS * history.lowest[rung, k], history.usual[rung, k])
    if not fault.sized_by_ladder:  # a jump may be far below the limit
        cut = np.minimum(cut, expected / 2)
    shown = np.sign(member.size) * trace.errors
    vote = np.where(shown > cut, -1.0, 1.0)
    hidden = np.isnan(shown) | ((trace.scale > UNSURE) & (expected < trace.thresholds[-1]))
    if k == fault.members[0] and not fault.repaired:
        hidden |= (vote > 0) & ~fault.shows_at(trace.level, history.ranges.spread[k])
    vote = np.where(shown > trace.thresholds[0], -3.0, np.where(hidden, _ELSEWHERE * (vote > 0), vote))
    return np.where(np.isnan(new.readings[:, k]), np.nan, vote)


def tally(fault: OpenFault, history: History, vote: float) -> bool:
    """Count one block's vote. Returns whether the fault has gone."""
    lead = fault.record.members[0]
    fault.absence, fault.shown = max(fault.absence + vote, 0.0), fault.shown + int(vote < 0)
    if (
        not fault.absence
        and fault.absent_for >= _AWAY
        and abs(lead.size) > 2 * history.usual[-1, lead.candidate]
    ):
        fault.intermittent = True
    fault.absent_for = fault.absent_for + 1 if fault.absence else 0
    rungs = history.tester.ladder.rungs
    needed = max(rungs[history.rung_for(lead)], min(fault.age / 8, _OLD))
    if fault.sized_by_ladder and not fault.from_innovations:  # what was brief goes on as brief a look
        needed = min(needed, max(2 * fault.shown, rungs[0]))
    needed = RECENT if fault.intermittent else rungs[0] if fault.repaired else needed
    return bool(fault.absence >= needed and not fault.upset)


def watch_time(fault: OpenFault, history: History, now: int, unseen: bool = False) -> int:
    """The steps after its clearing in which it may prove not to have been mended.

    One that ended with a jump most likely has been, unless the plant has also moved to where it is `unseen`.
    """
    recent = history.recent
    if not (fault.sized_by_ladder and recent.size):
        return 0
    lasted = min(now - fault.raised, int(recent.end[-1] - recent.first[0]))
    return lasted // 2 if fault.repaired and not unseen else 3 * lasted
