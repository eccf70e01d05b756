"""Machines that were written once the drafting was finished. No rule of it may be chosen on them."""

import numpy as np

from fdd_core.simulate.machine.layout import Climate, Duty, Layout, Signal, Switch, temperature

# A row of a table is easier to read on one line.
# ruff: noqa: E501
# fmt: off

# A boiler's induced-draught fan. It turns at one speed, and inlet vanes set the flow. It seldom stops.
_FAN = Layout(
    "draught-fan",
    Duty(mean=0.7, step=0.2, step_every=9, daily=0.08, least=0.35, stop_every=900, stop_length=20),
    (
        Signal("VANES", "%", lambda x: 90 * x.load, noise=0.3, resolution=0.1),
        temperature("AIR", lambda x: x.ambient, lag=0.2, slow=0),
        temperature("FLUE_GAS", lambda x: 0.4 * x.AIR + x.running * (105 + 3 * x.soot) + 35 * x.load, lag=0.8, slow=0),
        Signal("gas", None, lambda x: np.sin(1.4 * x.load) * 410 / (273 + x.FLUE_GAS), slow=0.004, cause="ducts"),
        Signal("FLOW", "km3/h", lambda x: 620 * x.gas, noise=6, resolution=0.1),
        Signal("SUCTION", "mbar", lambda x: -42 * x.gas**2, noise=0.3, slow=0.2, cause="ducts"),
        Signal("CURRENT", "A", lambda x: 70 * x.running + 160 * x.gas**2, noise=1, slow=0.5, resolution=0.1),
        Signal("stator", None, lambda x: x.AIR + 20 * x.running + 50 * (x.CURRENT / 230) ** 2, lag=0.9),
        temperature("WINDING_U", lambda x: x.stator + 1, lag=0.1, cause="filter", resolution=1),
        temperature("WINDING_V", lambda x: x.stator, lag=0.1, cause="filter", resolution=1),
        temperature("WINDING_W", lambda x: x.stator + 2 * x.load, lag=0.1, cause="filter", resolution=1),
        temperature("MOTOR_BEARING", lambda x: 0.8 * x.AIR + 0.2 * x.stator + 22 * x.running, lag=0.8),
        temperature("FIXED_BEARING", lambda x: 0.8 * x.AIR + 0.1 * x.FLUE_GAS + 24 * x.running + 6 * x.gas, lag=1, cause="oil"),
        temperature("FREE_BEARING", lambda x: 0.8 * x.AIR + 0.13 * x.FLUE_GAS + 20 * x.running, lag=1, cause="oil"),
    ),
    inputs=["VANES", "AIR", "FLUE_GAS"],
    running_when={"tag": "VANES", "above": 20},
    wear={}, span_tags=[], acting_inputs=[],
    disturbances=(("soot", 20),),
)

# A belt conveyor's drive, which works two shifts. Its gearbox has a fan with a thermostat.
_CONVEYOR = Layout(
    "conveyor",
    Duty(mean=0.6, step=0.25, step_every=2, variation=0.08, variation_time=1, turbulence=0.04, stop_every=60, stop_length=1, hours=(5, 22)),
    (
        Signal("TONNAGE", "t/h", lambda x: 1500 * x.load, noise=20, resolution=1),
        Signal("BELT_SPEED", "m/s", lambda x: 3.2 * x.running - 0.06 * x.load, noise=0.005, resolution=0.001),
        temperature("AIR", lambda x: x.ambient, lag=0, slow=0),
        Signal("POWER", "kW", lambda x: x.running * (70 - 0.6 * x.AIR + 3 * x.wet) + 260 * x.load, noise=3, slow=1, resolution=0.1),
        Signal("TENSION", "kN", lambda x: 95 + 0.18 * x.POWER - 0.25 * x.AIR, noise=0.6, slow=0.4, resolution=0.1),
        temperature("WINDING", lambda x: x.AIR + 16 * x.running + 60 * (x.POWER / 330) ** 2, lag=0.7, resolution=1),
        temperature("MOTOR_BEARING", lambda x: 0.8 * x.AIR + 0.2 * x.WINDING + 18 * x.running, lag=0.6),
        Switch("fan", lambda x: x.AIR + 0.1 * x.POWER, on=42, off=38),
        temperature("GEAR_OIL", lambda x: x.AIR + (22 * x.running + 0.07 * x.POWER) * (1 - 0.15 * x.fan), lag=1.5, cause="oil"),
        temperature("GEAR_BEARING", lambda x: x.GEAR_OIL + 6 * x.running + 0.025 * x.POWER, lag=0.3, cause="oil", slow=0.3),
        temperature("PULLEY_BEARING", lambda x: x.AIR + x.running * 0.11 * x.TENSION, lag=1, resolution=1),
    ),
    inputs=["TONNAGE", "BELT_SPEED", "AIR"],
    running_when={"tag": "BELT_SPEED", "above": 2},
    wear={}, span_tags=[], acting_inputs=[],
    disturbances=(("wet", 30),),
    climate=Climate(mean=8, seasonal=11),
)

# A plastics extruder, whose barrel is held at temperature. Nothing measures the melt's viscosity.
_EXTRUDER = Layout(
    "extruder",
    Duty(mean=0.7, step=0.25, step_every=30, variation=0.005, turbulence=0.001, least=0.35, stop_every=150, stop_length=5),
    (
        Signal("SCREW_SPEED", "rpm", lambda x: 140 * x.load, noise=0.2, resolution=0.1),
        temperature("HALL", lambda x: 17 + 0.45 * x.ambient, lag=2, slow=0),
        temperature("WATER", lambda x: 13 + 0.35 * x.ambient + x.tower, lag=4, slow=0),
        Signal("OUTPUT", "kg/h", lambda x: 900 * x.load * (1 + 0.005 * x.resin), noise=5, slow=2, resolution=1),
        Signal("TORQUE", "%", lambda x: 80 * x.load**0.45 * (1 + 0.015 * x.resin), noise=0.5, slow=0.3, resolution=0.1),
        Signal("MELT_PRESSURE", "bar", lambda x: 260 * x.load**0.55 * (1 + 0.02 * x.resin), lag=0.05, noise=1.5, slow=1, resolution=0.1),
        temperature("MELT", lambda x: 195 + 0.0022 * x.TORQUE * x.SCREW_SPEED, lag=0.2, slow=0.3),
        temperature("WINDING", lambda x: x.HALL + 10 * x.running + 55 * (x.TORQUE / 80) ** 2, lag=0.8, resolution=1),
        temperature("GEAR_OIL", lambda x: 0.6 * x.WATER + 0.3 * x.HALL + 14 * x.running + 18 * x.load, lag=1.5, cause="oil"),
        temperature("THRUST_BEARING", lambda x: x.GEAR_OIL + 0.07 * x.MELT_PRESSURE * x.load, lag=0.5, cause="oil", slow=0.4),
    ),
    inputs=["SCREW_SPEED", "HALL", "WATER"],
    running_when={"tag": "SCREW_SPEED", "above": 30},
    wear={}, span_tags=[], acting_inputs=[],
    disturbances=(("resin", 25), ("tower", 24)),
)

# fmt: on

UNSEEN = {layout.name: layout for layout in (_FAN, _CONVEYOR, _EXTRUDER)}
