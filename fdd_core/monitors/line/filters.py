"""A line's healthy model, and the filters that set a flow against a pressure drop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models.characteristic import Characteristic, fit_characteristic
from fdd_core.models.local_equations import CONDUCTANCE, FLOW
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY, UNKNOWN_RATIO, local_filter, require_samples, rms

_TRICKLE = 0.1  # of the usual flow: below this a line tells nothing
_LAGS = (0.0, 0.5, 1.0)  # steps by which the valve may follow its logged opening
_WORST_FIT = 0.25
_GATE = 8.0


class Readings(NamedTuple):
    flow: Floats
    """NaN where it is held."""
    drop: Floats
    opening: Floats
    density: Floats


class Flows(NamedTuple):
    """A flow by two routes, as shares of the usual flow. NaN where both are a trickle."""

    found: Floats
    expected: Floats
    widening: Floats
    """By how much limits must widen, away from the fitted range."""

    @property
    def scale(self) -> Floats:
        return np.maximum(self.expected, _TRICKLE) * self.widening

    @property
    def residual(self) -> Floats:
        return (self.found - self.expected) / self.scale


def fit_line(healthy: Sequence[Readings], head: float | None) -> Document:
    require_samples(sum(len(each.flow) for each in healthy), "samples")
    flow, drop, opening, density = map(np.concatenate, zip(*healthy, strict=True))
    before = np.concatenate([Carry().previous("", each.opening) for each in healthy])
    usable = ~np.isnan(flow + drop + opening + before + density)
    usable &= flow > _TRICKLE * (np.quantile(np.abs(flow[usable]), 0.9) if usable.any() else 0)
    require_samples(int(usable.sum()), "samples with all tags and a forward flow")
    flow, drop, opening, density, before = (each[usable] for each in (flow, drop, opening, density, before))
    if np.median(drop) + (head or 0.0) <= 0:
        raise FddError(
            "While healthy, the flow runs against the pressure drop. Check which pressure is upstream, and "
            "the units; for a line that runs downhill, give a negative 'rise'."
        )
    fits = {
        lag: fit_characteristic(flow, drop, opening + lag * (before - opening), density, head)
        for lag in (_LAGS if np.ptp(opening) else _LAGS[:1])
    }
    lag = min(fits, key=lambda each: fits[each][1])
    if fits[lag][1] > _WORST_FIT:
        raise FddError(
            f"The pressures and the opening leave the flow {fits[lag][1]:.0%} out while healthy. "
            "Check that the tags belong to one line."
        )
    return {
        "characteristic": fits[lag][0]._asdict(),
        "lag": lag,
        "usual": float(flow.mean()),
        "least": float(np.quantile(flow, 0.02) / flow.mean()),
        "openings": [float(opening.min()), float(opening.max())],
    }


def line_flows(line: Document, readings: Readings, carry: Carry) -> Flows:
    """The meter's flow, and what the pressures and the opening lead one to expect."""
    opening, (low, high) = readings.opening, line["openings"]
    if line["lag"]:
        opening = opening + line["lag"] * (carry.previous("opening", opening) - opening)
    characteristic = Characteristic(**line["characteristic"])
    expected = characteristic.flow(readings.drop, opening, readings.density) / line["usual"]
    beyond = np.maximum(np.maximum(low - opening, opening - high), 0) / max(
        high - low, 0.01 * abs(high), 1e-9
    )
    return compare(readings.flow / line["usual"], expected, line["least"], beyond)


def compare(found: Floats, expected: Floats, least: float, beyond: Floats | float = 0.0) -> Flows:
    """Below the `least` healthy flow, a meter's error is a growing share of its reading."""
    expected = np.where(np.maximum(found, expected) > _TRICKLE, expected, np.nan)
    return Flows(found, expected, (1 + beyond) * np.maximum(1, least / np.maximum(expected, _TRICKLE)))


def noise_of(healthy: Sequence[Flows]) -> float:
    return rms(np.concatenate([each.residual for each in healthy]), 1e-4)


def conductance(flows: Flows, noise: float, awake: Flags, carry: Carry) -> tuple[Floats, Floats]:
    """Filter 1: the conductance as a ratio to the healthy one, and its sd."""
    filtered, settled = local_filter(
        CONDUCTANCE,
        flows.expected,
        flows.found,
        awake,
        carry,
        start=[1.0, 1.0],
        start_variance=[0.0, UNKNOWN_RATIO],
        process_variance=[0.0, (noise / MEMORY) ** 2],
        noise_variance=((noise * flows.scale) ** 2)[:, None],
        gate=_GATE,
    )
    return np.where(settled, filtered.estimate[:, 1], np.nan), filtered.sd[:, 1]


def flow_ratio(flows: Flows, noise: float, awake: Flags, carry: Carry) -> tuple[Floats, Floats]:
    """Filters 2 and 3: the flow that the pressure drop gives, as a ratio to the one found, and its sd."""
    drop = flows.expected**2  # as a share of the drop that the usual flow would need
    filtered, settled = local_filter(
        FLOW,
        np.maximum(flows.found, _TRICKLE / 10) ** 2,
        drop,
        awake,
        carry,
        start=[1.0, 1.0],
        start_variance=[0.0, UNKNOWN_RATIO],
        process_variance=[0.0, (noise / MEMORY) ** 2],
        noise_variance=((2 * noise * flows.widening * np.maximum(drop, _TRICKLE**2)) ** 2)[:, None],
        gate=_GATE,
    )
    return np.where(settled, np.maximum(filtered.estimate[:, 1], 1e-3), np.nan), filtered.sd[:, 1]
