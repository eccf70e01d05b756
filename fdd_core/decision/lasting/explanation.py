"""Which candidate explains the recent blocks, or whether it takes several: a change of the process."""

from collections.abc import Sequence
from math import comb, log
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats, Ints
from fdd_core.decision.isolation import LEAD, LIMIT, Estimate, size_cost, weigh
from fdd_core.decision.lasting.blocks import Blocks
from fdd_core.decision.lasting.history import History
from fdd_core.decision.lasting.ladder import Projection
from fdd_core.decision.records import PROCESS

_CONTRIBUTES = 3.0  # standard deviations
_DEGREES = 3  # of freedom: the heaviest tails that have a variance
_PROCESS_PRIOR = 0.3  # beside that of all single faults together


class Explanation(NamedTuple):
    candidate: int
    members: tuple[Estimate, ...]
    """The candidate's own error, or those of the contributors to a change of the process, clearest first."""
    score: float
    """Twice the log likelihood ratio against health, which is how much the blocks had to say."""
    chances: Floats
    sizes: Floats
    sds: Floats
    """These three are of each candidate as the only fault."""

    @property
    def candidates(self) -> list[int]:
        return [each.candidate for each in self.members]


def explain(
    history: History, blocks: Blocks, known: Sequence[int], rung: int, several: bool = True
) -> Explanation | None:
    """Weigh each candidate on these blocks and, with `several`, the best set. None if none is possible."""
    tester, ranges = history.tester, history.ranges
    candidates, seen = tester.candidates, tester.project(blocks, known)
    visible = np.mean(~np.isnan(seen.errors), axis=0) >= 0.5
    if not visible.any():
        return None
    b, information = _pooled(blocks, seen)
    thresholds = np.nanmedian(
        (tester.thresholds(blocks, seen)[rung] / seen.scale[:, None])[:, visible], axis=0
    )
    c = np.maximum(np.diag(information), 1e-300)
    noise = float(np.median(thresholds**2 * np.nanmedian(seen.sds[:, visible], axis=0) ** -2.0)) / LIMIT**2
    sizes, scores = b / c, np.where(visible, b**2 / c / noise, 0.0)
    chosen = _contributors(b / noise, information / noise, np.flatnonzero(visible & candidates.direct))
    joint = np.linalg.solve(information[np.ix_(chosen, chosen)], b[chosen]).astype(float)
    joint_score = float(joint @ b[chosen]) / noise
    temper = 1 + LEAD * max(scores.max(), joint_score) / 2

    # Laplace's approximation: a size costs the more, the more finely it had to be chosen.
    fineness = np.log1p(c / noise / temper * ranges.spread**2)
    prior = candidates.prior / candidates.prior.sum()
    merits = scores / temper + 2 * np.log(prior) - fineness - size_cost(sizes, ranges.spread)
    # A direct signature is exact, so twins that move alike are told apart by all that the residuals show.
    behind = np.where(candidates.direct, scores[candidates.direct].max(initial=0.0) - scores, 0.0)
    merits -= behind * (1 - 1 / temper)
    readings = np.nanmedian(blocks.readings[:, visible], axis=0)
    levels = ranges.centre.copy()
    levels[visible] = readings
    merits += _from_drivers(history, blocks, known, sizes)
    merits[~(visible & (ranges.possible(levels, sizes) | candidates.direct))] = -np.inf
    process = -np.inf
    if len(chosen) > 1:
        count = int(candidates.direct.sum())
        cost = np.sum(fineness[chosen] + size_cost(joint, ranges.spread[chosen]))
        process = (
            joint_score / temper + 2 * log(_PROCESS_PRIOR / comb(count, len(chosen)) / len(chosen)) - cost
        )
    if not several and np.isfinite(merits.max()):
        process = -np.inf
    if not np.isfinite(max(merits.max(), process)):
        return None

    chances = weigh(np.append(merits, process))
    sds = np.hypot(np.sqrt(noise / c), candidates.misfit * sizes)
    if chances[-1] > 0.5:
        joint_sds = np.sqrt(noise * np.diag(np.linalg.inv(information[np.ix_(chosen, chosen)])))
        members = map(Estimate, chosen.tolist(), joint.tolist(), joint_sds.tolist())
        ordered = sorted(members, key=lambda each: -abs(each.size) / each.size_sd)
        return Explanation(PROCESS, tuple(ordered), joint_score, chances[:-1], sizes, sds)
    k = int(chances[:-1].argmax())
    own = Estimate(k, float(sizes[k]), float(sds[k]))
    return Explanation(k, (own,), float(scores[k]), chances[:-1], sizes, sds)


def _from_drivers(history: History, blocks: Blocks, known: Sequence[int], sizes: Floats) -> Floats:
    """What each error gains by putting a driver back in line with the others, as two air temperatures are.

    That raises nothing by itself and has Student's tails, since an operator may set a driver as he likes.
    """
    precision = history.tester.ladder.drivers
    if precision is None:
        return np.zeros(len(sizes))
    errors = np.where(np.isin(np.arange(len(sizes)), known), history.tester.errors, 0.0)
    away = np.nan_to_num(blocks.readings - errors - history.ranges.centre).mean(axis=0)
    weight = np.sqrt(np.diag(precision)) + 1e-300
    z, shift = (each.clip(-1e100, 1e100) for each in (precision @ away / weight, sizes * weight))
    return (_DEGREES + 1) * (np.log1p(z**2 / _DEGREES) - np.log1p((z - shift) ** 2 / _DEGREES))


def _pooled(blocks: Blocks, seen: Projection) -> tuple[Floats, Floats]:
    """The means of G P e and G P G', in which a block that is unlike the others has little weight.

    The scale is the most that the model may be off, and its root is what it usually is.
    """
    e = np.nan_to_num(blocks.values)
    odd = e - np.median(e, axis=0)
    distance = np.abs(np.einsum("ti,tij,tj->t", odd, seen.precision, odd)) / seen.scale**2
    weights = 1 / (1 + distance / (4 * np.median(distance) + 1e-12))
    along = seen.signatures @ seen.precision * (weights / weights.sum() / seen.scale)[:, None, None]
    return np.einsum("tki,ti->k", along, e), np.tensordot(along, seen.signatures, ([0, 2], [0, 2]))


def _contributors(b: Floats, information: Floats, chosen: Ints) -> Ints:
    """Backward elimination, since tags that move together vouch for each other when tried one at a time."""
    while len(chosen):
        part = information[np.ix_(chosen, chosen)]
        covariance = np.linalg.inv(part + np.diag(1e-9 * np.diag(part)))
        significance = np.abs(covariance @ b[chosen]) / np.sqrt(np.diag(covariance))
        unique = np.diag(covariance) * np.diag(part) < 1e6
        if significance.min() >= _CONTRIBUTES and unique.all():
            break
        chosen = np.delete(chosen, significance.argmin())
    return chosen
