"""A group of angles as a monitor can use them: on one branch, without jumps, and within bounds.

Each reading is split into the group's common direction and its own deviation from that. The monitor gets
`centre + level + deviation`. The *level* is the common direction, except after that has passed the point
opposite the centre: it then carries on without a jump, and creeps back by a whole turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, compiled, inlined
from fdd_core.quality.angles import CROSSING, REACH, Angle

_CREEP = 1 / 360  # of a turn in a step: a degree, which is within a vane's noise
_REVERSED = 3 / 8  # of a turn: a deviation beyond it keeps its sign, or noise would flip it at a half


class Branch(NamedTuple):
    """What the next row needs to know. The first three have one element."""

    wraps: Flags
    direction: Floats  # the common one, from the centre
    level: Floats
    deviation: Floats
    low: Floats  # where each tag's range begins

    @classmethod
    def initial(cls, angles: Sequence[Angle]) -> "Branch":
        low = np.array([each.low or 0.0 for each in angles], float)
        return cls(np.array([angles[0].certain]), np.full(1, np.nan), np.zeros(1), np.zeros(len(low)), low)


class Unwrapped(NamedTuple):
    values: Floats
    """(times, tags)"""
    shift: Floats
    """For each time: what makes a value a direction again, but for whole turns."""
    low: Floats
    """(times, tags): where the range begins; NaN until the group is known to wrap."""


def unwrap(readings: Floats, angles: Sequence[Angle], state: Branch) -> Unwrapped:
    """`readings` has a column for each of `angles`, which are one group. Updates `state`."""
    centres, settled = (
        np.array([a.centre for a in angles], float),
        np.array([a.low is not None for a in angles]),
    )
    return Unwrapped(*_run(readings, centres, settled, float(angles[0].turn), state))


def fold(values: Floats, low: Floats, turn: float) -> Floats:
    """Into the range that begins at `low`, wherever that is known."""
    return np.where(np.isnan(low), values, low + (values - low) % turn)


@inlined
def _shortest(angle: float, turn: float) -> float:
    """The same direction, within half a turn of zero."""
    return angle - turn * np.floor(angle / turn + 0.5)


@compiled
def _run(
    readings: Floats, centres: Floats, settled: Flags, turn: float, state: Branch
) -> tuple[Floats, Floats, Floats]:
    values, lows = readings.copy(), np.full(readings.shape, np.nan)
    shift, row = np.zeros(len(readings)), np.empty(len(centres))
    for t in range(len(readings)):
        least = most = state.direction[0]
        for j in range(len(row)):
            reading = readings[t, j]
            row[j] = reading - centres[j] if abs(reading) <= REACH * turn else np.nan
            if not settled[j] and (-turn / 2 <= reading < 0 or turn / 2 < reading <= turn):
                state.low[j] = -turn / 2 if reading < 0 else 0.0
            if reading != 0 and state.low[j] <= reading <= state.low[j] + turn:
                least, most = least if least < row[j] else row[j], most if most > row[j] else row[j]
        state.wraps[0] |= most - least > CROSSING * turn
        direction = _circular_median(row, state.direction[0], turn)
        if not state.wraps[0]:
            state.direction[0] = state.level[0] = direction
            continue
        if not np.isnan(direction):
            _move_level(_shortest(direction, turn), turn, state)
        for j in range(len(row)):
            lows[t, j] = state.low[j]
            if not np.isnan(row[j]):
                deviation = _shortest(row[j] - direction, turn)
                if abs(deviation) > _REVERSED * turn and abs(deviation - state.deviation[j]) > 0.75 * turn:
                    deviation += turn if deviation < 0 else -turn
                values[t, j], state.deviation[j] = centres[j] + state.level[0] + deviation, deviation
        shift[t] = state.direction[0] - state.level[0]
    return values, shift, lows


@inlined
def _circular_median(row: Floats, before: float, turn: float) -> float:
    """The reading nearest to all the others. The direction `before` has half a vote, to settle ties."""
    median, least = np.nan, np.inf
    for j in range(len(row)):
        distance = 0.0 if np.isnan(before) else abs(_shortest(row[j] - before, turn)) / 2
        for i in range(len(row)):
            if not np.isnan(row[i]):
                distance += abs(_shortest(row[j] - row[i], turn))
        if distance < least and not np.isnan(row[j]):
            median, least = row[j], distance
    return median


@inlined
def _move_level(direction: float, turn: float, state: Branch) -> None:
    level = direction
    if not np.isnan(state.direction[0]):
        level = state.level[0] + _shortest(direction - state.direction[0], turn)
        level += min(max(direction - level, -_CREEP * turn), _CREEP * turn)
    state.direction[0], state.level[0] = direction, min(max(level, -turn), turn)
