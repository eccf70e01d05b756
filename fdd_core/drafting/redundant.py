"""Proposing groups of sensors that measure the same thing."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats
from fdd_core.drafting.averages import Movement, block_length, block_means, movement, noise, rounded, spread
from fdd_core.drafting.proposal import Proposal

_APART = 1 / 3  # of their common movement: how far two sensors may slowly stray from each other
_TIGHT = 0.1  # a pair that strays less than this is one quantity, whatever its offset
_MARGIN = 1.5  # on a healthy peak, as the engine's limits have
_NEIGHBOURS = 12
_ALIKE = 1.6  # groups merge only if they agree with each other almost as well as within themselves


@dataclass(frozen=True)
class _Pair:
    gap: Movement
    moves: float
    """The spread of the steadier of the two."""
    usual: float
    """The usual distance of a sample's gap from the standing offset."""

    @property
    def distance(self) -> float:
        return float(np.hypot(self.usual, self.gap.level)) / self.moves

    @property
    def hardly_strays(self) -> bool:
        return self.gap.slow <= max(self.gap.from_noise, _TIGHT / 2 * self.moves)


def propose_groups(table: pd.DataFrame) -> list[Proposal]:
    """Complete linkage: each sensor of a group agrees with every other."""
    pairs = _agreeing_pairs(table)
    groups = {tag: [tag] for tag in table}
    for first, second in sorted(map(sorted, pairs), key=lambda pair: pairs[frozenset(pair)].distance):
        one, other = groups[first], groups[second]
        if one is not other and _may_merge(one, other, pairs):
            merged = [tag for tag in table if tag in one + other]
            groups |= dict.fromkeys(merged, merged)
    return [_proposal(group, pairs) for tag, group in groups.items() if group[1:] and tag == group[0]]


def with_tolerance(group: Proposal, table: pd.DataFrame) -> Proposal | None:
    """For sensors that have expected values too. Those allow for the load, so they get the small errors.

    None if the sensors part by more than they move: their expected values then compare them better.
    """
    gaps = [(table[a] - table[b]).dropna() for a, b in combinations(group.tags, 2)]
    movements = [movement(gap.to_numpy(), block_length(table)) for gap in gaps]
    if not any(each.slow > each.from_noise for each in movements):
        return group
    peak = max((gap - gap.median()).rolling(5, center=True).median().abs().max() for gap in gaps)
    if _MARGIN * peak > table[list(group.tags)].std().min():
        return None
    reason = f"They part by up to {_figure(peak, 2)} in health. Their expected values show smaller errors."
    return group.adding(reason, tolerance=rounded(_MARGIN * peak, 2))


def _agreeing_pairs(table: pd.DataFrame) -> dict[frozenset[str], _Pair]:
    length = block_length(table)
    means = block_means(table, length)
    moves = {tag: movement(table[tag].to_numpy(), length) for tag in table}
    lively = [tag for tag in table if moves[tag].slow > moves[tag].from_noise]
    pairs = {}
    for a, b in _neighbours(means[lively]):
        steadier, livelier = sorted([moves[a].slow, moves[b].slow])
        if livelier > 2 * steadier:
            continue
        difference = (table[a] - table[b]).to_numpy()
        gap = movement(difference, length)
        pair = _Pair(gap, steadier, _usual_distance(difference - gap.level))
        near = abs(pair.gap.level) <= max(0.5 * steadier, 3 * noise(difference), 0.01 * abs(moves[a].level))
        allowed = max(_APART * steadier, 0.75 * gap.from_noise)  # less cannot be told from the noise
        agrees = gap.slow <= allowed if near else gap.spread <= _TIGHT * steadier
        if agrees and _turn_together(means[a], means[b], pair.gap):
            pairs[frozenset((a, b))] = pair
    return pairs


def _usual_distance(gaps: Floats) -> float:
    """The median, or the mean where that is zero because the sensors are logged in whole degrees."""
    distances = pd.Series(np.abs(gaps))
    return float(distances.median() or distances.mean())


def _neighbours(means: pd.DataFrame) -> list[tuple[str, str]]:
    """Pairs worth a closer look: each tag with the nearest of those that rise and fall with it."""
    filled = means.fillna(means.median()).to_numpy()
    likeness = means.corr("spearman", min_periods=20).to_numpy()
    pairs: set[tuple[int, int]] = set()
    for i in range(means.shape[1]):
        alike = np.flatnonzero(likeness[i] > 0.7)
        gaps = filled[:, alike] - filled[:, [i]]
        offset = np.median(gaps, axis=0)
        distance = np.median(np.abs(gaps - offset), axis=0) + 0.1 * np.abs(offset)
        pairs |= {
            (min(i, j), max(i, j)) for j in alike[np.argsort(distance)[:_NEIGHBOURS]].tolist() if j != i
        }
    return [(means.columns[i], means.columns[j]) for i, j in sorted(pairs)]


def _turn_together(a: pd.Series, b: pd.Series, gap: Movement) -> bool:
    """Two unrelated trends agree in their levels, but not in their changes."""
    apart, first, second = (spread(each.diff().to_numpy()) for each in (a - b, a, b))
    return apart**2 <= 3 * gap.from_noise**2 + (0.6 * min(first, second)) ** 2


def _may_merge(one: list[str], other: list[str], pairs: dict[frozenset[str], _Pair]) -> bool:
    keys = [frozenset(pair) for pair in product(one, other)]
    if not all(key in pairs for key in keys):
        return False
    across = [pairs[key] for key in keys]
    within = [pairs[frozenset(pair)].distance for group in (one, other) for pair in combinations(group, 2)]
    # A lone sensor may be further off, as the third phase of a winding often is.
    allowed = max(_ALIKE * max(within, default=np.inf), _APART * (not one[1:] or not other[1:]))
    return all(pair.hardly_strays or pair.distance <= allowed for pair in across)


def _proposal(sensors: list[str], pairs: dict[frozenset[str], _Pair]) -> Proposal:
    members = [pairs[frozenset(pair)] for pair in combinations(sensors, 2)]
    offset = max(abs(pair.gap.level) for pair in members)
    moves, strays = min(pair.moves for pair in members), max(pair.gap.spread for pair in members)
    reason = (
        f"These read alike: their averages move by {_figure(moves, 3)} and stray "
        f"apart by {_figure(strays, 2)}, "
        f"with an offset of {'up to ' if members[1:] else ''}{_figure(offset, 2)}."
    )
    return Proposal(
        {"kind": "redundant", "sensors": sensors},
        sensors,
        [reason],
        [{sensors[0]: 1, other: -1} for other in sensors[1:]],
    )


def _figure(value: float, digits: int) -> str:
    """2710 rather than 2.71e+03."""
    return f"{rounded(value, digits):g}"
