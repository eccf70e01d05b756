"""Which tags belong together: those whose unforeseen moves explain each other's."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from fdd_core.arrays import Floats
from fdd_core.drafting.averages import block_means

_LINKED = 0.25  # of the variance that a tag's own past leaves
_LENGTHS = (1, 4, 16, 64)  # steps in an average: slow links drown in the noise of single samples
_FEWEST_BLOCKS = 35  # in each half
_OWN_PAST = 3
_LAGS = 3


def linked_sets(table: pd.DataFrame) -> list[list[str]]:
    """Each tag is in one set, with all that it is linked to directly or through others."""
    count, labels = connected_components(_links(table) > _LINKED, directed=False)
    return [list(table.columns[labels == label]) for label in range(count)]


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
