"""Fitting expected values by robust ridge regression, with the penalty chosen on held-out blocks of time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.estimators.expected_values import ExpectedValues, Terms, exponential_mean, held_regressors

FOLDS = 6
_PENALTIES = ((1e-4, 1e-4), (1e-3, 1e-3), (1e-3, 1e-2), (1e-3, 1e-1), (1e-3, 1e3), (1e-1, 1e3))
"""For each row, on the linear terms and on the others: from a free curve down to a damped straight line."""
_MOST_PAIRED = 8  # regressors; this and the next two bound the time and memory of a fit
_MOST_BENT = 20
_MOST_ROWS = 30_000
_LAGS_IN_A_RECORD = 20  # a longer lag could not be told from a trend
_HUBER = 2.0  # robust standard deviations, beyond which a row loses weight; 99 % efficient on normal noise


class Regression(NamedTuple):
    model: ExpectedValues
    errors: Floats
    """Reading less expected value, from a fit without that row's fold. The records are joined end to end."""
    stopped: Floats
    """As in `Expectation`."""
    folds: Ints


def regress(
    records: Sequence[Floats],
    regressors: Sequence[int],
    targets: Sequence[int],
    longest_lag: float,
    known_slopes: Floats | None = None,
    paired: bool = True,
) -> Regression:
    """Fit each of the columns `targets` on those of `regressors` that are not itself.

    `known_slopes`, regressors by targets, is what the fit falls back on where the data says nothing.
    """
    joined, wanted = np.concatenate(records), np.array(targets, np.int64)
    terms = _terms(joined, np.array(regressors, np.int64), wanted, paired)
    present = ~np.isnan(joined[:, wanted]).all(axis=1)
    folds = np.minimum((np.cumsum(present) - 1) * FOLDS // present.sum(), FOLDS - 1).clip(0)
    longest = min(longest_lag, present.sum() / _LAGS_IN_A_RECORD, max(map(len, records)) / 2)
    lags = np.array([1.0, *(lag for lag in 3.0 ** np.arange(1, 12) if lag <= longest)])
    lags = np.concatenate([lags[:1], lags[1:][-5:]])
    blank = ExpectedValues(
        terms,
        wanted,
        lags,
        np.nanmean(joined[:, wanted], axis=0),
        np.zeros((len(lags), len(terms.sources()), len(wanted))),
        np.zeros((len(lags), len(regressors) + 1, len(wanted))),
    )
    if known_slopes is not None:
        blank.weights[0, : len(regressors)] = known_slopes * terms.spread[:, None]

    complete = present & ~np.isnan(joined[:, terms.regressors]).any(axis=1)
    rows = np.flatnonzero(complete if complete.sum() > present.sum() / 2 else present)
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    design = _design(blank, records, rows)
    left = joined[rows][:, wanted] - blank.level - design @ _flatten(blank)
    problem = _Problem(design, left, folds[rows], *_structure(blank))

    weights = np.ones(len(rows))
    for _ in range(2):
        weights = _robust_weights(left - design @ problem.solve(weights, _PENALTIES[1:2])[0, -1])
    *partial, whole = (
        _unflatten(blank, _flatten(blank) + each)
        for each in min(problem.solve(weights, _PENALTIES), key=problem.held_out_loss)
    )
    errors = joined[:, wanted].copy()
    for fold, model in enumerate(partial):
        expected = np.concatenate([model.run(record).values for record in records])
        errors[folds == fold] -= expected[folds == fold]
    return Regression(whole, errors, np.concatenate([whole.run(each).stopped for each in records]), folds)


def _terms(readings: Floats, regressors: Ints, targets: Ints, paired: bool) -> Terms:
    values = readings[:, regressors]
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.where(centre, 0.1 * np.abs(centre), 1.0))
    z = (values - centre) / spread
    low, *quartiles, high = np.nanquantile(z, [0, 0.25, 0.5, 0.75, 1], axis=0).reshape(5, len(regressors))
    curved = [len(np.unique(column[~np.isnan(column)])) > 2 for column in z.T]
    others = np.nan_to_num(readings[:, targets] - np.nanmean(readings[:, targets], axis=0))
    relevance = np.abs(np.nan_to_num(z).T @ (others / (others.std(axis=0) + 1e-300))).max(axis=1)
    order = np.argsort(-relevance, kind="stable").tolist()
    knots = [
        (i, knot)
        for i in order[:_MOST_BENT]
        for knot in sorted({each[i] for each in quartiles})
        if curved[i] and low[i] < knot < high[i]
    ]
    chosen = order[: _MOST_PAIRED * paired]
    pairs = [(a, b) for a in chosen for b in chosen if a < b or (a == b and curved[a])]
    bends, at = np.array(knots).reshape(-1, 2).T
    return Terms(
        regressors,
        centre,
        spread,
        low,
        high,
        bends.astype(np.int64),
        at,
        np.array(pairs, np.int64).reshape(-1, 2),
    )


def _design(model: ExpectedValues, records: Sequence[Floats], rows: Ints) -> Floats:
    """What `ExpectedValues.run` weighs, at these rows, in the order of `_flatten`."""
    parts, origin = [], 0
    for record in records:
        own = rows[(rows >= origin) & (rows < origin + len(record))] - origin
        origin += len(record)
        z, running, _ = held_regressors(model.terms, record, model.start())
        terms, with_one = model.terms.of(z) * running[:, None], np.column_stack([np.ones(len(own)), z[own]])
        lagged = [exponential_mean(terms, lag, np.zeros(terms.shape[1]))[own] for lag in model.lags]
        stopped = [
            exponential_mean(np.where(running, 0.0, 1.0)[:, None], lag, np.ones(1))[own] for lag in model.lags
        ]
        parts.append(np.hstack([np.ones((len(own), 1)), *lagged, *(each * with_one for each in stopped)]))
    return np.concatenate(parts)


def _flatten(model: ExpectedValues) -> Floats:
    """A row for a change of level, then the weights, then those of a restart."""
    count = len(model.targets)
    return np.vstack([np.zeros(count), model.weights.reshape(-1, count), model.restart.reshape(-1, count)])


def _unflatten(model: ExpectedValues, flat: Floats) -> ExpectedValues:
    weights, restart = np.split(flat[1:], [model.weights.shape[0] * model.weights.shape[1]])
    return replace(
        model,
        level=model.level + flat[0],
        weights=weights.reshape(model.weights.shape),
        restart=restart.reshape(model.restart.shape),
    )


def _structure(model: ExpectedValues) -> tuple[Flags, Flags]:
    """Which columns of the design are linear, and which each target may use: none that holds itself."""
    regressors, lags = model.terms.regressors, len(model.lags)
    sources = regressors[model.terms.sources()]
    own = np.concatenate([[-1], regressors])
    made_of = np.vstack([[[-1, -1]], *[sources] * lags, *[np.column_stack([own, own])] * lags])
    linear = np.concatenate([[True], *[np.arange(len(sources)) < len(regressors)] * lags, *[own < 0] * lags])
    return linear, (made_of[None] != model.targets[:, None, None]).all(axis=2)


class _Problem(NamedTuple):
    design: Floats
    wanted: Floats
    folds: Ints
    linear: Flags
    allowed: Flags

    def solve(self, weights: Floats, penalties: Sequence[tuple[float, float]]) -> Floats:
        """Penalties by (each fold left out, then none) by columns by targets."""
        weighted, missing = self.design * np.sqrt(weights)[:, None], np.isnan(self.wanted)
        wanted = np.nan_to_num(self.wanted) * np.sqrt(weights)[:, None]
        folds = [self.folds == fold for fold in range(FOLDS)]
        squares = np.array([(part := weighted[rows]).T @ part for rows in folds])
        crosses = np.array([weighted[rows].T @ wanted[rows] for rows in folds])
        alike: dict[bytes, list[int]] = {}
        for j in range(wanted.shape[1]):
            alike.setdefault(missing[:, j].tobytes() + self.allowed[j].tobytes(), []).append(j)

        found = np.zeros((len(penalties), FOLDS + 1, *crosses.shape[1:]))
        for group in alike.values():
            used = np.flatnonzero(self.allowed[group[0]])
            gaps = np.array([(part := weighted[rows & missing[:, group[0]]]).T @ part for rows in folds])
            square = _leaving_out((squares - gaps)[:, used][:, :, used])
            cross = _leaving_out(crosses[:, used][:, :, group])
            for index, (on_linear, on_others) in enumerate(penalties):
                ridge = len(weights) * np.where(self.linear, on_linear, on_others)[used]
                ridge[0] = 1e-9
                solved = np.linalg.solve(square + np.diag(ridge), cross)
                found[index][np.ix_(np.arange(FOLDS + 1), used, np.array(group))] = solved
        return found

    def held_out_loss(self, solutions: Floats) -> float:
        errors = [
            self.wanted[self.folds == fold] - self.design[self.folds == fold] @ solutions[fold]
            for fold in range(FOLDS)
        ]
        return float(np.sum(np.log(np.nanmean(np.abs(np.concatenate(errors)), axis=0) + 1e-300)))


def _leaving_out(by_fold: Floats) -> Floats:
    whole = by_fold.sum(axis=0, keepdims=True)
    return np.concatenate([whole - by_fold, whole])


def _robust_weights(errors: Floats) -> Floats:
    """One weight for the whole row, so that tags which move alike get the same fit and still cancel."""
    usual = np.nanquantile(np.abs(errors), 0.68, axis=0) + 1e-300
    distance = np.sqrt(np.nanmean((errors / usual).clip(-1e100, 1e100) ** 2, axis=1))
    return _HUBER / np.maximum(distance, _HUBER)
