"""The machines that are kept for checking. No choice in a monitor's design may rest on them."""

import numpy as np

from fdd_core.simulate.machine.layout import Climate, Duty, Layout, Signal, Switch, temperature

# A row of a table is easier to read on one line.
# ruff: noqa: E501
# fmt: off

# A two-stage air compressor with guide vanes. It blows off at low demand, and its oil has a thermostat.
COMPRESSOR = Layout(
    "compressor",
    Duty(mean=0.72, step=0.2, step_every=6, variation=0.05, variation_time=1.5, daily=0.06, least=0.3, stop_every=170, stop_length=12),
    (
        Signal("VANES", "%", lambda x: 100 * x.load, noise=0.3, resolution=0.1),
        temperature("INTAKE", lambda x: x.ambient + 2, lag=0.2, slow=0),
        temperature("WATER", lambda x: 14 + 0.6 * x.ambient + 1.5 * x.tower, lag=3, slow=0),
        Signal("HEADER", "barg", lambda x: 7 + 0.18 * x.users - 0.3 * x.load, noise=0.015),
        Switch("no_blow_off", lambda x: x.load, on=0.6, off=0.54),
        Signal("air", None, lambda x: (0.25 * x.running + 0.75 * np.sin(1.3 * x.load)) * 288 / (273 + x.INTAKE), slow=0.004, cause="filter"),
        Signal("FLOW", "Nm3/h", lambda x: 9000 * x.air * (0.93 + 0.07 * x.no_blow_off), noise=50, resolution=1),
        Signal("INTERSTAGE", "barg", lambda x: x.running * (0.5 + 0.1 * x.HEADER) + 0.9 * x.air, noise=0.01, slow=0.008, cause="filter", resolution=0.001),
        Signal("POWER", "kW", lambda x: 60 * x.running + 1.62 * x.air * (273 + x.INTAKE) * np.log(x.HEADER + 1) / 1.2, noise=4, slow=2.5, resolution=0.1),
        temperature("STAGE_1_OUT", lambda x: x.INTAKE + (273 + x.INTAKE) * ((1 + x.INTERSTAGE) ** 0.33 - 1), lag=0.15, cause="filter"),
        temperature("COOLER_OUT", lambda x: x.WATER + 0.11 * x.air * (x.STAGE_1_OUT - x.WATER), lag=0.2, cause="scale"),
        temperature("STAGE_2_OUT", lambda x: x.COOLER_OUT + x.running * (273 + x.COOLER_OUT) * (((1 + x.HEADER) / (1 + x.INTERSTAGE)) ** 0.33 - 1), lag=0.15, cause="scale", slow=0.4, resolution=1),
        Switch("oil_cooler", lambda x: x.WATER + 10 * x.load, on=29, off=26),
        temperature("OIL", lambda x: 20 + 0.5 * x.WATER + 12 * x.running + 8 * x.load - 3 * x.oil_cooler, lag=1, cause="oil"),
        temperature("THRUST_BEARING", lambda x: x.OIL + 12 * x.running + 18 * x.air**2, lag=0.3, cause="oil", slow=0.4, resolution=1),
        temperature("PINION_BEARING", lambda x: x.OIL + 20 * x.running + 0.012 * x.POWER, lag=0.3, slow=0.4),
    ),
    inputs=["VANES", "INTAKE", "WATER", "HEADER"],
    running_when={"tag": "VANES", "above": 20},
    wear={"THRUST_BEARING": 1.0, "PINION_BEARING": 0.7, "OIL": 0.4},
    span_tags=["FLOW", "INTERSTAGE", "POWER"],
    acting_inputs=["VANES", "INTAKE", "WATER", "HEADER"],
    disturbances=(("tower", 30), ("users", 2)),
)

# A roller mill with its fan. Nothing measures how hard or wet the feed is. A water spray limits the outlet.
MILL = Layout(
    "mill",
    Duty(mean=0.75, step=0.2, step_every=20, variation=0.02, least=0.4, stop_every=70, stop_length=4),
    (
        Signal("FEED", "t/h", lambda x: 180 * x.load, noise=1.5, resolution=0.1),
        Signal("FAN_SPEED", "rpm", lambda x: x.running * (620 + 25 * x.operator) + 300 * x.load, noise=2, resolution=1),
        temperature("HALL", lambda x: 9 + 0.8 * x.ambient, lag=2, slow=0, resolution=1),
        temperature("GAS_IN", lambda x: x.HALL + x.running * (150 + 9 * x.kiln) + 50 * x.load, lag=0.3, slow=0, resolution=1),
        Signal("GAS_FLOW", "km3/h", lambda x: 0.45 * x.FAN_SPEED * (1 - 0.08 * x.load**2), noise=3.5, slow=2, cause="ducts", resolution=0.1),
        Signal("PRESSURE_DROP", "mbar", lambda x: (x.GAS_FLOW / 380) ** 2 * (35 + 28 * x.load * (1 + 0.02 * x.hardness)), lag=0.1, noise=0.45, slow=0.25, cause="ducts", resolution=0.1),
        Signal("FAN_POWER", "kW", lambda x: 1300 * (x.FAN_SPEED / 920) ** 3 * 440 / (273 + 0.6 * x.GAS_IN + 45), noise=6, slow=4, cause="ducts", resolution=1),
        Signal("MILL_POWER", "kW", lambda x: 300 * x.running + 1700 * x.load**1.2 * (1 + 0.015 * x.hardness), noise=14, slow=6, resolution=1),
        Signal("dry_outlet", None, lambda x: 0.5 * x.HALL + 0.5 * x.GAS_IN - x.load * (22 + 1.5 * x.moisture), lag=0.3),
        Switch("spray", lambda x: x.dry_outlet, on=101, off=96),
        temperature("GAS_OUT", lambda x: x.dry_outlet - 4 * x.spray, lag=0.1, cause="ducts"),
        temperature("GEAR_OIL", lambda x: 12 + 0.6 * x.HALL + 12 * x.running + 0.008 * x.MILL_POWER, lag=1.8, cause="oil"),
        temperature("THRUST_PAD", lambda x: x.GEAR_OIL + 16 * (x.MILL_POWER / 2000) ** 1.4, lag=0.4, cause="oil", slow=0.4, resolution=1),
        temperature("INPUT_BEARING", lambda x: 0.8 * x.GEAR_OIL + 0.2 * x.HALL + 15 * x.running + 5 * x.load, lag=0.6, slow=0.5),
        temperature("WINDING", lambda x: x.HALL + 20 * x.running + 55 * (x.MILL_POWER / 2000) ** 2, lag=0.9, resolution=1),
        temperature("FAN_BEARING", lambda x: 0.9 * x.HALL + 0.1 * x.GAS_OUT + 28 * (x.FAN_SPEED / 920) ** 1.5, lag=0.7, resolution=1),
    ),
    inputs=["FEED", "FAN_SPEED", "HALL", "GAS_IN"],
    running_when={"tag": "FEED", "above": 50},
    wear={"THRUST_PAD": 1.0, "GEAR_OIL": 0.6, "INPUT_BEARING": 0.7},
    span_tags=["GAS_FLOW", "PRESSURE_DROP", "FAN_POWER", "MILL_POWER", "FEED"],
    acting_inputs=["FEED", "FAN_SPEED", "HALL", "GAS_IN"],
    disturbances=(("operator", 30), ("kiln", 6), ("hardness", 40), ("moisture", 60)),
    climate=Climate(mean=15, seasonal=10),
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

LAYOUTS = (COMPRESSOR, MILL, ENGINE)
