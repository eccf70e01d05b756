"""Which of the flow meters and lines upsets the line's law, the heat balance and the mass balance.

Each fault moves the three residuals in its own proportions, and the engine weighs them. So an error that one
residual shows need not pass the limit of another.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.static.fit import learn_limits
from fdd_core.decision.static.limits import CONFIRM, Limits, white_limits
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.tracker import Tracker
from fdd_core.decision.static.whitening import Whitening
from fdd_core.documents import Document
from fdd_core.monitors.deaerator.balances import Properties
from fdd_core.monitors.line.filters import Flows
from fdd_core.monitors.local.carry import Carry

CONDENSATE, OUTFLOW, LINE, STEAM_LINE = range(4)
"""The candidates. A meter's error is in kg/s, and a line's change is a share of its conductance."""
_BLOCK = 10  # steps, over which the noise of the level's differences cancels
# Unmetered streams change a balance's response to a meter by about their share: in
# `benchmarks.deaerator_plants`, drains of up to 5 %, a vent of 3 % and losses of 2 %.
_MISFIT = 0.1


class Balances(NamedTuple):
    """One window's residuals: of the line, of heat and of mass."""

    residuals: Floats
    signatures: Floats
    readings: Floats
    usual: Floats
    """What a share of one is for each candidate, widened where its law is extrapolated."""


def balances_of(model: Document, flows: Mapping[str, Flows], known: Properties) -> Balances:
    line, heat, _ = tests = [flows[name] for name in ("line_test", "heat_test", "mass_test")]
    usual = np.array([model["line"]["usual"], *model["balances"]["usual"]])
    condensate, steam, zero = line.expected * usual[0], heat.expected * usual[1], np.zeros(len(line.found))
    effects = [
        [zero + 1, known.cold / known.hot, zero - 1],
        [zero, zero, zero + model["balances"]["outflow"][0]],
        [condensate, zero, zero],
        [zero, steam, steam],
    ]
    scales = np.column_stack([each.scale for each in tests]) * usual
    signatures = np.array(effects).transpose(2, 0, 1) / scales[:, None]
    residuals = np.column_stack([each.residual for each in tests])
    residuals[np.isnan(residuals.sum(axis=1) + signatures.sum(axis=(1, 2)))] = np.nan
    readings = np.column_stack([line.found * usual[0], known.outflow, np.nan * zero, np.nan * zero])
    shares = np.column_stack([zero + usual[0], zero + usual[2], line.widening, heat.widening])
    return Balances(residuals, np.nan_to_num(signatures), readings, np.nan_to_num(shares, nan=1.0))


def fit_meters(healthy: Sequence[Balances], interval: float) -> Document:
    residuals, signatures, readings, _ = map(np.concatenate, zip(*healthy, strict=True))
    noise = Whitening.learn(residuals[~np.isnan(residuals[:, 0])], _BLOCK)
    limits = learn_limits(noise.of(residuals, signatures).scores(), readings, interval, CONFIRM)
    return _document(noise, limits)


def assume_meters(model: Document, interval: float) -> Document:
    """From a model of release 0.1.0, which holds each residual's noise and no more."""
    noise = Whitening(np.zeros(3), np.diag([1 / each for each in model["noise"].values()]))
    return _document(noise, white_limits(4, interval, CONFIRM, 1.0))


def track_meters(
    fitted: Document, balances: Balances, tolerance: float, extrapolation: Floats, carry: Carry
) -> Outcome:
    """`tolerance` is a share, and so is how far the lines' laws may be out in each row."""
    shares = tolerance + np.outer(extrapolation, [0, 0, 1, 1])
    tracker = Tracker(Limits(**fitted["limits"]), carry.get("meters"), len(balances.usual), stated=True)
    seen = Whitening(**fitted["noise"]).of(balances.residuals, balances.signatures)
    outcome = tracker.run(seen, readings=balances.readings, tolerance=shares * balances.usual)
    carry.state["meters"] = outcome.state
    return outcome


def _document(noise: Whitening, limits: Limits) -> Document:
    return {"noise": noise._asdict(), "limits": limits._replace(misfit=_MISFIT)._asdict()}
