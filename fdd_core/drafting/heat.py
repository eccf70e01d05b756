"""Proposing heat balances: exchangers whose two duties agree, and flows that mix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np
import pandas as pd

from fdd_core.drafting.averages import block_length, block_means, rounded, spread
from fdd_core.drafting.names import Measure, place_of
from fdd_core.drafting.proposal import Proposal

_LEFT = 0.15  # of the duty's movement, or of the spread among mixing temperatures: what a balance may leave
_CLOSE = 0.03  # of the duty
_SAME = 0.04  # two flows, or two duties, that differ by less than this share are one
_FEW_FLOWS = 3  # among so few, any temperature may belong to any flow
_MOST_SIDES = 2000
_WATER = 4.18  # kJ/(kg K)


@dataclass(frozen=True)
class _Side:
    flow: str
    warmer: str
    cooler: str

    @property
    def tags(self) -> set[str]:
        return {self.flow, self.warmer, self.cooler}

    def duty(self, means: pd.DataFrame) -> pd.Series:
        """Its logarithm."""
        return np.log(means[self.flow] * (means[self.warmer] - means[self.cooler]))


def propose_exchangers(
    table: pd.DataFrame, measures: Mapping[Measure, Sequence[str]], units: Mapping[str, str]
) -> list[Proposal]:
    means = block_means(table[[*measures["flow"], *measures["temperature"]]], block_length(table)).dropna()
    if len(means) < 20 or not (sides := list(islice(_sides(means, measures, units), _MOST_SIDES))):
        return []
    duties = np.array([side.duty(means) for side in sides])
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = np.argwhere(np.corrcoef(duties).reshape(len(sides), -1) > 0.97).tolist()
    pairs = [(sides[i], sides[j]) for i, j in alike if _exchanges(means, sides[i], sides[j])]

    def unlike(pair: tuple[_Side, _Side]) -> float:
        return float(abs((pair[0].duty(means) - pair[1].duty(means)).median()))

    # Where all duties follow one load, only their being equal tells which belong together.
    certain = [pair for pair in pairs if unlike(pair) < _SAME or _only_one(pair, pairs)]
    taken: set[str] = set()
    proposals = []
    for hot, cold in sorted(certain, key=unlike):
        if not taken & (hot.tags | cold.tags):
            taken |= hot.tags | cold.tags
            proposals.append(_exchanger(means, hot, cold))
    return proposals


def with_heat(network: Proposal, table: pd.DataFrame, measures: Mapping[Measure, Sequence[str]]) -> Proposal:
    """A flow network with the thermometers that are named like its meters, where flows mix as they should."""
    paired, means = _thermometers(measures), block_means(table, block_length(table))
    nodes = network.settings["nodes"]
    mixing = [name for name, node in nodes.items() if _mixes(means, node["in"], node["out"], paired)]
    if not mixing:
        return network
    used = {flow: paired[flow] for name in mixing for flow in nodes[name]["in"] + nodes[name]["out"]}
    return replace(network, tags=[*network.tags, *used.values()]).adding(
        f"By their names the flows have thermometers, and heat balances too at {', '.join(mixing)}.",
        streams={
            flow: stream | ({"temperature": used[flow]} if flow in used else {})
            for flow, stream in network.settings["streams"].items()
        },
        nodes={name: node | ({} if name in mixing else {"heat": False}) for name, node in nodes.items()},
    )


def _thermometers(measures: Mapping[Measure, Sequence[str]]) -> dict[str, str]:
    """For each flow that has one named like it."""
    by_place = {place_of(tag): tag for tag in measures["temperature"]}
    return {flow: by_place[place_of(flow)] for flow in measures["flow"] if place_of(flow) in by_place}


def _mixes(means: pd.DataFrame, entering: list[str], leaving: list[str], paired: Mapping[str, str]) -> bool:
    if not all(flow in paired for flow in entering + leaving):
        return False
    before, after = (
        sum(means[flow] * means[paired[flow]] for flow in flows) / means[flows].sum(axis=1)
        for flows in (entering, leaving)
    )
    apart = np.ptp(means[[paired[flow] for flow in entering + leaving]].median())
    return bool((before - after).abs().quantile(0.9) < _LEFT * apart)


def _sides(
    means: pd.DataFrame, measures: Mapping[Measure, Sequence[str]], units: Mapping[str, str]
) -> Iterator[_Side]:
    flows = [tag for tag in measures["flow"] if (means[tag] > 0).all()]
    meters = {temperature: flow for flow, temperature in _thermometers(measures).items()}
    for flow in flows:
        # A thermometer that is named after another flow is on another stream.
        same = [tag for tag in flows if abs(means[tag].median() / means[flow].median() - 1) < _SAME]
        possible = [tag for tag in measures["temperature"] if meters.get(tag, flow) in same]
        for pair in combinations(possible, 2):
            cooler, warmer = sorted(pair, key=lambda tag: means[tag].median())
            named = flows[_FEW_FLOWS:] == [] or set(place_of(flow)) & {*place_of(warmer), *place_of(cooler)}
            if named and units.get(warmer) == units.get(cooler) and (means[warmer] > means[cooler]).all():
                yield _Side(flow, warmer, cooler)


def _exchanges(means: pd.DataFrame, hot: _Side, cold: _Side) -> bool:
    """Heat runs downhill at both ends, and the duties agree more closely than their parts do."""
    if hot.tags & cold.tags:
        return False
    if means[hot.warmer].median() <= means[cold.warmer].median():
        return False
    if means[hot.cooler].median() <= means[cold.cooler].median():
        return False
    gap = (hot.duty(means) - cold.duty(means)).to_numpy()
    return spread(gap) < min(_CLOSE, _LEFT * spread(hot.duty(means).to_numpy()))


def _only_one(pair: tuple[_Side, _Side], pairs: Sequence[tuple[_Side, _Side]]) -> bool:
    tags = pair[0].tags | pair[1].tags
    return all(other == pair or not tags & (other[0].tags | other[1].tags) for other in pairs)


def _exchanger(means: pd.DataFrame, hot: _Side, cold: _Side) -> Proposal:
    gap = cold.duty(means) - hot.duty(means)
    streams: dict[str, dict[str, object]] = {
        "hot-in": {"flow": hot.flow, "temperature": hot.warmer},
        "hot-out": {"temperature": hot.cooler},
        "cold-in": {"flow": cold.flow, "temperature": cold.cooler},
        "cold-out": {"temperature": cold.warmer},
    }
    reasons = [
        "By their names or units these are an exchanger, and the duties of its two sides keep in step to "
        f"{100 * spread(gap.to_numpy()):.2g}%."
    ]
    if abs(gap.median()) > _SAME:
        streams["hot-in"]["heat_capacity"] = rounded(_WATER * np.exp(gap.median()), 3)
        streams["cold-in"]["heat_capacity"] = _WATER
        reasons.append(
            "Only the ratio of the heat capacities is from the data. It may also mean that a meter is off."
        )
    exchangers = {"exchanger": {"hot": ["hot-in", "hot-out"], "cold": ["cold-in", "cold-out"]}}
    tags = [hot.flow, hot.warmer, hot.cooler, cold.flow, cold.cooler, cold.warmer]
    return Proposal({"kind": "balance", "streams": streams, "exchangers": exchangers}, tags, reasons)
