"""Write a release's store with an open fault in every kind. Never rewrite a released one.

Run this file with that release first on the path. All data is simulated, and goes on until long after the
faults have ended. The archive needs nothing else: it has the data, the plant file and the outside kind.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from fdd_core import clock
from fdd_core.simulate import deaerator, pilot_plant
from fdd_core.simulate.scenario import START, Timeline, wander
from fdd_core.simulate.units import make_up
from tests.support.machine import ROOT
from tests.support.plants import diagnoses, fdd

HOURS = {"origin": 24, "repair": 26, "begin": 27, "stored": 31, "compared": 31.25, "end": 34, "last": 46}
AT = {name: START + round(hours * clock.HOUR) for name, hours in HOURS.items()}
STAMPS = {name: clock.format_time(time) for name, time in AT.items()}
TIMELINE = Timeline(START, AT["origin"], AT["last"])
MINUTES = TIMELINE.times(clock.MINUTE)
RULES = {
    "cabinet": {
        "when": {"TT2A": "blamed", "TT4": "blamed"},
        "says": "Both transmitters are fed from cabinet 3.",
        "suspects": [{"name": "cabinet-3", "fault": "power_supply"}],
    },
    "strainer": {
        "under": "condensate-line-plugged",
        "when": {"PT405": "above 300"},
        "says": "The pump still makes its pressure.",
        "suspects": [{"name": "condensate_line", "fault": "fouling", "size": "conductance"}],
        "advice": "Change over the strainer.",
    },
}


def faulty(times):
    return (times >= AT["begin"]) & (times < AT["end"])


def until_repair(times):
    return (times >= AT["repair"] - 90 * clock.MINUTE) & (times < AT["repair"])


def simple_units(rng):
    def noise(sd):
        return sd * rng.standard_normal(len(MINUTES))

    swing, fault = np.sin(2 * np.pi * MINUTES / (6 * clock.HOUR)), faulty(MINUTES)
    values = {f"TT{group}{each}": 100 + 3 * swing + noise(1) for group in (1, 2) for each in "ABC"}
    values["TT1A"] += 8 * until_repair(MINUTES)
    values["TT1B"] += 8 * fault
    values["TT2A"] += 8 * fault
    values |= {tag: 60 + noise(0.5) + 15 * fault for tag in ("TT3", "TT4")}
    feed, share = 100 + 10 * swing, 0.4 + 0.05 * np.sin(2 * np.pi * MINUTES / (5 * clock.HOUR))
    flows = {"FT1": feed, "FT2": share * feed, "FT3": (1 - share) * feed, "FT4": share * feed, "FT5": feed}
    values |= {tag: flow + noise(0.5) for tag, flow in flows.items()}
    values["FT2"] += 5 * fault
    subsystems = {
        "redundant": {"kind": "redundant", "sensors": ["TT1A", "TT1B", "TT1C"]},
        "outside": {"kind": "released_ceiling", "tag": "TT3"},
        "cabinet-group": {"kind": "redundant", "sensors": ["TT2A", "TT2B", "TT2C"]},
        "cabinet-bearing": {"kind": "released_ceiling", "tag": "TT4"},
        "balance": {
            "kind": "balance",
            "streams": {tag.lower(): {"flow": tag} for tag in flows},
            "nodes": {
                "split": {"in": ["ft1"], "out": ["ft2", "ft3"]},
                "pipe": {"in": ["ft2"], "out": ["ft4"]},
                "mix": {"in": ["ft3", "ft4"], "out": ["ft5"]},
            },
        },
    }
    return MINUTES, {tag: each.round(2) for tag, each in values.items()}, {"subsystems": subsystems}


def example(name):
    return yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text("utf-8"))


def tank(rng):
    count = len(MINUTES)
    hours = np.arange(count // 60 + 1)
    setpoint = np.repeat(50 + 14 * np.sin(2.4 * hours) + rng.uniform(-2, 2, len(hours)), 60)[:count].round(1)
    supply = 5 + 0.15 * wander(rng, count, 40)
    errors = rng.standard_normal((count, 4)) * [0.35, 0.008, 0.012, 0.005]
    acting = np.outer(faulty(MINUTES), [80.0, 0.25, -12.0])
    flow, level, output = make_up._run(setpoint, supply, errors, acting).T
    values = {"FT501": flow, "LT504": level, "PT502": supply + errors[:, 2], "PT503": 0.8 + errors[:, 3]}
    values |= {"FC501.SP": setpoint, "FC501.OUT": output}
    settings = example("make-up")
    settings["subsystems"] = {each["kind"]: each for each in settings["subsystems"].values()}
    return MINUTES, {tag: each.round(3) for tag, each in values.items()}, settings


def vessel(rng):
    times = TIMELINE.times(deaerator.PERIOD)
    fault = deaerator.Fault("condensate_line", -0.1, AT["begin"], AT["end"])
    samples = deaerator.simulate_deaerator(times, rng, [fault]).samples
    settings = example("deaerator")
    settings["subsystems"]["deaerator"]["rules"] = ["strainer.yaml"]
    return times, {tag: each.values for tag, each in samples.items()}, settings


def pilot(rng, prefix, lost):
    """Readings of the pilot plant, whose cooler loses that share of its coefficient."""
    times, settled = TIMELINE.times(10 * clock.SECOND), pilot_plant.RUNS["PLANT7"].settled
    spells = (times - START) // (2 * clock.HOUR)
    stage = rng.integers(len(settled), size=spells[-1] + 1)[spells]
    inputs = settled[stage, 4:]
    inputs[:, 2:] = settled[0, 6:] + 0.5 * np.column_stack([wander(rng, len(times), 300) for _ in range(3)])
    readings = pilot_plant.respond(inputs, pilot_plant.misfit_at(settled)[stage], rng, lost * faulty(times))
    return {prefix + tag[2:]: each for tag, each in zip(pilot_plant.TAGS, readings[::6].T, strict=True)}


def identified(values):
    tags = list(values)
    return {"kind": "dynamic", "outputs": tags[:4], "inputs": tags[4:]}


def sensor_bias(rng):
    values = pilot(rng, "B", 0.0)
    values["B172"] = values["B172"] + 2.0 * until_repair(MINUTES)
    values["B174"] = values["B174"] + 2.0 * faulty(MINUTES)
    return MINUTES, values, {"subsystems": {"dynamic-bias": identified(values)}}


def process_change(rng):
    values = pilot(rng, "P", 0.0)
    for tag, shift in {"P110": 1.5, "P177": -2.0, "P174": 2.5, "P172": -1.5}.items():
        values[tag] = values[tag] + shift * faulty(MINUTES)
    return MINUTES, values, {"subsystems": {"dynamic-process": identified(values)}}


def fouling(rng):
    values = pilot(rng, "F", 0.25)
    cooler = {
        "hot": {"flow": "F101", "inlet": "F174", "outlet": "F110", "sensor_lag": "36s"},
        "cold": {"flow": "F124", "inlet": "F176", "outlet": "F177", "sensor_lag": "45s"},
    }
    units = dict.fromkeys(["F110", "F174", "F176", "F177"], "degC") | dict.fromkeys(["F101", "F124"], "kg/s")
    settings = {
        "tags": {tag: {"unit": unit} for tag, unit in units.items()},
        "subsystems": {"dynamic-fouling": {"kind": "dynamic", "exchangers": {"cooler": cooler}}},
    }
    return MINUTES, {tag: values[tag] for tag in units}, settings


def write_plant(folder):
    for name, rule in RULES.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump({"rules": {name: rule}}), "utf-8")
    plant = {
        "plant": "released",
        "source": "data/*.csv",
        "healthy": {"from": clock.format_time(START), "to": STAMPS["origin"]},
        "tags": {},
        "subsystems": {},
        "rules": ["cabinet.yaml"],
        "tickets": {"max_per_day": 50},
    }
    (folder / "data").mkdir()
    for seed, unit in enumerate([simple_units, tank, vessel, sensor_bias, process_change, fouling]):
        times, values, settings = unit(np.random.default_rng(seed))
        frame = pd.DataFrame(values, pd.Index(map(clock.format_time, times.tolist()), name="time"))
        frame.to_csv(folder / "data" / f"{unit.__name__}.csv", float_format="%.6g")
        for key in ("tags", "subsystems"):
            plant[key] |= settings.get(key, {})
    (folder / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False), "utf-8")
    return folder / "plant.yaml"


def install_outside_kind(site_packages):
    metadata = site_packages / "released_monitors-1.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: released_monitors\nVersion: 1\n")
    entry_point = "[plant_fdd.monitors]\nreleased_ceiling = released_monitors:Ceiling\n"
    (metadata / "entry_points.txt").write_text(entry_point)
    with tarfile.open(Path(__file__).with_name("releases") / "0.1.0-open-faults.tar.xz") as released:
        example = released.extractfile("packages/released_monitors.py").read()  # from the manual of 0.1.0
    (site_packages / "released_monitors.py").write_bytes(example)
    sys.path.insert(0, str(site_packages))
    sys.dont_write_bytecode = True


def write(folder, archive_path):
    install_outside_kind(folder / "packages")
    plant = write_plant(folder)
    for name in ("TT1A", "B172"):
        fdd("repaired", plant, name, "--at", STAMPS["repair"], "--by", "fixture")
    fdd("run", plant, "--from", STAMPS["origin"], "--to", STAMPS["stored"], "--window", "1h", "--jobs", 1)
    for each in diagnoses(plant):
        if each["cleared"] is None:
            fdd("note", plant, each["id"], f"Seen in {each['subsystems'][0]}.", "--by", "fixture")
    fdd("tickets", plant, "--history")
    (folder / "times.json").write_text(json.dumps(STAMPS))
    (folder / "diagnoses.json").write_text(fdd("diagnoses", plant, "--json").out, "utf-8")
    (folder / "tickets.json").write_text(fdd("tickets", plant, "--list", "--json").out, "utf-8")

    with tempfile.TemporaryDirectory() as name:  # how the release itself went on
        later = shutil.copytree(folder, Path(name) / "later") / "plant.yaml"
        fdd("run", later, "--to", STAMPS["compared"], "--jobs", 1)
        (folder / "continued.csv").write_text(fdd("export", later, "--from", STAMPS["stored"]).out, "utf-8")

    kept = ["*.json", "*.csv", "*.yaml", "fdd.db", "data/*", "packages/*.py", "packages/*.dist-info/*"]
    with tarfile.open(archive_path, "w:xz") as archive:
        for path in sorted(path for pattern in kept for path in folder.glob(pattern)):
            member = tarfile.TarInfo(path.relative_to(folder).as_posix())
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        write(Path(name), Path(__file__).with_name("releases") / f"{version('plant-fdd')}-open-faults.tar.xz")
