"""Proposing valves and pipes: a flow that goes with the root of a pressure drop, and with an opening."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats
from fdd_core.drafting.averages import block_means, spread
from fdd_core.drafting.names import Measure
from fdd_core.drafting.proposal import Proposal

_LEFT = 0.15  # of the flow's movement: what the law may leave
_CLOSE = 0.03  # of the flow, which is the kind's default tolerance
_NEEDED = 1.3  # a tag is needed if the law leaves this many times as much without it
_MOST_TRIED = 8  # pressures, and openings, for each flow
_FEWEST_BLOCKS = 30


def propose_lines(
    table: pd.DataFrame, measures: Mapping[Measure, Sequence[str]], units: Mapping[str, str]
) -> list[Proposal]:
    means, proposals = block_means(table, max(len(table) // 500, 3)), []
    for flow in measures["flow"]:
        flowing = means[means[flow] > 0.1 * means[flow].abs().median()]
        fits = [
            (misfit, roles)
            for roles in _candidates(flowing, flow, measures, units)
            if (misfit := _misfit(flowing[[flow, *roles.values()]].dropna(), flow, roles)) is not None
        ]
        if fits:
            misfit, roles = min(fits, key=lambda each: each[0] * _NEEDED ** len(each[1]))
            law = "the root of the pressure drop" + " and with the opening" * ("opening" in roles)
            reason = f"By their names or units these are a line. {flow} goes with {law}, to "
            reason += f"{100 * misfit:.2g}%."
            proposals.append(
                Proposal({"kind": "line", "flow": flow, **roles}, [flow, *roles.values()], [reason])
            )
    return proposals


def _candidates(
    means: pd.DataFrame, flow: str, measures: Mapping[Measure, Sequence[str]], units: Mapping[str, str]
) -> Iterator[dict[str, str]]:
    def nearest(measure: Measure) -> list[str]:
        tags = list(measures[measure])
        likeness = means[[flow, *tags]].corr()[flow][tags].abs().fillna(0)
        return list(likeness.nlargest(_MOST_TRIED).index)

    drops = [{"drop": tag} for tag in nearest("drop")]
    drops += [
        {"upstream": high, "downstream": low}
        for high, low in permutations(nearest("pressure"), 2)
        if units.get(high) == units.get(low)
    ]
    openings = [{}, *({"opening": tag} for tag in nearest("opening"))]
    return (drop | opening for drop in drops for opening in openings)


def _misfit(means: pd.DataFrame, flow: str, roles: Mapping[str, str]) -> float | None:
    """As a share of the flow, if the law holds and needs the pressures."""
    drop = means[roles["drop"]] if "drop" in roles else means[roles["upstream"]] - means[roles["downstream"]]
    if len(means) < _FEWEST_BLOCKS or not (drop > 0).all():
        return None
    flows, roots = np.log(means[flow].to_numpy()), np.log(drop.to_numpy()) / 2
    opening = means[roles["opening"]].to_numpy() if "opening" in roles else np.zeros(len(means))
    misfit = _scatter(flows - roots, opening)
    holds = misfit < min(_LEFT * spread(flows), _CLOSE) and _scatter(flows, opening) > _NEEDED * misfit
    return misfit if holds else None


def _scatter(values: Floats, opening: Floats) -> float:
    """About a smooth function of the opening."""
    powers = np.vander((opening - opening.mean()) / (opening.std() or 1), 4)
    return spread(values - powers @ np.linalg.lstsq(powers, values)[0])
