"""The one way to choose among faults: from how well each explains the residuals, to how sure we are."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fdd_core.arrays import Floats

RIVAL = 0.01  # a suspect less likely than this is not mentioned, so `definite` is right 98 times in 100
FAVOURED = 0.7  # those from here up are right more than 80 times in 100, taken together
LIMIT = 5.0
"""The standard deviations that a limit stands for: normal noise passes it once in two million."""
LEAD = 0.03
"""The share of its likelihood ratio that a signature which is 10 degrees off costs the true suspect."""


class Estimate(NamedTuple):
    """One candidate's error."""

    candidate: int
    size: float
    size_sd: float


def size_cost(sizes: Floats, spread: Floats) -> Floats:
    """Cauchy's prior, which keeps a candidate with a faint effect from explaining things by a huge error."""
    return 2 * np.log1p(np.minimum(np.abs(sizes) / np.maximum(spread, 1e-12), 1e100) ** 2)


def weigh(merits: Floats, temper: float = 1.0) -> Floats:
    """The probability of each explanation, from twice the logarithm of its likelihood and prior.

    Misfit and coloured noise make the evidence `temper` times weaker than it looks.
    """
    odds = np.exp((merits - merits.max()) / (2 * temper))
    return odds / odds.sum()


def rivals_of(first: int, chances: Floats, sizes: Floats, sds: Floats) -> tuple[Estimate, ...]:
    """The other candidates that deserve a mention, the likeliest first."""
    order = np.argsort(-chances, kind="stable").tolist()
    return tuple(
        Estimate(k, float(sizes[k]), float(sds[k])) for k in order if k != first and chances[k] > RIVAL
    )


def certainty(
    probability: float, rivals: Sequence[Estimate]
) -> Literal["definite", "probable", "unresolved"]:
    if probability < FAVOURED:
        return "unresolved"
    return "probable" if rivals or probability < 1 - 2 * RIVAL else "definite"
