"""Trials of the deaerator: the sample plant's through `fdd run`, and the varied ones in memory."""

import numpy as np
import yaml

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.deaerator import DESIGN, PERIOD, US_UNITS, Constants, Fault, simulate_deaerator
from fdd_core.simulate.sample_plant import write_historian
from fdd_core.simulate.scenario import START
from tests.support import varied_deaerator as varied
from tests.support.monitors import example, first_rows
from tests.support.plants import fdd
from tests.support.scores import stored_diagnoses

HEALTHY, ROWS = 1800, 2400
ONSET = START + 2050 * PERIOD


def record(seed, faults=(), rows=ROWS, units=US_UNITS):
    """Each of the plant's constants is 5 % above or below what the monitor is told."""
    rng = np.random.default_rng(seed)
    constants = Constants(*(np.array(DESIGN) * rng.choice([0.95, 1.05], len(DESIGN))).tolist())
    return simulate_deaerator(START + PERIOD * np.arange(rows), rng, faults, constants, units)


def write(folder, recording, units=US_UNITS, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    write_historian(folder / "historian.db", recording.samples)
    plant = example("deaerator")
    plant["healthy"] = {"from": clock.format_time(START), "to": clock.format_time(START + HEALTHY * PERIOD)}
    plant["tags"] = {tag: {"unit": unit} for tag, unit in units.items()}
    plant["subsystems"]["deaerator"] |= keys
    (folder / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
    return folder / "plant.yaml"


def trial(folder, seed, where=None, size=0.0, units=US_UNITS, **keys):
    """What was put in, and the diagnoses."""
    recording = record(seed, [Fault(where, size, ONSET)] if where else [], units=units)
    plant = write(folder, recording, units, **keys)
    fdd("run", plant)
    return recording.faults, stored_diagnoses(plant)


def varied_bench(columns):
    healthy, period = first_rows(columns, varied.HEALTHY), varied.SECONDS * clock.SECOND
    return Bench.from_arrays(varied.SETTINGS, healthy, period=period, tags=varied.UNITS)


def size_error(fault, diagnoses):
    """As a share of the size; infinite unless the fault is the first suspect of the only diagnosis."""
    if len(diagnoses) != 1 or diagnoses[0].verdict.certainty == "unresolved":
        return np.inf
    first = diagnoses[0].verdict.suspects[0]
    return (
        abs(first.size / fault.size - 1) if (first.name, first.fault) == (fault.name, fault.fault) else np.inf
    )
