"""Totalisers that keep together, such as copies of one meter's count, compared by their counts.

A count that jumps once is a lasting error, but only one sample of its rate. So each count, less its own
*zero*, is split into the common count and its deviation from that. The monitor gets the deviation plus the
common count's rise in one step, which stays within the range of the fit however far the counts go.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints, compiled
from fdd_core.quality.wild_values import wild_values

_SIGNIFICANT = 4.0  # standard errors of a correlation, which white noise exceeds once in 30,000
_FEWEST_ROWS = 100
_ZEROING = 100  # rows over which a new zero is averaged, to a tenth of the scatter
_REAL = 5.0  # times the scatter, which normal noise exceeds once in two million
_RECENT = 7  # deviations, whose median a burst of three wild values cannot move


class Zeros(NamedTuple):
    """For each tag, but for the last three, which have one element."""

    zero: Floats
    rows: Ints  # that its zero is the mean of; none while it needs a new one
    peer: Ints  # the tag that it is zeroed against
    lead: Floats  # what it should then read above that tag
    recent: Floats  # (tags, `_RECENT`): its last deviations
    value: Floats  # as last handed on
    common: Floats
    rise: Floats
    steps: Ints  # since the common count was last read

    @classmethod
    def initial(cls, tags: int) -> "Zeros":
        zero, lead, recent = np.zeros(tags), np.zeros(tags), np.zeros((tags, _RECENT))
        rows, peer, steps = np.zeros(tags, np.int64), np.arange(tags), np.zeros(1, np.int64)
        return cls(
            zero, rows, peer, lead, recent, np.full(tags, np.nan), np.zeros(1), np.full(1, np.nan), steps
        )

    def forget(self, column: int) -> None:
        """A repaired totaliser keeps what it miscounted, so it gets a new zero."""
        self.rows[column], self.recent[column] = 0, 0.0


def keep_together(counts: Floats, restarts: Flags) -> tuple[float, float] | None:
    """The scatter of the counts' differences and the parting that it could hide, or None if they part.

    Errors that add up make a difference follow its own past, which von Neumann's ratio shows. A parting of
    D over each stretch between restarts adds D²/12 to the variance.
    """
    complete = ~np.isnan(counts).any(axis=1)
    if (rows := int(complete.sum())) < _FEWEST_ROWS or counts.shape[1] < 2:
        return None
    stretch = np.cumsum(restarts.any(axis=1))[complete]
    parts = np.split(counts[complete, 1:] - counts[complete, :1], np.flatnonzero(np.diff(stretch)) + 1)
    allowed, scatter = _SIGNIFICANT / rows**0.5, 0.0
    for difference in np.concatenate([part - np.median(part, axis=0) for part in parts]).T:
        sound = difference[~wild_values(difference)]
        if not 0 < np.var(sound) <= (1 + allowed) * np.var(np.diff(sound)) / 2:
            return None
        scatter = max(scatter, float(np.std(sound)))
    length = sum(len(part) ** 2 for part in parts) / rows
    return scatter, scatter * (12 * allowed) ** 0.5 / length


@compiled
def compare_counts(
    counts: Floats, fresh: Flags, restarts: Flags, scatter: float, parting: float, state: Zeros
) -> tuple[Floats, Floats]:
    """(times, tags): the values for the monitor, and what makes them counts again. Updates `state`."""
    values, shifts = np.full(counts.shape, np.nan), np.full(counts.shape, np.nan)
    row = np.empty(counts.shape[1])
    for t in range(len(counts)):
        state.steps[0] += 1
        for j in range(len(row)):
            if restarts[t, j]:
                state.rows[j] = 0
            row[j] = counts[t, j] - state.zero[j] if fresh[t, j] and state.rows[j] else np.nan
        continuous = not np.isnan(_median(row))
        for j in range(len(row)):
            if fresh[t, j] and state.rows[j] < _ZEROING:
                _find_zero(j, counts[t, j], row, _REAL * scatter, state)
        common = _median(row)
        if continuous:
            state.rise[0] = (common - state.common[0]) / state.steps[0]
        if not np.isnan(common):
            state.common[0], state.steps[0] = common, 0
        for j in range(len(row)):
            if fresh[t, j]:
                deviation = row[j] - common
                for k in range(_RECENT - 1):
                    state.recent[j, k] = state.recent[j, k + 1]
                state.recent[j, -1], state.value[j] = deviation, state.rise[0] + deviation
            if not np.isnan(counts[t, j]):
                values[t, j] = state.value[j]
            shifts[t, j] = (counts[t, j] - state.value[j]) if fresh[t, j] else np.nan
            if not fresh[t, j] and state.rows[j]:
                shifts[t, j] = state.common[0] - state.rise[0] + state.zero[j]
        _forgive(row, common, _REAL * scatter, parting, state)
    return values, shifts


@compiled
def _forgive(row: Floats, common: float, real: float, parting: float, state: Zeros) -> None:
    """A parting too slow for the fit to see is no fault.

    The zeros move by nothing in all, or they would creep away from that of a tag which is missing or wrong.
    """
    near = np.abs(row - common) < real
    if near.any():
        moves = np.minimum(np.maximum(row[near] - common, -parting), parting)
        state.zero[near] += moves - moves.mean()


@compiled
def _find_zero(j: int, count: float, row: Floats, real: float, state: Zeros) -> None:
    """After a restart a tag keeps the error that it had, beside the peer that has the least."""
    if state.rows[j]:
        error = row[j] - row[state.peer[j]] - state.lead[j]
        if abs(error) < real:
            state.rows[j] += 1
            state.zero[j] += error / state.rows[j]
        elif not np.isnan(error):
            state.rows[j] = _ZEROING
    else:
        peer, least = j, np.inf
        for i in range(len(row)):
            if not np.isnan(row[i]) and abs(_median(state.recent[i])) < abs(least):
                peer, least = i, _median(state.recent[i])
        own = _median(state.recent[j])
        if peer == j:  # nothing ties the others to its new zero
            state.rows[:] = 0
            state.lead[j], state.zero[j] = 0.0, count - state.common[0] - own
        else:
            state.lead[j] = own - least if abs(own - least) > real else 0.0
            state.zero[j] = count - row[peer] - state.lead[j]
        state.rows[j], state.peer[j] = 1, peer
    row[j] = count - state.zero[j]


@compiled
def _median(values: Floats) -> float:
    """Of two middle values the upper, as a count that has stuck lies below. NaN if there is none."""
    for value in values:
        below, above, known = 0, 0, 0
        for other in values:
            below, above, known = (
                below + (other < value),
                above + (other > value),
                known + (not np.isnan(other)),
            )
        if not np.isnan(value) and below <= known // 2 and above <= (known - 1) // 2:
            return value
    return np.nan
