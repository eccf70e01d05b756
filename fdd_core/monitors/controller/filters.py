"""A PI controller's healthy law, the test of its moves, and the filter of its gains."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models.local_equations import MOVES
from fdd_core.models.pi_law import PiLaw, fit_pi_law
from fdd_core.monitors.controller.printed import GainRatios, printed_gains
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.facts import (
    MEMORY,
    UNKNOWN_RATIO,
    Fact,
    Spread,
    Symptom,
    judge,
    learn_spread,
    local_filter,
    require_samples,
    rms,
    symptom,
)
from fdd_core.signals import Reason, Window

TOLERANCE = 0.25
_RESTING = 10  # steps without a move, after which the controller is taken to be in manual
_MISMATCH = 0.3  # the share by which a large move may miss the law, so that none weighs too much
_LEAST_INFORMATION = 0.05  # in one sample; a gain with less is absent, or cannot be seen
_LEAST_EXPLAINED = 0.5
_GATE = 3.0
_ONE_SIDED, _IGNORED = 0.8, 0.25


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


def fit_controller(
    healthy: Sequence[Moves], interval: float, tolerance: float, printed_span: float | None = None
) -> Document:
    """Given the output's span, the limits are learned for the printed filters."""
    require_samples(sum(len(each.move) for each in healthy), "samples")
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
    if printed_span:
        model["span"] = printed_span
        ratios = [
            _printed_ratios(model, *each, Carry()).ratio - 1 for each in zip(healthy, actions, strict=True)
        ]
    else:
        ratios = [_ratios(model, each, np.ones(len(each.move), bool), Carry())[0] - 1 for each in actions]
    model["spreads"], model["tests"] = [], []
    for gain, seen in enumerate(model["information"]):
        spread = (
            learn_spread([each[:, gain] for each in ratios], interval, tolerance)
            if seen
            else Spread(1.0, np.inf)
        )
        sd = rms(np.concatenate([_scores(each, gain) for each in actions]), 0.1)
        model["spreads"].append(list(spread))
        model["tests"].append(
            [sd, min(spread.limit, 1.0) * float(np.nanmean(np.abs(weighted[:, gain]))) + 0.1 * sd]
        )
    return model


def actions_of(model: Document, moves: Moves, carry: Carry) -> Actions:
    parts = PiLaw(**model["law"]).actions(moves.changes, moves.means)
    noise = np.sqrt(model["noise"] ** 2 + _MISMATCH**2 * np.sum(parts**2, axis=1))
    strength = [carry.average(f"strength {gain}", (parts[:, gain] / noise) ** 2, MEMORY) for gain in range(2)]
    return Actions(moves.move, parts, noise, np.column_stack(strength) > _LEAST_INFORMATION / 2)


def gain_symptom(model: Document, actions: Actions, interval: float, window: Window, carry: Carry) -> Symptom:
    """Whether the moves are too large or too small for either action."""
    kp, ki = (
        symptom(
            _scores(actions, gain), Spread(*model["tests"][gain]), interval, window, carry.part(str(gain))
        )
        for gain in range(2)
    )
    side, unknown = np.where(kp.fact.abnormal, kp.fact.side, ki.fact.side), np.full(len(window), np.nan)
    since = np.fmin(*(np.where(each.fact.abnormal, each.since, np.nan) for each in (kp, ki)))
    fact = Fact(side, unknown, unknown, np.fmax(kp.fact.statistic, ki.fact.statistic))
    return Symptom(fact, kp.renewed | ki.renewed, kp.recent | ki.recent, since)


def gains(model: Document, actions: Actions, awake: Flags, carry: Carry) -> list[Fact]:
    """The change of kp and of ki, by one filter. A gain that the controller lacks is always normal."""
    return _changes(model, *_ratios(model, actions, awake, carry))


def printed_changes(
    model: Document, moves: Moves, actions: Actions, carry: Carry
) -> tuple[list[Fact], Flags]:
    """As `gains`, by the printed filters; and (rows, 2) where a gain's filter is set aside.

    A change of either gain misleads the other's filter, so the one that fits worse is believed only while
    it finds its gain normal.
    """
    ratios, sds, fits_worse = _printed_ratios(model, moves, actions, carry)
    found = _changes(model, ratios, sds)
    misled = fits_worse & ~np.isnan(ratios) & np.column_stack([each.side != 0 for each in found])
    facts = _changes(model, np.where(misled, np.nan, ratios), sds)
    return [
        replace(each, side=np.where(where, 0.0, each.side))
        for each, where in zip(facts, misled.T, strict=True)
    ], misled


def standing_error(actions: Actions, carry: Carry) -> Floats:
    """+1 or -1 where the integral action keeps asking for moves that the output does not make, otherwise 0.

    Either the integral gain is gone, or a logged tag is not what the controller sees.
    """
    integral = np.where(np.isnan(actions.move), np.nan, actions.parts[:, 1])
    asked, size, made = (
        carry.average(name, values, MEMORY)
        for name, values in (("asked", integral), ("size", np.abs(integral)), ("made", actions.move))
    )
    return np.sign(asked) * ((np.abs(asked) > _ONE_SIDED * size) & (np.abs(made) < _IGNORED * np.abs(asked)))


def _changes(model: Document, ratios: Floats, sds: Floats) -> list[Fact]:
    facts = []
    for gain, (sd, limit) in enumerate(model["spreads"]):
        fact = judge(ratios[:, gain] - 1, np.hypot(sds[:, gain], sd * np.fmax(ratios[:, gain], 1)), limit)
        facts.append(fact if model["information"][gain] else replace(fact, side=np.zeros(len(ratios))))
    return facts


def _printed_ratios(model: Document, moves: Moves, actions: Actions, carry: Carry) -> GainRatios:
    law, seen = PiLaw(**model["law"]), model["information"] > 0
    output = np.where(moves.reason == 0, moves.output, np.nan)
    terms = np.array([output, law.kp * law.error(moves.inputs), actions.parts[:, 1]]) / model["span"]
    found = printed_gains(terms[0], terms[1], terms[2], carry)
    return GainRatios(
        np.where(actions.excited & seen, found.ratio, np.nan), found.sd, found.fits_worse & seen.all()
    )


def _scores(actions: Actions, gain: int) -> Floats:
    return (actions.move - actions.parts.sum(axis=1)) * np.sign(actions.parts[:, gain]) / actions.noise


def _ratios(model: Document, actions: Actions, awake: Flags, carry: Carry) -> tuple[Floats, Floats]:
    seen, scale = model["information"] > 0, actions.noise
    filtered, settled = local_filter(
        MOVES,
        actions.parts / scale[:, None],
        actions.move / scale,
        awake,
        carry,
        start=[1.0, 1.0],
        start_variance=UNKNOWN_RATIO * seen,
        process_variance=seen / (MEMORY**2 * np.maximum(model["information"], _LEAST_INFORMATION)),
        noise_variance=1.0,
        gate=_GATE,
    )
    return np.where(settled[:, None] & actions.excited & seen, filtered.estimate, np.nan), filtered.sd
