"""Which of a controller's gains have changed, their status, and why one cannot be judged."""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.decision.static.outcome import Outcome
from fdd_core.documents import Document
from fdd_core.monitors.controller.filters import OFFSET, Actions, Moves
from fdd_core.signals import Reason, Status


class Changes(NamedTuple):
    """Each has a column for kp and one for ki. Sizes are in percent."""

    sizes: Floats
    sds: Floats
    changed: Flags


def changes_of(outcome: Outcome) -> Changes:
    """A gain that is short of its own limit has still changed if the other has, and it is clearly off."""
    series, (sizes, sds) = outcome.series, (each[:, :OFFSET] for each in outcome.reported())
    reported, errors, error_sds = sizes != 0, series.errors[:, :OFFSET], series.error_sds[:, :OFFSET]
    clearly = np.abs(errors) > np.maximum(outcome.tolerance[:, :OFFSET], 2 * error_sds)
    changed = reported | (clearly & reported[:, ::-1])
    return Changes(np.where(reported, sizes, errors), np.where(reported, sds, error_sds), changed)


def gain_statuses(output: str, severity: Codes, judged: Flags) -> dict[str, Codes]:
    """Of `kp`, `ki` and `gains`, which is the two together. Both arrays have columns for kp and ki."""
    found = {
        "kp": (severity[:, 0], judged[:, 0]),
        "ki": (severity[:, 1], judged[:, 1]),
        "gains": (severity.min(axis=1), judged.all(axis=1)),
    }
    return {
        f"{output}.{name}": np.where(where, status, Status.NOT_EVALUATED).astype(np.int8)
        for name, (status, where) in found.items()
    }


def judged_gains(model: Document, moves: Moves, actions: Actions, complete: Flags) -> tuple[Flags, Codes]:
    """Where kp and ki are judged. A row has one reason: that of the gain nearest to being judged."""
    visible = model["information"] > 0
    judged = ((moves.reason == 0) & complete)[:, None] & actions.excited & visible
    reason = np.select(
        [moves.reason > 0, ~complete, (visible & ~judged).any(axis=1)],
        [moves.reason, Reason.NO_DATA, Reason.NO_EXCITATION],
        Reason.UNOBSERVABLE,
    )
    return judged, reason.astype(np.int8)
