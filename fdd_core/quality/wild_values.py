"""The few wild values of a healthy period, such as a bus's error codes, which would set every limit.

Finding them looks ahead, so it serves the fit alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdd_core.arrays import Flags, Floats
from fdd_core.errors import Caution
from fdd_core.signals import Window

_LONGEST_BURST = 3  # samples, which a running median of seven ignores
_MOST_BURSTS = 10  # of one tag, and one more in each `_ROWS_A_BURST`; any more are its nature
_ROWS_A_BURST = 10_000
# Student's t with 3 degrees is the heaviest noise that we simulate. Its largest value exceeds the eleventh
# by this factor in 10 / 8³, or one in 50, of all records.
_WILD = 8.0
_FEWEST_STEPS = 10  # with fewer, as in a set point, their sizes say little of what the tag can do
_LISTED = 5


def wild_values(column: Floats) -> Flags:
    """The readings that lie far from the running median, by two measures of what is usual for the tag.

    One is its ordinary step. The other is its largest excursion but for a handful, so that a tag which is
    spiky by nature keeps its spikes. A burst beside a steep step is a real event that builds up or dies away.
    """
    rows, wild = np.flatnonzero(~np.isnan(column)), np.zeros(len(column), bool)
    readings, most = column[rows], _MOST_BURSTS + len(rows) // _ROWS_A_BURST
    if len(rows) <= (2 * _LONGEST_BURST + 1) * most:
        return wild
    medians = np.median(sliding_window_view(readings, 2 * _LONGEST_BURST + 1), axis=1)
    excursions = np.abs(readings - np.pad(medians, _LONGEST_BURST, mode="edge"))
    suspect = excursions > _WILD * _usual_excursion(excursions, most)
    if not suspect.any():
        return wild
    limit = _WILD * _usual_step(readings[~suspect])
    far = suspect & (excursions > limit)
    others = readings[~far]
    for number, row in enumerate(np.flatnonzero(far)):
        before, after = others[: row - number][-2:], others[row - number :][:2]
        beside = np.abs(np.r_[np.diff(before), np.diff(after)]).max(initial=0.0)
        wild[rows[row]] = beside <= max(limit, excursions[row] / _WILD**2)
    return wild


def find_wild_values(healthy: Sequence[Window]) -> list[Flags]:
    """(times, tags) for each window: the wild values, and the rows in which one is held."""
    values = np.concatenate([each.values for each in healthy])
    fresh = np.concatenate([each.fresh for each in healthy])
    wild = np.column_stack([wild_values(column) for column in np.where(fresh, values, np.nan).T])
    for column in np.flatnonzero(wild.any(axis=0)):
        sampled = np.maximum.accumulate(np.where(fresh[:, column], np.arange(len(fresh)), 0))
        wild[:, column] = wild[sampled, column] & ~np.isnan(values[:, column])
    return np.split(wild, np.cumsum([len(each) for each in healthy])[:-1])


def without(window: Window, cells: Flags) -> Window:
    if not cells.any():
        return window
    return replace(window, values=np.where(cells, np.nan, window.values), fresh=window.fresh & ~cells)


def wild_value_notes(healthy: Sequence[Window], wild: Sequence[Flags]) -> list[str]:
    notes: list[str] = []
    for column, tag in enumerate(healthy[0].tags):
        parts = zip(healthy, wild, strict=True)
        values = np.concatenate(
            [w.values[cells[:, column] & w.fresh[:, column], column] for w, cells in parts]
        )
        if len(values):
            listed = ", ".join(f"{value:g}" for value in values[:_LISTED])
            more = f" and {len(values) - _LISTED} more" if len(values) > _LISTED else ""
            notes.append(
                Caution(f"Left out of the fit, as far from the readings around: {listed}{more} in {tag}.")
            )
    return notes


def _usual_excursion(excursions: Floats, most: int) -> float:
    """The largest that is left without the `most` largest bursts."""
    remaining = excursions.copy()
    for _ in range(most):
        peak = int(remaining.argmax())
        remaining[max(peak - _LONGEST_BURST + 1, 0) : peak + _LONGEST_BURST] = 0.0
    return float(remaining.max())


def _usual_step(readings: Floats) -> float:
    """Of a tag that hardly moves it is at least a quarter of its level, so that a drop to zero is kept."""
    steps = np.abs(np.diff(readings))
    steps = steps[steps > 0]
    if len(steps) >= _FEWEST_STEPS:
        return float(np.quantile(steps, 0.99))
    return max(steps.max(initial=0.0), abs(float(np.median(readings))) / 4) or np.inf
