"""Proposing dynamic groups: tags that predict each other."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats
from fdd_core.drafting.averages import block_means
from fdd_core.drafting.proposal import Proposal

_LARGEST = 8
_LINKED = 0.25  # of the variance that a tag's own past leaves
_LENGTHS = (1, 4, 16, 64)  # steps in an average: slow links drown in the noise of single samples
_FEWEST_BLOCKS = 35  # in each half
_OWN_PAST = 3
_LAGS = 3


def propose_dynamics(
    table: pd.DataFrame, watched: Collection[str], inputs: Collection[str]
) -> list[Proposal]:
    """Groups grow along the strongest links. Tags that are `watched` already only lend their help."""
    tags = list(table)
    links = _links(table)
    groups = {index: [index] for index in range(len(tags))}
    strongest = np.maximum(links, links.T)
    for i, j in sorted(np.argwhere(np.triu(strongest > _LINKED, 1)).tolist(), key=lambda ij: -strongest[*ij]):
        merged, pair = sorted({*groups[i], *groups[j]}), (tags[i], tags[j])
        if len(merged) <= _LARGEST and not all(tag in watched or tag in inputs for tag in pair):
            groups |= dict.fromkeys(merged, merged)
    return [
        _proposal([tags[member] for member in group], links[np.ix_(group, group)], inputs)
        for index, group in groups.items()
        if group[1:] and index == group[0]
    ]


def propose_unlinked(tags: list[str], inputs: Collection[str]) -> list[Proposal]:
    """The last resort for a few tags: the fit may find links too weak to show here, and has their past."""
    if len(tags) > _LARGEST or all(tag in inputs for tag in tags):
        return []
    reason = (
        "No tag was seen to check another, so each may be judged by little more than its own past and its "
        "healthy level. That shows sudden steps, spikes, freezes and gaps, but a slow drift only once it is "
        "large beside the tag's usual movement."
    )
    return [Proposal(_settings(tags, inputs), tags, [reason])]


def _links(table: pd.DataFrame) -> Floats:
    """[i, j]: the share of tag j's surprises that those of tag i explain, in both halves of the record.

    Surprises are what a tag's own past did not predict, so that a common trend is no link.
    """
    links = np.zeros((table.shape[1], table.shape[1]))
    for length in _LENGTHS:
        if len(table) // length >= 2 * _FEWEST_BLOCKS:
            means = block_means(table, length).to_numpy()
            links = np.maximum(links, np.minimum(*map(_explained, np.array_split(means, 2))))
    np.fill_diagonal(links, 0)
    return links


def _explained(values: Floats) -> Floats:
    surprises = np.column_stack([_surprises(column) for column in values.T])
    count = len(surprises)
    shares = sum((surprises[: count - lag].T @ surprises[lag:]) ** 2 for lag in range(_LAGS + 1))
    return np.minimum(shares - 2 * (_LAGS + 1) / count, 1.0)  # less what chance would give


def _surprises(values: Floats) -> Floats:
    """Of unit length, zero where unknown, and clipped, so that one shared spike makes no link."""
    lagged = np.lib.stride_tricks.sliding_window_view(values, _OWN_PAST + 1)
    known = ~np.isnan(lagged).any(axis=1)
    surprises = np.zeros(len(lagged))
    if known.sum() >= _FEWEST_BLOCKS / 2 and np.ptp(lagged[known]) > 0:
        centred = lagged[known] - lagged[known].mean(axis=0)
        left = centred[:, -1] - centred[:, :-1] @ np.linalg.lstsq(centred[:, :-1], centred[:, -1])[0]
        for _ in range(3):
            left = np.clip(left, -5 * left.std(), 5 * left.std())
        surprises[known] = left
    return surprises / (np.linalg.norm(surprises) or 1.0)


def _proposal(tags: list[str], links: Floats, inputs: Collection[str]) -> Proposal:
    cause, effect = np.unravel_index(links.argmax(), links.shape)
    weakest = np.maximum(links, links.T).max(axis=0).min()
    reason = (
        f"These predict each other: {tags[cause]} explains {links.max():.0%} of what the past of "
        f"{tags[effect]} does not"
    ) + (f", and each has such a link of {weakest:.0%} or more." if tags[2:] else ".")
    return Proposal(_settings(tags, inputs), tags, [reason])


def _settings(tags: list[str], inputs: Collection[str]) -> dict[str, object]:
    driving = [tag for tag in tags if tag in inputs]
    settings = {"kind": "dynamic", "inputs": driving, "outputs": [tag for tag in tags if tag not in inputs]}
    return {key: value for key, value in settings.items() if value}
