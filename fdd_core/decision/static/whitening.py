"""Making residuals independent that share their noise, as those do which have a tag in common."""

from typing import NamedTuple, Self

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.static.evidence import Observations

_TAMED = 0.005  # the share of the rows at each end that is clipped, so that no burst sets the noise


class Whitening(NamedTuple):
    centre: Floats
    matrix: Floats

    @classmethod
    def learn(cls, complete: Floats, block: int = 1) -> Self:
        """From healthy rows with no NaN. With a `block`, residuals weigh as their means of so many do."""
        tamed = np.clip(complete, *np.quantile(complete, [_TAMED, 1 - _TAMED], axis=0))
        means = tamed[: len(tamed) // block * block].reshape(-1, block, tamed.shape[1]).mean(axis=1)
        covariance = block * np.atleast_2d(np.cov(means.T))
        covariance += np.diag(1e-6 * np.diag(covariance) + 1e-24)  # for residuals that are exactly related
        return cls(tamed.mean(axis=0), np.linalg.inv(np.linalg.cholesky(covariance)).T)

    def of(self, residuals: Floats, signatures: Floats) -> Observations:
        """A residual that is missing is free to take any value."""
        centred = np.einsum("ti,ij->tj", np.nan_to_num(residuals - self.centre), self.matrix)
        free = np.isnan(residuals)[:, :, None] * self.matrix
        return Observations(centred, np.ones(1), signatures @ self.matrix, free)
