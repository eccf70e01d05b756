"""Choosing a healthy period: the earliest stretch in which least is amiss, and a year if there is enough.

Nothing in the data proves health. But instruments get worse with time, and a fault shows as a gap, a frozen
reading, a change in a sum or difference that is otherwise constant, or a tag far from its expected value.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Flags
from fdd_core.drafting.averages import FEWEST_ROWS
from fdd_core.drafting.proposal import Proposal

_SHARE = 1 / 3  # of a short record
_SHARE_FOR_SEASONS = 0.6  # of one in which seasons pass: the rest must still show whether the draft is quiet
_SEASON = clock.YEAR // 4
_ENOUGH_ROWS = 3 * FEWEST_ROWS
_BLOCKS = 60
_DISTURBED = 5.0  # spreads of an identity's block means
_LEAST_SPREAD = 0.1  # of a tag's own, for its residual: sound machines move that much with the seasons


class Calendar:
    """The record in blocks, of which the healthy period is made."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        count = min(_BLOCKS, len(table) // 10)
        self._block = np.arange(len(table)) * count // len(table)
        self._wanted = min(count, int(np.ceil(count * max(_share(table.index), _ENOUGH_ROWS / len(table)))))
        blocks = table.groupby(self._block)
        absent, still = blocks.count().to_numpy() == 0, (blocks.max() == blocks.min()).to_numpy(bool)
        lively = table.diff().abs().gt(0).to_numpy(bool).mean(axis=0) > 0.5
        self._amiss = pd.DataFrame(absent | (still & lively), columns=table.columns)

    def best(self, proposals: Sequence[Proposal] = ()) -> Flags:
        """Consecutive blocks. Those that are nearly the best count as equal, and the earliest wins."""
        faults = self._amiss.sum(axis=1).to_numpy() + sum(3 * self.disturbed(each) for each in proposals)
        costs = np.convolve(faults, np.ones(self._wanted), "valid")
        first = int(np.argmax(costs <= 1.2 * costs.min()))
        return np.isin(np.arange(len(faults)), range(first, first + self._wanted))

    def best_for(self, proposal: Proposal, common: Flags, residuals: pd.DataFrame | None = None) -> Flags:
        """The common period, with each block that is disturbed for this proposal traded for a near one.

        `residuals` are less sure outside the period of their fit, so with them blocks are only dropped.
        """
        disturbed = self.disturbed(proposal)
        if residuals is not None:
            for _, residual in residuals.reindex(self._table.index).items():
                disturbed |= self._breaches(residual, _LEAST_SPREAD)
            kept = common & ~disturbed
            return kept if kept.sum() >= self._wanted * 2 / 3 else common
        sound = np.flatnonzero(~disturbed)
        if len(sound) < self._wanted * 2 / 3:
            return common
        distance = np.abs(sound[:, None] - np.flatnonzero(common)).min(axis=1)
        return np.isin(np.arange(len(common)), sound[np.argsort(distance, kind="stable")[: self._wanted]])

    def disturbed(self, proposal: Proposal) -> Flags:
        flags = self._amiss[[tag for tag in proposal.tags if tag in self._amiss]].to_numpy().any(axis=1)
        for signs in proposal.identities:
            level = sum(self._table[tag].abs().median() for tag in signs)
            flags = flags | self._breaches(self._table[list(signs)] @ list(signs.values()), 1e-4 * level)
        return flags

    def rows(self, blocks: Flags) -> Flags:
        return blocks[self._block]

    def spans(self, blocks: Flags, period: int) -> list[tuple[int, int]]:
        edges = np.flatnonzero(np.diff(self.rows(blocks), prepend=False, append=False))
        times = self._table.index
        return [(int(times[first]), int(times[end - 1]) + period) for first, end in edges.reshape(-1, 2)]

    def _breaches(self, identity: pd.Series, least_spread: float) -> Flags:
        """Blocks in which the identity is off its usual value in the record's first half.

        A breach spreads to its neighbours while they lean the same way, which takes in the start of a drift.
        """
        low, high = (identity.groupby(self._block).transform("quantile", share) for share in (0.1, 0.9))
        means = identity.clip(low, high).groupby(self._block).mean().to_numpy()  # without brief spikes
        known = means[~np.isnan(means)]
        if len(known) < 20:
            return np.zeros(len(means), bool)
        early = known[: len(known) // 2]
        # The second term steadies the first. Its median leaves out the leaps into and out of a breach.
        scale = max(
            1.48 * np.median(np.abs(early - np.median(early))),
            np.median(np.abs(np.diff(early))) / 1.35 if len(early) > 20 else 0,
        )
        departure = np.abs(means - np.median(early)) / max(scale, least_spread, 1e-12)
        leaning = departure > 2
        runs = np.cumsum(~leaning)
        return leaning & np.isin(runs, runs[departure > _DISTURBED])


def _share(times: pd.Index) -> float:
    """Of the rows."""
    if times[-1] - times[0] < _SEASON:
        return _SHARE
    length = min(_SHARE_FOR_SEASONS * (times[-1] - times[0]), clock.YEAR)
    return float(np.mean(times < times[0] + length))
