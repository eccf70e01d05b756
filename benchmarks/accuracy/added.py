"""Public records of healthy plant, with faults added."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.accuracy import records
from benchmarks.accuracy.cases import TRIALS, Case, Trial, dynamic, onsets, redundant, split, with_steps
from benchmarks.accuracy.records import DATA
from fdd_core.clock import MINUTE, SECOND
from fdd_core.simulate.scenario import Injected
from tests.support.balances import SteamNetwork
from tests.support.process_data import healthy_pair

WORKS = {
    "kind": "balance",
    "streams": {tag: {"flow": tag} for tag in ("Flow_total", "Flow_line1", "Flow_line2", "Flow_line3")},
    "nodes": {
        "works": {"in": ["Flow_total"], "out": ["Flow_line1", "Flow_line2", "Flow_line3"], "leak": True}
    },
}
_WEATHER = {
    2016: ("2016-08-11", "AirPressure_Avg Temperature_Avg RelativeHumidity_Avg TemperatureRadSensor_Avg"),
    2022: ("2022-07-04", "Pressure_L Asp_temp_L Humidity_L TemperatureRadSensor LoggerTemp"),
}

Sets = Iterator[tuple[str, list[Case]]]


def sets() -> Sets:
    for each in (_redundant, _balance, _dynamic, _controller, _level):
        yield from each()


def _redundant() -> Sets:
    yield "PurpleAir", [redundant(*split(records.counters("healthy", "1min"), "2018-08-19"), MINUTE)]
    station = records.station(2022)
    for name, tag in {
        "temperature": "Asp_temp",
        "pressure": "Pressure",
        "humidity": "Humidity",
        "wind": "WindSpeed_S",
    }.items():
        pair = station[[f"{tag}_L", f"{tag}_U"]]
        yield f"PROMICE {name}", [redundant(*split(pair, "2022-07-04"), 10 * MINUTE)]
    pair = records.station(2016)[["Temperature_Avg", "Temperature2_Avg"]]
    yield "PROMICE 2016", [redundant(*split(pair, "2016-08-11"), 10 * MINUTE)]
    modules = records.dated("nrel/serf_west_15min.csv", "15min").filter(like="module_temp")
    yield "NREL modules", [redundant(*split(modules, "2022-01-05"), 15 * MINUTE)]
    pair = pd.read_csv(DATA / "nrel/midc_raw_20181018.txt").filter(like="Global Horiz")
    yield "NREL pyranometers", [redundant(*split(pair, 720), MINUTE)]
    mast = records.dated("exports/mast.csv", "10min", dayfirst=True)
    pairs = [mast[[f"Spd{height}mN", f"Spd{height}mS"]] for height in (40, 60, 80)]
    yield "Mast anemometers", [redundant(*split(pair, 120), 10 * MINUTE, 8) for pair in pairs]


def _balance() -> Sets:
    """Steps are five times the spread of the healthy imbalance, or two sigma of a network's meter."""
    flows = records.treatment_plant()
    case = Case(WORKS, 5 * MINUTE, flows[:"2013-01-04"], flows["2013-01-24":"2013-01-29"])
    imbalance = 2 * case.healthy.Flow_total - case.healthy.sum(axis=1, skipna=False)
    yield "Wastewater", [with_steps(case, dict.fromkeys(flows, 5 * imbalance.std()))]

    rng, steam = np.random.default_rng(0), SteamNetwork()
    bypass = json.loads((DATA / "networks/narasimhan_jordache_bypass.json").read_text())
    networks = {
        "Steam network": (steam.names, steam.settings["nodes"], steam.true, steam.sigma),
        "Bypass network": [bypass[key] for key in ("streams", "nodes", "true", "sigma")],
    }
    for name, (streams, nodes, true, sigma) in networks.items():
        load = np.repeat(rng.uniform(0.8, 1.2, 20), 200)[:, None]
        readings = pd.DataFrame(
            load * true + sigma * rng.standard_normal((4000, len(streams))), None, streams
        )
        settings = {"kind": "balance", "streams": {each: {"flow": each} for each in streams}, "nodes": nodes}
        case = Case(settings, MINUTE, *split(readings, 2000))
        yield (
            name,
            [
                with_steps(
                    case, dict(zip(streams, 2 * np.array(sigma), strict=True)), max(len(streams), TRIALS)
                )
            ],
        )


def steps_in_inputs() -> Sets:
    """Of two standard deviations."""
    for name, (case, *_) in _dynamic():
        if inputs := case.settings["inputs"]:
            yield name, [with_steps(case, (2 * case.healthy[inputs].std()).to_dict())]


def _dynamic() -> Sets:
    for name in ("TCLab", "LabVolt", "SKAB"):
        training, test, keys = healthy_pair(name.lower())
        yield name, [dynamic(training, test, SECOND, keys.get("inputs", ()))]
    board = pd.read_csv(DATA / "tclab/two_heaters_1s.txt").iloc[:, 1:5]
    yield "TCLab, two heaters", [dynamic(*split(board, 350), SECOND, list(board)[:2])]
    runs = map(records.tennessee_eastman, ("d00", "d00_te"))
    yield "Tennessee Eastman", [dynamic(*runs, 3 * MINUTE, count=52)]
    inputs = [f"FT{number}/OUT" for number in (305, 302, 102, 104)]
    outputs = [f"{tag}/OUT" for tag in ("PT312", "PT417", "PT408", "PT403", "PT501", "LI502")]
    rig = records.multiphase_rig()[outputs + inputs]
    yield "PRONTO", [dynamic(*split(rig, 8000), SECOND, inputs)]
    weather = [split(records.station(year)[tags.split()], at) for year, (at, tags) in _WEATHER.items()]
    yield "PROMICE weather", [dynamic(*each, 10 * MINUTE, count=12) for each in weather]


def _controller() -> Sets:
    paths = sorted((DATA / "loops").glob("*.txt"))
    tables = [
        np.loadtxt(path, skiprows=5, usecols=(1, 2, 3), delimiter="\t", encoding="utf-8") for path in paths
    ]
    yield "Refinery loops", [_doubled(table, 375, 10 * SECOND, 3) for table in tables]
    air = records.multiphase_rig()[["FIC302/PID1/OUT", "FT305/OUT", "FIC302/PID1/SP"]]
    yield "PRONTO air flow", [_doubled(air.to_numpy(), 6000, SECOND, TRIALS)]


def _doubled(table: np.ndarray, healthy: int, period: int, count: int) -> Case:
    """The fault doubles every move of the output. The columns are output, measurement and set point."""
    settings = {"kind": "controller", "setpoint": "SP", "measurement": "PV", "output": "OUT"}
    case, trials = (
        Case(settings, period, *split(pd.DataFrame(table, columns=["OUT", "PV", "SP"]), healthy)),
        [],
    )
    for first, end in onsets(case, count):
        rows = case.later.iloc[:end].copy()
        rows.iloc[first:, 0] += rows.OUT.iloc[first:] - rows.OUT.iloc[first]
        trials.append(Trial(rows, [Injected("OUT.gains", "gain_change", 100.0, first, end)]))
    return replace(case, trials=trials)


def _level() -> Sets:
    training, test, _ = healthy_pair("labvolt")
    case = Case({"kind": "level", "level": "output", "inflows": ["input"]}, SECOND, training, test)
    yield "LabVolt", [with_steps(case, {"output": training.output.std()})]
