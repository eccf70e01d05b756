"""Plant FDD and its peers. Each learns from a case's healthy rows, and turns later rows into diagnoses."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.accuracy.cases import Case
from fdd_core.arrays import Floats
from fdd_core.detectors.persistence import persist
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.scoring import Run
from fdd_core.findings import Diagnosis, Suspect, Verdict

_CONFIRM, _CLEAR = 5, 10  # samples
_MARGIN = 1.2
_EXPLAINED = 0.9  # of the variance
_FOLDS = 10


Method = Callable[[pd.DataFrame], Run]
Test = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From readings to each row's statistic, and for each tag its share of the blame and its error."""


def methods_for(case: Case) -> dict[str, Callable[[Case], Method]]:
    voting = {"median": median_voting} if case.settings["kind"] == "redundant" else {}
    return {"Plant FDD": plant_fdd, "limits": limit_check, **voting, "PCA": pca}


def plant_fdd(case: Case) -> Method:
    keys = {"period": case.period, "tags": case.tags, "budget": case.budget}
    return Bench.from_arrays(case.settings, case.healthy, **keys).run


def limit_check(case: Case) -> Method:
    """A high and a low limit on each tag."""
    middle = (case.healthy.max() + case.healthy.min()).to_numpy() / 2
    return _peer(case, _each_tag(case, lambda values: values - middle))


def median_voting(case: Case) -> Method:
    """A limit on each sensor's distance from the median of all, less its healthy mean."""
    offsets = case.healthy.dropna().mean().to_numpy()
    scale = 2 if len(offsets) == 2 else 1  # the median of two lies halfway

    def errors(values: Floats) -> Floats:
        return scale * (values - offsets - np.median(values - offsets, axis=1, keepdims=True))

    return _peer(case, _each_tag(case, errors))


def pca(case: Case) -> Method:
    """Limits on T² and Q, from held-out rows. The tag whose reconstruction lowers them most is named."""
    healthy = case.healthy.dropna().to_numpy(float)
    mean, sd = healthy.mean(axis=0), healthy.std(axis=0) + 1e-12
    scaled = (healthy - mean) / sd
    variances = np.linalg.svd(scaled, compute_uv=False) ** 2
    kept = min(np.searchsorted(np.cumsum(variances) / variances.sum(), _EXPLAINED) + 1, len(mean) - 1)

    def forms_of(z: Floats) -> Floats:
        _, singular, axes = np.linalg.svd(z / np.sqrt(len(z)), full_matrices=False)
        return np.array([axes[:kept].T / singular[:kept] ** 2 @ axes[:kept], axes[kept:].T @ axes[kept:]])

    def distances(z: Floats, forms: Floats) -> Floats:
        return np.sqrt(np.abs(np.sum(z @ forms * z, axis=2))).T

    folds = np.array_split(np.arange(len(scaled)), _FOLDS)
    limits = _limits(np.vstack([distances(scaled[k], forms_of(np.delete(scaled, k, axis=0))) for k in folds]))
    forms = forms_of(scaled) / limits[:, None, None] ** 2
    index = forms.sum(axis=0)

    def test(values: Floats) -> tuple[Floats, Floats, Floats]:
        z = (values - mean) / sd
        errors = z @ index / np.diag(index)
        return distances(z, forms).max(axis=1), errors * np.sqrt(np.diag(index)), errors * sd

    return _peer(case, test)


def _limits(healthy: Floats) -> Floats:
    """Each statistic's healthy peak, and at least a margin above what would have raised an alarm."""
    columns = [each[~np.isnan(each)] for each in healthy.T]
    sustained = np.array([sliding_window_view(each, _CONFIRM).min(axis=1).max() for each in columns])
    return np.maximum(np.nanmax(healthy, axis=0), _MARGIN * sustained) + 1e-12


def _each_tag(case: Case, errors_of: Callable[[Floats], Floats]) -> Test:
    limits = _limits(np.abs(errors_of(case.healthy.to_numpy(float))))

    def test(values: Floats) -> tuple[Floats, Floats, Floats]:
        errors = errors_of(values)
        return np.fmax.reduce(np.abs(errors / limits), axis=1), errors / limits, errors

    return test


def _peer(case: Case, test: Test) -> Method:
    tags = list(case.healthy)

    def run(rows: pd.DataFrame) -> Run:
        statistic, blame, errors = test(rows[tags].to_numpy(float))
        bad, good = statistic[:, None] > 1, statistic[:, None] <= 1
        alarm, diagnoses = persist(bad, good, np.arange(len(rows)), _CONFIRM, _CLEAR).alarm[:, 0], []
        for first, end in np.flatnonzero(np.diff(alarm, prepend=False, append=False)).reshape(-1, 2):
            beyond = first + np.flatnonzero(bad[first:end])
            shares, sizes = (np.nan_to_num(each[beyond]).mean(axis=0) for each in (blame, errors))
            worst = np.flatnonzero(np.isclose(np.abs(shares), np.abs(shares).max()))
            suspects = tuple(Suspect(tags[j], "bias", sizes[j]) for j in worst)
            raised, cleared = int(first * case.period), int(end * case.period)
            verdict = Verdict(suspects, "probable" if len(worst) == 1 else "unresolved", raised, "")
            diagnoses.append(Diagnosis(str(raised), (), verdict, 1, raised, cleared, ()))
        has_data = rows.notna().any(axis=1).to_numpy()
        return Run(case.period * np.arange(len(rows)), has_data, has_data, diagnoses)

    return run
