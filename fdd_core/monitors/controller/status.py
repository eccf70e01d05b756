"""The status of a controller's gains, and why one cannot be judged."""

import numpy as np

from fdd_core.arrays import Codes, Flags
from fdd_core.signals import Reason, Status


def gain_statuses(output: str, severity: Codes, judged: Flags) -> dict[str, Codes]:
    """Of `kp`, `ki` and `gains`, which is the two together.

    `severity` has a column for each of the three, and `judged` one for kp and one for ki.
    """
    kp, ki, both = severity.T
    found = {
        "kp": (np.maximum(kp, both), judged[:, 0]),
        "ki": (np.maximum(ki, both), judged[:, 1]),
        "gains": (both, judged.all(axis=1)),
    }
    return {
        f"{output}.{name}": np.where(where, status, Status.NOT_EVALUATED).astype(np.int8)
        for name, (status, where) in found.items()
    }


def unjudged_reason(judged: Flags, visible: Flags, excited: Flags) -> Codes:
    """Each has columns for kp and ki. A row has one reason: that of the gain nearest to being judged."""
    waiting = ~judged & visible
    return np.select(
        [(waiting & excited).any(axis=1), waiting.any(axis=1)],
        [Reason.WARMING_UP, Reason.NO_EXCITATION],
        Reason.UNOBSERVABLE,
    ).astype(np.int8)
