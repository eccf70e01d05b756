"""A quick model of how tags answer each other, for trying many choices of drivers.

Each tag has a few *terms*: its value, its square, and exponential means of both. A tag's response to another
is its regression on that one's terms. The monitor's own model is richer, and too slow to try in this way.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Flags, Floats
from fdd_core.estimators.expected_values import exponential_mean

FOLDS = 4
_LAGS = (1, 3, 12, 48)  # in rows; the first is the value itself
_MOST_ROWS = 20_000
_RIDGE = 1e-3  # for each row, as in the monitor's fit
_FLOOR = 1e-3  # of a tag's variance: what is left below this is not worth explaining


class Responses:
    """`table` is as recorded, with stops. Models are fitted on the `fitting` rows."""

    def __init__(self, table: pd.DataFrame, fitting: Flags) -> None:
        self.tags: list[str] = list(table)
        self.table, self.fitting = table, fitting
        self.spread = table[fitting].std().where(table[fitting].nunique() > 1, 1.0)
        self._rows = np.flatnonzero(fitting)[:: fitting.sum() // _MOST_ROWS + 1]
        self._z = ((table - table[fitting].mean()) / self.spread).to_numpy()
        self.filled = pd.DataFrame(self._z).ffill().fillna(0).clip(-10, 10).to_numpy()

    @cached_property
    def terms(self) -> Floats:
        """Rows by tags by terms. A few wild values have no say."""
        values = self.filled.clip(*np.quantile(self.filled, [0.001, 0.999], axis=0))
        terms = lagged(values) + lagged(values.clip(-3, 3) ** 2 / 2)
        return np.stack([(each - each[self._rows].mean(axis=0)).astype(np.float32) for each in terms], 2)

    def covariance(self) -> "Covariance":
        return Covariance.of(self.terms[self._rows])

    def left(self, drivers: Sequence[int]) -> Floats:
        """Folds by tags: the share of the variance that a fit on the other folds leaves."""
        design, wanted = self._design(drivers)[self._rows], self.terms[self._rows, :, 0]
        errors = [
            wanted[rows] - design[rows] @ weights
            for rows, weights in zip(self._folds, self._weights(design), strict=True)
        ]
        return np.array([np.mean(each**2, axis=0) for each in errors]) + _FLOOR

    def residuals(self, drivers: Sequence[int]) -> pd.DataFrame:
        """Of all rows, in standard deviations. No row was in the fit that predicts it."""
        design = self._design(drivers)
        weights = self._weights(design[self._rows])
        errors = self._z - design @ np.mean(weights, axis=0)
        for rows, own in zip(self._folds, weights, strict=True):
            span = slice(self._rows[rows[0]], self._rows[rows[-1]] + 1)
            errors[span] = self._z[span] - design[span] @ own
        return pd.DataFrame(errors, self.table.index, self.tags)

    @cached_property
    def _folds(self) -> list[np.ndarray]:
        return np.array_split(np.arange(len(self._rows)), FOLDS)

    def _design(self, drivers: Sequence[int]) -> Floats:
        chosen = self.terms[:, list(drivers)].reshape(len(self.terms), -1)
        return np.column_stack([np.ones(len(chosen)), chosen])

    def _weights(self, design: Floats) -> list[Floats]:
        wanted = self.terms[self._rows, :, 0]
        squares = np.array([design[rows].T @ design[rows] for rows in self._folds])
        crosses = np.array([design[rows].T @ wanted[rows] for rows in self._folds])
        ridge = _RIDGE * len(design) * np.eye(design.shape[1])
        return list(np.linalg.solve(squares.sum(axis=0) - squares + ridge, crosses.sum(axis=0) - crosses))


def lagged(values: Floats) -> list[Floats]:
    return [exponential_mean(values, lag, values[0]) for lag in _LAGS]


def without_daily_cycle(values: Floats, times: pd.Index) -> Floats:
    """Two things that merely peak at different hours would seem to follow each other."""
    if times[-1] - times[0] < 7 * clock.DAY:
        return values
    hours = times.to_numpy() % clock.DAY // clock.HOUR
    return values - pd.DataFrame(values).groupby(hours).transform("mean").to_numpy()


class Covariance:
    """Of all tags' terms, with what the drivers so far explain taken out."""

    def __init__(self, matrix: Floats, terms: int) -> None:
        self._matrix, self._terms = matrix, terms

    @classmethod
    def of(cls, terms: Floats) -> "Covariance":
        """From rows by tags by terms."""
        flat = terms.reshape(len(terms), -1)
        flat = flat - flat.mean(axis=0)
        return cls((flat.T @ flat).astype(float) / len(flat), terms.shape[2])

    @property
    def variance(self) -> Floats:
        return np.diag(self._matrix)[:: self._terms]

    def given(self, tag: int) -> "Covariance":
        own = self._of(tag)
        return Covariance(self._matrix - own.T @ self._solve(tag, own), self._terms)

    def explained(self) -> Floats:
        """[i, j]: the share of what is left of tag j that tag i explains."""
        crosses = [self._of(tag)[:, :: self._terms] for tag in range(len(self.variance))]
        shares = np.array([np.sum(each * self._solve(tag, each), axis=0) for tag, each in enumerate(crosses)])
        np.fill_diagonal(shares, 0)
        return shares / (self.variance + _FLOOR)

    def leads(self) -> Floats:
        """[i, j]: how plainly tag j follows tag i. It is near 0 if they move in step, and about 1 for a lag.

        The past of i tells of the present of j, and the past of j of the present of i. This is the
        difference, over the size of their recent movements. Noise adds to neither.
        """
        step, found = self._terms, np.zeros((len(self.variance),) * 2)
        for lag in range(1, len(_LAGS)):
            past = self._matrix[lag::step, ::step]
            recent = self.variance + np.diag(self._matrix)[lag::step] - 2 * np.diag(past)
            recent = np.sqrt(recent.clip(0) + _FLOOR)
            lead = (past - past.T) * np.sign(self._matrix[::step, ::step]) / np.outer(recent, recent)
            found = np.where(np.abs(lead) > np.abs(found), lead, found)
        return found

    def _of(self, tag: int) -> Floats:
        return self._matrix[tag * self._terms : (tag + 1) * self._terms]

    def _solve(self, tag: int, cross: Floats) -> Floats:
        own = self._of(tag)[:, tag * self._terms : (tag + 1) * self._terms]
        return np.linalg.solve(own + _RIDGE * np.eye(self._terms), cross).astype(float, copy=False)
