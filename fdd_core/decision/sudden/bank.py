"""The tests that screen every sample: GLR at a few ages for steps and spikes, and a windowed chi-square."""

from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.detectors.glr import correlate, precisions
from fdd_core.detectors.innovations import window_sums
from fdd_core.estimators.predictor import Prediction, Predictor

CONFIRM = 4
"""The samples that it takes to tell a step from a spike."""
WARM_UP = 30
CHI2_WINDOW = 30
_CHI2_CLIP = 3.0  # limits: so that no burst shorter than a third of the window passes for a change
_COHERENCE = 2.0  # the error left by a gap does not average out as noise does
_MOST_EXACT = 6  # outputs
_BLIND = 100.0  # variances: a prediction in more doubt than this judges nothing


class Change(IntEnum):
    STEP = 0
    RAMP = 1
    SPIKE = 2


class Weighed(NamedTuple):
    """Innovations e, each weighed by the inverse of its own covariance V."""

    precision: Floats
    scores: Floats
    """inv(V) e"""
    chi2: Floats
    judged: Flags


@dataclass(frozen=True)
class Bank:
    """A predictor with all that was learned about its healthy innovations."""

    predictor: Predictor
    covariance: Floats
    misfit: Floats
    """The share of the inputs' effect on each output that the model gets wrong."""
    move_error: Floats
    """The error of each output for each stride that an input has just moved, whatever the model says."""
    ages: Ints
    """The window lengths at which steps are tested."""
    step_limits: Floats
    """On the root of the GLR: ages by signals."""
    spike_limits: Floats
    chi2_limit: float
    """On the mean over `CHI2_WINDOW` samples."""
    slow_variation: Floats
    """How far each of `levels` ranged in health."""

    def to_document(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        return cls(**{**document, "predictor": Predictor(**document["predictor"])})

    @property
    def horizon(self) -> int:
        """The samples that are kept, and within which a verdict can be revised."""
        return max(int(self.ages[-1]), CHI2_WINDOW) + WARM_UP

    @cached_property
    def signatures(self) -> Floats:
        """Shapes by signals by ages by outputs."""
        steps = self.predictor.signatures(self.horizon)
        return np.array([steps, np.cumsum(steps, axis=1), np.diff(steps, axis=1, prepend=0.0)])

    @cached_property
    def precision(self) -> Floats:
        return precisions(self.covariance, np.zeros((1, len(self.covariance))))[0]

    @cached_property
    def information(self) -> Floats:
        """g' inv(V) g in a steady plant without gaps: shapes by signals by ages."""
        return np.sum(self.signatures @ self.precision * self.signatures, axis=-1)

    @cached_property
    def _products(self) -> tuple[Ints, Ints, Floats]:
        """The entries of a row's own inv(V) that give its g' inv(V) g, and their weights.

        With many outputs only the diagonal is used, scaled so that it is exact for a steady, complete row.
        """
        g, outputs = self.signatures, self.predictor.outputs
        if outputs <= _MOST_EXACT:
            i, j = np.triu_indices(outputs)
            return i, j, g[..., i] * g[..., j] * np.where(i == j, 1.0, 2.0)
        scale = self.information / np.maximum(g**2 @ np.diag(self.precision), 1e-300)
        return np.arange(outputs), np.arange(outputs), g**2 * scale[..., None]

    @cached_property
    def levels(self) -> Floats:
        """Row k turns a sum of innovations into the shift of signal k that would account for it."""
        lasting = (self.predictor.accumulator @ self.predictor.rest).T
        weighted = lasting @ self.precision
        return weighted / np.maximum(np.sum(weighted * lasting, axis=1, keepdims=True), 1e-300)

    def weigh(self, prediction: Prediction, ignored: int = 0) -> Weighed:
        """The first `ignored` rows are given no weight."""
        variance = np.diag(self.covariance)
        doubt = (_COHERENCE * prediction.doubt) ** 2
        judged = ~np.isnan(prediction.innovations) & (doubt < _BLIND * variance)
        extra = (self.misfit * prediction.drive) ** 2 + (self.move_error * prediction.stir) ** 2
        extra += np.where(doubt > 1e-3 * variance, doubt, 0.0)
        precision = precisions(self.covariance, np.where(judged, extra, np.inf))
        precision[: max(ignored, 0)] = 0.0
        innovations = np.where(judged, prediction.innovations, 0.0)
        scores = np.einsum("tij,tj->ti", precision, innovations)
        return Weighed(precision, scores, np.sum(scores * innovations, axis=1), judged)

    def match(self, evidence: Weighed, shape: Change, length: int) -> tuple[Floats, Floats]:
        """The GLR's b and c over `length` samples from each onset: onsets by signals."""
        i, j, products = self._products
        return (
            correlate(evidence.scores, self.signatures[shape, :, :length]),
            np.maximum(correlate(evidence.precision[:, i, j], products[shape, :, :length]), 1e-300),
        )

    def scan(self, evidence: Weighed, shape: Change, age: int) -> Floats:
        """At each time, the signed root of the GLR for a fault that has lasted `age` samples."""
        b, c = self.match(evidence, shape, age)
        return np.concatenate([np.zeros((age - 1, b.shape[1])), b / np.sqrt(c)])[: len(b)]

    def statistics(self, evidence: Weighed) -> Floats:
        """For each time and signal, the worst of its tests, on a scale where 1 is the limit."""
        worst = np.abs(self.scan(evidence, Change.SPIKE, CONFIRM)) / self.spike_limits
        for age, limits in zip(self.ages.tolist(), self.step_limits, strict=True):
            worst = np.maximum(worst, np.abs(self.scan(evidence, Change.STEP, age)) / limits)
        return worst

    def mean_chi2(self, chi2: Floats) -> Floats:
        return window_sums(np.minimum(chi2, _CHI2_CLIP * self.chi2_limit), CHI2_WINDOW) / CHI2_WINDOW

    def limits_at(self, ages: Ints) -> Floats:
        """The step limits between the tested ages."""
        return np.column_stack([np.interp(ages, self.ages, column) for column in self.step_limits.T])

    def smallest_steps(self) -> Floats:
        """The step that reaches its limit on average, in a steady plant: ages by signals."""
        information = np.cumsum(self.information[Change.STEP], axis=1)[:, self.ages - 1].T
        return np.where(information > 0, self.step_limits / np.sqrt(np.maximum(information, 1e-300)), np.inf)
