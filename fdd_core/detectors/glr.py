"""The generalised likelihood ratio test for a fault of known signature and unknown size and onset.

For a fault that began at t and adds size * g(j) to the innovation e(t + j), after Willsky and Jones:

    b = sum g(j)' inv(V) e(t + j)        c = sum g(j)' inv(V) g(j)
    size = b / c, of variance 1 / c      l = b^2 / c, which is twice the log-likelihood ratio
"""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats, Ints, compiled


class Glr(NamedTuple):
    """A row for each time and a column for each direction, at the likeliest onset."""

    statistic: Floats
    size: Floats
    size_sd: Floats
    onset: Ints
    """As a row of the innovations."""


def glr(innovations: Floats, signatures: Floats, covariance: Floats) -> Glr:
    """`signatures` is directions by ages by outputs; its number of ages is the window. NaN is skipped."""
    precision = precisions(covariance, np.where(np.isnan(innovations), np.inf, 0.0))
    scores = np.einsum("tij,tj->ti", precision, np.nan_to_num(innovations))
    shape = len(innovations), len(signatures)
    b, c = np.zeros(shape), np.zeros(shape)  # by onset
    best = Glr(np.zeros(shape), np.zeros(shape), np.full(shape, np.inf), np.zeros(shape, np.int64))
    for age in range(min(signatures.shape[1], len(innovations))):
        g, onsets = signatures[:, age], len(innovations) - age
        b[:onsets] += scores[age:] @ g.T
        c[:onsets] += np.einsum("di,tij,dj->td", g, precision[age:], g, optimize=True)
        variance = 1 / np.maximum(c[:onsets], 1e-300)
        size = b[:onsets] * variance
        found = size * b[:onsets], size, np.sqrt(variance), np.arange(onsets)[:, None]
        better = found[0] > best.statistic[age:]
        for kept, new in zip(best, found, strict=True):
            np.copyto(kept[age:], new, where=better)
    return best


def precisions(covariance: Floats, extra: Floats) -> Floats:
    """The inverse of V + diag(extra) for each row of `extra`, in which infinity marks a missing output."""
    scale = np.sqrt(np.diag(covariance))
    units = np.outer(scale, scale)
    return _widen(np.linalg.inv(covariance / units) / units, np.ascontiguousarray(extra))


@compiled
def _widen(precision: Floats, extra: Floats) -> Floats:
    """Sherman and Morrison's update, once for each extra variance."""
    rows, outputs = extra.shape
    result, column = np.empty((rows, outputs, outputs)), np.empty(outputs)
    for t in range(rows):
        for a in range(outputs):
            for b in range(outputs):
                result[t, a, b] = precision[a, b]
        for j in range(outputs):
            if extra[t, j] < 1e-300:
                continue
            for a in range(outputs):
                column[a] = result[t, j, a]
            gain = 1 / (1 / extra[t, j] + column[j])
            for a in range(outputs):
                for b in range(outputs):
                    result[t, a, b] -= gain * column[a] * column[b]
            for a in range(outputs):  # the same in a form that is exactly zero for a missing output
                result[t, j, a] = result[t, a, j] = gain * column[a] / extra[t, j]
    return result


def correlate(series: Floats, kernels: Floats) -> Floats:
    """For each onset t and direction d, the sum of kernels[d, j] . series[t + j], as far as j can go."""
    kernels = np.ascontiguousarray(kernels)
    padded = np.zeros((series.shape[1], len(series) + kernels.shape[1]))
    padded[:, : len(series)] = series.T
    return _correlate(padded, kernels, len(series)).T


@compiled
def _correlate(series: Floats, kernels: Floats, onsets: int) -> Floats:
    """Four ages in one pass, since writing the total costs more than the products do."""
    result, ages = np.zeros((len(kernels), onsets)), kernels.shape[1]
    for d in range(len(kernels)):
        total = result[d]
        for i in range(len(series)):
            for age in range(0, min(ages - 3, onsets), 4):
                w0, w1, w2, w3 = kernels[d, age : age + 4, i]
                later = series[i, age:]
                if w0 != 0.0 or w1 != 0.0 or w2 != 0.0 or w3 != 0.0:
                    for t in range(onsets):
                        total[t] += w0 * later[t] + w1 * later[t + 1] + w2 * later[t + 2] + w3 * later[t + 3]
            for age in range(ages - ages % 4, ages):
                weight, later = kernels[d, age, i], series[i, age:]
                if weight != 0.0:
                    for t in range(onsets):
                        total[t] += weight * later[t]
    return result
