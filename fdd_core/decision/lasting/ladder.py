"""The measurement test on blocks of residuals, and its moving medians over a ladder of averaging times.

For a block with residuals e of covariance S, a candidate with the signature g has

    error = g' P e / c        z = error * sqrt(c)        c = g' P g

where P is inv(S), less the directions of the faults that are known. So a known fault, whatever its size and
shape, spoils no other test. Each residual is also tested by itself, for tags that move together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdd_core.arrays import Floats, Ints
from fdd_core.decision.evidence import Candidates, Signatures
from fdd_core.decision.lasting.blocks import Blocks
from fdd_core.decision.tolerance import stated_tolerance
from fdd_core.detectors.glr import precisions

_LASTING = 27  # blocks: two days of running, after a long healthy period
_HIDDEN = 1e-6  # of its information: a candidate with less left is not told from the known faults


class Projection(NamedTuple):
    """Blocks with the known faults taken out. Each array has a row for each block."""

    signatures: Floats
    precision: Floats
    errors: Floats
    """For each candidate; NaN where it cannot be seen."""
    sds: Floats
    """1 / sqrt(c)"""
    variation: Floats
    """What the residuals' normal variation amounts to in each candidate."""
    kept: Floats
    """The share of each candidate's c that the known faults have left."""
    scale: Floats


@dataclass(frozen=True)
class Ladder:
    block: int
    """Rows."""
    rungs: Ints
    """The averaging times, in blocks."""
    covariance: Floats
    limits: Floats
    """On the moving median of z: rungs by candidates, and then by residuals."""
    variation: Floats
    """For each residual: how far it may move for causes that the healthy period did not show."""
    row_spread: Floats
    """For each candidate, the healthy RMS of z over a few rows."""
    margin: float = 0.0
    """For the seasons that the healthy period did not show, as a share of each column's lowest limit."""
    slopes: Floats | None = None
    """A column for each candidate: how its error moved with its level in health, the standard deviation of
    that for a unit sum of squares, and the part of it which does not average out."""
    drivers: Floats | None = None
    """The inverse covariance of the readings of the tags that are not direct; zero for other candidates."""


@dataclass(frozen=True)
class Tester:
    """A ladder, with the kind's candidates and signatures."""

    ladder: Ladder
    candidates: Candidates
    signatures: Signatures
    errors: Floats | float = 0.0
    """Those of the open faults. A signature is taken halfway between the reading and the truth."""
    spill: Floats | float = 0.0
    """What is added to each candidate's misfit."""

    def project(self, blocks: Blocks, known: Sequence[int] = ()) -> Projection:
        """A candidate that has no reading is taken out as a known fault is."""
        g, e = self.signatures(blocks.readings - self.errors / 2), np.nan_to_num(blocks.values)
        whole = precisions(self.ladder.covariance, np.where(np.isnan(blocks.values), np.inf, 0.0))
        least = _HIDDEN * np.sum(g**2 / np.diag(self.ladder.covariance), axis=2)
        out = np.isnan(blocks.readings) & ~self.candidates.direct
        out[:, list(known)] = True
        precision, doubt = whole, blocks.scale**2
        for k in sorted(
            np.flatnonzero(out.any(axis=0)).tolist(), key=lambda k: not self.candidates.direct[k]
        ):
            along = np.einsum("tij,tj->ti", precision, g[:, k])
            c = np.sum(along * g[:, k], axis=1)
            weight = np.where(out[:, k] & (c > least[:, k]), 1 / np.maximum(c, 1e-300), 0.0)
            precision = precision - weight[:, None, None] * along[:, :, None] * along[:, None, :]
            # What a wrong signature leaves of a large fault must not pass for another.
            doubt = (
                doubt
                + (self.candidates.misfit + self.spill)[k] ** 2 * weight * np.sum(along * e, axis=1) ** 2
            )
        along = g @ precision
        c = np.sum(along * g, axis=2)
        kept = c / np.maximum(np.sum(g @ whole * g, axis=2), 1e-300) if out.any() else np.ones(c.shape)
        c = np.where((c > least) & ~out, c, np.nan)
        errors, variation = np.einsum("tki,ti->tk", along, e) / c, np.abs(along) @ self.ladder.variation / c
        variation = np.where(self.candidates.direct, np.abs(g) @ self.ladder.variation, variation)
        return Projection(g, precision, errors, c**-0.5, variation, kept, np.sqrt(doubt))

    def thresholds(
        self, blocks: Blocks, seen: Projection, baseline: Floats | float = np.inf, share: float = 1.0
    ) -> Floats:
        """The error at which each candidate's test fires: rungs by blocks by candidates.

        It is lowest for an error whose `baseline` of a few weeks ago is zero. It holds this `share` of the
        default tolerance.
        """
        own, alone = np.split(self.ladder.limits[:, None], [seen.errors.shape[1]], axis=2)
        # The less is left of its own test, the more it rests on residuals that nothing vouches for.
        each = (seen.signatures[0] != 0) & self.candidates.direct[:, None]
        unaided = np.maximum(np.median(alone, axis=2, keepdims=True), alone @ each.T)
        limits = own + (1 - seen.kept) * np.maximum(unaided - own, 0)
        return self._with_room(limits * seen.sds, share * seen.variation, baseline, blocks, seen, slice(None))

    def statistics(self, blocks: Blocks, seen: Projection, last: int, baseline: Floats | None) -> Floats:
        """Rungs by the `last` blocks by candidates, on a scale where 1 is the limit.

        `baseline` is what the residuals were a few weeks ago, if that is known.
        """
        direct, rungs = np.flatnonzero(self.candidates.direct), self.ladder.rungs.tolist()
        left, sds = self.unexplained(blocks, seen)
        own = np.abs(seen.signatures[0, direct]).argmax(axis=1)
        before, before_alone = np.full(seen.errors.shape, np.inf), np.full(left.shape, np.inf)
        if baseline is not None:
            scores = seen.precision @ baseline
            before = np.einsum("tki,ti->tk", seen.signatures, scores) * seen.sds**2 * np.sign(seen.errors)
            before_alone = scores @ self.ladder.covariance * np.sign(left)
        limits = self.ladder.limits[:, None, seen.errors.shape[1] + own] * sds[:, own]
        alone = np.where(np.isnan(seen.errors[:, direct]), np.nan, left[:, own])

        def ratios(share: float) -> Floats:
            variation = share * self.ladder.variation[own]
            of_alone = self._with_room(limits, variation, before_alone[:, own], blocks, seen, direct)
            both = seen.errors / self.thresholds(blocks, seen, before, share), alone / of_alone
            return np.nan_to_num(np.concatenate(both, axis=2))

        whole = ratios(1.0)
        medians = np.abs([moving_median(each, rung, last) for each, rung in zip(whole, rungs, strict=True)])
        if rungs[-1] > _LASTING:
            # A long median lags behind a drift. It shows that the error lasts, and a shorter one its size.
            lasts = moving_median(ratios(0.5)[-1], rungs[-1], last)
            size = moving_median(whole[-1], _LASTING, last)
            medians[-1] = np.maximum(medians[-1], np.minimum(np.abs(lasts), size * np.sign(lasts)))
        worst = medians[:, :, : seen.errors.shape[1]]
        worst[:, :, direct] = np.maximum(worst[:, :, direct], medians[:, :, seen.errors.shape[1] :])
        return worst

    def smallest(self, readings: Floats, baseline: float = np.inf) -> Floats:
        """The thresholds at one row of readings, with no fault known: rungs by candidates."""
        one = np.ones(1, np.int64)
        block = Blocks(one, one, one, np.ones(1), np.zeros((1, len(self.ladder.covariance))), readings[None])
        return self.thresholds(block, self.project(block), baseline)[:, 0]

    def unexplained(self, blocks: Blocks, seen: Projection) -> tuple[Floats, Floats]:
        """Each residual less what the known faults put into it, and its standard deviation."""
        kept = self.ladder.covariance @ seen.precision
        variance = np.sum(kept * self.ladder.covariance, axis=2)
        variance[variance < _HIDDEN * np.diag(self.ladder.covariance)] = np.nan
        return np.einsum("tij,tj->ti", kept, np.nan_to_num(blocks.values)), np.sqrt(variance)

    def _with_room(
        self,
        limits: Floats,
        variation: Floats,
        baseline: Floats | float,
        blocks: Blocks,
        seen: Projection,
        which: Ints | slice,
    ) -> Floats:
        """Seasons come slowly, so their margin is given only as far as the baseline has moved."""
        rungs, scale = self.ladder.rungs, seen.scale[:, None]
        # A brief error must be larger to matter: as the root of how much shorter it is.
        brevity = np.sqrt(np.maximum(min(rungs[-1], _LASTING) / rungs, 1))[:, None, None]
        default = np.isnan(self.candidates.tolerance[which]) * variation * brevity
        room = np.clip(baseline, 0, self.ladder.margin * limits[-1] * scale) + default * np.sqrt(scale)
        return np.maximum(limits * scale + room, stated_tolerance(self.candidates, blocks.readings)[:, which])


def moving_median(series: Floats, length: int, last: int) -> Floats:
    """Of each column, over an odd `length`, at the `last` rows. Rows before the first are zero."""
    padded = np.concatenate([np.zeros((length - 1, series.shape[1])), series]).T
    windows = sliding_window_view(np.ascontiguousarray(padded), length, axis=1)[:, -last:]
    return np.sort(windows, axis=2)[:, :, length // 2].T
