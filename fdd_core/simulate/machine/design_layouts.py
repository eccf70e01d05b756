"""The machines on which monitors are designed. Their figures are typical, and fitted to no record."""

import numpy as np

from fdd_core.simulate.machine.layout import Climate, Duty, Layout, Signal, Switch, temperature

# A row of a table is easier to read on one line.
# ruff: noqa: E501
# fmt: off

# A variable-speed pump. At high demand a second one, which is not logged, shares its header.
PUMP = Layout(
    "pump",
    Duty(mean=0.7, step=0.22, step_every=10, daily=0.05, least=0.35),
    (
        Switch("second_pump", lambda x: x.load, on=0.86, off=0.78),
        Signal("SPEED", "rpm", lambda x: 1500 * x.running + 1450 * x.load, noise=3, resolution=1),
        Signal("SUCTION", "barg", lambda x: 2.2 + 0.15 * x.tank - 0.5 * x.load**2, noise=0.008, resolution=0.001),
        temperature("AIR", lambda x: 10 + 0.7 * x.ambient, lag=1, slow=0),
        temperature("LIQUID", lambda x: 24 + 0.4 * x.ambient + 2 * x.supply, lag=6, slow=0),
        Signal("FLOW", "m3/h", lambda x: 400 * x.load * (1 - 0.06 * x.second_pump + 0.012 * x.valves), noise=2.5, slow=1.5, cause="impeller", resolution=0.1),
        Signal("head", None, lambda x: 14 * (x.SPEED / 2950) ** 2 - 3.5 * (x.FLOW / 400) ** 2, slow=0.03, cause="impeller"),
        Signal("DISCHARGE", "barg", lambda x: x.SUCTION + x.head, noise=0.04),
        Signal("POWER", "kW", lambda x: x.FLOW * x.head / 36 / 0.82 + 18 * (x.SPEED / 2950) ** 3, noise=0.6, slow=0.4, resolution=0.1),
        temperature("WINDING", lambda x: x.AIR + 18 * x.running + 52 * (x.POWER / 160) ** 2, lag=0.6, cause="motor", resolution=1),
        temperature("MOTOR_BEARING", lambda x: 0.75 * x.AIR + 0.25 * x.WINDING + 14 * x.SPEED / 2950, lag=0.5, cause="motor"),
        temperature("DE_BEARING", lambda x: 0.6 * x.AIR + 0.4 * x.LIQUID + 30 * (x.SPEED / 2950) ** 1.6, lag=0.7, cause="oil"),
        temperature("NDE_BEARING", lambda x: 0.5 * x.AIR + 0.5 * x.LIQUID + 12 * x.SPEED / 2950 + 1.3 * x.head, lag=0.8, cause="oil", resolution=1),
    ),
    inputs=["SPEED", "SUCTION", "AIR", "LIQUID"],
    running_when={"tag": "SPEED", "above": 1000},
    wear={"DE_BEARING": 1.0, "NDE_BEARING": 0.6, "MOTOR_BEARING": 0.5},
    span_tags=["FLOW", "DISCHARGE", "POWER"],
    acting_inputs=["SPEED", "AIR", "LIQUID"],
    disturbances=(("tank", 8), ("supply", 48), ("valves", 5)),
)

# A 2 MW drive train. Its generator fan has two stages, and a thermostat opens the oil cooler.
WIND_TURBINE = Layout(
    "wind-turbine",
    Duty(mean=0.52, variation=0.3, variation_time=20, turbulence=0.035, daily=0.04, per_kelvin=-0.006, least=0.2,
         stops_below_least=True, exponent=2.4, stop_every=100, stop_length=1.5),
    (
        Signal("POWER", "kW", lambda x: 2000 * x.load - 6 * (1 - x.running), noise=4, resolution=0.1),
        Signal("SPEED", "rpm", lambda x: x.running * np.clip(2050 * x.load ** (1 / 3), 1100, 1680), noise=8, resolution=0.1),
        temperature("AMBIENT", lambda x: x.ambient, lag=0, slow=0, resolution=1),
        temperature("NACELLE", lambda x: 6 + 0.85 * x.ambient + 4 * x.running + 5 * x.load + x.draught, lag=1, slow=0.4, resolution=1),
        Signal("copper_loss", None, lambda x: 20 * x.running + 25 * x.load + 45 * x.load**2, lag=0.3),
        Switch("fast_fan", lambda x: x.NACELLE + x.copper_loss, on=85, off=72),
        Signal("stator", None, lambda x: x.NACELLE + x.copper_loss * (1 - 0.12 * x.fast_fan), lag=0.4),
        temperature("PHASE_1", lambda x: x.stator + 1.5 * x.load, lag=0.1, cause="cooling", resolution=1),
        temperature("PHASE_2", lambda x: x.stator + 0.8, lag=0.1, cause="cooling", resolution=1),
        temperature("PHASE_3", lambda x: x.stator - 2 * x.load, lag=0.1, cause="cooling", resolution=1),
        temperature("GENERATOR_BEARING", lambda x: 0.75 * x.NACELLE + 0.25 * x.stator + 14 * x.SPEED / 1680, lag=0.9, resolution=1),
        Signal("uncooled_oil", None, lambda x: 8 + 0.7 * x.NACELLE + 20 * x.SPEED / 1680 + 22 * x.load, lag=1),
        Switch("oil_cooler", lambda x: x.uncooled_oil, on=56, off=52),
        temperature("GEAR_OIL", lambda x: x.uncooled_oil - x.oil_cooler * 0.5 * (x.uncooled_oil - 48), lag=0.3, cause="oil", resolution=1),
        temperature("GEAR_BEARING", lambda x: x.GEAR_OIL + 5 * (x.SPEED / 1680) ** 2 + 8 * x.load, lag=0.2, cause="oil", slow=0.3),
    ),
    inputs=["POWER", "SPEED", "AMBIENT", "NACELLE"],
    running_when={"tag": "POWER", "above": 40},
    wear={"GEAR_BEARING": 1.0, "GEAR_OIL": 0.6, "GENERATOR_BEARING": 0.5},
    span_tags=["POWER"],
    acting_inputs=["POWER", "SPEED", "NACELLE"],
    disturbances=(("draught", 6),),
)

# A water-cooled chiller that runs from 06:00 to 20:00. The tower's second fan starts in warm weather.
CHILLER = Layout(
    "chiller",
    Duty(mean=0.55, step=0.08, step_every=4, variation=0.06, daily=0.1, per_kelvin=0.018, stop_every=700, hours=(6, 20)),
    (
        temperature("OUTSIDE", lambda x: x.ambient, lag=0, slow=0),
        Switch("second_fan", lambda x: x.ambient + 10 * x.load, on=28, off=25),
        Signal("CHILLED_FLOW", "m3/h", lambda x: x.running * (110 + 4 * x.valves) + 70 * x.load, noise=1.2, resolution=0.1),
        Signal("cooling", None, lambda x: 1200 * x.load),
        Signal("supply", None, lambda x: 6.5 + 0.8 * x.load**2 + 7 * (1 - x.running), lag=0.15),
        temperature("CHILLED_RETURN", lambda x: x.supply + x.cooling / 1.163 / np.maximum(x.CHILLED_FLOW, 90), lag=0.05, slow=0, resolution=0.01),
        temperature("CONDENSER_IN", lambda x: 11 + 0.55 * x.ambient + 0.8 * x.humidity + x.load * (8 - 3 * x.second_fan), lag=0.3, slow=0),
        temperature("CHILLED_SUPPLY", lambda x: x.supply, lag=0, slow=0.1),
        Signal("condensing", None, lambda x: x.CONDENSER_IN + 8 * x.load, lag=0.1, slow=0.4, cause="tubes"),
        Signal("evaporating", None, lambda x: x.supply - 2.5 * x.load, slow=0.15, cause="charge"),
        Signal("POWER", "kW", lambda x: 25 * x.running + x.cooling * (x.condensing - x.evaporating + 6) / 175, noise=1.2, slow=0.8, resolution=0.1),
        Signal("CONDENSER_PRESSURE", "bara", lambda x: 6.65 * np.exp(0.0295 * (x.condensing - 25)), noise=0.025),
        Signal("EVAPORATOR_PRESSURE", "bara", lambda x: 3.5 * np.exp(0.035 * (x.evaporating - 5)), noise=0.012, resolution=0.001),
        temperature("CONDENSER_OUT", lambda x: x.CONDENSER_IN + (x.cooling + x.POWER) / 280, lag=0.1, cause="tubes", slow=0.2),
        temperature("DISCHARGE", lambda x: x.condensing + x.running * (14 + 0.5 * (x.condensing - x.evaporating)) - 6 * x.load, lag=0.4, cause="charge"),
        temperature("OIL", lambda x: 22 + 0.45 * x.DISCHARGE + 6 * x.load, lag=0.9, resolution=1),
        temperature("WINDING", lambda x: 20 + 14 * x.running + 40 * (x.POWER / 260) ** 2, lag=0.6, cause="charge", resolution=1),
    ),
    inputs=["OUTSIDE", "CHILLED_FLOW", "CHILLED_RETURN", "CONDENSER_IN"],
    running_when={"tag": "CHILLED_FLOW", "above": 80},
    wear={"DISCHARGE": 1.0, "OIL": 0.7, "WINDING": 0.6},
    span_tags=["POWER", "CONDENSER_PRESSURE", "EVAPORATOR_PRESSURE", "CHILLED_FLOW"],
    acting_inputs=["CHILLED_FLOW", "CHILLED_RETURN", "CONDENSER_IN"],
    disturbances=(("valves", 2), ("humidity", 24)),
    climate=Climate(mean=18, seasonal=7, daily=4),
)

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

# fmt: on

LAYOUTS = (PUMP, WIND_TURBINE, CHILLER, COMPRESSOR, MILL)
