"""Telling a start or a stop from a signal that jumps about.

A limit on the rate is learned while the unit runs, when a speed or a pressure may hardly vary. Running up or
down breaks it, but in one direction, whereas a loose connection jumps to and fro.
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats, compiled


class Jumps(NamedTuple):
    """For each tag, at its last sample."""

    direction: Codes  # of its change if that was too fast, else 0
    starting: Flags  # the unit was stopped, or the tag has been running up ever since

    @classmethod
    def initial(cls, tags: int) -> "Jumps":
        return cls(np.zeros(tags, np.int8), np.zeros(tags, bool))


@compiled
def find_ramps(changes: Floats, too_fast: Flags, stopped: Flags, state: Jumps) -> tuple[Flags, Flags]:
    """The cells that belong to a stop or a start, and those that carry on a jump. Updates `state`."""
    starting, ramp = np.zeros(changes.shape, np.bool_), np.zeros(changes.shape, np.bool_)
    for t in range(len(changes)):
        for j in range(changes.shape[1]):
            if stopped[t]:
                state.direction[j], state.starting[j] = 0, True
            elif not np.isnan(changes[t, j]):
                direction = int(np.sign(changes[t, j])) if too_fast[t, j] else 0
                ramp[t, j] = direction * state.direction[j] > 0
                state.starting[j] &= direction != 0 and direction != -state.direction[j]
                state.direction[j] = direction
            starting[t, j] = state.starting[j]
    return starting, ramp
