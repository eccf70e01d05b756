"""Proposing vessels: a level that rises and falls with flows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fdd_core.drafting.names import Measure
from fdd_core.drafting.proposal import Proposal

_EXPLAINED = 0.8  # of the variance of the level's changes
_NEEDED = 1.3  # a term is needed if this many times as much is left without it
_MOST_FLOWS = 4
_STEPS = 10  # over which a change is taken, so that it stands out from the level's noise
_FEWEST_CHANGES = 30


def propose_levels(table: pd.DataFrame, measures: Mapping[Measure, Sequence[str]]) -> list[Proposal]:
    means = table.rolling(_STEPS).mean().iloc[::_STEPS]
    flows = [tag for tag in measures["flow"] if means[tag].count() > len(means) / 2]
    found = (
        _proposal(table[level].diff(_STEPS).iloc[::_STEPS], means[[level, *flows]])
        for level in measures["level"]
    )
    return [each for each in found if each]


def _proposal(changes: pd.Series, means: pd.DataFrame) -> Proposal | None:
    """`means` has the level first. A vessel that drains needs it: the fuller, the faster it falls."""
    known = changes.notna() & means.notna().all(axis=1)
    changes, means = changes[known], means[known] - means[known].mean()
    if len(changes) < _FEWEST_CHANGES or not changes.var() > 0:
        return None
    level, *flows = means

    def fit(tags: Sequence[str]) -> tuple[float, pd.Series]:
        weights = np.linalg.lstsq(means[list(tags)], changes - changes.mean())[0]
        return float((changes - means[list(tags)] @ weights).var() / changes.var()), pd.Series(weights, tags)

    chosen = [level]
    while len(chosen) <= min(_MOST_FLOWS, len(flows)):
        chosen.append(
            min((tag for tag in flows if tag not in chosen), key=lambda tag: fit([*chosen, tag])[0])
        )
    for tag in chosen[::-1]:
        if (others := [each for each in chosen if each != tag]) and fit(others)[0] < _NEEDED * fit(chosen)[0]:
            chosen = others
    left, weights = fit(chosen)
    drains, weights = weights.get(level, 0) < 0, weights.drop(level, errors="ignore")
    sides = {"inflows": list(weights.index[weights > 0]), "outflows": list(weights.index[weights < 0])}
    sides = {key: tags for key, tags in sides.items() if tags}
    if 1 - left < _EXPLAINED or len(sides) != (1 if drains else 2):
        return None
    reason = (
        f"By their names or units these are a level and its flows, which explain {min(1 - left, 0.99):.0%} "
        "of its changes."
    )
    return Proposal({"kind": "level", "level": level, **sides}, [level, *weights.index], [reason])
