"""The table that describes one machine. Durations are in hours unless their name says otherwise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace

from fdd_core import clock
from fdd_core.arrays import Floats

Formula = Callable[[SimpleNamespace], Floats]
"""Computes a signal from the true values of the signals above it, as attributes, and from these:

- `load`: from 0 to 1, and 0 while stopped;
- `running`: the share of the sample in which the machine ran;
- `ambient`: the outside air, in degC;
- each of the layout's `disturbances`, with unit variance.
"""


@dataclass(frozen=True)
class Climate:
    """The outside air: its mean in degC, the amplitudes of its two cycles, and the weather's sd, in K."""

    mean: float = 12.0
    seasonal: float = 8.0
    daily: float = 3.5
    weather: float = 3.0


@dataclass(frozen=True)
class Duty:
    """What is asked of the machine, as a share of full load, and when it stops."""

    mean: float
    step: float = 0.0
    """The set point is drawn anew from within this distance of the mean, every `step_every` on average."""
    step_every: float = 12.0
    variation: float = 0.03
    """The sd of random variation, whose correlation time is `variation_time`."""
    variation_time: float = 3.0
    turbulence: float = 0.005
    """The sd of variation from one sample to the next."""
    daily: float = 0.0
    per_kelvin: float = 0.0
    """Of outside air above its mean."""
    least: float = 0.2
    stops_below_least: bool = False
    exponent: float = 1.0
    """The load is the demand to this power."""
    stop_every: float = 240.0
    stop_length: float = 8.0
    """The median; one stop in twenty is five times as long."""
    hours: tuple[float, float] = (0.0, 24.0)
    """The part of each day in which it runs."""


@dataclass(frozen=True)
class Signal:
    """An analogue quantity. Without a `unit` it acts on the machine, but nothing measures it."""

    name: str
    unit: str | None
    steady: Formula
    """The value at which it would settle."""
    lag: float = 0.0
    """The time constant. Three tenths of the response are four times slower, as the casing warms."""
    noise: float = 0.0
    """The sd of the sensor's noise at half load."""
    slow: float = 0.0
    """The sd of the variation, over days to seasons, whose causes nothing measures."""
    cause: str = ""
    """Signals that name the same cause share most of that variation."""
    resolution: float = 0.01


@dataclass(frozen=True)
class Switch:
    """An on/off state with hysteresis: 1 once `driver` is above `on`, and 0 once it is below `off`."""

    name: str
    driver: Formula
    on: float
    off: float
    logged: bool = False


@dataclass(frozen=True)
class Layout:
    name: str
    duty: Duty
    signals: tuple[Signal | Switch, ...]
    inputs: list[str]
    """All other logged tags are outputs."""
    running_when: Mapping[str, str | float] | None
    """As in a plant file."""
    wear: Mapping[str, float]
    """The three tags that wear moves, each with its share of the wear's size."""
    span_tags: list[str]
    """The flows, pressures and powers, which suit a span error."""
    acting_inputs: list[str]
    """The analogue inputs that act on at least two outputs, which suit a drift."""
    disturbances: tuple[tuple[str, float], ...] = ()
    """Random variations for formulas to use, each with its correlation time."""
    climate: Climate = Climate()
    outage_every: float = 1000.0
    period: int = 10 * clock.MINUTE

    @property
    def units(self) -> dict[str, str]:
        """Of every logged tag. An on/off state has an empty one."""
        units = {
            each.name: each.unit if isinstance(each, Signal) else ("" if each.logged else None)
            for each in self.signals
        }
        return {tag: unit for tag, unit in units.items() if unit is not None}

    @property
    def outputs(self) -> list[str]:
        return [tag for tag in self.units if tag not in self.inputs]


def temperature(
    name: str, steady: Formula, lag: float, cause: str = "", slow: float = 0.7, resolution: float = 0.1
) -> Signal:
    """The default `slow` moves it by 1 to 2 K between seasons, as is seen on healthy wind turbines."""
    return Signal(name, "degC", steady, lag, noise=0.15, slow=slow, cause=cause, resolution=resolution)
