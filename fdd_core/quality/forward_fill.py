"""Recognising rows that a logger filled with copies of the last one, while it had no data.

In such a row every tag repeats its value. A steady machine does that to coarse tags, and a frozen sensor to
one tag. So a stretch counts as filled forward only if a *noisy* tag, one that seldom repeats itself, is among
those that repeat, and if it is still too unlikely once the most telling tag is left out.

How often each tag repeats is estimated while running, not in the fit. It changes with the operating point,
and the healthy period needs the same screening.
"""

import math
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints, compiled, inlined

# Rounded Gaussian noise repeats in a quarter of its samples when its sd is about one step of the rounding.
_NOISY = 0.25
# Averaging times in samples. Over the first, a share of a quarter is known to 0.03. The second is the longest
# in which two repeats running end a tag's being noisy with room to spare, while one does not.
_LONG, _SHORT = 100, 5
# Chances, as negative logarithms. Holding a sound row costs next to nothing, and masking one little more.
_DOUBTFUL, _FILLED = math.log(100), math.log(1000)


class Repeats(NamedTuple):
    """For each tag. The *stretch* is the rows since any tag last changed."""

    samples: Ints  # that were learned from
    long_share: Floats  # of repeats among them
    short_share: Floats
    pending: Ints  # its repeats in the stretch, which are learned from only if that proves sound

    @classmethod
    def initial(cls, tags: int) -> "Repeats":
        return cls(np.zeros(tags, np.int64), np.full(tags, 0.5), np.full(tags, 0.5), np.zeros(tags, np.int64))


class ForwardFill(NamedTuple):
    doubtful: Flags
    """For each time: the row may be a copy, so it is no evidence."""
    filled: Flags
    """For each time: the row is a copy."""
    noisy: Flags
    """(times, tags)"""


@compiled
def find_forward_fill(changes: Floats, telling: Flags, stopped: Flags, state: Repeats) -> ForwardFill:
    """Judge each row by those before it, and update `state`.

    `changes` (times, tags) is each sample less the one before, NaN without a sample. `telling` is false
    where a repeat means nothing: at zero, at an end of the range, or for a tag that is logged on change.
    """
    rows, tags = changes.shape
    found = ForwardFill(np.zeros(rows, np.bool_), np.zeros(rows, np.bool_), np.zeros((rows, tags), np.bool_))
    for t in range(rows):
        changed = False
        for j in range(tags):
            changed |= abs(changes[t, j]) > 0
        if changed or stopped[t]:
            _end_stretch(state)
        for j in range(tags):
            if telling[t, j] and not stopped[t] and not np.isnan(changes[t, j]):
                if changed:
                    _learn(state, j, changes[t, j] == 0)
                else:
                    state.pending[j] += 1
            found.noisy[t, j] = _chance(state, j) < _NOISY
        if not changed:
            found.doubtful[t], found.filled[t] = _judge(state)
    return found


@inlined
def _chance(state: Repeats, j: int) -> float:
    """That the tag's next sample repeats. No average can vouch for less than one in its length."""
    return max(state.long_share[j], state.short_share[j], 1 / _LONG)


@inlined
def _learn(state: Repeats, j: int, repeated: bool) -> None:
    """Laplace's rule of succession at first, and then exponential means."""
    state.samples[j] += 1
    state.long_share[j] += (repeated - state.long_share[j]) / min(state.samples[j] + 2, _LONG)
    state.short_share[j] += (repeated - state.short_share[j]) / min(state.samples[j] + 2, _SHORT)


@inlined
def _judge(state: Repeats) -> tuple[bool, bool]:
    """Whether the stretch is doubtful, and whether it is filled. A lone copy is held, as a lone gap is."""
    total, largest, length, noisy = 0.0, 0.0, 0, False
    for j in range(len(state.pending)):
        if state.pending[j]:
            surprise = -state.pending[j] * math.log(_chance(state, j))
            total, largest = total + surprise, max(largest, surprise)
            length, noisy = max(length, state.pending[j]), noisy or _chance(state, j) < _NOISY
    # Beside tags that hardly ever change, a frozen sensor would keep the rows in doubt for ever.
    decidable = (total - largest) * _LONG > _FILLED * length
    doubtful = noisy and decidable and total > _DOUBTFUL
    return doubtful, doubtful and length > 1 and total - largest > _FILLED


@inlined
def _end_stretch(state: Repeats) -> None:
    sound = not _judge(state)[1]
    for j in range(len(state.pending)):
        for _ in range(state.pending[j] if sound else 0):
            _learn(state, j, True)
        state.pending[j] = 0
