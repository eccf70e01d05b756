"""Which of the flow meters and lines upsets the line's law, the heat balance and the mass balance.

Each fault moves the three residuals in its own proportions, and the engine weighs them. So an error that one
residual shows need not pass the limit of another.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.isolation import FAVOURED
from fdd_core.decision.static.fit import learn_limits
from fdd_core.decision.static.limits import CONFIRM, Limits, white_limits
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.tracker import Tracker
from fdd_core.decision.static.whitening import Whitening
from fdd_core.documents import Document
from fdd_core.monitors.deaerator.balances import Properties
from fdd_core.monitors.deaerator.facts import Fact
from fdd_core.monitors.line.filters import Flows
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY

ROLES = ("condensate_flow", "outflow")
"""The first candidates, whose errors are in kg/s. The two lines follow, with changes as shares."""
# The error of a line's law, as a share of the way that the load has gone beyond its healthy range. Plants of
# `benchmarks.deaerator_plants` that were fitted at one load are 2 to 10 % out at a load that is 15 % lower.
_EXTRAPOLATION = 0.5
_TESTS = ("line_test", "heat_test", "mass_test")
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
    line, heat, _ = tests = [flows[name] for name in _TESTS]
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
    noise = Whitening(np.zeros(3), np.diag([1 / model["noise"][name] for name in _TESTS]))
    return _document(noise, white_limits(4, interval, CONFIRM, 1.0))


class Weighed(NamedTuple):
    outcome: Outcome
    usual: float
    """The condensate's flow."""
    least: float
    """The smallest share by which a meter is blamed."""
    extrapolation: Floats
    """The share by which the lines' laws may be out, at a load that both meters show to be unfamiliar."""
    if_sound: Floats
    """The same at the load that the condensate meter shows."""

    def faults(self) -> Floats:
        """The errors of the two meters, where they are large enough to be blamed. Otherwise zero."""
        sizes, tolerance = (
            each[:, : len(ROLES)] for each in (self.outcome.reported[0], self.outcome.tolerance)
        )
        return np.where(np.abs(sizes) > 2 * tolerance, sizes, 0.0)

    def condensate_bias(self, scale: float, unit: str | None) -> Fact:
        """Not known where the meter may account for what the filters see, but cannot be blamed for it."""
        (sizes, sds), series, named = self.outcome.reported, self.outcome.series, self.outcome.named[:, 0]
        share, alone = np.abs(sizes[:, 0]) / self.usual, np.count_nonzero(sizes, axis=1) == 1
        blamed = named & (share >= self.least)
        doubtful = np.where(
            named, np.where(blamed, share < 2 * self.if_sound, alone), series.chances[:, 0] > 1 - FAVOURED
        )
        side = np.where(doubtful, np.nan, np.sign(sizes[:, 0]) * blamed)
        return Fact(side, sizes[:, 0] / scale, sds[:, 0] / scale, series.statistic[:, 0], unit)


def weigh_meters(model: Document, flows: Mapping[str, Flows], balances: Balances, carry: Carry) -> Weighed:
    # The healthy range is taken to reach as far above the usual flow as below it.
    reach, least = 1 - model["balances"]["least"], min(limit for _, limit in model["spreads"].values())
    by_condensate, by_outflow = (
        _EXTRAPOLATION * carry.average(f"load {test}", np.abs(flows[test].found - 1) - reach, MEMORY).clip(0)
        for test in ("line_test", "mass_test")
    )
    extrapolation, fitted = np.minimum(by_condensate, by_outflow), model["meters"]
    # An error that is nearer to zero than to the limit accounts for nothing that passed the limit.
    shares = least / 2 + np.outer(extrapolation, [0, 0, 1, 1])
    tracker = Tracker(Limits(**fitted["limits"]), carry.get("meters"), len(shares), stated=True)
    seen = Whitening(**fitted["noise"]).of(balances.residuals, balances.signatures)
    outcome = tracker.run(seen, readings=balances.readings, tolerance=shares * balances.usual)
    carry.state["meters"] = outcome.state
    return Weighed(outcome, model["line"]["usual"], least, extrapolation, by_condensate)


def _document(noise: Whitening, limits: Limits) -> Document:
    return {"noise": noise._asdict(), "limits": limits._replace(misfit=_MISFIT)._asdict()}
