"""What the historian logs of a machine: its true values with noise, faults, rounding and outages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.signals import Samples
from fdd_core.simulate.machine.faults import BiasInOutage, Drift, Gain, MachineFault, Wear
from fdd_core.simulate.machine.layout import Layout, Signal
from fdd_core.simulate.machine.mechanism import Randomness, lagged, true_values
from fdd_core.simulate.scenario import START, Injected, Recording

_OUTAGE_HOURS = 4.0  # the median
_DEGREES_OF_FREEDOM = 4  # of the noise, which follows Student's t


@dataclass(frozen=True)
class History:
    times: Ints
    readings: Mapping[str, Floats]
    """By tag. Stops are logged like any other time; in an outage every tag is NaN."""
    faults: Sequence[Injected]
    """In the order given. Wear bears the layout's name, as it is no fault of a sensor."""
    running: Flags
    """Whether the machine truly ran throughout each sample."""

    def recording(self) -> Recording:
        """The same as samples, of which an outage has none."""
        logged = ~np.isnan(next(iter(self.readings.values())))
        samples = {tag: Samples(self.times[logged], values[logged]) for tag, values in self.readings.items()}
        return Recording(samples, self.faults)


def simulate(layout: Layout, seed: int, days: float, faults: Sequence[MachineFault] = ()) -> History:
    """Run a machine for `days` from `START`, which is a first of January.

    The same layout, seed and days give the same healthy signals whatever the faults.
    """
    times = np.arange(START, START + round(days * clock.DAY), layout.period, dtype=np.int64)
    random = Randomness(seed, layout.name, times, layout.period)
    truth = true_values(layout, random)
    analogue = {each.name: each for each in layout.signals if isinstance(each, Signal) and each.unit}
    readings = {tag: truth[tag] for tag in layout.units}
    for tag, signal in analogue.items():
        readings[tag] = truth[tag] + _noise(signal, truth["load"], random)

    for wear in (fault for fault in faults if isinstance(fault, Wear)):
        at_load = wear.size * _progress(wear, times) * (0.3 * truth["running"] + 0.7 * truth["load"])
        for tag, share in layout.wear.items():
            readings[tag] = readings[tag] + share * lagged(at_load, random.rows(analogue[tag].lag))

    outage = random.spells("outages", layout.outage_every, _OUTAGE_HOURS)
    for fault in (fault for fault in faults if not isinstance(fault, Wear)):
        if fault.tag not in analogue:
            raise ValueError(f"'{fault.tag}' is no analogue tag of {layout.name}: {', '.join(analogue)}.")
        size = fault.size / 100 * readings[fault.tag] if isinstance(fault, Gain) else fault.size
        readings[fault.tag] = readings[fault.tag] + size * _progress(fault, times)
        if isinstance(fault, BiasInOutage):
            outage |= np.abs(times - fault.start) <= fault.hours / 2 * clock.HOUR

    for tag, signal in analogue.items():
        readings[tag] = np.round(np.round(readings[tag] / signal.resolution) * signal.resolution, 6)
    logged = {tag: np.where(outage, np.nan, values) for tag, values in readings.items()}
    return History(times, logged, [_injected(fault, layout) for fault in faults], truth["running"] == 1)


def _noise(signal: Signal, load: Floats, random: Randomness) -> Floats:
    """Heavy-tailed, and three times as wide at full load as at rest."""
    noise = random.stream(f"noise {signal.name}").standard_t(_DEGREES_OF_FREEDOM, len(load))
    return signal.noise * (0.5 + load) * noise * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)


def _progress(fault: MachineFault, times: Ints) -> Floats:
    """The share of its size that the fault has at each time."""
    present = (times >= fault.start) & (times < (fault.end or clock.FOREVER))
    if isinstance(fault, Drift | Wear):
        return np.where(present, np.clip((times - fault.start) / max(fault.days * clock.DAY, 1), 0, 1), 0.0)
    return present.astype(float)


def _injected(fault: MachineFault, layout: Layout) -> Injected:
    size = fault.size
    if isinstance(fault, Drift | Wear) and fault.end and fault.days:  # it may be repaired before it is grown
        size *= min((fault.end - fault.start) / (fault.days * clock.DAY), 1)
    if isinstance(fault, Wear):
        return Injected(layout.name, "wear", size, fault.start, fault.end)
    shape = "drift" if isinstance(fault, Drift) else "gain" if isinstance(fault, Gain) else "bias"
    return Injected(fault.tag, shape, size, fault.start, fault.end)
