"""Flows and powers that rest at exactly zero while their unit stands.

Such rows have no noise. They would make the noise seem small, and they vouch for nothing.
"""

from collections.abc import Collection

import numpy as np

from fdd_core.arrays import Flags, Floats

_RESTS = 0.02  # of the rows; a signal that merely passes through zero is exactly there far less often
_CUT_OFF = (0.02, 0.2)  # of the top reading: the range in which makers set a low-flow cut-off


def learn_cut_off(readings: Floats, stated: Collection[bool | None] = ()) -> float:
    """The reading below which one meter may already show zero while another does not; zero if none rests.

    `readings` has a column for each meter, all on one scale. `stated` is whether the user says that each
    rests. If one does not, the result is negative, and no row is at rest.
    """
    if False in stated:
        return -1.0
    largest = np.fmax.reduce(np.abs(readings), axis=1, initial=np.nan)
    zeros = np.sum(readings == 0, axis=1)
    if not np.any(largest > 0):
        return 0.0
    least, most = np.quantile(largest[largest > 0], 0.99) * np.array(_CUT_OFF)
    idle = (zeros > 0) & (largest <= most)
    if True not in stated and np.sum(idle & (largest <= least)) <= _RESTS * np.sum(~np.isnan(largest)):
        return 0.0
    return float(min(max(least, 1.5 * largest[idle].max(initial=0.0)), most))


def at_rest(readings: Floats, cut_off: float) -> Flags:
    """The rows in which some meter reads exactly zero, and none more than the cut-off."""
    return np.any(readings == 0, axis=1) & ~np.any(np.abs(readings) > cut_off, axis=1)


def rest_notes(share: float) -> list[str]:
    """Of a healthy period that has this share of its rows at rest."""
    note = (
        f"The readings rest at zero in {share:.0%} of it. Such rows count as a stop, and are not judged. "
        "If zero is an ordinary reading, give the tags 'rests_at_zero: false'."
    )
    return [note] if share > _RESTS else []
