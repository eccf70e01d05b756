"""A window's readings as rows of variables, and their solution in batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.estimators.reconciliation import Enthalpy, Reconciled, reconcile, weigh_evidence
from fdd_core.monitors.balance.fluids import Water
from fdd_core.monitors.balance.layout import Layout
from fdd_core.signals import Window

_IDLE = 3.0  # standard deviations


class Rows(NamedTuple):
    """Each array has a row for each time and a column for each variable."""

    readings: Floats
    fresh: Flags
    offset: Floats
    capacity: Floats
    pressure: Floats

    def take(self, rows: slice | Ints | Flags) -> "Rows":
        return Rows._make(each[rows] for each in self)


@dataclass(frozen=True)
class Solution:
    reconciled: Reconciled
    evidence: Floats
    degrees: Ints


def metered_flows(layout: Layout, readings: Floats) -> Floats:
    """On one scale."""
    return (readings * layout.scales)[:, layout.flows & layout.measured]


def rows_of(layout: Layout, window: Window) -> Rows:
    """A thermometer is missing while its enthalpy is, as when its pressure is."""
    shape = len(window), len(layout.names)
    rows = Rows(
        np.full(shape, np.nan), np.ones(shape, bool), np.zeros(shape), np.ones(shape), np.zeros(shape)
    )
    meters = window.select(
        [name for name, is_tag in zip(layout.names, layout.measured, strict=True) if is_tag]
    )
    rows.readings[:, layout.measured], rows.fresh[:, layout.measured] = meters.values, meters.fresh
    rows.readings[:, layout.leaks] = 0.0
    for j, fluid in layout.fluids.items():
        rows.offset[:, j], rows.capacity[:, j] = fluid.line()
        if isinstance(fluid, Water):
            rows.pressure[:, j] = fluid.pressures(window)
            offset, capacity = fluid.tangent(rows.pressure[:, j], rows.readings[:, j])
            known = ~np.isnan(offset)
            rows.offset[known, j], rows.capacity[known, j] = offset[known], capacity[known]
            rows.readings[:, j] = np.where(
                known, rows.readings[:, j] if fluid.has_temperature else 0.0, np.nan
            )
    return rows


def solve(
    layout: Layout,
    rows: Rows,
    sigma: Floats,
    cautious: Floats | None = None,
    *,
    culprits: Sequence[int] = (),
    significance: float = 0.0,
    joint: bool = False,
) -> Solution:
    """Reconcile without the culprits, then weigh the evidence of all fresh readings at `cautious` sigmas."""
    reconciled = reconcile(
        layout.network,
        rows.readings,
        sigma,
        correlation=layout.correlation,
        significance=significance,
        joint=joint,
        excluded=np.isin(np.arange(len(layout.names)), culprits),
        enthalpy=Enthalpy(rows.offset, rows.capacity),
    )
    reconciled, enthalpy = _back_to_the_tables(layout, rows, sigma, reconciled)
    # A flow that is lost in its noise carries no heat, so its thermometer may read anything.
    idle = layout.flows & (np.abs(reconciled.values) < _IDLE * sigma)
    evidence, degrees = weigh_evidence(
        layout.network,
        np.where(rows.fresh, rows.readings, np.nan),
        sigma if cautious is None else cautious,
        np.where(idle, 0.0, reconciled.point),
        correlation=layout.correlation,
        enthalpy=enthalpy,
    )
    return Solution(reconciled, evidence, degrees)


def _back_to_the_tables(
    layout: Layout, rows: Rows, sigma: Floats, found: Reconciled
) -> tuple[Reconciled, Enthalpy]:
    """A temperature without a reading may lie far from its tangent, so it is looked up from its enthalpy."""
    offset, capacity = rows.offset.copy(), rows.capacity.copy()
    for j, fluid in layout.fluids.items():
        if not (isinstance(fluid, Water) and fluid.has_temperature):
            continue
        far = np.flatnonzero(
            (found.gross[:, j] | np.isnan(rows.readings[:, j])) & ~np.isnan(found.values[:, j])
        )
        pressure, h = rows.pressure[far, j], offset[far, j] + capacity[far, j] * found.values[far, j]
        T = fluid.temperature(pressure, h)
        slope = replace(fluid, phase=None).tangent(pressure, T)[1]
        found.values[far, j], found.sd[far, j] = T, found.sd[far, j] * capacity[far, j] / slope
        found.bias[far, j] = rows.readings[far, j] - T
        found.bias_sd[far, j] = np.hypot(sigma[far, j], found.sd[far, j])
        good = ~np.isnan(slope)
        far, h, T, slope = far[good], h[good], T[good], slope[good]
        found.point[far, j], offset[far, j], capacity[far, j] = T, h - slope * T, slope
    return found, Enthalpy(offset, capacity)
