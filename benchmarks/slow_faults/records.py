"""The turbines' records and their subsystems, read from the folder that `FDD_REFERENCE` names."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Flags
from fdd_core.historians.memory import MemorySource
from fdd_core.signals import Samples
from tests.support.machine import REFERENCE

DATA = REFERENCE / "data" / "plants"
RUNNING_ABOVE = 40  # kW


@dataclass(frozen=True)
class Subsystem:
    record: str
    start: int
    healthy_until: int
    end: int
    period: int
    inputs: tuple[str, ...]
    power: str | None
    """The tag that tells whether it runs. Without one it always does."""
    part: str = ""
    outputs: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.record} {self.part}"

    @property
    def settings(self) -> dict[str, Any]:
        """Its keys in a plant file."""
        running = {"running_when": {"tag": self.power, "above": RUNNING_ABOVE}} if self.power else {}
        return {"kind": "dynamic", "inputs": list(self.inputs), "outputs": list(self.outputs), **running}

    def rows(self) -> pd.DataFrame:
        """As recorded, indexed by time in microseconds."""
        return record(self.record).loc[self.start : self.end - 1, [*self.outputs, *self.inputs]].copy()

    def running(self, rows: pd.DataFrame) -> Flags:
        """The rows in which it runs and all its tags have values."""
        complete = rows.notna().all(axis=1)
        return (complete & (rows[self.power] > RUNNING_ABOVE) if self.power else complete).to_numpy()

    def healthy(self) -> pd.DataFrame:
        """The running rows of the healthy period."""
        rows = self.rows().loc[: self.healthy_until - 1]
        return rows[self.running(rows)]


def source_of(rows: pd.DataFrame) -> MemorySource:
    logged = {tag: rows[tag].dropna() for tag in rows}
    return MemorySource({tag: Samples(s.index.to_numpy(), s.to_numpy(float)) for tag, s in logged.items()})


@cache
def record(name: str) -> pd.DataFrame:
    rows = pd.read_csv(DATA / f"{name}.csv", index_col=0, parse_dates=True).astype(float)
    return rows.set_axis(rows.index.as_unit("us").astype("int64")).sort_index()


def _day(text: str) -> int:
    return clock.from_datetime(clock.parse_datetime(text))


def _machine(record: str, days: str, minutes: int, inputs: str, power: str | None) -> Subsystem:
    start, healthy_until, end = map(_day, days.split())
    return Subsystem(record, start, healthy_until, end, minutes * clock.MINUTE, tuple(inputs.split()), power)


def _part(machine: Subsystem, part: str, outputs: str, end: str | None = None) -> Subsystem:
    return replace(machine, part=part, outputs=tuple(outputs.split()), end=_day(end) if end else machine.end)


_EDP_INPUTS = "Grd_Prod_Pwr Gen_RPM Amb_Temp Nac_Temp"
_T01 = _machine("edp-t01", "2016-09-01 2017-06-01 2017-12-31", 10, _EDP_INPUTS, "Grd_Prod_Pwr")
_T07 = _machine("edp-t07", "2016-09-01 2017-06-01 2017-08-15", 10, _EDP_INPUTS, "Grd_Prod_Pwr")
_HAUTE_BORNE = _machine("haute-borne", "2017-08-09 2017-10-09 2018-01-12", 10, "P Ds Ot Yt", "P")
_GAS = _machine("gas-turbine", "2011-01-01 2011-11-05 2013-04-01", 60, "AT AP AH TEY", None)
_GENERATOR = "Gen_Phase1_Temp Gen_Phase2_Temp Gen_Phase3_Temp Gen_SlipRing_Temp"
_GEARBOX = "Gear_Oil_Temp Gear_Bear_Temp"

TRIAL = (
    _part(_T01, "generator", _GENERATOR),
    _part(_T01, "gearbox", _GEARBOX),
    _part(_T01, "hydraulics", "Hyd_Oil_Temp"),
    _part(_T07, "generator", _GENERATOR),
    _part(_T07, "gearbox", _GEARBOX),
    _part(_HAUTE_BORNE, "generator", "Db1t Db2t Dst"),
    _part(_HAUTE_BORNE, "gearbox", "Gb1t Gb2t Git Gost"),
    _part(_GAS, "gas path", "GTEP TIT TAT CDP"),
)
"""No fault is logged for these parts in these spans."""

TRANSFORMER = _part(_T01, "transformer", "HVTrafo_Phase1_Temp HVTrafo_Phase2_Temp HVTrafo_Phase3_Temp")
GAS_TURBINE = _part(_GAS, "gas path", "GTEP TIT TAT CDP", end="2015-03-12")
BEARINGS = _part(_T07, "bearings", "Gen_Bear_Temp Gen_Bear2_Temp", end="2018-01-01")

EVENTS = {
    TRANSFORMER: "EDP's log has its fan repaired on 2017-08-11.",
    GAS_TURBINE: "Model-labelled: TIT runs lower from mid 2013, and GTEP is high from April to August 2014.",
    BEARINGS: "EDP's log has the generator's bearings damaged on 2017-08-20.",
}
