"""Bell's detuned Kalman filter, whose innovations keep most of a fault for as long as it lasts."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Residuals
from fdd_core.decision.sudden.bank import WARM_UP
from fdd_core.documents import Document
from fdd_core.estimators.kalman import KalmanState, detuned_gain, kalman_filter
from fdd_core.estimators.predictor import constant_gain
from fdd_core.models.state_space import StateSpace

_RATIO = 0.01  # of process to measurement noise: the thesis's Set II


@dataclass(frozen=True)
class Detuned:
    space: StateSpace
    directions: Floats
    """The thesis's fault directions: signals by outputs."""

    @classmethod
    def of(cls, space: StateSpace) -> Self:
        return cls(
            space, constant_gain(space, detuned_gain(space, _process_noise(space))).reference_vectors()
        )

    def to_document(self) -> Document:
        return asdict(self)

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(**{**document, "space": StateSpace(**document["space"])})

    def signatures(self, readings: Floats) -> Floats:
        return np.broadcast_to(self.directions, (len(readings), *self.directions.shape))

    def residuals(self, readings: Floats, state: dict[str, Any]) -> Residuals:
        """A missing input keeps its last value, and the filter settles after each gap. It updates `state`."""
        outputs, rows = len(self.space.observation), np.arange(len(readings))
        # As in the thesis, the deviations are from where the run began.
        first = readings[np.isnan(readings).argmin(axis=0), np.arange(readings.shape[1])]
        state["zero"] = zero = np.where(np.isnan(known := state.get("zero", first)), first, known)
        deviations = np.concatenate([[state.get("last", np.zeros(len(zero)))], readings - zero])
        latest = np.maximum.accumulate(np.where(np.isnan(deviations), 0, np.arange(len(deviations))[:, None]))
        held = np.take_along_axis(deviations, latest, axis=0)[1:]
        before = state.get("filter") and KalmanState(**state["filter"])
        found = kalman_filter(
            self.space, _process_noise(self.space), 1.0, deviations[1:, :outputs], held[:, outputs:], before
        )
        silent = np.isnan(readings[:, :outputs]).all(axis=1)
        silence = rows - np.maximum.accumulate(np.where(silent, -1 - state.get("silence", 0), rows))
        settling = rows - np.maximum.accumulate(np.where(silence > 2, rows, -1 - state.get("settling", 0)))
        state.update(
            last=held[-1], filter=found.state._asdict(), silence=int(silence[-1]), settling=int(settling[-1])
        )
        values = np.where(settling[:, None] > WARM_UP, found.innovations, np.nan)
        return Residuals(values, np.ones(len(values)), self.signatures)


def _process_noise(space: StateSpace) -> Floats:
    """A state that only delays an input has none."""
    return _RATIO * (np.diag(space.transition) != 0)
