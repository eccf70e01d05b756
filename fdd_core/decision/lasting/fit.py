"""Learning a ladder from held-out healthy residuals."""

from dataclasses import replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Candidates, Residuals
from fdd_core.decision.lasting.blocks import FEW_ROWS, RECENT, Blocks, average, has_evidence
from fdd_core.decision.lasting.ladder import Ladder, Tester, moving_median
from fdd_core.decision.lasting.shapes import level_slope
from fdd_core.decision.limits import FURTHEST_MEAN, learn_limit, seasonal_margin

_RUNGS = np.array([3, 9, 27, RECENT])  # blocks; a step of three costs at most a third in sensitivity
_WINDOWS = 8  # a rung must fit this often into the healthy period
_FOLDS = 6  # as in the fit of the expected values: two months each, of a healthy year
_SHRINKAGES = (0.0, 0.02, 0.1, 0.3, 0.6, 1.0)  # from none to whole; the held-out folds choose
_LASTING_SLOPE = 0.4  # of its scatter between weeks: what is left over months, on the simulated machines
_UNEXPLAINED = 0.02  # of its variance: the least that a driver is taken to move by itself
_CHUNK = 512  # blocks projected at once, which bounds the memory


def learn_ladder(
    held_out: Residuals,
    readings: Floats,
    candidates: Candidates,
    variation: Floats,
    longest_block: int,
    interval: float,
    seen: float,
) -> Ladder | None:
    """A ladder that should alarm falsely once in `interval` rows. None if there are too few.

    `variation` is each residual's default tolerance. The record has `seen` this share of a year.
    """
    rows = int(has_evidence(held_out).sum())
    block = max(min(rows // (_WINDOWS * RECENT), longest_block), FEW_ROWS)
    blocks, _ = average(held_out, readings, block)
    rungs = _RUNGS[blocks.size >= _WINDOWS * _RUNGS]
    if not len(rungs):
        return None
    # Each tag may move by its normal variation with no others following, however closely they did in health.
    floor = (variation / 4) ** 2 + 1e-300
    scaled = np.nan_to_num(blocks.values / blocks.scale[:, None])
    *partial, whole = _covariances(scaled, floor)

    none = np.zeros(0)
    ladder = Ladder(block, rungs, whole, none, variation, none)
    tester = Tester(ladder, candidates, held_out.signatures)
    z = np.concatenate(
        [
            _z(
                replace(tester, ladder=replace(ladder, covariance=covariance)),
                blocks.take(slice(a[0], a[-1] + 1)),
            )
            for covariance, a in zip(partial, np.array_split(np.arange(blocks.size), _FOLDS), strict=True)
        ]
    )
    medians = [moving_median(z, rung, len(z) - rung + 1) for rung in rungs.tolist()]
    # The rungs of one column rise and fall together, and count as two tests.
    rarely = 2 * z.shape[1] * interval / block
    limits = np.array(
        [
            [learn_limit(column, rarely, furthest=FURTHEST_MEAN, seen=seen) for column in each.T]
            for each in medians
        ]
    )
    limits, count = np.minimum.accumulate(limits), readings.shape[1]
    short, _ = average(held_out, readings, FEW_ROWS)
    row_z = _z(tester, short.take(slice(None, None, short.size // 2000 + 1)))
    return replace(
        ladder,
        limits=limits + 1e-12,
        margin=seasonal_margin(seen),
        slopes=_slopes(tester, blocks),
        drivers=_drivers(blocks.readings, candidates),
        row_spread=np.sqrt(np.mean(row_z[:, :count] ** 2, axis=0)),
    )


def _slopes(tester: Tester, blocks: Blocks) -> Floats:
    length, found = min(RECENT, blocks.size // _FOLDS), []
    for first in range(0, blocks.size - length + 1, length):
        seen = tester.project(part := blocks.take(slice(first, first + length)))
        levels = part.readings - seen.errors * tester.candidates.direct
        columns = zip(seen.errors.T, levels.T, seen.sds.T * seen.scale, strict=True)
        found.append([level_slope(*each) for each in columns])
    slopes, squares = np.transpose(found, (2, 0, 1))
    squares = squares + 1e-200
    mean = np.average(slopes, axis=0, weights=squares)
    noise = np.sqrt(np.sum(squares * (slopes - mean) ** 2, axis=0) / (len(slopes) - 1))
    return np.array([mean, noise, _LASTING_SLOPE * noise / np.sqrt(squares.mean(axis=0))])


def _drivers(readings: Floats, candidates: Candidates) -> Floats:
    driving = np.flatnonzero(candidates.measured & ~candidates.direct)
    values = np.nan_to_num(readings[:, driving] - np.nanmean(readings[:, driving], axis=0))
    covariance, precision = values.T @ values / len(values), np.zeros((readings.shape[1],) * 2)
    covariance += np.diag(_UNEXPLAINED * np.diag(covariance) + 1e-100)
    precision[np.ix_(driving, driving)] = np.linalg.inv(covariance)
    return precision


def _z(tester: Tester, blocks: Blocks) -> Floats:
    """Of each candidate and then of each residual, as a share of the block's scale."""
    parts = []
    for first in range(0, blocks.size, _CHUNK):
        seen = tester.project(part := blocks.take(slice(first, first + _CHUNK)))
        left, sds = tester.unexplained(part, seen)
        parts.append(np.hstack([seen.errors / seen.sds, left / sds]) / seen.scale[:, None])
    return np.nan_to_num(np.concatenate(parts))


def _covariances(values: Floats, floor: Floats) -> list[Floats]:
    """Without each fold, then of all. Correlations are shrunk as far as best predicts held-out folds."""
    usual = np.quantile(np.abs(values), 0.9, axis=0) + np.sqrt(floor)
    distance = np.abs(values / usual).max(axis=1, keepdims=True)
    tamed = values * np.minimum(1.0, 2.0 / np.maximum(distance, 1e-300))
    kernel = np.ones(min(9, len(values) // _WINDOWS))
    means = np.apply_along_axis(np.convolve, 0, tamed, kernel / len(kernel), "same")
    folds = np.array_split(np.arange(len(values)), _FOLDS)
    # Slow errors matter most, but single blocks show more of how the residuals move together.
    squares = np.array([(means[f].T @ means[f] + tamed[f].T @ tamed[f] / 9) / len(f) for f in folds])
    others = [*((squares.sum(axis=0) - each) / (_FOLDS - 1) for each in squares), squares.mean(axis=0)]

    def shrunk(share: float) -> list[Floats]:
        return [(1 - share) * each + np.diag(share * np.diag(each) + floor) for each in others]

    def loss(covariances: list[Floats]) -> float:
        pairs = zip(covariances, squares, strict=False)
        return sum(np.linalg.slogdet(s)[1] + np.trace(np.linalg.solve(s, seen)) for s, seen in pairs)

    return min(map(shrunk, _SHRINKAGES), key=loss)
