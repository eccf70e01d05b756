"""Deaerators whose physics differ from the monitor's model, each in its own way.

This shares no code with `fdd_core`. The vessel conserves mass and internal energy, and is flashed to
equilibrium at each tick. The design point is Fathi, Korbicz and Ramirez's. Units: kg, s, m, kPa, kJ.
"""

import math
from typing import NamedTuple

import numpy as np
import seuif97
from scipy.signal import lfilter

SECONDS, TICKS = 30, 6
"""Between samples, and the scans of the controller in that time."""
HEALTHY, ONSET, ROWS = 1800, 2000, 2400
TAGS = {
    "level": ("LT", "m"),
    "pressure": ("PT", "kPa"),
    "condensate_flow": ("FC", "kg/s"),
    "condensate_temperature": ("TC", "degC"),
    "pump_pressure": ("PP", "kPa"),
    "steam_pressure": ("PS", "kPa"),
    "steam_temperature": ("TS", "degC"),
    "outflow": ("FO", "kg/s"),
    "setpoint": ("SP", "m"),
    "output": ("OUT", "%"),
}
UNITS = {tag: {"unit": unit} for tag, unit in TAGS.values()}
SETTINGS = {"kind": "deaerator", "area": "87 m2", "volume": "481 m3", "scan": "5s"}
SETTINGS |= {role: tag for role, (tag, _) in TAGS.items()}

_AREA, _VOLUME, _HEIGHT, _LEVEL = 87.0, 481.0, 5.5, 3.05
_CONDENSATE, _STEAM, _OUTFLOW = 460.0, 107.0, 567.0
_VESSEL, _PUMP, _LIFT = 690.0, 2666.0, 178.0
_VALVES = {
    "linear": lambda x: x,
    "equal-percentage": lambda x: 30 ** (x - 1),
    "quick-opening": math.sqrt,
    "s-shaped": lambda x: 0.02 + 0.98 * x * x * (3 - 2 * x),
}


class Design(NamedTuple):
    valve: str
    valve_authority: float
    """Its share of the line's drop at full load."""
    valve_lag: float
    pump_droop: float
    """The rise of its pressure from full load to no flow, as a share."""
    vent: float
    """As a share of the steam at full load; the heat loss is a share of that steam's heat."""
    heat_loss: float
    metal: float
    """kJ/K, which follows the water with a lag of five minutes."""
    roundness: float
    """0 for upright walls, 1 for a horizontal cylinder."""
    area_error: float
    steam_exponent: float
    """Of the drop, in the law of a compressible flow."""
    sliding: float
    """How far the extraction pressure follows the load; 1 is in proportion."""
    kp: float
    reset_time: float
    """With three elements. A single element, which acts on the level alone, takes 20 times as long."""
    flow_weight: float
    """Of the two flows in the controller's error; 0 for a single element."""
    noise: float
    """1 is 0.5 % on flows, 0.2 % on pressures, 5 mm and 0.2 K."""
    load: str
    least_load: float
    steam_drop: float
    """kPa along the extraction line at full load. The smaller it is, the less it tells of the flow."""
    drains: float
    """Unmetered hot water from the heaters, as a share of the outflow."""

    @property
    def level_weight(self):
        """Of a metre in the controller's error."""
        return 0.6 if self.flow_weight else 6.0

    @property
    def outflow_weight(self):
        """The metres of level that weigh as much in that error as 1 kg/s of outflow."""
        return self.flow_weight / _OUTFLOW / self.level_weight


def design_of(seed):
    rng = np.random.default_rng([seed, 0])
    return Design(
        valve=str(rng.choice(list(_VALVES))),
        valve_authority=rng.uniform(0.35, 0.7),
        valve_lag=rng.uniform(5, 20),
        pump_droop=rng.uniform(0.05, 0.3),
        vent=rng.uniform(0, 0.03),
        heat_loss=rng.uniform(0, 0.02),
        metal=rng.uniform(0, 1.5e5),
        roundness=rng.uniform(0, 1),
        area_error=rng.uniform(-0.1, 0.1),
        steam_exponent=rng.uniform(0.45, 0.6),
        sliding=rng.uniform(0, 1),
        kp=rng.uniform(0.1, 0.3),
        reset_time=rng.uniform(40, 150),
        flow_weight=float(rng.choice([0, 0.5, 1, 1])),
        noise=math.exp(rng.uniform(math.log(0.5), math.log(4))),
        load=str(rng.choice(["steps", "swings", "wandering", "base"])),
        least_load=rng.uniform(0.55, 0.85),
        steam_drop=rng.uniform(40, 210),
        drains=rng.uniform(0, 0.05),
    )


def _saturation_table():
    """For each kPa: temperature, then density and enthalpy of the water, and of the steam."""
    return [
        (seuif97.px2t(p, 0), *(v for x in (0, 1) for v in (1 / seuif97.px2v(p, x), seuif97.px2h(p, x))))
        for p in np.maximum(np.arange(1500), 1) / 1e3
    ]


_TABLE = _saturation_table()


def _flash(mass, pressure):
    """The energy, the water's volume, the temperature, and the enthalpies of water and steam."""
    whole, part = int(pressure), pressure % 1
    t, rho_f, h_f, rho_g, h_g = [a + part * (b - a) for a, b in zip(*_TABLE[whole : whole + 2], strict=True)]
    water = (mass - _VOLUME * rho_g) / (rho_f - rho_g)
    return water * rho_f * h_f + (_VOLUME - water) * rho_g * h_g - pressure * _VOLUME, water, t, h_f, h_g


def _coloured(rng, count, ticks):
    kept = math.exp(-1 / ticks)
    return lfilter([math.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))


def _load(design, rng, count):
    hour = 3600 * TICKS // SECONDS
    if design.load == "steps":
        held = np.repeat(rng.permutation(np.resize(np.linspace(0, 1, 4), count // hour + 1)), hour)[:count]
        share = np.convolve(np.r_[np.full(119, held[0]), held], np.full(120, 1 / 120), "valid")
    elif design.load == "swings":
        share = 0.5 + 0.5 * np.sin(2 * np.pi * (np.arange(count) / hour / rng.uniform(2, 8) + rng.random()))
    elif design.load == "wandering":
        share = 0.5 + 0.5 * np.tanh(lfilter([0.02], [1, -0.98], _coloured(rng, count, hour)))
    else:
        share = 0.9 + 0.02 * _coloured(rng, count, hour / 4)
    return design.least_load + (1 - design.least_load) * share


def simulate(seed, faults=None, *, ramp=1, end=ROWS, later_load=1.0):
    """The logged columns by tag, and the mean error of a biased meter over the last 100 faulty rows.

    `faults` has their sizes: a share of the design flow for a meter's offset (`FC`, `FO`) and a `leak`,
    metres for `LT`, and a share of the true value for `FC.span`, `FO.span`, `line`, `steam`, `kp` and `ki`.
    They grow over `ramp` rows from `ONSET`, and the controller acts on the faulty readings. After the
    healthy period the load is scaled by `later_load`.
    """
    d, rng, count, dt = design_of(seed), np.random.default_rng([seed, 1]), ROWS * TICKS, SECONDS / TICKS
    row = np.arange(count) / TICKS
    grown = np.clip((row - ONSET) / ramp, 0, 1) * (row < end)
    names = ("FC", "FC.span", "FO", "FO.span", "LT", "line", "steam", "leak", "kp", "ki")
    f = {name: size * grown for name, size in (dict.fromkeys(names, 0.0) | (faults or {})).items()}
    assert len(f) == len(names), faults

    def noise(sd):
        return d.noise * sd * (0.65 * rng.standard_t(5, count) + 0.5 * _coloured(rng, count, 60))

    load, supplied = _load(d, rng, count), _VESSEL + d.steam_drop
    load *= np.interp(row, [HEALTHY, HEALTHY + 100], [1, later_load])
    outflow = _OUTFLOW * load * (1 + 0.004 * _coloured(rng, count, 24))
    extraction = supplied * (1 - d.sliding * (1 - load)) * (1 + 0.002 * _coloured(rng, count, 100))
    cold = 38 - 12 * (1 - load) + 0.7 * _coloured(rng, count, 1500)
    hot = 275 - 30 * (1 - load) + 1.5 * _coloured(rng, count, 600)
    supply = [
        (seuif97.pt2h(p / 1e3, t), seuif97.pt2v(p / 1e3, t)) for p, t in zip(extraction, hot, strict=True)
    ]
    setpoint = _LEVEL + np.repeat(rng.uniform(-0.08, 0.08, count // 1800 + 1), 1800)[:count]
    spans = 1 + rng.uniform(-0.015, 0.015, 2)
    fc_gain, fc_offset = spans[0] * (1 + f["FC.span"] + noise(0.005)), _CONDENSATE * f["FC"]
    fo = outflow * spans[1] * (1 + f["FO.span"] + noise(0.005)) + _OUTFLOW * f["FO"]

    heights = np.linspace(0, _HEIGHT, 200)
    widths = 1 - d.roundness + d.roundness * np.sqrt(1 - (2 * heights / _HEIGHT - 1) ** 2)
    volumes = np.cumsum(widths) * heights[1] * _AREA * (1 + d.area_error)
    levels = np.interp(np.arange(_VOLUME + 2), volumes, heights).tolist()

    def steam_law(upstream, downstream, volume):
        drop = max(upstream - downstream, 0)
        return (1 - 0.35 * drop / upstream) * drop**d.steam_exponent / math.sqrt(volume)

    steam_conductance = _STEAM / steam_law(supplied, _VESSEL, seuif97.pt2v(supplied / 1e3, 275))
    valve, resistance = _VALVES[d.valve], (_PUMP - _VESSEL - _LIFT) / _CONDENSATE**2
    pipe, throat = (1 - d.valve_authority) * resistance, d.valve_authority * resistance * valve(0.6) ** 2
    shutoff, droop = _PUMP * (1 + d.pump_droop), _PUMP * d.pump_droop / _CONDENSATE**2
    level_gain, ki_healthy = d.level_weight, d.kp / d.reset_time * (1 if d.flow_weight else 0.05)

    pressure, opening, integral, log = 0.75 * extraction[0], 0.5, 0.5, []
    _, rho_f, _, rho_g, _ = _TABLE[int(pressure)]
    mass = _VOLUME * rho_g + float(np.interp(_LEVEL, heights, volumes)) * (rho_f - rho_g)
    energy, water, metal, h_f, h_g = _flash(mass, pressure)
    saturated, stiffness = metal, _flash(mass, pressure + 1)[0] - energy
    ticks = np.column_stack(
        [
            *(
                outflow + _OUTFLOW * f["leak"],
                d.drains * outflow * load,
                extraction,
                4.17 * cold + 2.7,
                supply,
                setpoint,
            ),
            *(fc_gain, fc_offset, fo, f["LT"] + noise(0.005)),
            *(1 + f[name] for name in ("line", "steam", "kp", "ki")),
        ]
    ).tolist()
    for tick in ticks[:1] * 1200 + ticks:  # the first 100 minutes let it settle
        out, drains, ps, h_c, h_s, v_s, sp, gain, offset, out_read, level_error, line, steam, kp, ki = tick
        drag = (pipe + throat / valve(opening) ** 2) / line**2 + droop
        flow = math.sqrt((shutoff - pressure - _LIFT) / drag)
        whole = int(water)
        level = levels[whole] + water % 1 * (levels[whole + 1] - levels[whole]) + level_error
        flow_read = flow * gain + offset
        error = level_gain * (sp - level) + d.flow_weight * (out_read / _OUTFLOW - flow_read / _CONDENSATE)
        wanted = integral + kp * d.kp * error
        output = min(max(wanted, 0.02), 1)
        integral += dt * ki * ki_healthy * error + 0.5 * (output - wanted)
        log.append((level, pressure, flow_read, shutoff - droop * flow**2, 100 * output, flow))

        opening += (output - opening) * (1 - math.exp(-dt / d.valve_lag))
        heating = steam * steam_conductance * steam_law(ps, pressure, v_s)
        vent, to_metal = d.vent * _STEAM * pressure / _VESSEL, (saturated - metal) / 300
        lost = d.heat_loss * _STEAM * 2300 * (saturated - 20) / 144 + d.metal * to_metal
        metal += dt * to_metal
        mass += dt * (flow + drains + heating - out - vent)
        energy += dt * (flow * h_c + drains * (h_f + 60) + heating * h_s - out * h_f - vent * h_g - lost)
        for _ in range(2):
            found, water, saturated, h_f, h_g = _flash(mass, pressure)
            pressure += (energy - found) / stiffness

    level, pressure, fc, pump, output, flow = np.array(log[1200:]).T
    columns = {
        "LT": level,
        "PT": pressure * (1 + noise(0.002)),
        "FC": fc,
        "TC": cold + noise(0.2),
        "PP": pump * (1 + noise(0.002)),
        "PS": extraction * (1 + noise(0.002)),
        "TS": hot + noise(0.2),
        "FO": fo,
        "SP": setpoint,
        "OUT": output,
    }
    errors = fc_offset + flow * f["FC.span"] + _OUTFLOW * f["FO"] + outflow * f["FO.span"]
    last = end * TICKS
    return {tag: each[::TICKS] for tag, each in columns.items()}, errors[last - 100 * TICKS : last].mean()
