"""Expected values: what some signals should read, given other signals and their past.

With z the regressors in healthy standard deviations, the terms f(z) are z itself, bends at its quartiles,
and products of pairs. Each target is a weighted sum of the terms and of their exponential means:

    expected(k) = sum over lags s of  mean_s[ f(z) running,  stopped,  z stopped ](k) . weights[s]

A row without data counts as stopped, so the last two kinds of term describe warming up. No target is among
its own regressors, so an error that builds up slowly stays in its residual for good.
"""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints

BRIDGED = 2
"""This many rows without data are a dropout and not a stop."""


class Memory(NamedTuple):
    last: Floats
    """Each regressor's latest value."""
    silence: int
    """The rows since there was any data."""
    means: Floats
    """Lags by targets: the lagged parts of the expected values."""
    stopped: Floats
    """For each lag, the exponential mean of being stopped."""


class Expectation(NamedTuple):
    """A row for each time."""

    values: Floats
    stopped: Floats
    """For each lag: 1 after a long stop, falling to 0 as the machine runs."""
    memory: Memory


@dataclass(frozen=True)
class Terms:
    """The functions of the regressors that are weighted."""

    regressors: Ints
    """Columns of the readings."""
    centre: Floats
    spread: Floats
    low: Floats
    high: Floats
    """The healthy range of z. Products are held at its edge, so extrapolation is linear."""
    bends: Ints
    knots: Floats
    """For each bend, which regressor it is in, and at what z."""
    pairs: Ints

    def standardise(self, readings: Floats) -> Floats:
        return (readings[..., self.regressors] - self.centre) / self.spread

    def of(self, z: Floats) -> Floats:
        inside = z.clip(self.low, self.high)
        products = inside[..., self.pairs[:, 0]] * inside[..., self.pairs[:, 1]]
        # A bend opens away from the centre, so the linear term is the slope in the middle of the range.
        bent = np.maximum((z[..., self.bends] - self.knots) * np.where(self.knots < 0, -1, 1), 0)
        return np.concatenate([z, bent, products], axis=-1)

    def sources(self) -> Ints:
        """For each term, the two regressors that it is made of."""
        single = np.concatenate([np.arange(len(self.regressors)), self.bends])
        return np.concatenate([np.column_stack([single, single]), self.pairs])


@dataclass(frozen=True)
class ExpectedValues:
    terms: Terms
    targets: Ints
    """Columns of the readings."""
    lags: Floats
    """Time constants in rows. The first is 1, which is no lag."""
    level: Floats
    """Of each target, when all terms are zero."""
    weights: Floats
    """Lags by terms by targets."""
    restart: Floats
    """Lags by (1, then regressors) by targets: the weights of having been stopped."""

    def to_document(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        return cls(**{**document, "terms": Terms(**document["terms"])})

    def start(self) -> Memory:
        """As after a long stop."""
        means = np.zeros((len(self.lags), len(self.targets)))
        return Memory(np.zeros(len(self.terms.regressors)), BRIDGED + 1, means, np.ones(len(self.lags)))

    def run(self, readings: Floats, memory: Memory | None = None) -> Expectation:
        """A missing regressor keeps its last value. Where the machine is stopped the result is NaN."""
        memory = memory or self.start()
        z, running, silence = held_regressors(self.terms, readings, memory)
        terms = self.terms.of(z) * running[:, None]
        with_one = np.column_stack([np.ones(len(z)), z])
        values, means = np.tile(self.level, (len(z), 1)), memory.means.copy()
        stopped = np.empty((len(z), len(self.lags)))
        for s, lag in enumerate(self.lags.tolist()):
            lagged = exponential_mean(terms @ self.weights[s], lag, memory.means[s])
            stopped[:, s] = exponential_mean(
                np.where(running, 0.0, 1.0)[:, None], lag, memory.stopped[s : s + 1]
            )[:, 0]
            values += lagged + stopped[:, s, None] * (with_one @ self.restart[s])
            means[s] = lagged[-1]
        values[silence > 0] = np.nan
        return Expectation(values, stopped, Memory(z[-1], int(silence[-1]), means, stopped[-1]))

    def slopes(self, readings: Floats) -> Floats:
        """How far each target settles for a unit of each regressor: rows by regressors by targets.

        They are taken across one standard deviation, which is the size of a fault and smooths the bends.
        """
        z = np.nan_to_num(self.terms.standardise(readings))[:, None, :]
        half = np.eye(z.shape[2]) / 2
        change = self.terms.of(z + half) - self.terms.of(z - half)
        return change @ self.weights.sum(axis=0) / self.terms.spread[:, None]


def held_regressors(terms: Terms, readings: Floats, memory: Memory) -> tuple[Floats, Flags, Ints]:
    """z with its gaps filled, whether the machine counts as running, and the rows since there was data."""
    z = np.concatenate([[memory.last], terms.standardise(readings)])
    latest = np.maximum.accumulate(np.where(np.isnan(z), 0, np.arange(len(z))[:, None]))
    rows = np.arange(len(readings))
    silence = rows - np.maximum.accumulate(
        np.where(np.isnan(readings).all(axis=1), -1 - memory.silence, rows)
    )
    return np.take_along_axis(z, latest, axis=0)[1:], silence <= BRIDGED, silence


def exponential_mean(series: Floats, lag: float, before: Floats) -> Floats:
    """Of each column, with a time constant of `lag` rows, carrying on from the mean `before`."""
    from scipy.signal import lfilter

    kept = 1 - 1 / lag
    if not kept or not series.size:
        return series
    return lfilter([1 - kept], [1, -kept], series, axis=0, zi=kept * before[None])[0]
