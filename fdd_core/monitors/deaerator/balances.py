"""The vessel's balances of mass and heat, and the filter of its outflow. All is in SI units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models import steam
from fdd_core.models.local_equations import VESSEL
from fdd_core.models.vessel import Response, supply_steam, vessel_response
from fdd_core.monitors.level.vessels import block_means, fit_proportion, step_means
from fdd_core.monitors.line.filters import Flows, compare
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY, UNKNOWN_RATIO, local_filter, require_samples, rms

_GATE = 8.0


class Measured(NamedTuple):
    level: Floats
    pressure: Floats
    condensate_flow: Floats
    condensate_temperature: Floats
    pump_pressure: Floats
    steam_pressure: Floats
    steam_temperature: Floats
    outflow: Floats


class Properties(NamedTuple):
    """What the steam tables and the geometry make of the measurements. Flows are means over the step."""

    seconds: float
    response: Response
    condensate: Floats
    outflow: Floats
    steam_drop: Floats
    steam_density: Floats
    cold: Floats
    """The enthalpy that the condensate lacks to be saturated."""
    hot: Floats
    """That which the steam gives up."""


class Needs(NamedTuple):
    """The flows that close the balances."""

    steam: Floats
    stored: Floats


class Changes(NamedTuple):
    """(rows, 2): what the metered flows do to the level and the pressure in one step."""

    by_inflows: Floats
    by_outflow: Floats


def properties_of(measured: Measured, area: float, volume: float, seconds: float, carry: Carry) -> Properties:
    response = vessel_response(measured.level, measured.pressure, area, volume)
    enthalpy, density = supply_steam(measured.steam_pressure, measured.steam_temperature)
    condensate = steam.enthalpy(measured.pump_pressure, measured.condensate_temperature)
    drop, saturated = measured.steam_pressure - measured.pressure, response.water_enthalpy
    table = [
        measured.condensate_flow,
        measured.outflow,
        drop,
        density,
        saturated - condensate,
        enthalpy - saturated,
    ]
    return Properties(seconds, response, *step_means(np.column_stack(table), carry).T)


def needs_of(known: Properties, level: Floats, pressure: Floats, carry: Carry) -> Needs:
    now = np.column_stack([level, pressure])
    mass, heat = known.response.stored(*(now - carry.previous("state", now)).T)
    return Needs((heat / known.seconds + known.condensate * known.cold) / known.hot, mass / known.seconds)


def fit_balances(healthy: Sequence[tuple[Properties, Needs]]) -> Document:
    """The steam line's conductance is what closes the heat balance; the outflow meter's standing error is
    what closes the mass balance. Each has a constant too, for the zeros of the transmitters."""
    tables = [
        np.column_stack([*needs, k.condensate, k.outflow, k.steam_drop, k.steam_density])
        for k, needs in healthy
    ]
    table = np.concatenate(tables)
    table = table[~np.isnan(table).any(axis=1)]
    require_samples(len(table), "samples with all tags within the steam tables")
    needed, stored, condensate, outflow, drop, density = block_means(table).T
    if np.median(drop) <= 0 or np.median(needed) <= 0:
        raise FddError(
            "While healthy, the steam's pressure is not above the vessel's, or the condensate is hot. "
            "Check the tags and their units, such as psig for psia."
        )
    balanced = condensate + needed - stored
    if not 0.8 < outflow.mean() / balanced.mean() < 1.25:
        raise FddError(
            f"While healthy, the outflow is {outflow.mean() / balanced.mean():.0%} of the condensate and the "
            "steam that heats it. Check the flows' units, and that no large stream is left out."
        )
    return {
        "steam": fit_proportion(drop, needed**2 / density),
        "outflow": fit_proportion(outflow, balanced),
        "usual": [float(needed.mean()), float(balanced.mean())],
        "least": float(np.quantile(balanced, 0.02) / balanced.mean()),
    }


def steam_flow(balances: Document, known: Properties) -> Floats:
    """By the pressure drop along the extraction line."""
    slope, constant = balances["steam"]
    return np.sqrt(known.steam_density * np.maximum(slope * known.steam_drop + constant, 0))


def heat_flows(balances: Document, known: Properties, needs: Needs) -> Flows:
    usual = balances["usual"][0]
    return compare(needs.steam / usual, steam_flow(balances, known) / usual, balances["least"])


def mass_flows(balances: Document, known: Properties, needs: Needs) -> Flows:
    usual, balanced = balances["usual"][1], known.condensate + steam_flow(balances, known) - needs.stored
    return compare(_outflow(balances, known) / usual, balanced / usual, balances["least"])


def changes_of(balances: Document, known: Properties) -> Changes:
    response, supplied = known.response, steam_flow(balances, known)
    by_mass = np.column_stack([response.level_by_mass, response.pressure_by_mass]) * known.seconds
    by_heat = np.column_stack([response.level_by_heat, response.pressure_by_heat]) * known.seconds
    mass, heat = known.condensate + supplied, supplied * known.hot - known.condensate * known.cold
    return Changes(
        by_mass * mass[:, None] + by_heat * heat[:, None], -by_mass * _outflow(balances, known)[:, None]
    )


def fit_outflow_filter(healthy: Sequence[tuple[Changes, Floats]]) -> Document:
    """Each span has its level and pressure as two columns."""
    errors = np.concatenate([np.diff(z, axis=0) - (c.by_inflows + c.by_outflow)[1:] for c, z in healthy])
    scales = np.array([rms(column) for column in errors.T])
    return {
        "scales": scales,
        "slope": rms(np.concatenate([c.by_outflow[:, 0] for c, _ in healthy])) / scales[0],
    }


def outflow_ratio(
    tuning: Document, changes: Changes, z: Floats, awake: Flags, carry: Carry
) -> tuple[Floats, Floats]:
    """Filter 7: the true outflow as a ratio to the metered one, and its sd.

    The pressure is left loose, so that a fault in the heat balance does not pass for one of the outflow.
    """
    inflows, outflow, z = (each / tuning["scales"] for each in (*changes, z))
    filtered, settled = local_filter(
        VESSEL,
        np.column_stack([inflows[:, 0], outflow[:, 0], inflows[:, 1], outflow[:, 1]]),
        z,
        awake,
        carry,
        start=np.column_stack([z, np.ones(len(z))]),
        start_variance=[0.5, 0.5, UNKNOWN_RATIO],
        process_variance=[0.5, 100.0, 0.5 / (tuning["slope"] * MEMORY) ** 2],
        noise_variance=0.5,
        gate=_GATE,
    )
    return np.where(settled, np.maximum(filtered.estimate[:, 2], 1e-3), np.nan), filtered.sd[:, 2]


def _outflow(balances: Document, known: Properties) -> Floats:
    slope, constant = balances["outflow"]
    return slope * known.outflow + constant
