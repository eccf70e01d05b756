"""What a kind hands to the engine.

A *candidate* is a tag or component that may be at fault. Readings have a column for each candidate; that of
a component is zero. A *signature* is what an error of one unit in a candidate adds to the residuals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from fdd_core.arrays import Flags, Floats

Signatures = Callable[[Floats], Floats]
"""From rows of readings to the signatures at those conditions: rows by candidates by residuals."""


class Test(StrEnum):
    """The values are stored, and are those of the plant file."""

    GLR = "glr"
    MOVING_MEDIAN = "moving_median"
    LLR = "llr"
    CHI_SQUARE = "chi_square"
    SPRT = "sprt"


@dataclass(frozen=True)
class Candidates:
    """An entry for each candidate."""

    prior: Floats
    """How likely it is to be at fault, beside the others."""
    misfit: Floats
    """The share by which its signature may be wrong."""
    direct: Flags
    """Its error is one residual itself, at once. A change of the process shows in several of these."""
    measured: Flags
    """It is a tag, so the machine itself could slowly move its reading as a failing sensor would."""
    tolerance: Floats
    """Smaller errors raise nothing. NaN leaves it to the default."""
    relative: Flags
    """The tolerance is a share of the reading."""


@dataclass(frozen=True)
class Residuals:
    """Differences that are near zero in health, and stay away from it for as long as a fault lasts."""

    values: Floats
    """A row for each time. NaN is no evidence."""
    scale: Floats
    """For each row, how many times its usual error the model may make there."""
    signatures: Signatures
