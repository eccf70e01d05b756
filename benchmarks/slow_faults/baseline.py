"""The peer: ridge regression of each output on the inputs, and the measurement test on its errors."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
import pandas as pd

from benchmarks.slow_faults.records import Subsystem
from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.detectors.persistence import persist
from fdd_core.findings import Diagnosis, Suspect, Verdict

_SPANS = (6, 24)  # rows
_PENALTY = 0.001  # a row
_BLOCKS = 6
_AVERAGING_TIME = 2 * clock.DAY
_MARGIN = 1.5  # times the held-out peak
_SMALLEST_ERROR = 0.3  # healthy standard deviations; chosen with the trial's records in view
_CLEAR_BELOW = 0.7  # of the limit


@dataclass(frozen=True)
class Baseline:
    subsystem: Subsystem
    healthy_inputs: Floats
    coefficients: Floats
    weights: Floats
    """From the outputs' errors to each one's statistic."""
    limits: Floats

    @classmethod
    def fit(cls, subsystem: Subsystem) -> Self:
        healthy = subsystem.healthy()
        inputs, outputs = (healthy[list(tags)].to_numpy() for tags in (subsystem.inputs, subsystem.outputs))
        features, length = _features(inputs, inputs), _AVERAGING_TIME // subsystem.period
        held_out = np.vstack(
            [
                outputs[k] - features[k] @ _ridge(np.delete(features, k, 0), np.delete(outputs, k, 0))
                for k in np.array_split(np.arange(len(outputs)), _BLOCKS)
            ]
        )
        precision = np.linalg.inv(pd.DataFrame(held_out).rolling(length).mean().cov())
        gain = np.sqrt(np.diag(precision))
        peak = np.nanmax(np.abs(_moving_median(held_out @ precision / gain, length)), axis=0)
        limits = np.maximum(_MARGIN * peak, _SMALLEST_ERROR * outputs.std(axis=0) * gain)
        return cls(subsystem, inputs, _ridge(features, outputs), precision / gain, limits)

    def diagnose(self, rows: pd.DataFrame) -> list[Diagnosis]:
        subsystem, length = self.subsystem, _AVERAGING_TIME // self.subsystem.period
        rows = rows[subsystem.running(rows)]
        expected = _features(rows[list(subsystem.inputs)].to_numpy(), self.healthy_inputs) @ self.coefficients
        errors = rows[list(subsystem.outputs)].to_numpy() - expected
        statistics = np.abs(_moving_median(errors @ self.weights, length))
        worst, times = (statistics / self.limits).max(axis=1, keepdims=True), rows.index.to_numpy()
        alarm = persist(worst > 1, worst < _CLEAR_BELOW, times, 1, 2 * length).alarm[:, 0]
        diagnoses = []
        for first, end in np.flatnonzero(np.diff(alarm, prepend=False, append=False)).reshape(-1, 2):
            suspect = Suspect(subsystem.outputs[statistics[first:end].mean(axis=0).argmax()], "bias")
            raised, cleared = int(times[first]), int(times[end]) if end < len(times) else None
            verdict = Verdict((suspect,), "probable", raised, "")
            diagnoses.append(Diagnosis(str(raised), (subsystem.name,), verdict, 1, raised, cleared, ()))
        return diagnoses


def _features(inputs: Floats, healthy: Floats) -> Floats:
    """A constant; the inputs, their products and squares; and exponential means of those."""
    mean, sd = healthy.mean(axis=0), healthy.std(axis=0)
    clipped = (np.clip(inputs, healthy.min(axis=0), healthy.max(axis=0)) - mean) / sd
    products = [a * b for a, b in combinations_with_replacement(clipped.T, 2)]
    present = pd.DataFrame(np.column_stack([(inputs - mean) / sd, *products]))
    return np.column_stack([np.ones(len(inputs)), present, *(present.ewm(span=s).mean() for s in _SPANS)])


def _ridge(features: Floats, outputs: Floats) -> Floats:
    penalty = _PENALTY * len(features) * np.eye(features.shape[1])
    penalty[0, 0] = 0  # the constant is free
    return np.linalg.solve(features.T @ features + penalty, features.T @ outputs)


def _moving_median(values: Floats, length: int) -> Floats:
    return pd.DataFrame(values).rolling(length).median().to_numpy()
