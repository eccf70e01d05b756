"""The true values of a healthy machine, from its layout."""

import zlib
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.simulate.machine.layout import Climate, Duty, Layout, Signal, Switch
from fdd_core.simulate.scenario import wander


@dataclass(frozen=True)
class Randomness:
    """Random processes on a grid. Each name has its own stream, so that none depends on the others."""

    seed: int
    machine: str
    times: Ints
    period: int

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.machine} {name}".encode())])

    def rows(self, hours: float) -> float:
        return hours * clock.HOUR / self.period

    def variation(self, name: str, hours: float) -> Floats:
        """Of unit variance, with this correlation time."""
        return wander(self.stream(name), len(self.times), self.rows(hours))

    def spells(self, name: str, every: float, length: float) -> Flags:
        """Spells that begin at random, `every` hours on average, with log-normal lengths of this median."""
        rng, count = self.stream(name), len(self.times)
        first = np.flatnonzero(rng.random(count) < 1 / self.rows(every))
        ends = np.zeros(count)
        ends[first] = first + self.rows(length) * rng.lognormal(size=len(first))
        return np.arange(count) < np.maximum.accumulate(ends)


def true_values(layout: Layout, random: Randomness) -> dict[str, Floats]:
    """Every signal of the layout, and all else that its formulas may use."""
    ambient = _ambient(layout.climate, random)
    load, running = _operation(layout.duty, ambient - layout.climate.mean, random)
    values = {"ambient": ambient, "load": load, "running": running}
    values |= {name: random.variation(name, hours) for name, hours in layout.disturbances}
    seasons = layout.climate.seasonal > 0
    causes = {each.cause or each.name for each in layout.signals if isinstance(each, Signal) and each.slow}
    shared = {cause: _slow_cause(cause, seasons, random) for cause in causes}
    for signal in layout.signals:
        known = SimpleNamespace(**values)
        if isinstance(signal, Switch):
            values[signal.name] = _switched(signal.driver(known), signal.on, signal.off)
            continue
        steady = signal.steady(known)
        if signal.slow:
            own = random.variation(f"slow {signal.name}", 20 * 24)
            slow = signal.slow * (0.9 * shared[signal.cause or signal.name] + 0.44 * own)
            steady = steady + (slow if signal.unit == "degC" else slow * running)  # no flow while stopped
        values[signal.name] = lagged(steady, random.rows(signal.lag))
    return values


def lagged(steady: Floats, rows: float) -> Floats:
    """The response of a part with this time constant, in a casing that is four times slower."""
    from scipy.signal import lfilter

    def first_order(time_constant: float) -> Floats:
        kept = np.exp(-1 / time_constant)
        return lfilter([1 - kept], [1, -kept], steady, zi=[kept * steady[0]])[0]

    return 0.7 * first_order(rows) + 0.3 * first_order(4 * rows) if rows else steady


def _cycle(times: Ints, length: int, peak: float) -> Floats:
    return np.cos(2 * np.pi * (times % length - peak) / length)


def _ambient(climate: Climate, random: Randomness) -> Floats:
    """Warmest in late July and at 15:00. Clouds narrow the daily cycle."""
    clear_sky = 1 + 0.6 * np.tanh(random.variation("clouds", 36))
    return (
        climate.mean
        + climate.seasonal * _cycle(random.times, clock.YEAR, 203 * clock.DAY)
        + climate.daily * clear_sky * _cycle(random.times, clock.DAY, 15 * clock.HOUR)
        + climate.weather * lagged(random.variation("weather", 72), random.rows(1))
    )


def _operation(duty: Duty, warmth: Floats, random: Randomness) -> tuple[Floats, Floats]:
    """The load, and the share of each sample in which the machine runs."""
    rng, count = random.stream("duty"), len(random.times)
    steps = np.cumsum(rng.random(count) < 1 / random.rows(duty.step_every))
    demand = (
        duty.mean
        + rng.uniform(-duty.step, duty.step, steps[-1] + 1)[steps]
        + duty.variation * lagged(random.variation("demand", duty.variation_time), 1.0)
        + duty.daily * _cycle(random.times, clock.DAY, 14 * clock.HOUR)
        + duty.per_kelvin * warmth
    )
    hour = random.times % clock.DAY / clock.HOUR
    on = ~random.spells("stops", duty.stop_every, duty.stop_length)
    on &= (hour >= duty.hours[0]) & (hour < duty.hours[1])
    if duty.stops_below_least:
        on &= _switched(demand, 1.2 * duty.least, duty.least) > 0
    # A logged value is a mean, and starts and stops fall anywhere within its period.
    running = np.where(np.diff(on, prepend=on[0]), rng.random(count), on)
    demand = np.clip(demand + duty.turbulence * rng.standard_normal(count), duty.least, 1.0)
    return running * demand**duty.exponent, running


def _slow_cause(name: str, seasons: bool, random: Randomness) -> Floats:
    """Such as sunshine, draughts or the state of the oil. Its variance is one, with seasons."""
    cause = 0.55 * random.variation(f"months {name}", 30 * 24) + 0.35 * random.variation(f"days {name}", 36)
    peak = random.stream(f"season {name}").uniform(0, clock.YEAR)
    return cause + 1.07 * _cycle(random.times, clock.YEAR, peak) if seasons else cause


def _switched(driver: Floats, on: float, off: float) -> Floats:
    decided = np.where((driver > on) | (driver < off), np.arange(len(driver)), 0)
    return (driver[np.maximum.accumulate(decided)] > on).astype(float)
