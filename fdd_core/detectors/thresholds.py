"""Alarm limits from a false-alarm budget and a record of a statistic on healthy data."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdd_core.arrays import Floats

_BLOCKS = 20
_MARGIN = 1.05


def correlation_time(series: Floats) -> float:
    """How many samples are worth one independent sample: 1 + 2 times the sum of the autocorrelation.

    The sum stops at the first lag that is not positive; beyond it lies mostly noise.
    """
    centred = series[~np.isnan(series)]
    centred = centred - centred.mean()
    if not centred.any():
        return 1.0
    power = np.abs(np.fft.rfft(centred, 1 << (2 * len(centred)).bit_length())) ** 2
    covariance = np.fft.irfft(power)[: len(centred)]
    return float(1 + 2 * covariance[1 : np.argmax(covariance <= 0)].sum() / covariance[0])


def white_limit(interval: float) -> float:
    """The limit that unit white Gaussian noise passes, on either side, once in `interval` samples."""
    from scipy.special import ndtri

    return float(-ndtri(0.5 / max(interval, 100.0)))


def peak_limit(statistic: Floats, interval: float, confirm: int = 1) -> float:
    """The level that `statistic` should stay above for `confirm` samples once in `interval` samples.

    A Gumbel law is fitted to the peaks of 20 stretches of the record, by L-moments, and followed out
    to the budget. It assumes nothing about colour or distribution but an exponential tail. The result
    is never below the record's own peak. NaN is skipped.
    """
    values = statistic[~np.isnan(statistic)]
    if len(values) < confirm + _BLOCKS:
        raise ValueError(f"a limit needs at least {confirm + _BLOCKS} healthy samples")
    sustained = sliding_window_view(values, confirm).min(axis=1)
    peaks = np.sort([block.max() for block in np.array_split(sustained, _BLOCKS)])
    scale = np.mean(peaks * np.linspace(-1, 1, _BLOCKS)) / math.log(2)
    scale *= 1 + _BLOCKS**-0.5  # about one standard error, as too low a limit costs more than too high a one
    blocks = max(interval * _BLOCKS / len(sustained), 1.0)
    return float(max(peaks.mean() + scale * (math.log(blocks) - np.euler_gamma), _MARGIN * peaks[-1]))
