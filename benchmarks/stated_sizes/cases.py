"""Subsystems with a healthy period to fit on, and later healthy data for independent trials."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import added
from benchmarks.slow_faults.records import DATA, TRIAL, source_of
from fdd_core import clock
from fdd_core.historians.memory import MemorySource
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import START, Timeline

_SHORT_RECORDS = (
    "PurpleAir",
    "PROMICE temperature",
    "PROMICE wind",
    "Wastewater",
    "TCLab",
    "LabVolt",
    "SKAB",
    "PRONTO air flow",
)


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    settings: Mapping[str, Any]
    source: MemorySource
    healthy: tuple[int, int]
    later: tuple[int, int]
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of the plant file."""


def simulated(seed: int) -> Iterator[Case]:
    """The sample plant's subsystems, which are of every kind."""
    timeline = Timeline.lasting(sample_plant.DURATION)
    spans = (timeline.start, timeline.healthy_until), (timeline.healthy_until, timeline.end)
    for unit in sample_plant.all_units():
        plant = sample_plant.plant_settings([unit], timeline)
        source = MemorySource(sample_plant.simulate([unit], timeline, seed, faulty=False).samples)
        for name, settings in plant["subsystems"].items():
            yield Case("simulated", name, settings, source, *spans, {"tags": plant["tags"]})


def public() -> Iterator[Case]:
    if not DATA.is_dir():
        return
    for each in TRIAL:
        spans = (each.start, each.healthy_until), (each.healthy_until, each.end)
        yield Case("turbines", each.name, each.settings, source_of(each.rows()), *spans)
    for name, (case, *_) in added.sets():
        if name in _SHORT_RECORDS:
            rows = pd.concat([case.healthy, case.later]).astype(float)
            rows.index = START + case.period * np.arange(len(rows))
            cut, end = (START + case.period * count for count in (len(case.healthy), len(rows)))
            keys = {"period": clock.format_duration(case.period)}
            yield Case("other records", name, case.settings, source_of(rows), (START, cut), (cut, end), keys)
