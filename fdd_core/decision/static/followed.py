"""The errors that are being followed: a record and a track for each, and the means of all candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.faults import OpenFault
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.decision.static.evidence import given
from fdd_core.decision.static.limits import Limits
from fdd_core.decision.static.means import Means, restart
from fdd_core.decision.static.tracks import BY_TIME, FIRST_REVIEW, Tracks


@dataclass
class Followed:
    """A track is known by its place `c` in `tracks` and in `faults`."""

    limits: Limits
    means: Means
    tracks: Tracks
    faults: list[OpenFault]
    """One that is not reported has no channel."""

    @property
    def leads(self) -> list[int]:
        return self.tracks.lead.tolist()

    def begin(
        self, record: FaultRecord, pooled: Floats, rows: float, sd: float, sized_on: float = 1.0
    ) -> int:
        """`pooled` is the evidence of so many `rows`. `sd` is that of one row's estimate of the error."""
        self.faults.append(OpenFault(record, sized_by_ladder=True))
        tracks, c = self.tracks.with_another(), len(self.faults) - 1
        tracks.pooled[c], tracks.rows[c], tracks.kept[c], tracks.due[c] = pooled, rows, 1.0, FIRST_REVIEW
        tracks.jumped[c], tracks.dated[c], self.tracks = record.jumped, record.onset, tracks
        self.lay_on(c, record.members[0], sd, sized_on)
        return c

    def lay_on(self, c: int, error: Estimate, sd: float, rows: float = 1.0) -> None:
        """Make a candidate the lead, as if so many rows had shown this error."""
        tracks, fault, (j, size, size_sd) = self.tracks, self.faults[c], error
        tracks.lead[c], tracks.sums[c], tracks.absence[c], tracks.usual[c] = j, 0.0, 0.0, 1.0
        tracks.steady[c] = 2 * self.limits.confirm
        self.resize(c, size, size_sd, sd, rows)
        shape = Shape.BIAS if fault.record.shape == Shape.GAIN else fault.record.shape
        fault.record = replace(fault.record, candidate=j, size=size, size_sd=size_sd, shape=shape)

    def resize(
        self, c: int, size: float, size_sd: float, sd: float, rows: float, level: float | None = None
    ) -> None:
        """With a `level`, the error is followed as a share of that from now on."""
        tracks, j, unit = self.tracks, int(self.tracks.lead[c]), level or 1.0
        tracks.relative[c], tracks.level[c], tracks.peak[c] = level is not None, unit, abs(size / unit)
        tracks.size[c] = self.means.error[j] = self.means.latest[j] = size / unit
        tracks.size_sd[c] = self.means.error_sd[j] = abs(size_sd / unit)
        restart(self.means, j, size / unit, abs(sd / unit), float(rows))

    def outgrow(self, c: int, now: int) -> None:
        """An error has left its tolerance. If it did so by a jump, that is the fault."""
        tracks, fault, j = self.tracks, self.faults[c], int(self.tracks.lead[c])
        before, confirm = abs(tracks.size[c]), self.limits.confirm
        tracks.size[c], tracks.size_sd[c], tracks.due[c] = self.means.error[j], self.means.error_sd[j], 0
        seen = tracks.jumped[c] and tracks.steady[c] < 2 * confirm
        if seen or abs(tracks.size[c]) > 2 * before:  # it may pass a row before the test of jumps does
            onset = now - confirm + 1 - (int(tracks.steady[c]) if seen else 0)
            shape = Shape.GAIN if tracks.relative[c] else Shape.BIAS
            fault.record = replace(fault.record, onset=onset, shape=shape, jumped=True)
            tracks.peak[c], tracks.age[c], tracks.drifting[c] = abs(tracks.size[c]), 0, False

    def start_afresh(self, but: Sequence[int]) -> None:
        """The means of the others hold what these errors did to them before they were known."""
        means, tracks, leads = self.means, self.tracks, self.leads
        means.forget([j for j in range(len(means.error)) if j not in leads])
        for c, j in enumerate(leads):
            if j not in but and means.filled[j, 1] > 0:
                means.latest[j] = tracks.size[c]
                restart(means, j, tracks.size[c], means.filled[j, 1] / means.sharpness[j, 1], 1.0)
                means.error[j], tracks.steady[c], tracks.sums[c, BY_TIME] = tracks.size[c], 0, 0.0

    def end(self, c: int) -> None:
        """What the others have gathered still holds its traces, so those are taken out."""
        lead = self.leads[c]
        del self.faults[c]
        self.tracks = self.tracks.without(c)
        for pooled in self.tracks.pooled:
            pooled[:] = given(pooled, [lead])
        self.tracks.due[:] = np.minimum(self.tracks.due, FIRST_REVIEW)
        self.means.forget([lead])
