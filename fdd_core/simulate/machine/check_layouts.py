"""The machines that are kept for checking. No constant of a monitor may be chosen on them."""

import numpy as np

from fdd_core.simulate.machine.layout import Climate, Duty, Layout, Signal, Switch, temperature

# A row of a table is easier to read on one line.
# ruff: noqa: E501
# fmt: off

# A 20 MW Francis turbine with its generator, below a reservoir. Air is let into the draft tube at part load,
# and a second pump feeds the coolers when they are warm. Nothing measures the reactive power.
HYDRO_UNIT = Layout(
    "hydro-unit",
    Duty(mean=0.7, step=0.24, step_every=7, variation=0.03, daily=0.07, per_kelvin=-0.004, least=0.35, stop_every=60, stop_length=6),
    (
        Signal("POWER", "MW", lambda x: 20 * x.load, noise=0.04),
        Signal("HEAD", "m", lambda x: 102 + 2.5 * x.reservoir - 0.9 * x.load, lag=1, noise=0.04),
        Signal("lake", None, lambda x: 4.5 + 0.5 * x.ambient, lag=150),
        temperature("WATER", lambda x: x.lake + 0.5 * x.currents, lag=1, slow=0),
        temperature("HALL", lambda x: 14 + 0.45 * x.ambient + 3 * x.load + 0.6 * x.doors, lag=3, slow=0),
        Switch("no_air_admission", lambda x: x.load, on=0.6, off=0.55),
        Switch("second_pump", lambda x: x.WATER + 12 * x.load, on=21, off=18.5),
        Signal("efficiency", None, lambda x: 0.905 + 0.01 * x.no_air_admission - 0.45 * (x.load - 0.85) ** 2, slow=0.002, cause="runner"),
        Signal("net_head", None, lambda x: x.HEAD - 3.5 * x.load**2, slow=0.12, cause="trash_rack"),
        Signal("FLOW", "m3/s", lambda x: 1000 * x.POWER / (9.81 * x.net_head * x.efficiency), noise=0.12, slow=0.04, cause="runner"),
        Signal("GATES", "%", lambda x: 4 * x.running + 84 * (x.FLOW / 23 * np.sqrt(98 / x.net_head)).clip(0) ** 1.15, noise=0.25, slow=0.25, cause="runner", resolution=0.1),
        Signal("SPIRAL_CASE", "barg", lambda x: 0.0981 * (x.net_head + 2 - 2.2 * (x.FLOW / 23) ** 2), noise=0.015),
        Signal("reactive", None, lambda x: x.running * (0.15 + 0.07 * x.grid)),
        Signal("FIELD_CURRENT", "A", lambda x: 380 * np.hypot(x.running + x.reactive, 0.9 * x.load), noise=2, slow=1.5, resolution=1),
        Signal("copper_loss", None, lambda x: x.load**2 + x.reactive**2),
        temperature("COLD_AIR", lambda x: 0.8 * x.WATER + 0.2 * x.HALL + (9 * x.running + 10 * x.copper_loss) * (1 - 0.15 * x.second_pump), lag=0.5, cause="coolers"),
        temperature("STATOR_CORE", lambda x: x.COLD_AIR + 22 * x.running + 12 * x.copper_loss + 5 * (x.FIELD_CURRENT / 560) ** 2, lag=1.4, cause="coolers", slow=0.4, resolution=1),
        temperature("WINDING", lambda x: x.STATOR_CORE + 3 * x.running + 24 * x.copper_loss, lag=0.4, slow=0.4, resolution=1),
        temperature("THRUST_OIL", lambda x: 7 + 0.55 * x.WATER + 0.25 * x.HALL + x.running * (21 - 2 * x.second_pump) + 4 * x.load, lag=1.5, cause="oil"),
        temperature("THRUST_PAD", lambda x: x.THRUST_OIL + 16 * x.running + 9 * x.FLOW / 23 * x.net_head / 98, lag=0.3, cause="oil", slow=0.4, resolution=1),
        temperature("GENERATOR_GUIDE", lambda x: 0.8 * x.THRUST_OIL + 0.2 * x.COLD_AIR + 12 * x.running + 3 * (x.FIELD_CURRENT / 560) ** 2, lag=0.5, slow=0.5),
        temperature("TURBINE_GUIDE", lambda x: 5 + 0.6 * x.WATER + 0.3 * x.HALL + x.running * (27 - 1.5 * x.second_pump + 3 * np.exp(-(((x.load - 0.5) / 0.12) ** 2))) + 3 * x.load, lag=0.8, resolution=1),
    ),
    inputs=["POWER", "HEAD", "WATER", "HALL"],
    running_when={"tag": "POWER", "above": 4},
    wear={"THRUST_PAD": 1.0, "THRUST_OIL": 0.5, "GENERATOR_GUIDE": 0.6},
    span_tags=["FLOW", "SPIRAL_CASE", "FIELD_CURRENT", "POWER"],
    acting_inputs=["POWER", "HEAD", "WATER", "HALL"],
    disturbances=(("reservoir", 900), ("currents", 20), ("doors", 5), ("grid", 8)),
    climate=Climate(mean=9, seasonal=9),
)

# A geared 5 MW condensing turbine with its generator. At high load a bleed opens to heat the feed water,
# and a second pump feeds the condenser in warm weather. Nothing measures the air that leaks into it.
STEAM_TURBINE = Layout(
    "steam-turbine",
    Duty(mean=0.72, step=0.2, step_every=14, variation=0.04, variation_time=2, daily=0.04, least=0.3, stop_every=230, stop_length=14),
    (
        Signal("STEAM_FLOW", "t/h", lambda x: 25 * x.load, noise=0.15),
        Signal("STEAM_PRESSURE", "barg", lambda x: 42 + 0.4 * x.boiler - 1.5 * x.load**2, noise=0.05),
        temperature("STEAM", lambda x: 250 + x.running * (135 + 3.5 * x.firing) + 22 * x.load, lag=0.2, slow=0, resolution=1),
        temperature("COOLING_IN", lambda x: 13 + 0.55 * x.ambient + 0.8 * x.humidity + 5 * x.load, lag=0.8, slow=0),
        Signal("hall", None, lambda x: 15 + 0.6 * x.ambient + 4 * x.running, lag=2),
        Switch("bleed", lambda x: x.load, on=0.66, off=0.6),
        Switch("second_pump", lambda x: x.COOLING_IN + 10 * x.load, on=33, off=30),
        Signal("condensed", None, lambda x: x.load * (1 - 0.06 * x.bleed)),
        Signal("water_rise", None, lambda x: x.condensed * (11 - 3 * x.second_pump)),
        temperature("COOLING_OUT", lambda x: x.COOLING_IN + x.water_rise, lag=0.1, cause="tubes", slow=0.2),
        Signal("condensing", None, lambda x: x.COOLING_IN + x.water_rise + x.running * (2 + 0.3 * x.air_leak) + 4 * x.condensed, lag=0.1, slow=0.5, cause="tubes"),
        Signal("saturation", None, lambda x: 0.0061094 * np.exp(17.625 * x.condensing / (x.condensing + 243.04))),
        Signal("CONDENSER", "mbar", lambda x: 1000 * x.saturation * x.running + 1013 * (1 - x.running), noise=0.4, resolution=0.1),
        temperature("HOTWELL", lambda x: x.condensing - 1.5 * x.running + x.load, lag=0.3, cause="tubes", slow=0.3),
        Signal("WHEEL_CHAMBER", "bara", lambda x: 1 - x.running + 24 * x.load * np.sqrt((273 + x.STEAM) / 673), noise=0.05, slow=0.06, cause="blades"),
        Signal("heat_drop", None, lambda x: 1100 + 1.15 * (x.STEAM - 400) + 75 * np.log(x.STEAM_PRESSURE / 41) - 4.5 * (x.condensing - 40)),
        Signal("POWER", "kW", lambda x: 0.745 * x.STEAM_FLOW / 3.6 * x.heat_drop * (1 - 0.025 * x.bleed) - 450 * x.running, noise=12, slow=12, cause="blades", resolution=1),
        temperature("OIL", lambda x: 20 + 0.4 * x.COOLING_IN + 12 * x.running + 4 * x.load, lag=1, cause="oil"),
        temperature("THRUST_PAD", lambda x: x.OIL + 14 * x.running + 0.9 * x.WHEEL_CHAMBER + 1.5 * x.bleed, lag=0.2, cause="oil", slow=0.4, resolution=1),
        temperature("FRONT_BEARING", lambda x: x.OIL + 0.025 * (x.STEAM - x.OIL) + 19 * x.running + 3 * x.load, lag=0.4, cause="oil", slow=0.4),
        temperature("PINION_BEARING", lambda x: x.OIL + 20 * x.running + 18 * x.POWER / 5000, lag=0.3, slow=0.5, resolution=1),
        temperature("WINDING", lambda x: 0.75 * x.COOLING_IN + 0.25 * x.hall + 28 * x.running + 52 * (x.POWER / 5000) ** 2, lag=0.8, cause="generator", resolution=1),
        temperature("GENERATOR_BEARING", lambda x: 0.75 * x.OIL + 0.15 * x.hall + 0.1 * x.WINDING + 15 * x.running, lag=0.6, cause="generator", slow=0.5),
    ),
    inputs=["STEAM_FLOW", "STEAM_PRESSURE", "STEAM", "COOLING_IN"],
    running_when={"tag": "STEAM_FLOW", "above": 5},
    wear={"THRUST_PAD": 1.0, "FRONT_BEARING": 0.7, "OIL": 0.4},
    span_tags=["POWER", "WHEEL_CHAMBER", "CONDENSER", "STEAM_FLOW"],
    acting_inputs=["STEAM_FLOW", "STEAM", "COOLING_IN"],
    disturbances=(("boiler", 1.5), ("firing", 5), ("humidity", 24), ("air_leak", 60)),
    climate=Climate(mean=13, seasonal=9),
)


def _exhaust(cylinder: int) -> Signal:
    offset, slope = 9 * np.sin(2.4 * cylinder), 8 * np.cos(1.7 * cylinder)
    return Signal(
        f"EXHAUST_{cylinder}", "degC", lambda x: x.exhaust + offset * x.running + slope * x.load,
        lag=0.05, noise=1.2, slow=1.0, resolution=1,
    )


def _main_bearing(number: int) -> Signal:
    rise = 9 + 2 * np.sin(1.9 * number)
    return temperature(
        f"BEARING_{number}", lambda x: x.OIL + rise * x.running + 7 * x.load**1.5,
        lag=0.25, cause="bearings", slow=0.4, resolution=1 if number % 2 else 0.1,
    )


def _winding(phase: int) -> Signal:
    return temperature(
        f"WINDING_{phase}", lambda x: x.ROOM + 15 * x.running + (56 + 2 * phase) * x.load**2,
        lag=0.7, cause="alternator", resolution=1,
    )


# A twelve-cylinder gas engine with its alternator: 40 tags, of which three inputs are on/off states.
ENGINE = Layout(
    "engine",
    Duty(mean=0.76, step=0.22, step_every=8, variation=0.015, daily=0.05, per_kelvin=-0.005, least=0.4, stop_every=120, stop_length=6),
    (
        Signal("POWER", "kW", lambda x: 3000 * x.load, noise=6, resolution=1),
        temperature("OUTSIDE", lambda x: x.ambient, lag=0, slow=0),
        Switch("ROOM_FAN", lambda x: x.ambient + 14 * x.load, on=25, off=21, logged=True),
        Switch("RADIATOR_FAN", lambda x: x.ambient + 25 * x.load, on=35, off=31, logged=True),
        Switch("HEAT_RECOVERY", lambda x: 4 * x.heat_demand - x.ambient, on=-9, off=-13, logged=True),
        temperature("ROOM", lambda x: 10 + 0.7 * x.ambient + x.load * (12 - 5 * x.ROOM_FAN) + 0.7 * x.doors, lag=0.8, slow=0),
        Signal("GAS_PRESSURE", "barg", lambda x: 4 + 0.1 * x.network - 0.2 * x.load**2, noise=0.01),
        Signal("GAS_FLOW", "Nm3/h", lambda x: (70 * x.running + 640 * x.load) * (1 + 0.006 * x.gas_quality), noise=3.5, slow=2, cause="gas", resolution=0.1),
        temperature("CHARGE_AIR", lambda x: 30 + 0.35 * x.ambient + x.load * (14 - 4 * x.RADIATOR_FAN), lag=0.2, cause="radiator"),
        Signal("BOOST", "bara", lambda x: 1 + 2.6 * x.load**1.1 * (273 + x.CHARGE_AIR) / 318, noise=0.012, slow=0.01, cause="turbo", resolution=0.001),
        Signal("TURBO_SPEED", "rpm", lambda x: 24000 * np.sqrt(np.maximum(x.BOOST**0.286 - 1, 0) * (273 + x.ROOM) / 130), noise=60, slow=50, cause="turbo", resolution=10),
        Signal("exhaust", None, lambda x: x.ROOM + 430 * x.running + 130 * x.load - 60 * x.load**2 + 0.6 * x.CHARGE_AIR + 1.5 * x.gas_quality * x.running, lag=0.08, slow=1.0, cause="gas"),
        *(_exhaust(cylinder) for cylinder in range(1, 13)),
        Signal("STACK", "degC", lambda x: x.exhaust - 115 * x.load - 0.45 * x.HEAT_RECOVERY * (x.exhaust - x.ROOM), lag=0.2, noise=1, slow=1, cause="turbo", resolution=1),
        temperature("JACKET_IN", lambda x: 50 + 0.1 * x.ambient + x.running * (24 - 4 * x.HEAT_RECOVERY - 2 * x.RADIATOR_FAN) + 4 * x.load, lag=0.5, cause="radiator"),
        temperature("JACKET_OUT", lambda x: x.JACKET_IN + 2 * x.running + 8 * x.load, lag=0.1, slow=0.2),
        temperature("OIL", lambda x: 0.8 * x.JACKET_IN + 6 * x.running + 7 * x.load, lag=0.7, cause="bearings", slow=0.4),
        Signal("OIL_PRESSURE", "barg", lambda x: x.running * 5 * np.exp(-0.012 * (x.OIL - 72)), noise=0.025, slow=0.02, cause="bearings"),
        *(_main_bearing(number) for number in range(1, 8)),
        *(_winding(phase) for phase in range(1, 4)),
        temperature("ALTERNATOR_DE", lambda x: 0.8 * x.ROOM + 0.2 * x.WINDING_2 + 22 * x.running, lag=0.9, cause="alternator"),
        temperature("ALTERNATOR_NDE", lambda x: 0.88 * x.ROOM + 0.12 * x.WINDING_2 + 17 * x.running, lag=1.1, cause="alternator"),
    ),
    inputs=["POWER", "OUTSIDE", "ROOM", "GAS_PRESSURE", "ROOM_FAN", "RADIATOR_FAN", "HEAT_RECOVERY"],
    running_when={"tag": "POWER", "above": 600},
    wear={"BEARING_4": 1.0, "BEARING_3": 0.6, "BEARING_5": 0.6},
    span_tags=["GAS_FLOW", "BOOST", "OIL_PRESSURE", "POWER"],
    acting_inputs=["POWER", "OUTSIDE", "ROOM"],
    disturbances=(("heat_demand", 12), ("doors", 4), ("network", 10), ("gas_quality", 50)),
    climate=Climate(mean=10, seasonal=9),
)

# fmt: on

LAYOUTS = (HYDRO_UNIT, STEAM_TURBINE, ENGINE)
