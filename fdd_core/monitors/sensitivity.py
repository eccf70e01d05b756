"""What a kind expects to see. Trials start from that, and only what they measure is printed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Sensitivity:
    tag: str
    size: float | None = None
    """A guess at the smallest error that is caught. The better it is, the fewer trials are needed."""
    scatter: float | None = None
    """The standard deviation of a healthy reading about what the other tags imply."""
    remedy: str = "Add a related tag to the subsystem"
    """What to do if that scatter is why it is watched poorly."""
    graded: bool = True
    """False for a tag that is only read to judge others, such as an input."""
    fault: Literal["step", "moves"] = "step"
    """`moves` scales each move of a controller's output, as a change of gain does. Its size is in percent."""


def caught_within(steps: int, smallest: Sequence[tuple[float, float]]) -> float:
    """Between the sizes of `Limits.smallest`, each of which comes with the steps that it takes."""
    sizes, delays = np.log(np.maximum(smallest, 1e-300)).T
    return float(np.exp(np.interp(np.log(steps), delays, sizes)))
