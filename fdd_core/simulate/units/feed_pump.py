"""A small variable-speed pump, with a thermometer that drifts and a pressure gauge whose span goes wrong.

It is the simulated machines' pump, living ten times as fast, so that a day holds many changes of load and
often a stop. Its lags are then minutes long, and its room has neither days nor seasons.
"""

from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.signals import Samples
from fdd_core.simulate import machine
from fdd_core.simulate.machine.layout import Climate, Signal
from fdd_core.simulate.scenario import Injected, Recording, Timeline

SHORTEST = 2 * clock.DAY

_PERIOD = clock.MINUTE
_TAGS = {
    "SPEED": "ST601",
    "SUCTION": "PT602",
    "AIR": "TT603",
    "LIQUID": "TT604",
    "FLOW": "FT605",
    "DISCHARGE": "PT606",
    "POWER": "JT607",
    "WINDING": "TT608",
    "MOTOR_BEARING": "TT609",
    "DE_BEARING": "TT610",
    "NDE_BEARING": "TT611",
}
_SLOW = 0.3  # of the variation that nothing explains: most of it takes longer than the sample plant lives


def simulate(timeline: Timeline, rng: np.random.Generator, faulty: bool) -> Recording:
    """The span error is never repaired."""
    pump, times = _layout(), timeline.times(_PERIOD)

    def pumps_time(time: int) -> int:
        return machine.START + (time - timeline.start) // _PERIOD * pump.period

    start, grown, repaired, span_error = map(timeline.at, (0.05, 0.3, 0.45, 0.65))
    drift = Injected(_TAGS["DE_BEARING"], "drift", 8.0, start, repaired)
    gain = Injected(_TAGS["DISCHARGE"], "gain", 5.0, span_error, None)
    days = (pumps_time(grown) - pumps_time(start)) / clock.DAY
    faults: list[machine.MachineFault] = [
        machine.Drift("DE_BEARING", drift.size or 0, pumps_time(start), days, pumps_time(repaired)),
        machine.Gain("DISCHARGE", gain.size or 0, pumps_time(span_error)),
    ]
    seed, life = int(rng.integers(2**32)), len(times) * pump.period / clock.DAY
    readings = machine.simulate(pump, seed, life, faults if faulty else []).readings
    samples = {tag: Samples(times, readings[name]) for name, tag in _TAGS.items()}
    return Recording(samples, [drift, gain] if faulty else [])


def _layout() -> machine.Layout:
    pump = machine.LAYOUTS["pump"]
    return replace(
        pump,
        duty=replace(pump.duty, step_every=4, daily=0, stop_every=150, stop_length=3),
        signals=tuple(replace(s, slow=_SLOW * s.slow) if isinstance(s, Signal) else s for s in pump.signals),
        climate=Climate(mean=15, seasonal=0, daily=0, weather=2),
        outage_every=np.inf,
    )
