"""A subsystem's samples, on the grid and then validated: the window that its monitor sees."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats, Ints
from fdd_core.documents import Document
from fdd_core.quality.expectations import validate
from fdd_core.quality.forward_fill import Repeats, find_forward_fill
from fdd_core.quality.frozen import Readings, Rests, frozen_shares
from fdd_core.quality.grid import Cells, Memory, put_on_grid
from fdd_core.quality.jumps import Jumps, find_ramps
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.own_expectations import Subject, failing_rows, mark_unmet, subjects_of
from fdd_core.settings import RunningWhen
from fdd_core.signals import Reason, Samples, Window

_JOINT = ""  # its key among the tags' memories; no tag has this name


class _Joint(NamedTuple):
    """What the checks across tags need to know of the past. The names of all fields are stored."""

    repeats: Repeats
    rests: Rests
    jumps: Jumps


@dataclass(frozen=True)
class Gridded:
    times: Ints
    period: int
    cells: Mapping[str, Cells]
    running_when: RunningWhen | None
    doubtful: Flags
    """For each time: the row may be a copy of the one before, so it is held and not fresh."""
    filled: Flags
    """For each time: the logger filled the row forward."""
    ramp: Flags
    """(times, tags): too fast, like the sample before it and in the same direction."""
    joint: _Joint
    subjects: Sequence[Subject]
    """What each of the tags' own expectations is to judge."""

    def state(self) -> Document:
        joint = {name: part._asdict() for name, part in self.joint._asdict().items()}
        return {tag: cells.memory._asdict() for tag, cells in self.cells.items()} | {_JOINT: joint}


@dataclass(frozen=True)
class Screened:
    gridded: Gridded
    window: Window
    verdicts: Codes
    """(times, tags): the `Reason` for which validation failed each cell."""
    idle: Codes
    """For each time: `STOPPED`, `RUNNING_UNKNOWN` or `NONE`."""
    unmet: Mapping[tuple[str, str], Flags]
    """By tag and name, where its own expectations failed. `verdicts` shows that if no other check did."""

    def select(self, tags: Sequence[str]) -> tuple[Window, Ints]:
        """The window of these tags, and when each of its values was read."""
        return self.window.select(tags), np.column_stack([self.gridded.cells[tag].stamps for tag in tags])


def grid(
    samples: Mapping[str, Samples],
    times: Ints,
    period: int,
    limits: Mapping[str, TagLimits],
    running_when: RunningWhen | None,
    state: Document | None,
) -> Gridded:
    """Put each tag on the grid, and complete the measures that depend on the other tags."""
    memories = {tag: Memory(**state[tag]) if state else None for tag in limits}
    cells = {tag: put_on_grid(samples[tag], times, period, limits[tag], memories[tag]) for tag in limits}
    stopped = np.zeros(len(times), bool)
    if running_when:
        stopped = _stopped(running_when, cells[running_when.tag].values)
    values, changes, since = (
        np.column_stack([getattr(each, name) for each in cells.values()])
        for name in ("values", "changes", "unchanged_since")
    )
    frozen_after = np.array([each.frozen_after for each in limits.values()], np.int64)
    repeats, rests, jumps = joint = _joint_memory(state, list(memories.values()), frozen_after)

    may_rest = (changes == 0) & (since == times[:, None])
    telling = ~may_rest & ~np.array([each.on_change or bool(each.totaliser) for each in limits.values()])
    doubtful, filled, noisy = find_forward_fill(changes, telling, stopped, repeats)
    logged = ~np.isnan(values).all(axis=1)
    readings = Readings(values, changes, since, noisy)
    shares = frozen_shares(readings, times, period, logged & ~stopped & ~doubtful, frozen_after, rests)
    too_fast = np.column_stack([each.measure("rate") > 1 for each in cells.values()])
    starting, ramp = find_ramps(changes, too_fast, stopped | filled, jumps)  # real data returns with a jump
    for column, each in enumerate(cells.values()):
        each.measure("unchanged")[:] = np.where(stopped, 0.0, shares[:, column])
        each.measure("rate")[starting[:, column]] = 0.0
    subjects = subjects_of(limits, samples, cells, times, period)
    return Gridded(times, period, cells, running_when, doubtful, filled & logged, ramp, joint, subjects)


def _joint_memory(state: Document | None, memories: Sequence[Memory | None], frozen_after: Ints) -> _Joint:
    if state and _JOINT in state:
        parts = copy.deepcopy(state[_JOINT])  # the kernels update it in place
        return _Joint(Repeats(**parts["repeats"]), Rests(**parts["rests"]), Jumps(**parts["jumps"]))
    # A checkpoint of release 0.1.0 has none, but a sensor that was frozen in it must stay so.
    rested = np.array([each.time_unchanged if each else 0 for each in memories], np.int64)
    return _Joint(
        Repeats.initial(len(rested)), Rests.initial(rested, frozen_after), Jumps.initial(len(rested))
    )


def screen(subsystems: Sequence[Gridded]) -> list[Screened]:
    """Validate several subsystems at the cost of one, and mask what fails."""
    verdicts = iter(validate([cells for each in subsystems for cells in each.cells.values()]))
    failing = iter(failing_rows([subject for each in subsystems for subject in each.subjects]))
    return [
        _mask(
            each,
            np.column_stack([next(verdicts) for _ in each.cells]),
            [next(failing) for _ in each.subjects],
        )
        for each in subsystems
    ]


def _mask(gridded: Gridded, verdicts: Codes, failing: Sequence[Ints]) -> Screened:
    tags, columns = tuple(gridded.cells), gridded.cells.values()
    verdicts[gridded.filled] = Reason.FILLED_FORWARD
    unmet = mark_unmet(gridded.subjects, failing, tags, verdicts)
    values = np.where(verdicts == Reason.NONE, np.column_stack([cells.values for cells in columns]), np.nan)
    idle = np.zeros(len(values), np.int8)
    if when := gridded.running_when:
        load = values[:, tags.index(when.tag)]
        idle[np.isnan(load)] = Reason.RUNNING_UNKNOWN
        idle[_stopped(when, load)] = Reason.STOPPED
        values[idle != Reason.NONE] = np.nan
    fresh = np.column_stack([cells.fresh for cells in columns]) & ~np.isnan(values)
    fresh[gridded.doubtful] = False
    unmet = {key: failed & (idle != Reason.STOPPED) for key, failed in unmet.items()}
    return Screened(
        gridded, Window(gridded.times, gridded.period, tags, values, fresh), verdicts, idle, unmet
    )


def _stopped(when: RunningWhen, load: Floats) -> Flags:
    return (load <= (-np.inf if when.above is None else when.above)) | (
        load >= (np.inf if when.below is None else when.below)
    )
