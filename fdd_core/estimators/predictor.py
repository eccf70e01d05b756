"""A filter of constant gain in predictor form, which also says how far each prediction can be trusted.

With z the readings, outputs first and then inputs, less `centre`:

    prediction(k) = readout [x(k); z(k)]        the columns of the outputs are zero
    x(k + 1)      = update  [x(k); z(k)]

A missing output is replaced by its prediction, and a missing input by its last value. The cost of a
step is the number of nonzero coefficients, with or without gaps, so it suits models of hundreds of states.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdd_core.arrays import Floats, compiled
from fdd_core.models.state_space import StateSpace

_FADING = 0.8  # a sample: doubt must outlast the zero crossings of the response that causes it
_SUBSIDING = 0.9  # a sample: how the stir of an input's move dies away
_LEASH = 10.0  # spreads: how far an unstable model may carry a missing output from its last reading

_Indices = NDArray[np.uint64]  # unsigned, which spares a kernel the check for a negative index
_Sparse = tuple[_Indices, _Indices, Floats]  # where each row starts, then each entry's column and value


class Memory(NamedTuple):
    states: Floats
    """Three rows: driven by the readings, by the inputs alone, and by the likely errors of filled gaps."""
    last: Floats
    gap: Floats
    envelopes: Floats


class Prediction(NamedTuple):
    predicted: Floats
    innovations: Floats
    drive: Floats
    """How far recent moves of the inputs have shifted each prediction. Misfit grows with it."""
    doubt: Floats
    """The likely error of each prediction that comes of missing readings."""
    stir: Floats
    """The largest recent move of any input, in strides. What the model leaves out grows with it."""
    memory: Memory


@dataclass(frozen=True)
class Predictor:
    update: Floats
    readout: Floats
    centre: Floats
    spread: Floats
    """The standard deviation of each healthy signal."""
    stride: Floats
    """How far each signal moves in one step, beyond what can be predicted."""

    @property
    def outputs(self) -> int:
        return len(self.readout)

    @cached_property
    def rest(self) -> Floats:
        """The state in which unit readings that never change leave the filter; a column for each signal."""
        count = len(self.update)
        return np.linalg.solve(np.eye(count) - self.update[:, :count], self.update[:, count:]).astype(float)

    @cached_property
    def _sparse(self) -> tuple[_Sparse, _Sparse]:
        def entries(matrix: Floats) -> _Sparse:
            rows, columns = np.nonzero(matrix)
            starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
            return starts.astype(np.uint64), columns.astype(np.uint64), matrix[rows, columns]

        return entries(self.update), entries(self.readout)

    def start(self, first: Floats) -> Memory:
        """At rest at the row `first`."""
        missing = np.isnan(first)
        last = np.where(missing, 0.0, first - self.centre)
        inputs = np.where(np.arange(len(last)) < self.outputs, 0.0, last)
        states = np.array([last, inputs, 3 * missing * self.spread]) @ self.rest.T
        return Memory(states, last, np.zeros(len(last)), np.zeros((3, self.outputs)))

    def run(self, readings: Floats, memory: Memory) -> Prediction:
        memory = Memory(*(each.copy() for each in memory))
        centred = np.ascontiguousarray(readings - self.centre)
        predicted, drive, doubt, stir = _run(*self._sparse, self.spread, self.stride, centred, *memory)
        innovations = centred[:, : self.outputs] - predicted
        return Prediction(predicted + self.centre[: self.outputs], innovations, drive, doubt, stir, memory)

    def innovations(self, readings: Floats) -> Floats:
        """From rest at the first row. NaN where an output is missing."""
        return self.run(readings, self.start(readings[0])).innovations

    def response(self, errors: Floats) -> Floats:
        """What these errors in the readings add to the innovations. NaN marks a missing reading."""
        memory = self.start(self.centre)
        return _respond(*self._sparse, np.ascontiguousarray(errors), memory.states[0], self.outputs)

    def signatures(self, length: int) -> Floats:
        """The innovations after a unit step in each reading: signals by ages by outputs."""
        return np.array([self.response(np.tile(unit, (length, 1))) for unit in np.eye(len(self.centre))])

    def reference_vectors(self) -> Floats:
        """What the signatures settle to, which are the thesis's fault directions: signals by outputs."""
        signals = len(self.centre)
        return (np.eye(self.outputs, signals) - self.readout @ np.vstack([self.rest, np.eye(signals)])).T

    @cached_property
    def accumulator(self) -> Floats:
        """Times the state, this is the sum of all innovations so far, if the filter forgets an offset."""
        count = len(self.update)
        decay = np.eye(count) - self.update[:, :count]
        return np.linalg.solve(decay.T, self.readout[:, :count].T).T.astype(float)


def constant_gain(model: StateSpace, gain: Floats) -> Predictor:
    """The filter x <- Phi (x + gain e) + G u, for signals of unit spread about zero."""
    corrected = model.transition @ gain
    outputs, signals = gain.shape[1], gain.shape[1] + model.control.shape[1]
    update = [
        model.transition - corrected @ model.observation,
        corrected,
        model.control - corrected @ model.feedthrough,
    ]
    readout = [model.observation, np.zeros((outputs, outputs)), model.feedthrough]
    return Predictor(
        np.hstack(update), np.hstack(readout), np.zeros(signals), np.ones(signals), np.ones(signals)
    )


@compiled
def _multiply(matrix: _Sparse, vector: Floats, result: Floats) -> None:
    starts, columns, values = matrix
    for row in range(len(result)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * vector[columns[entry]]
        result[row] = total


@compiled
def _advance(update: _Sparse, joined: Floats, state: Floats) -> None:
    _multiply(update, joined, state)
    for i in range(len(state)):
        joined[i] = state[i]


@compiled
def _respond(update: _Sparse, readout: _Sparse, errors: Floats, state: Floats, outputs: int) -> Floats:
    count = len(state)
    joined, innovations = np.zeros(count + errors.shape[1]), np.zeros((len(errors), outputs))
    for t in range(len(errors)):
        for k in range(errors.shape[1]):
            if not math.isnan(errors[t, k]):
                joined[count + k] = errors[t, k]
        _multiply(readout, joined, innovations[t])
        for j in range(outputs):
            if math.isnan(errors[t, j]):
                joined[count + j] = innovations[t, j]
            innovations[t, j] = joined[count + j] - innovations[t, j]
        _advance(update, joined, state)
    return innovations


@compiled
def _run(
    update: _Sparse,
    readout: _Sparse,
    spread: Floats,
    stride: Floats,
    readings: Floats,
    states: Floats,
    last: Floats,
    gap: Floats,
    envelopes: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    count, outputs, signals = states.shape[1], envelopes.shape[1], len(last)
    results = np.zeros((4, len(readings), outputs))
    joined = np.zeros((3, count + signals))
    for copy in range(3):
        for i in range(count):
            joined[copy, i] = states[copy, i]
    for t in range(len(readings)):
        move = 0.0
        for k in range(signals):
            if math.isnan(readings[t, k]):
                gap[k] += 1
            else:
                if k >= outputs and stride[k] > 0:
                    move = max(move, abs(readings[t, k] - last[k]) / stride[k])
                last[k], gap[k] = readings[t, k], 0
            joined[0, count + k] = last[k]
            if k >= outputs:
                joined[1, count + k] = last[k]
                joined[2, count + k] = min(stride[k] * math.sqrt(gap[k]), 3 * spread[k])
        for copy in range(3):
            _multiply(readout, joined[copy], results[copy, t])
        for j in range(outputs):
            joined[2, count + j] = 0.0
            if gap[j]:
                leash = _LEASH * spread[j]
                joined[0, count + j] = min(max(results[0, t, j], last[j] - leash), last[j] + leash)
                # Unseen innovations add up as the root of their number.
                error = results[2, t, j] + stride[j] * (math.sqrt(gap[j]) - math.sqrt(gap[j] - 1))
                joined[2, count + j] = min(max(error, -leash), leash)
            for copy in range(2):
                envelopes[copy, j] = max(abs(results[copy + 1, t, j]), _FADING * envelopes[copy, j])
                results[copy + 1, t, j] = envelopes[copy, j]
            results[3, t, j] = envelopes[2, j] = max(move, _SUBSIDING * envelopes[2, j])
        for copy in range(3):
            _advance(update, joined[copy], states[copy])
    return results[0], results[1], results[2], results[3]
