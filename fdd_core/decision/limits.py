"""The learner of limits: from a statistic on held-out healthy data, and the budget, to a limit."""

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.detectors.thresholds import correlation_time, peak_limit, white_limit

PRINTED_MARGIN = 1.2
"""Bell's thresholds are this many times the fault-free peak."""
_JUMPY = 1.35  # times the peak of a normal record as long; such a record passes it about once in 100
FURTHEST = 3.0
"""Times the healthy peak. A tail that is followed out further than this is guesswork."""
FURTHEST_MEAN = 1.5
"""The same for a mean or a median, which has no long tail."""
_LEAST_DEGREES = 8.0  # below this Student's limit outgrows any fault


def learn_limit(
    statistic: Floats,
    interval: float,
    least: float = 0.0,
    furthest: float | None = None,
    seen: float = 0.0,
) -> float:
    """The size that a statistic of mean zero should pass once in `interval` samples.

    It is the higher of Student's limit, which is cautious on a short record, and one from the peaks.
    The square of a normal statistic has the exponential tail that `peak_limit` assumes. A signal that jumps
    even in health has a longer one. `least` is the limit in standard deviations below which it never falls,
    and the peaks are followed out no further than `furthest` times the highest. Nor is Student's limit, on
    a record that has `seen` all of the seasons and not only this share.
    """
    spread, memory = float(np.sqrt(np.mean(statistic**2))), correlation_time(statistic)
    student = student_limit(len(statistic) / memory, interval / memory) * spread
    peaks, highest = np.sqrt(peak_limit(statistic**2, interval)), np.abs(statistic).max()
    if highest > _JUMPY * white_limit(len(statistic)) * spread:
        peaks = max(peaks, min(long_tail_limit(np.abs(statistic), interval), FURTHEST * highest))
    if furthest:
        peaks, student = min(peaks, furthest * highest), min(student, furthest * highest / (seen**2 + 1e-9))
    return float(max(peaks, student, least * spread))


def student_limit(samples: float, looks: float) -> float:
    """In standard deviations estimated from so many independent samples, for one alarm in so many looks."""
    from scipy.special import stdtrit

    return float(-stdtrit(max(samples, _LEAST_DEGREES), 0.5 / max(looks, 100.0)))


def seasonal_margin(seen: float) -> float:
    """The share by which limits on slow errors may rise, after a healthy period of this share of a year.

    A fit on part of a year takes what the season does for an effect of the inputs, and its held-out blocks
    cannot show that. The two terms keep the budget on the simulated machines, with fits of 90 to 365 days.
    """
    return 0.1 + 0.8 * (1 - seen)


def long_tail_limit(statistic: Floats, interval: float) -> float:
    """Outliers and noisy spells have tails like a power's: exponential on a logarithmic scale."""
    return float(np.expm1(peak_limit(np.log1p(statistic), interval)))
