"""One machine, fitted once: a healthy year, and each slow fault in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.evaluation.bench import Bench, Replay
from fdd_core.evaluation.scoring import named_by
from fdd_core.findings import Diagnosis
from fdd_core.simulate import machine
from fdd_core.simulate.machine import LAYOUTS, START, MachineFault

FAULTS = (
    "drift, 30 days",
    "drift, 90 days",
    "drifting input",
    "span error",
    "bias in an outage",
    "wear",
    "span error of an input",
    "a second drift",
)
HEALTHY_DAYS = (365, 180, 90)  # the seeds take turns
LASTING, CLEARING = 130, 20  # days from a fault's start to its repair, and from there to the end
_YEAR = 365


@dataclass(frozen=True)
class Outcome:
    fault: MachineFault
    diagnoses: list[Diagnosis]
    """Those that the healthy machine does not raise."""
    healthy_days: int

    @property
    def found(self) -> bool:
        """One diagnosis, which stays open until the repair and blames what it should."""
        if len(self.diagnoses) != 1 or (self.diagnoses[0].cleared or clock.FOREVER) < self.fault.end:
            return False
        verdict = self.diagnoses[0].verdict
        if isinstance(self.fault, machine.Wear):
            return verdict.certainty != "definite"
        return named_by(verdict) == self.fault.tag

    @property
    def cleared(self) -> bool:
        return all(each.cleared is not None for each in self.diagnoses)

    @property
    def right_shape(self) -> bool:
        suspects = self.diagnoses[0].verdict.suspects
        if isinstance(self.fault, machine.Wear):
            return not suspects
        shapes = {machine.Drift: "drift", machine.Gain: "gain"}
        return suspects[0].fault == shapes.get(type(self.fault), "bias")


class Machine:
    def __init__(self, layout: str, seed: int, **keys) -> None:
        self.layout, self.seed, self.healthy_days = (
            LAYOUTS[layout],
            seed,
            HEALTHY_DAYS[seed % len(HEALTHY_DAYS)],
        )
        self._healthy = self.healthy_days * clock.DAY // self.layout.period
        healthy = self.rows([])[: self._healthy]
        settings = {"kind": "dynamic", "inputs": self.layout.inputs, "outputs": self.layout.outputs, **keys}
        self.bench, self.sd = Bench.from_arrays(settings, healthy, period=self.layout.period), healthy.std()

    @cached_property
    def year(self) -> Replay:
        return self.run([], _YEAR)

    def rows(self, faults: Sequence[MachineFault]) -> pd.DataFrame:
        rows = pd.DataFrame(
            machine.simulate(self.layout, self.seed, self.healthy_days + _YEAR, faults).readings
        )
        when = self.layout.running_when
        return rows.where(rows[when["tag"]] > when["above"]) if when else rows

    def run(self, faults: Sequence[MachineFault], days: float) -> Replay:
        """From the end of the healthy period."""
        first, end = self._healthy, self._healthy + round(days * clock.DAY / self.layout.period)
        return self.bench.run(self.rows(faults)[first:end], START // self.layout.period + first)

    def try_fault(self, name: str) -> Outcome | None:
        """Sizes are one healthy standard deviation, of either sign. The seed picks the tag and the time."""
        rng, layout = np.random.default_rng([self.seed, FAULTS.index(name)]), self.layout
        day = rng.uniform(20, _YEAR - LASTING - CLEARING)
        start = START + round((self.healthy_days + day) * clock.DAY)
        end, sign = start + LASTING * clock.DAY, rng.choice([-1, 1])

        spans = {
            each: [tag for tag in layout.span_tags if (tag in layout.inputs) == each]
            for each in (False, True)
        }
        if name.startswith("span") and not spans[name.endswith("input")]:
            return None

        def sized(kind: Callable[..., MachineFault], tags: Sequence[str], **more) -> MachineFault:
            tag = str(rng.choice(tags))
            return kind(
                tag,
                5.0 * sign if kind is machine.Gain else sign * self.sd[tag] * (1 + (tag in layout.inputs)),
                start,
                end=end,
                **more,
            )

        fault = [
            lambda: sized(machine.Drift, layout.outputs, days=30),
            lambda: sized(machine.Drift, layout.outputs, days=90),
            lambda: sized(machine.Drift, layout.acting_inputs, days=30),
            lambda: sized(machine.Gain, spans[False]),
            lambda: sized(machine.BiasInOutage, layout.outputs),
            lambda: machine.Wear(1.5 * self.sd[next(iter(layout.wear))], start, 60, end),
            lambda: sized(machine.Gain, spans[True]),
            lambda: sized(machine.Drift, layout.outputs, days=30),
        ][FAULTS.index(name)]()
        beside = []
        if name == "a second drift":
            beside.append(sized(machine.Drift, [tag for tag in layout.outputs if tag != fault.tag], days=30))
            fault = replace(fault, start=start + round(rng.uniform(20, 70) * clock.DAY))
        diagnoses = self.run([*beside, fault], day + LASTING + CLEARING).diagnoses
        for first in beside:
            own = [each for each in diagnoses if named_by(each.verdict) == first.tag][:1]
            diagnoses = [each for each in diagnoses if each not in own]

        def anyway(diagnosis: Diagnosis) -> bool:
            return any(
                abs(each.raised - diagnosis.raised) < clock.DAY
                and each.verdict.names == diagnosis.verdict.names
                for each in self.year.diagnoses
            )

        own = [each for each in diagnoses if not anyway(each) and (each.cleared or end) > start]
        return Outcome(fault, own, self.healthy_days)
