"""How long each tag has kept its value at times when it should have changed.

A noisy tag should change whenever the unit runs. A coarse one, such as a temperature in whole degrees, rests
for as long as the machine is steady, so it should change only once the tags beside it have moved.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints, compiled, inlined

# A learned limit is at least four of the longest healthy rests. One is allowed for slower tags to settle
# after this one has, and one for this tag to follow when they move again.
_LAG = 0.25  # of the limit
_NEAR_ZERO = 0.02  # of the tag's mean: the order of a meter's zero error, and of a stopped machine's own use
_WILD = 100.0  # mean deviations; a reading further out counts as this far, so that it cannot swamp the means


class Rests(NamedTuple):
    """For each tag. A *move* is a change by more than its mean deviation since the move before."""

    rested: Ints  # the time that counts, since its value last changed
    share: Floats  # that as a share of its limit, at its last sample
    coarse: Flags  # when it last changed
    resolution: Floats  # its smallest change
    samples: Ints
    mean: Floats
    deviation: Floats  # the mean absolute one
    moved_to: Floats
    last_move: Ints
    move_before: Ints

    @classmethod
    def initial(cls, rested: Ints, limits: Ints) -> "Rests":
        tags = len(rested)
        samples, last_move, move_before = np.zeros((3, tags), np.int64)
        mean, deviation, moved_to = np.zeros((3, tags))
        coarse, resolution = np.zeros(tags, bool), np.full(tags, np.inf)
        return cls(
            rested,
            rested / limits,
            coarse,
            resolution,
            samples,
            mean,
            deviation,
            moved_to,
            last_move,
            move_before,
        )


class Readings(NamedTuple):
    """Each is (times, tags)."""

    values: Floats
    changes: Floats  # each sample less the one before, NaN without a sample
    unchanged_since: Ints
    noisy: Flags


@compiled
def frozen_shares(
    readings: Readings, times: Ints, period: int, counted: Flags, limits: Ints, state: Rests
) -> Floats:
    """Each cell's time at rest as a share of its tag's limit. Only `counted` rows add. Updates `state`."""
    values, changes, since, noisy = readings
    shares = np.zeros(values.shape)
    for t in range(len(times)):
        for j in range(len(limits)):
            if counted[t] and not np.isnan(changes[t, j]):
                _follow(state, j, values[t, j], times[t])
        for j in range(len(limits)):
            if since[t, j] == times[t] or abs(values[t, j]) < _NEAR_ZERO * abs(state.mean[j]):
                state.rested[j], state.share[j] = 0, 0.0
                change = abs(changes[t, j])
                if change > 0:
                    state.resolution[j] = min(state.resolution[j], change)
                # A coarse tag on a ramp seldom repeats either, but it comes to rest by a single step.
                state.coarse[j] = not noisy[t, j] or change < 1.5 * state.resolution[j]
            elif counted[t]:
                state.rested[j] += period
                lag = int(_LAG * limits[j])
                if state.coarse[j] and state.rested[j] > limits[j] - lag:
                    if _others_moved(state, j, values[t], since[t, j] + lag):
                        state.coarse[j] = False  # from here on it has no more excuse than a noisy tag
                    else:
                        state.rested[j] = limits[j] - lag
                if not np.isnan(changes[t, j]):
                    state.share[j] = state.rested[j] / limits[j]
            if not np.isnan(values[t, j]):
                shares[t, j] = state.share[j]
    return shares


@inlined
def _follow(state: Rests, j: int, value: float, time: int) -> None:
    state.samples[j] += 1
    if state.samples[j] == 1:
        state.mean[j] = state.moved_to[j] = value
    error = value - state.mean[j]
    if state.deviation[j] > 0:
        error = min(max(error, -_WILD * state.deviation[j]), _WILD * state.deviation[j])
    state.mean[j] += error / state.samples[j]
    state.deviation[j] += (abs(error) - state.deviation[j]) / state.samples[j]
    if abs(value - state.moved_to[j]) > state.deviation[j]:
        state.moved_to[j], state.move_before[j], state.last_move[j] = value, state.last_move[j], time


@inlined
def _others_moved(state: Rests, j: int, values: Floats, since: int) -> bool:
    """Whether half of the other tags that ever vary made a whole move: the first may have begun earlier."""
    others, moved = 0, 0
    for i in range(len(values)):
        if i != j and state.deviation[i] > 0 and not np.isnan(values[i]):
            others, moved = others + 1, moved + (state.move_before[i] >= since)
    return 2 * moved >= others
