"""What a network can and cannot show: redundancy, observability, look-alikes and sensitivity."""

from collections.abc import Iterable, Mapping

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.static.evidence import look_alikes
from fdd_core.decision.static.limits import Limits
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.estimators.reconciliation import reconcile, weigh_evidence
from fdd_core.monitors.balance.layout import Layout
from fdd_core.monitors.balance.meters import Meters
from fdd_core.monitors.balance.solving import Rows, rows_of, solve
from fdd_core.monitors.balance.wording import label, listed
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.settings import Amount
from fdd_core.signals import Window

_UNWATCHED = _ON_TRUST, _HIDDEN_LEAKS = "Not redundant, so taken on trust", "Leaks that cannot be seen"
_REMEDY = "Look for a stream that the balances leave out, or add a meter nearby"


def require_redundancy(layout: Layout) -> None:
    if _in_general(layout)[2] == 0:
        raise FddError(
            "The network has no redundancy: its balances are used up in finding what is not measured, so no "
            "meter is checked by another. Add a meter or a balance."
        )


def structure(layout: Layout) -> list[str]:
    values, evidence, degrees = _in_general(layout)
    checked = evidence.diagonal()[:-1] > 0
    meters = [(name, j) for name, j in layout.shown.items() if layout.measured[j] and layout.names[j] == name]
    others = [(name, j) for name, j in layout.shown.items() if (name, j) not in meters]
    groups = {
        "Redundant": [name for name, j in meters if checked[j]],
        _ON_TRUST: [name for name, j in meters if not checked[j]],
        "Not measured, but observable": [name for name, j in others if not np.isnan(values[j])],
        "Unobservable": [name for name, j in others if np.isnan(values[j])],
        _HIDDEN_LEAKS: [layout.names[j] for j in np.flatnonzero(layout.leaks & ~checked)],
    }
    alike = [listed([label(layout, j) for j in group]) for group in look_alikes(evidence)]
    return [
        f"{degrees} independent check{'s' * (degrees != 1)} on {len(meters)} meters.",
        *(
            (Caution if title in _UNWATCHED else str)(f"{title}: {', '.join(names)}.")
            for title, names in groups.items()
            if names
        ),
        *(f"Indistinguishable: {names}." for names in alike),
        *([] if alike else ["Any one faulty redundant meter can be named."]),
    ]


def sensitivities(layout: Layout, model: Document, tolerance: Amount | None, steps: int) -> list[Sensitivity]:
    """Of the meters that are redundant."""
    meters = [j for name, j in layout.shown.items() if layout.measured[j] and layout.names[j] == name]
    if model["usual"] is None:
        redundant = _in_general(layout)[1].diagonal() > 0
        return [Sensitivity(layout.names[j]) for j in meters if redundant[j]]
    rows, limits = Rows(**model["usual"]), Limits(**model["limits"])
    sigma = Meters(**model["meters"]).sigma(layout, rows.readings)
    information = solve(layout, rows, sigma, significance=1e-6).evidence[0].diagonal()[:-1]
    least = tolerances(layout, tolerance, rows.readings)[0]
    sds = {j: information[j] ** -0.5 for j in meters if information[j] > 0}
    return [
        Sensitivity(layout.names[j], caught_within(steps, limits.smallest(j, sd, least[j])), sd, _REMEDY)
        for j, sd in sds.items()
    ]


def tolerances(layout: Layout, tolerance: Amount | None, readings: Floats) -> Floats:
    """For a leak, a share is one of the largest flow at its node."""
    if tolerance is None:
        return np.zeros(readings.shape)
    levels = np.nan_to_num(readings)
    for j in np.flatnonzero(layout.leaks):
        levels[:, j] = np.abs(levels * layout.balances[layout.names[j]][0]).max(axis=1)
    return tolerance.of(levels)


def operating_point(layout: Layout, tags: Iterable[str], readings: Mapping[str, float]) -> Rows | None:
    if not readings:
        return None
    values = np.array([[readings.get(tag, np.nan) for tag in tags]])
    return rows_of(layout, Window(np.zeros(1, np.int64), 1, tuple(tags), values, ~np.isnan(values)))


def _in_general(layout: Layout) -> tuple[Floats, Floats, int]:
    """Values, evidence and degrees at an arbitrary point that closes the balances, which shows structure."""
    n = len(layout.names)
    guess = np.where(layout.leaks, 0.0, np.random.default_rng(0).uniform(1, 2, n) / layout.scales)
    sigma = 0.01 * guess
    point = reconcile(layout.network, guess, sigma, significance=0).point
    point = np.where(np.isnan(point), guess, point)
    fixed = np.isin(np.arange(n), [j for j, fluid in layout.fluids.items() if fluid.is_saturated])
    readings = np.where(layout.measured | layout.leaks | fixed, point, np.nan)
    values = _observable(layout, readings, sigma * ~fixed, point)
    evidence, degrees = weigh_evidence(layout.network, readings, sigma * ~fixed, point)
    evidence[0, :-1][fixed] = evidence[0, :, :-1][:, fixed] = 0.0
    return values, evidence[0], int(degrees[0])


def _observable(layout: Layout, readings: Floats, sigma: Floats, point: Floats) -> Floats:
    """An unmeasured variable is observable if a meter on it would be redundant."""
    missing = np.flatnonzero(np.isnan(readings[0]))
    trials, values = np.repeat(readings, len(missing), axis=0), point[0].copy()
    trials[np.arange(len(missing)), missing] = point[0, missing]
    for j, trial in zip(missing, trials, strict=True):
        if weigh_evidence(layout.network, trial, sigma, point)[0][0, j, j] == 0:
            values[j] = np.nan
    return values
