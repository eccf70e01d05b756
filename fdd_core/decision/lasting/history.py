"""The blocks so far, and what they say of each fault."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.faults import OpenFault
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.lasting.blocks import RECENT, Blocks
from fdd_core.decision.lasting.ladder import Tester
from fdd_core.decision.lasting.shapes import Courses, fit_courses, lone_swing
from fdd_core.decision.records import Shape
from fdd_core.decision.tolerance import Ranges

_SPILL = 0.1  # of such an error: about what one part's heat adds to its neighbour's


class Trace(NamedTuple):
    """One candidate's error. Each array has an entry for each block."""

    errors: Floats
    sds: Floats
    level: Floats
    """The true value."""
    scale: Floats
    thresholds: Floats
    """Rungs by blocks."""
    lowest: Floats
    """The same for an error that is new."""


@dataclass
class History:
    tester: Tester
    ranges: Ranges
    blocks: Blocks

    @cached_property
    def usual(self) -> Floats:
        """The thresholds in the usual conditions: rungs by candidates."""
        return replace(self.tester, errors=0.0).smallest(self.ranges.centre)

    @cached_property
    def lowest(self) -> Floats:
        """The same for an error that is new."""
        return replace(self.tester, errors=0.0).smallest(self.ranges.centre, 0.0)

    def rung_for(self, error: Estimate) -> int:
        """The shortest averaging time at which it stands clear of the noise, or else the longest."""
        return int(np.sum(~(1.5 * self.usual[:-1, error.candidate] < abs(error.size))))

    @property
    def recent(self) -> Blocks:
        return self.blocks.take(slice(-RECENT, None))

    def allow_for(self, faults: Sequence[OpenFault]) -> None:
        """An error that varies with the load may be the machine's own, and spill over to other tags."""
        errors, spill = np.zeros((2, len(self.ranges.centre)))
        for each in (each for each in faults if each.members):
            errors[each.members] = [member.size for member in each.record.members]
            spill[each.members] = _SPILL * (each.intermittent or each.record.shape == Shape.GAIN)
        self.tester = replace(self.tester, errors=errors, spill=spill)

    def add(self, blocks: Blocks) -> None:
        self.blocks = self.blocks.then(blocks).shortened()

    def screen(self, new: Blocks, known: Sequence[int], count: int) -> Floats:
        """The moving medians at blocks that follow the first `count`: rungs by blocks by candidates."""
        blocks = self.blocks.take(slice(1 - int(self.tester.ladder.rungs[-1]), None)).then(new)
        seen = self.tester.project(blocks, known)
        # The limits were learned with no fault known, and are too rough beside one to be lowered.
        return self.tester.statistics(blocks, seen, new.size, None if known else self.blocks.baseline(count))

    def trace(self, candidate: int, known: Sequence[int], blocks: Blocks) -> Trace:
        """With the other known faults taken out."""
        seen = self.tester.project(blocks, [k for k in known if k != candidate])
        errors = seen.errors[:, candidate]
        thresholds = (self.tester.thresholds(blocks, seen, each)[:, :, candidate] for each in (np.inf, 0.0))
        level = blocks.readings[:, candidate] - errors
        return Trace(errors, seen.sds[:, candidate] * seen.scale, level, seen.scale, *thresholds)

    def courses(self, error: Estimate, known: Sequence[int], without_last: int = 0) -> Courses:
        blocks = self.blocks.take(slice(max(self.blocks.size - without_last, 1)))
        return fit_courses(blocks, *self.trace(error.candidate, known, blocks)[:2], error.size)

    def swings_alone(self, pair: Sequence[int], known: Sequence[int], blocks: Blocks) -> int | None:
        """The one of two candidates, if any, whose error varies in a way that the other's does not."""
        traces = [self.trace(k, known, blocks) for k in pair]
        sds = np.array([each.sds for each in traces]) * self.tester.ladder.row_spread[list(pair), None]
        found = lone_swing(np.array([each.errors for each in traces]), sds)
        return None if found is None else pair[found]

    def erase(self, candidates: Sequence[int], known: Sequence[int]) -> None:
        """Take a fault that has ended out of the past, so that the long medians do not raise it again."""
        if set(known) <= set(candidates) or not self.blocks.size:
            # All of it goes, since the fault may have moved other tags by less than their limits.
            self.blocks = self.blocks._replace(values=np.full(self.blocks.values.shape, np.nan))
            return
        values, signatures = self.blocks.values.copy(), self.tester.signatures(self.blocks.readings)
        for k in candidates:
            values -= np.nan_to_num(self.trace(k, known, self.blocks).errors)[:, None] * signatures[:, k]
        self.blocks = self.blocks._replace(values=values)
