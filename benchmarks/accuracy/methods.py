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
_ORDER = 5  # past samples of each tag in an ARX model
_AVERAGED = 20  # samples in the measurement test's moving mean


Method = Callable[[pd.DataFrame], Run]
Test = Callable[[Floats], tuple[Floats, Floats, Floats]]
"""From readings to each row's statistic, and for each tag its share of the blame and its error."""


def methods_for(case: Case) -> dict[str, Callable[[Case], Method]]:
    of_its_kind = {
        "redundant": {"median": median_voting},
        "balance": {"measurement test": measurement_test},
        "dynamic": {"ARX": arx},
    }.get(case.settings["kind"], {})
    return {"Plant FDD": plant_fdd, "limits": limit_check, **of_its_kind, "PCA": pca}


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


def measurement_test(case: Case) -> Method:
    """A limit on each meter's measurement test of the moving mean of the imbalances, less their healthy mean.

    With imbalances r of covariance S, and a meter's effect a on them, the statistic is a'S⁻¹r / √(a'S⁻¹a).
    """
    tags, healthy = list(case.healthy), case.healthy.dropna().to_numpy(float)

    def imbalances(values: Floats) -> Floats:
        return _imbalances(case.settings, dict(zip(tags, values.T, strict=True)))

    mean, normal = healthy.mean(axis=0, keepdims=True), imbalances(healthy)
    effects = imbalances(mean + np.eye(len(tags))) - imbalances(mean)  # exact: each is linear in one meter
    weights = np.linalg.pinv(np.atleast_2d(np.cov(normal.T))) @ effects.T
    gain = np.sqrt(np.sum(effects.T * weights, axis=0))

    def statistics(values: Floats) -> Floats:
        centred = pd.DataFrame(imbalances(values) - normal.mean(axis=0))
        return centred.rolling(_AVERAGED).mean().to_numpy() @ weights / gain

    # The statistics share one scale, so they share one limit.
    limit = _limits(np.abs(statistics(healthy)).max(axis=1, keepdims=True))

    def test(values: Floats) -> tuple[Floats, Floats, Floats]:
        z = statistics(values)
        return np.abs(z).max(axis=1) / limit, z, z / gain

    return _peer(case, test)


def _imbalances(settings: dict, readings: dict[str, Floats]) -> Floats:
    """Of mass and, where temperatures are measured, of heat. All streams have the same heat capacity."""
    streams = settings["streams"]
    flow = {name: readings[each["flow"]] for name, each in streams.items()}
    temperature = {name: readings[s["temperature"]] for name, s in streams.items() if "temperature" in s}
    nodes = [(node["in"], node["out"]) for node in settings["nodes"].values()]
    exchangers = [(each["hot"], each["cold"]) for each in settings.get("exchangers", {}).values()]
    sides = [([inlet], [outlet]) for each in exchangers for inlet, outlet in each]
    found = [sum(flow[s] for s in ins) - sum(flow[s] for s in outs) for ins, outs in nodes + sides]
    for ins, outs in nodes if temperature else ():
        mixed = sum(flow[s] * temperature[s] for s in ins)
        found += [mixed - sum(flow[s] for s in ins) * temperature[out] for out in outs]
    for each in exchangers:
        found.append(sum(flow[inlet] * (temperature[inlet] - temperature[outlet]) for inlet, outlet in each))
    return np.column_stack(found)


def arx(case: Case) -> Method:
    """A limit, from held-out rows, on each output's error when predicted from its own past and the inputs.

    The model soon follows a step, so one sample beyond the limit raises the alarm and gives the size.
    """
    tags, outputs = list(case.healthy), _outputs(case.settings)
    columns = [tags.index(tag) for tag in outputs]
    inputs = [j for j in range(len(tags)) if j not in columns]

    def regressors(values: Floats, column: int) -> Floats:
        filled = pd.DataFrame(values[:, [column, *inputs]]).ffill(limit=_ORDER)
        past = [filled.shift(lag) for lag in range(1, _ORDER + 1)]
        return np.column_stack([np.ones(len(values)), filled.iloc[:, 1:], *past])

    healthy, models, limits = case.healthy.to_numpy(float), {}, np.full(len(tags), np.inf)
    for j in columns:
        x, y = regressors(healthy, j), healthy[:, j]
        known = ~np.isnan(x).any(axis=1) & ~np.isnan(y)
        x, y = x[known], y[known]
        folds = np.array_split(np.arange(len(y)), _FOLDS)
        held_out = [y[k] - x[k] @ np.linalg.lstsq(np.delete(x, k, 0), np.delete(y, k))[0] for k in folds]
        models[j], limits[j] = np.linalg.lstsq(x, y)[0], _MARGIN * np.abs(np.hstack(held_out)).max() + 1e-12

    def test(values: Floats) -> tuple[Floats, Floats, Floats]:
        errors = np.full(values.shape, np.nan)
        for j, model in models.items():
            errors[:, j] = values[:, j] - regressors(values, j) @ model
        return np.fmax.reduce(np.abs(errors / limits), axis=1), errors / limits, errors

    return _peer(case, test, at_once=True)


def _outputs(settings: dict) -> list[str]:
    sides = [side for each in settings.get("exchangers", {}).values() for side in (each["hot"], each["cold"])]
    return settings.get("outputs") or [side["outlet"] for side in sides]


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


def _peer(case: Case, test: Test, at_once: bool = False) -> Method:
    """`at_once`, the first sample beyond the limit raises the alarm and alone decides what is named."""
    tags, confirm = list(case.healthy), 1 if at_once else _CONFIRM

    def run(rows: pd.DataFrame) -> Run:
        statistic, blame, errors = test(rows[tags].to_numpy(float))
        bad, good = statistic[:, None] > 1, statistic[:, None] <= 1
        alarm, diagnoses = persist(bad, good, np.arange(len(rows)), confirm, _CLEAR).alarm[:, 0], []
        for first, end in np.flatnonzero(np.diff(alarm, prepend=False, append=False)).reshape(-1, 2):
            beyond = [first] if at_once else first + np.flatnonzero(bad[first:end])
            shares, sizes = (np.nan_to_num(each[beyond]).mean(axis=0) for each in (blame, errors))
            worst = np.flatnonzero(np.isclose(np.abs(shares), np.abs(shares).max()))
            suspects = tuple(Suspect(tags[j], "bias", sizes[j]) for j in worst)
            raised, cleared = int(first * case.period), int(end * case.period)
            verdict = Verdict(suspects, "probable" if len(worst) == 1 else "unresolved", raised, "")
            diagnoses.append(Diagnosis(str(raised), (), verdict, 1, raised, cleared, ()))
        has_data = rows.notna().any(axis=1).to_numpy()
        return Run(case.period * np.arange(len(rows)), has_data, has_data, diagnoses)

    return run
