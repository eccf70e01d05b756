"""What the deaerator's rules ask about: cheap tests that always run, and filters that run on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models.arma import Arma, fit_arma
from fdd_core.models.pi_law import PiLaw
from fdd_core.monitors.controller import filters as controller
from fdd_core.monitors.deaerator import balances
from fdd_core.monitors.deaerator.isolation import Operation, condensate_bias
from fdd_core.monitors.level.filters import Record, bias_fact, bias_symptom, fit_bank, run_bank
from fdd_core.monitors.line.filters import (
    Flows,
    Readings,
    conductance,
    fit_line,
    flow_ratio,
    line_flows,
    noise_of,
)
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.facts import Fact, Spread, Symptom, judge, learn_spread, rms, symptom
from fdd_core.signals import Window

TESTS = (
    "line_test",
    "heat_test",
    "mass_test",
    "controller_test",
    "standing_error",
    "level_bias",
    "level_jump",
)
FILTERS = (
    "conductance",
    "condensate_meter",
    "condensate_bias",
    "either_meter",
    "steam_flow",
    "outflow_meter",
    "proportional_gain",
    "integral_gain",
)

_FLOW_TESTS = {
    "conductance": "line_test",
    "condensate_meter": "line_test",
    "steam_flow": "heat_test",
    "outflow_meter": "mass_test",
}
_CONDENSATE_SHARE = 0.8  # of the outflow, roughly
_SURPRISE = 3.5  # standard deviations of the ARMA model's error
_SAME_STEP = 20  # samples within which the bank and the ARMA model have seen the same step
# Of a flow's learned weight in the controller: about the 90th percentile in `benchmarks.deaerator_plants`.
_WEIGHT_ERROR = 0.1


class Inputs(NamedTuple):
    """One window, before any fit."""

    window: Window
    measured: balances.Measured
    fresh: Flags
    """Of the level and both flows."""
    line: Readings
    known: balances.Properties
    moves: controller.Moves
    units: dict[str, tuple[float, str | None]]
    """The SI size and the name of the unit of the level and of each flow."""


def fit_evidence(
    healthy: Sequence[Inputs], head: float | None, interval: float, tolerance: float
) -> tuple[Document, list[str]]:
    """The model, and what could not be learned."""
    model: Document = {"line": fit_line([each.line for each in healthy], head)}
    needs = [balances.needs_of(each.known, *each.measured[:2], Carry()) for each in healthy]
    model["balances"] = balances.fit_balances(
        [(each.known, need) for each, need in zip(healthy, needs, strict=True)]
    )
    changes = [
        (balances.changes_of(model["balances"], each.known), np.column_stack(each.measured[:2]))
        for each in healthy
    ]
    model["vessel"] = balances.fit_outflow_filter(changes)
    records = [_record(each, change) for each, (change, _) in zip(healthy, changes, strict=True)]
    model["bank"] = fit_bank(records, 1.0, interval, 0.0)
    levels = np.concatenate([each.readings for each in records])
    arma = fit_arma(levels)
    model |= {"arma": arma._asdict(), "surprise": _SURPRISE * rms(arma.innovations(levels)[0][20:])}
    notes = []
    try:
        model["controller"] = controller.fit_controller(
            [each.moves for each in healthy], interval, controller.TOLERANCE
        )
    except FddError as error:
        model["controller"], notes = None, [f"The controller is not watched. {error}"]

    runs = [Evidence(model, each, Carry()) for each in healthy]
    model["noise"] = {test: noise_of([run.flows[test] for run in runs]) for test in runs[0].flows}
    spreads = {
        name: learn_spread(
            [run.deviation(name, np.ones(len(run.window), bool), Carry())[0] for run in runs],
            interval,
            tolerance,
        )
        for name in _FLOW_TESTS
    }
    # The rules compare the filters, so none may be able to see a meter's error while another cannot.
    water = max(spread.limit for name, spread in spreads.items() if name != "steam_flow")
    model["spreads"] = {name: [sd, max(limit, water)] for name, (sd, limit) in spreads.items()}
    return model, notes


def _record(inputs: Inputs, changes: balances.Changes) -> Record:
    return Record(
        np.where(inputs.fresh, inputs.measured.level, np.nan), (changes.by_inflows + changes.by_outflow)[:, 0]
    )


class Evidence:
    """Call `run_tests` before asking for facts."""

    def __init__(self, model: Document, inputs: Inputs, carry: Carry) -> None:
        self._model, self._inputs, self._carry, self.window = model, inputs, carry, inputs.window
        self._filters = carry.part("filters")
        self._asked: dict[tuple[str, str], Fact] = {}
        self._signs: dict[str, Floats] = {}
        self.symptoms: dict[str, Symptom] = {}
        fitted, known, measured = model["balances"], inputs.known, inputs.measured
        self._changes = balances.changes_of(fitted, known)
        # The paper's level filter is unobservable. The bank is not, and the balances use its corrected level.
        self._tracked = run_bank(model["bank"], _record(inputs, self._changes), carry)
        self.corrected_level = measured.level - self._tracked.bias
        needs = balances.needs_of(known, self.corrected_level, measured.pressure, carry)
        self.flows: dict[str, Flows] = {
            "line_test": line_flows(model["line"], inputs.line, carry),
            "heat_test": balances.heat_flows(fitted, known, needs),
            "mass_test": balances.mass_flows(fitted, known, needs),
        }
        self.actions = model["controller"] and controller.actions_of(model["controller"], inputs.moves, carry)
        self.error_in_doubt = np.zeros(len(self.window), bool)
        """Where the controller's error is too uncertain for its gains to be judged."""

    def run_tests(self, interval: float) -> None:
        model, window, carry = self._model, self.window, self._carry
        for name, test in _FLOW_TESTS.items():
            if test not in self.symptoms:
                limit = model["spreads"][name][1] * (_CONDENSATE_SHARE if test == "mass_test" else 1)
                residual = np.where(self._inputs.fresh, self.flows[test].residual, np.nan)
                self.symptoms[test] = symptom(
                    residual, Spread(model["noise"][test], limit), interval, window, carry.part(test)
                )
        if self.actions:
            self.error_in_doubt = self._error_in_doubt()
            self.actions = self.actions._replace(
                move=np.where(self.error_in_doubt, np.nan, self.actions.move)
            )
            self.symptoms["controller_test"] = controller.gain_symptom(
                model["controller"], self.actions, interval, window, carry.part("controller_test")
            )
            self._signs["standing_error"] = controller.standing_error(self.actions, carry.part("standing"))
        metres, unit = self._inputs.units["level"]
        bias = bias_fact(model["bank"], self._tracked, 1 / metres, unit)
        self.symptoms["level_bias"] = bias_symptom(bias, window, carry.part("level_bias"))
        self._signs["level_jump"] = self._level_jump(bias, carry.part("level_jump"))

    def fact(self, name: str, caller: str, awake: Flags) -> Fact:
        """A filter runs once for each rule under which it is asked, on the rows where that rule holds."""
        if (name, caller) not in self._asked:
            if name in TESTS:
                found = {name: self._test(name)}
            elif not awake.any():  # its state is dropped, so it will start afresh
                found = {name: self._constant(np.nan)}
            elif name in ("condensate_bias", "either_meter"):
                found = self._isolate_meter(caller, awake)
            else:
                found = self._run_filter(
                    name,
                    awake,
                    self._filters.part(f"{name if name in _FLOW_TESTS else 'gains'} under {caller}"),
                )
            self._asked |= {(each, caller): fact for each, fact in found.items()}
        return self._asked[name, caller]

    def asked(self, name: str, callers: Sequence[str]) -> Fact | None:
        """As the first of these rules had it, without running anything."""
        return (
            self._test(name)
            if name in TESTS
            else next(filter(None, (self._asked.get((name, each)) for each in callers)), None)
        )

    def deviation(self, name: str, awake: Flags, carry: Carry) -> tuple[Floats, Floats]:
        """Run the filter of a flow: its departure from healthy, as a share, and the sd of that."""
        test = _FLOW_TESTS[name]
        if name == "outflow_meter":
            level = np.where(self._inputs.fresh, self.corrected_level, np.nan)
            z = np.column_stack([level, self._inputs.measured.pressure])
            ratio, sd = balances.outflow_ratio(self._model["vessel"], self._changes, z, awake, carry)
        else:
            method = conductance if name == "conductance" else flow_ratio
            ratio, sd = method(self.flows[test], self._model["noise"][test], awake, carry)
        return (1 / ratio - 1, sd / ratio**2) if name.endswith("meter") else (ratio - 1, sd)

    def _error_in_doubt(self) -> Flags:
        """A three-element controller offsets a mismatch of its two flows with a standing error of the level.
        The learned weights cancel the two only roughly, and what is left would pass for a change of gain."""
        fitted, mass, heat = self._model["controller"], self.symptoms["mass_test"], self.symptoms["heat_test"]
        steam, outflow = self._model["balances"]["usual"]
        # Less the part of the mass balance's residual that is due to the steam line.
        mismatch = (outflow * mass.fact.value - steam * heat.fact.value) / 100
        law = PiLaw(**fitted["law"])
        move = law.ki * law.weights[1] * mismatch / self._inputs.units["outflow"][0]
        large = self._carry.held("flow mismatch", _WEIGHT_ERROR * np.abs(move)) > fitted["noise"]
        return mass.fact.abnormal & large

    def _test(self, name: str) -> Fact:
        if name in self._signs:
            return replace(self._constant(0.0), side=self._signs[name])
        return self.symptoms[name].fact if name in self.symptoms else self._constant(0.0)

    def _constant(self, side: float) -> Fact:
        unknown = np.full(len(self.window), np.nan)
        return Fact(np.full(len(unknown), side), unknown, unknown, unknown)

    def _run_filter(self, name: str, awake: Flags, carry: Carry) -> dict[str, Fact]:
        if name not in _FLOW_TESTS:
            if not self.actions:
                return {name: self._constant(np.nan)}
            found = controller.gains(self._model["controller"], self.actions, awake, carry)
            # One gain near its limit must not keep the rules from naming the other.
            decided = [replace(each, side=np.where(each.statistic <= 1, 0.0, each.side)) for each in found]
            return dict(zip(FILTERS[-2:], decided, strict=True))
        value, sd = self.deviation(name, awake, carry)
        spread, widening = Spread(*self._model["spreads"][name]), self.flows[_FLOW_TESTS[name]].widening
        sd = np.hypot(sd, spread.sd * widening)
        fact = judge(value, sd, spread.limit * widening)
        if name == "steam_flow":  # as a change of the line's conductance
            fact = fact.sized(100 / (1 + value) - 100, 100 * sd / (1 + value) ** 2, "%")
        elif name != "conductance":
            fact = self._as_meter_error(fact, "outflow" if name == "outflow_meter" else "condensate_flow")
        return {name: fact}

    def _isolate_meter(self, caller: str, awake: Flags) -> dict[str, Fact]:
        line, heat, mass = (
            self.fact(name, caller, awake) for name in ("condensate_meter", "steam_flow", "outflow_meter")
        )
        steam, outflow = self._model["balances"]["usual"]
        limit = min(each for _, each in self._model["spreads"].values())
        flows = self.flows["line_test"]
        # The healthy range is taken to reach as far above the usual flow as below it.
        excursion = np.maximum(np.abs(flows.found - 1) - (1 - self._model["line"]["least"]), 0)
        fact = condensate_bias(
            line, heat, mass, Operation(1 - steam / outflow, flows.widening, excursion), limit
        )
        undecided = np.where(np.isnan(fact.value), np.nan, np.where(np.isnan(fact.side), mass.side, 0.0))
        return {
            "condensate_bias": self._as_meter_error(fact, "condensate_flow"),
            "either_meter": replace(mass, side=undecided),
        }

    def _as_meter_error(self, fact: Fact, role: str) -> Fact:
        """Sized as reading minus truth, in the meter's unit."""
        scale, unit = self._inputs.units[role]
        percent = getattr(self._inputs.measured, role) / scale / (100 + fact.value)
        return fact.sized(fact.value * percent, fact.sd * percent, unit)

    def _level_jump(self, bias: Fact, carry: Carry) -> Floats:
        """The authors' alternative to their level filter: did the step surprise an ARMA model too?"""
        level = np.where(self._inputs.fresh, self._inputs.measured.level, np.nan)
        errors, carry.state["arma"] = Arma(**self._model["arma"]).innovations(level, carry.get("arma"))
        present, surprised = ~np.isnan(level), np.abs(errors) > self._model["surprise"]
        calm = carry.count("calm", present, surprised, np.inf)
        age = carry.count("age", present & bias.abnormal, bias.side == 0)
        seen = carry.latest("seen", age <= 1, np.where(calm <= _SAME_STEP, np.sign(bias.value), 0.0), 0.0)
        return np.where(age > 0, seen, 0.0)
