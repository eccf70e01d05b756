"""Which of a controller's gains have changed, their status, and why one cannot be judged."""

from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.decision.static.clearing import LONGEST_WAIT
from fdd_core.decision.static.limits import SURELY
from fdd_core.decision.static.outcome import Outcome
from fdd_core.documents import Document
from fdd_core.monitors.controller.filters import KI, KP, OFFSET, Actions, Moves
from fdd_core.monitors.local.carry import Carry
from fdd_core.signals import Reason, Status


class Changes(NamedTuple):
    """Each has a column for kp and one for ki. Sizes are in percent."""

    sizes: Floats
    sds: Floats
    changed: Flags


def changes_of(outcome: Outcome) -> Changes:
    """A gain that is short of its own limit has still changed if the other has, and it is clearly off."""
    series, (sizes, sds) = outcome.series, (each[:, :OFFSET] for each in outcome.reported)
    reported, errors, error_sds = sizes != 0, series.errors[:, :OFFSET], series.error_sds[:, :OFFSET]
    clearly = np.abs(errors) > np.maximum(outcome.tolerance[:, :OFFSET], SURELY * error_sds)
    changed = reported | (clearly & reported[:, ::-1])
    return Changes(np.where(reported, sizes, errors), np.where(reported, sds, error_sds), changed)


def standing_verdict(outcome: Outcome, changes: Changes, moved: Flags, carry: Carry) -> tuple[Flags, Flags]:
    """The rows that renew the verdict, and the gains that it names.

    Two changes that are undone together do not clear together, and the one that lingers is no new verdict.
    """
    reported = outcome.reported[0] != 0
    count = reported[:, :OFFSET].sum(axis=1).astype(float)
    fewer = (count < carry.previous("open", count)) & (count > 0)
    lingering = carry.latest("lingering", fewer | (count != 1), fewer.astype(float), 0.0) > 0
    lingering &= carry.count("waited", moved, fewer) < LONGEST_WAIT
    steady = ~lingering & ~(outcome.series.absence * reported).any(axis=1)
    held = [
        carry.latest(f"named {j}", steady | (count == 0), changes.changed[:, j].astype(float), 0.0)
        for j in (KP, KI)
    ]
    return steady, changes.changed | (np.column_stack(held) > 0)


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
