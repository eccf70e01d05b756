"""The expected values of a `dynamic` subsystem, as residuals for the engine and as series for people."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.evidence import Residuals
from fdd_core.detectors.glr import precisions
from fdd_core.documents import Document
from fdd_core.estimators.expected_values import ExpectedValues, Memory
from fdd_core.estimators.regression import FOLDS, Regression, regress

_EXTRAPOLATION = 1.5  # what the scale gains for each standard deviation that a regressor is out of range
_USUAL = (0.02, 0.98)  # the quantiles between which a regressor is in range
_BAND = 0.997  # the share of healthy readings within the band: three standard deviations of normal noise
_MOST_LEADERS = 3
_LEADS = 0.25  # of the others' remaining variance
_CHUNK = 2048  # rows, which bounds the memory


class Band(NamedTuple):
    """Rows by tags."""

    expected: Floats
    width: Floats


@dataclass(frozen=True)
class Expectations:
    """The *checked* tags are regressed on the *driving* ones: the inputs, or else a few of the outputs."""

    checked: ExpectedValues
    driving: ExpectedValues | None
    """Each driving tag from all the others. It is shown, but decides nothing."""
    usual: Floats
    """Two rows: the usual range of each driving tag, in standard deviations."""
    influence: Floats
    """Of each driving tag: the most that one standard deviation of it moves a checked tag, in that tag's."""
    warming: Floats
    """For each lag: the variance of the residuals just after a long stop, as a multiple of the usual."""
    cooling: Floats
    """Lags by checked tags: how far a long stop moves each, in its usual errors."""
    covariance: Floats
    """Of the residuals of single rows."""
    band: Floats
    """For each tag, how far a healthy reading strays from its expected value."""
    components: Floats
    """The signatures of the candidates that are not tags."""

    def to_document(self) -> Document:
        return asdict(self)

    @classmethod
    def from_document(cls, document: Document) -> Self:
        models = {
            key: document[key] and ExpectedValues.from_document(document[key])
            for key in ("checked", "driving")
        }
        return cls(**{**document, **models})

    def signatures(self, readings: Floats) -> Floats:
        targets, tags = self.checked.targets, len(self.band)
        signatures = np.zeros((len(readings), readings.shape[1], len(targets)))
        signatures[:, targets, np.arange(len(targets))] = 1.0
        signatures[:, self.checked.terms.regressors] = -self.checked.slopes(readings)
        signatures[:, tags:] = self.components
        return signatures

    def residuals(self, readings: Floats, state: dict[str, Any]) -> Residuals:
        """It updates `state`."""
        tags = readings[:, : len(self.band)]
        found = self.checked.run(tags, state.get("checked") and Memory(**state["checked"]))
        state["checked"] = found.memory._asdict()
        return Residuals(
            tags[:, self.checked.targets] - found.values, self.scale(tags, found.stopped), self.signatures
        )

    def scale(self, readings: Floats, stopped: Floats) -> Floats:
        z = np.nan_to_num(self.checked.terms.standardise(readings))
        out = np.maximum(self.usual[0] - z, z - self.usual[1]).clip(0)
        # Three standard deviations out, a tag that had little effect may have any.
        beyond = np.linalg.norm(out * np.maximum(self.influence, np.minimum(out / 3, 1)), axis=1)
        # A gap may have been an outage of the historian, in which the machine did not cool.
        still_warm = np.abs(stopped @ self.cooling).max(axis=1) / 4
        return (1 + _EXTRAPOLATION * beyond) * np.sqrt(1 + stopped**2 @ self.warming + still_warm**2)

    def show(self, readings: Floats, errors: Floats, faulty: Flags, state: dict[str, Any]) -> Band:
        """No tag enters its own expected value, and a faulty one enters no other's. It updates `state`."""
        count = len(self.band)
        corrected, faulty = (readings - errors)[:, :count], faulty[:, :count]
        expected = np.full(corrected.shape, np.nan)
        if self.driving:
            found = self.driving.run(corrected, state.get("driving") and Memory(**state["driving"]))
            expected[:, self.driving.targets], state["driving"] = found.values, found.memory._asdict()
        filled = np.where(np.isnan(corrected), expected, corrected)
        found = self.checked.run(filled, state.get("shown") and Memory(**state["shown"]))
        state["shown"], targets = found.memory._asdict(), self.checked.targets
        shared = _shared(
            np.where(faulty[:, targets], np.nan, corrected[:, targets] - found.values), self.covariance
        )
        expected[:, targets] = found.values + shared
        return Band(expected, self.band * self.scale(filled, found.stopped)[:, None])


def _shared(residuals: Floats, covariance: Floats) -> Floats:
    """What the other residuals say of each one: the mean of its conditional distribution."""
    shared = np.empty(residuals.shape)
    for first in range(0, len(residuals), _CHUNK):
        part = residuals[first : first + _CHUNK]
        precision = precisions(covariance, np.where(np.isnan(part), np.inf, 0.0))
        scores = np.einsum("tij,tj->ti", precision, np.nan_to_num(part))
        own = np.maximum(np.diagonal(precision, axis1=1, axis2=2), 1e-300)
        shared[first : first + _CHUNK] = np.where(np.isnan(part), scores @ covariance, part - scores / own)
    return shared


def learn_expectations(
    records: Sequence[Floats], outputs: int, longest_lag: float, gains: Floats | None, components: int
) -> tuple[Expectations, Residuals]:
    """Also returns the held-out residuals. `gains` are a given model's: inputs and components by outputs."""
    count = records[0].shape[1] - components
    records = [record[:, :count] for record in records]
    joined = np.concatenate(records)
    driving = list(range(outputs, count)) or _leaders(joined)
    checked = [j for j in range(outputs) if j not in driving]
    known = None if gains is None or count == outputs else gains[: count - outputs]
    found = regress(records, driving, checked, longest_lag, known)
    z = found.model.terms.standardise(joined)
    parts = [*(z[found.folds != fold] for fold in range(FOLDS)), z]
    *usual_without, usual = (np.nanquantile(each, _USUAL, axis=0).reshape(2, len(driving)) for each in parts)
    of_components = np.zeros((0, len(checked))) if gains is None else -gains[count - outputs :][:, checked]

    slopes = (
        found.model.slopes(joined[:: len(joined) // 200 + 1]).mean(axis=0) * found.model.terms.spread[:, None]
    )
    influence = np.abs(slopes / (np.nanstd(joined[:, checked], axis=0) + 1e-300)).max(axis=1)
    band, none = np.zeros(count), np.zeros(0)
    model = Expectations(
        found.model, None, usual, influence.clip(0.25, 1), *_warming(found), none, band, of_components
    )
    scale = np.empty(len(joined))
    for fold, each in enumerate(usual_without):
        rows = found.folds == fold
        scale[rows] = replace(model, usual=each).scale(joined[rows], found.stopped[rows])
    scaled = found.errors / scale[:, None]
    covariance = _covariance(scaled)
    band[checked] = np.nanquantile(np.abs(scaled - _shared(scaled, covariance)), _BAND, axis=0)
    others = None
    if driving:
        others = regress(records, range(count), driving, min(longest_lag, 9), paired=count <= 12)
        band[driving] = np.nanquantile(np.abs(others.errors / scale[:, None]), _BAND, axis=0)
    model = replace(model, driving=others and others.model, covariance=covariance)
    return model, Residuals(found.errors, scale, model.signatures)


def _leaders(readings: Floats) -> list[int]:
    """The outputs that best stand in for what drives the others, such as the load."""
    z = np.nan_to_num((readings - np.nanmean(readings, axis=0)) / (np.nanstd(readings, axis=0) + 1e-300))
    left, leaders = z.T @ z / len(z), list[int]()
    while len(leaders) < min(_MOST_LEADERS, len(left) // 2):
        variance = np.diag(left)
        explained = np.sum(left**2, axis=0) / np.maximum(variance, 1e-6) - variance
        best = int(explained.argmax())
        if explained[best] < _LEADS * max(variance.sum() - variance[best], 0.5):
            break
        leaders.append(best)
        left = left - np.outer(left[best], left[best]) / variance[best]
    return sorted(leaders)


def _covariance(residuals: Floats) -> Floats:
    usual = np.nanquantile(np.abs(residuals), 0.9, axis=0) + 1e-150
    filled = np.nan_to_num(residuals[~np.isnan(residuals).all(axis=1)])
    filled *= np.minimum(1.0, 3 / np.abs(filled / usual).max(axis=1, keepdims=True).clip(1e-300))
    covariance = filled.T @ filled / len(filled)
    return covariance + np.diag(np.diag(covariance) * (1e-3 + len(covariance) / len(filled)) + 1e-200)


def _warming(found: Regression) -> tuple[Floats, Floats]:
    """`warming` and `cooling`. The fewer the restarts, the more of the lagged part is taken as unknown."""
    from scipy.optimize import nnls

    model, usual = found.model, np.nanquantile(np.abs(found.errors), 0.68, axis=0) + 1e-150
    rows = ~np.isnan(found.errors).all(axis=1)
    squares = np.nanmean(np.minimum((found.errors[rows] / usual) ** 2, 400), axis=1)
    terms = np.column_stack([np.ones(rows.sum()), found.stopped[rows] ** 2])
    weights = 1 / (1 + 3 * terms[:, 1:].sum(axis=1))
    steady, *learned = nnls(terms * weights[:, None], squares * weights)[0]
    restarts = np.sum(np.diff(found.stopped[rows], axis=0, prepend=0.0).clip(0) ** 2, axis=0)
    lagged = np.sum(model.weights[:, : len(model.terms.regressors)] ** 2, axis=1) / usual**2
    # A machine that has cooled is about three standard deviations from where it runs.
    unknown = lagged.mean(axis=1) * (3 / np.maximum(restarts, 1.0)) ** 2
    return np.array(learned) / max(steady, 1e-3) + unknown, model.restart[:, 0] / usual
