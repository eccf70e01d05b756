"""Reading the model that release 0.1.0 stored, which is version 1."""

import numpy as np

from fdd_core.decision.static.limits import CONFIRM, MEMORIES, stated_limits
from fdd_core.documents import Document


def model_from_version_1(stored: Document) -> Document:
    """Its limits were on sums of unit variance, of 4 to 256 rows, and a slack was taken off the scores."""
    old = stored["limits"]
    noise = (old["limit"] / np.sqrt(2 * MEMORIES[1:-1, None] - 1))[[0, 0, 1, 2, 3, 3]]
    noise[0] = np.maximum(noise[0], old["limit"][0])
    limits = stated_limits(noise, noise + old["slack"], CONFIRM)
    return {**stored, "limits": limits._asdict(), "cut_off": 0.0}
