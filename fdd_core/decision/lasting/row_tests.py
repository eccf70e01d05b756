"""The papers' tests of single rows, on the residuals: Bell's LLR and chi-square, and the SPRT."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Candidates, Residuals, Test
from fdd_core.decision.lasting.blocks import has_evidence
from fdd_core.decision.limits import PRINTED_MARGIN, learn_limit
from fdd_core.detectors.innovations import chi_square, llr
from fdd_core.detectors.sprt import sprt

ROW_TESTS = (Test.LLR, Test.CHI_SQUARE, Test.SPRT)
_WINDOW = 3  # rows of the chi-square, as in the thesis
_SHIFT = 3.0  # standard deviations that the SPRT looks for; a smaller shift is within the noise's colour
_NEVER = 1e100


@dataclass(frozen=True)
class RowTests:
    directions: Floats
    """The signatures at the healthy centre."""
    covariance: Floats
    limits: dict[str, Floats]
    """For each test that is used, and each candidate."""

    @classmethod
    def learn(
        cls,
        tests: Sequence[Test],
        held_out: Residuals,
        centre: Floats,
        candidates: Candidates,
        interval: float | None,
    ) -> Self:
        """With no `interval` the limits are the thesis's: a margin above the fault-free peak."""
        rows = _rows(held_out)
        filled = np.nan_to_num(rows)
        covariance = filled.T @ filled / len(rows)
        covariance += np.diag(1e-3 * np.diag(covariance) + 1e-300)
        directions, limits = held_out.signatures(centre[None])[0], {}
        for test in tests:
            unlimited = cls(directions, covariance, {test: np.full(len(directions), _NEVER)})
            statistics = unlimited._test(test, rows, candidates, {}) * _NEVER
            limits[test.value] = 1e-12 + np.array(
                [
                    PRINTED_MARGIN * column.max()
                    if interval is None
                    else learn_limit(np.sqrt(column.clip(0)), interval * len(directions)) ** 2
                    for column in statistics.T
                ]
            )
        return cls(directions, covariance, limits)

    def by_block(
        self, residuals: Residuals, candidates: Candidates, block: int, state: dict[str, Any]
    ) -> Floats:
        """Blocks by tests by candidates, on a scale where 1 is the limit. It updates `state`.

        A test must fire in most of a block's rows, except for the SPRT, which starts again each time.
        """
        rows, found = (
            _rows(residuals),
            state.get("pending", np.zeros((0, len(self.limits), len(self.directions)))),
        )
        if len(rows):
            new = np.stack([self._test(Test(each), rows, candidates, state) for each in self.limits], axis=1)
            found = np.concatenate([found, new])
        count = len(found) // block
        state["pending"], blocks = (
            found[count * block :],
            found[: count * block].reshape(count, block, *found.shape[1:]),
        )
        restarts = np.array([each == Test.SPRT for each in self.limits])[:, None]
        return np.where(restarts, blocks.max(axis=1), np.sort(blocks, axis=1)[:, (block - 1) // 2])

    def _test(self, test: Test, rows: Floats, candidates: Candidates, state: dict[str, Any]) -> Floats:
        limits = self.limits[test]
        if test == Test.LLR:
            return llr(rows, self.directions, self.covariance).statistic / limits
        if test == Test.SPRT:
            found = llr(rows, self.directions, self.covariance, weighted=True)
            tested = sprt(found.size / found.size_sd, _SHIFT, limits, state.get("sprt"))
            state["sprt"] = tested.state
            return tested.statistic
        joined = np.concatenate([state.get("rows", rows[:0]), rows])
        state["rows"] = joined[1 - _WINDOW :]
        sums = chi_square(joined, np.diag(self.covariance), _WINDOW)[-len(rows) :]
        return sums @ (np.abs(self.directions) * candidates.direct[:, None] > 0).T / limits


def _rows(residuals: Residuals) -> Floats:
    return (residuals.values / residuals.scale[:, None])[has_evidence(residuals)]
