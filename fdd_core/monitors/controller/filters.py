"""A PI controller's healthy law, the residuals of its moves, and the filter of its gains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.decision.static.evidence import Observations
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models.local_equations import MOVES
from fdd_core.models.pi_law import PiLaw, fit_pi_law
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY, UNKNOWN_RATIO, local_filter, require_samples, rms
from fdd_core.signals import Reason

KP, KI, OFFSET = range(3)
"""The candidates: a change of each gain, in percent, and an offset of the measurement."""
TOLERANCE = 0.25
_RESTING = 10  # steps without a move, after which the controller is taken to be in manual
_MISMATCH = 0.3  # the share by which a large move may miss the law, so that none weighs too much
_LEAST_INFORMATION = 0.05  # in one sample; a gain with less is absent, or cannot be seen
_LEAST_EXPLAINED = 0.5
_GATE = 3.0
_TELLING, _RECENT = 0.25, 100  # of what so many recent moves told on average; chosen on simulated loops
_SUMMED = 16  # moves, which is about the time that a loop takes to answer
_TOGETHER = 4  # moves. One cannot tell the gains apart, and with more an operator's nudge would be confirmed


class Loop(NamedTuple):
    """What is logged of a controller."""

    setpoint: Floats
    measurement: Floats
    elements: Floats
    output: Floats
    fresh: Flags
    manual: Flags
    limited: Flags


class Moves(NamedTuple):
    move: Floats
    """NaN where it tells nothing of the gains."""
    changes: Floats
    means: Floats
    reason: Codes
    """Why the controller cannot be judged, if so."""
    output: Floats
    inputs: Floats
    """The values of which `changes` and `means` are taken."""


class Actions(NamedTuple):
    move: Floats
    parts: Floats
    """The proportional and the integral action, by the healthy law."""
    noise: Floats
    excited: Flags
    """(rows, 2)"""


def moves_of(loop: Loop, scan: float, carry: Carry) -> Moves:
    """`scan` is the controller's own step as a share of the grid's. It integrates the last error seen."""
    now = np.column_stack(
        [
            loop.output,
            loop.fresh & ~loop.manual & ~loop.limited,
            loop.setpoint - loop.measurement,
            loop.setpoint,
            loop.elements,
        ]
    )
    before = carry.previous("loop", now)
    changes = now - before
    move = changes[:, 0]
    rest = carry.count("rest", move == 0, np.abs(move) > 0)
    telling = (
        (now[:, 1] == 1) & (before[:, 1] == 1) & (move != 0) & ~(carry.previous("rested", rest) >= _RESTING)
    )
    stuck = (rest >= _RESTING) & ~loop.limited
    reason = np.select([loop.manual | stuck, loop.limited], [Reason.MANUAL_MODE, Reason.NO_EXCITATION])
    means = before + (1 - scan) / 2 * changes
    return Moves(
        np.where(telling, move, np.nan),
        changes[:, 2:],
        means[:, 2:],
        reason.astype(np.int8),
        loop.output,
        now[:, 2:],
    )


def fit_controller(healthy: Sequence[Moves]) -> Document:
    move, changes, means, *_ = map(np.concatenate, zip(*healthy, strict=True))
    usable = ~np.isnan(move + means.sum(axis=1))
    require_samples(int(usable.sum()), "moves of the output in automatic mode and within its limits")
    law = fit_pi_law(move[usable], changes[usable], means[usable])
    errors = move - law.actions(changes, means).sum(axis=1)
    explained = 1 - (np.nanmean(np.abs(errors)) / np.nanmean(np.abs(move))) ** 2
    if explained < _LEAST_EXPLAINED:
        raise FddError(
            f"A PI law explains only {max(explained, 0):.0%} of the output's moves while healthy. "
            "Check the tags, and that they are logged faster than the loop responds."
        )
    typical = float(np.nanmedian(np.abs(move)))
    noise = max(1.5 * float(np.nanmedian(np.abs(errors))), 0.05 * typical)
    model: Document = {"law": law._asdict(), "noise": noise, "explained": explained}
    actions = [actions_of(model, each, Carry()) for each in healthy]
    weighted = np.concatenate([each.parts / each.noise[:, None] for each in actions])[usable]
    information = np.nanmean(weighted**2, axis=0)
    model["information"] = np.where(information > _LEAST_INFORMATION, information, 0.0)
    model["error"] = rms(law.error(means[usable]))
    model["ki_error"] = _ki_error(law, move, changes, means) if model["information"][KI] else 0.0
    return model


def _ki_error(law: PiLaw, *columns: Floats) -> float:
    """The share by which ki may seem to change when the error is larger than it was in health.

    Noise that the controller did not see as it was logged makes a weak integral action look weaker. Sums of
    moves suffer less from that: on simulated deaerators they show half of the loss or more.
    """
    move, changes, means = (sliding_window_view(each, _SUMMED, axis=0).sum(axis=-1) for each in columns)
    usable = ~np.isnan(move + means.sum(axis=1))
    if usable.sum() < 2 * _SUMMED:
        return 0.0
    return 2 * abs(fit_pi_law(move[usable], changes[usable], means[usable]).ki / law.ki - 1)


def actions_of(model: Document, moves: Moves, carry: Carry) -> Actions:
    parts = PiLaw(**model["law"]).actions(moves.changes, moves.means)
    noise = np.sqrt(model["noise"] ** 2 + _MISMATCH**2 * np.sum(parts**2, axis=1))
    strength = [carry.average(f"strength {gain}", (parts[:, gain] / noise) ** 2, MEMORY) for gain in range(2)]
    return Actions(moves.move, parts, noise, np.column_stack(strength) > _LEAST_INFORMATION / 2)


def observations_of(model: Document, actions: Actions, carry: Carry) -> Observations:
    """How far the last few moves miss the healthy law."""
    seen = (model["information"] > 0) & actions.excited
    kp, ki = (seen * actions.parts / 100).T
    miss = actions.move - actions.parts.sum(axis=1)
    table = np.column_stack([miss, kp, ki, model["law"]["ki"] * seen[:, KI]])
    table /= actions.noise[:, None]
    lagged = np.stack([table, *(carry.previous(f"moves {k}", table, k) for k in range(1, _TOGETHER))], axis=2)
    # Between steps of the set point a loop may tell next to nothing, which would only dilute what they tell.
    told = np.nansum(lagged[:, 1:3] ** 2, axis=(1, 2)) + 0 * miss
    telling = told >= _TELLING * carry.average("told", told, _RECENT)
    return Observations(np.where(telling[:, None], lagged[:, 0], np.nan), np.ones(1), lagged[:, 1:])


def usual_sds(model: Document) -> Floats:
    """Of one row's estimate of kp's change, and of ki's."""
    return 100 / np.sqrt(_TOGETHER * np.maximum(model["information"], _LEAST_INFORMATION))


def gain_ratios(model: Document, actions: Actions, carry: Carry) -> tuple[Floats, Floats]:
    """(rows, 2): kp and ki as ratios to their healthy values, by one filter; and the sd of those."""
    seen, scale = model["information"] > 0, actions.noise
    filtered, settled = local_filter(
        MOVES,
        actions.parts / scale[:, None],
        actions.move / scale,
        np.ones(len(scale), bool),
        carry,
        start=[1.0, 1.0],
        start_variance=UNKNOWN_RATIO * seen,
        process_variance=seen / (MEMORY**2 * np.maximum(model["information"], _LEAST_INFORMATION)),
        noise_variance=1.0,
        gate=_GATE,
    )
    return np.where(settled[:, None] & actions.excited & seen, filtered.estimate, np.nan), filtered.sd
