"""The settings, fit and step of the `deaerator` kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from fdd_core import clock
from fdd_core.decision.conclusions import conclude
from fdd_core.decision.static.limits import OLD_LIMITS
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.findings import Finding
from fdd_core.models import steam
from fdd_core.models.units import GRAVITY, Quantity
from fdd_core.monitors.contract import Context, Fit, Link, Monitor, Step
from fdd_core.monitors.controller.filters import KI
from fdd_core.monitors.controller.monitor import Controller
from fdd_core.monitors.controller.status import gain_statuses, judged_gains
from fdd_core.monitors.deaerator import meters
from fdd_core.monitors.deaerator.balances import Measured, properties_of, steam_flow
from fdd_core.monitors.deaerator.evidence import Evidence, Inputs, fit_evidence
from fdd_core.monitors.deaerator.gains import error_in_doubt
from fdd_core.monitors.deaerator.reasoning import Reasoning, blamed_by, knowledge_base
from fdd_core.monitors.deaerator.repairs import evidence_after_repair
from fdd_core.monitors.line.filters import Readings
from fdd_core.monitors.line.monitor import OUTSIDE, TOLERANCE
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.keys import Area, Height, Volume, refuse_repeats, require_percentage, unit_of
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.rules.language import Rule, RuleFile, read_rules
from fdd_core.settings import Duration, Tag, TagName, mistake
from fdd_core.signals import Reason, Window

_QUANTITIES: dict[str, Quantity] = {
    "level": "length",
    "pressure": "pressure",
    "condensate_flow": "mass flow",
    "condensate_temperature": "temperature",
    "pump_pressure": "pressure",
    "steam_pressure": "pressure",
    "steam_temperature": "temperature",
    "outflow": "mass flow",
}
_ROLES = (*_QUANTITIES, "setpoint", "output", "mode")
_REMEDY = "Check 'area', 'volume' and the units, and look for drains or vents that are not metered"
_COLD_WATER = 990.0  # kg/m³; an error in this is taken up by the fitted conductance
_FAULTS = 8  # among which the budget is shared


def _rule_file(path: object, info: ValidationInfo) -> RuleFile:
    return (
        path
        if isinstance(path, RuleFile)
        else read_rules((info.context or {}).get("folder", Path()) / str(path))
    )


class Deaerator(Monitor):
    """A deaerator with its condensate line, extraction steam and level controller."""

    format_version: ClassVar[int] = 2

    level: TagName
    pressure: TagName
    """In the vessel."""
    condensate_flow: TagName
    condensate_temperature: TagName
    pump_pressure: TagName
    """At the condensate pump's discharge."""
    steam_pressure: TagName
    """At the turbine's extraction."""
    steam_temperature: TagName
    outflow: TagName
    setpoint: TagName
    output: TagName
    """Of the level controller: the opening of the condensate valve."""
    mode: TagName | None = None
    automatic: list[float] = Field(default=[1.0], min_length=1)
    """The values of `mode` at which the controller is in charge."""
    scan: Duration | None = None
    """How often the controller runs, if not much more often than the grid's period."""
    area: Area
    """Of the water's surface, such as `87 m2`."""
    volume: Volume
    """Of water and steam together, such as `480 m3`."""
    rise: Height | None = None
    """From the pump up to the vessel, such as `18 m`. By default it is learned."""
    rules: list[Annotated[RuleFile, PlainValidator(_rule_file), WithJsonSchema({"type": "string"})]] = Field(
        default=[]
    )
    """Files of rules that add to the built-in ones, or replace those of the same name."""

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        refuse_repeats({role: getattr(self, role) for role in _ROLES})
        require_percentage(self.tolerance)
        if self.volume < 0.2 * self.area:
            raise mistake("with this area the vessel would be less than 0.2 m high.", "volume")
        self._knowledge()
        return self

    def tags(self) -> list[str]:
        return [tag for role in _ROLES if (tag := getattr(self, role))]

    def resting_tags(self) -> list[str]:
        return self._controller().resting_tags()

    def computed_names(self) -> list[str]:
        return [name for role, name in self._names().items() if role not in _ROLES]

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        return tags.get(self.condensate_flow, Tag()).unit if series == "flow" else None

    def diagram(self) -> list[Link]:
        names = self._names()
        return [
            Link(names["condensate_line"], None, names["vessel"], [self.condensate_flow]),
            Link(names["steam_line"], None, names["vessel"], [names["steam_line"]]),
            Link(self.outflow, names["vessel"], None, [self.outflow]),
        ]

    def describe(self, context: Context, model: Document | None) -> list[str]:
        lines = [
            f"{self.outflow} reading low looks like a leak, and a slow drift of {self.level} cannot be seen."
        ]
        return lines + self._controller().describe(context, model and model["controller"])

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        flow = model["spreads"]["conductance"][1] * model["line"]["usual"]
        sizes = {"level": model["bank"]["negligible"], **dict.fromkeys(meters.ROLES, flow)}
        tags = {role: getattr(self, role) for role in _QUANTITIES}
        graded = {tags[role]: size / unit_of(context, tags[role]).scale for role, size in sizes.items()}
        return [
            Sensitivity(tag, graded.get(tag), remedy=_REMEDY, graded=tag in graded) for tag in tags.values()
        ]

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        model = fit_evidence(
            [self._inputs(context, window, Carry()) for window in healthy],
            None if self.rise is None else -_COLD_WATER * GRAVITY * self.rise,
            _FAULTS * context.false_alarm_interval,
            self.tolerance.value if self.tolerance else TOLERANCE,
        )
        try:
            return Fit(model | {"controller": self._controller().fit(_share_of(context), healthy).model})
        except FddError as error:
            return Fit(model | {"controller": None}, [Caution(f"The controller is not watched. {error}")])

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        names, rules, after = self._names(), self._knowledge(), dict(state)
        after["alarms"] = {
            rule: counts
            for rule, counts in state["alarms"].items()
            if rule not in rules or name not in blamed_by(rules[rule], names)
        }
        for role in (role for role, each in names.items() if each == name):
            after["evidence"] = evidence_after_repair(model, state["evidence"], role)
            if model["controller"] and role in ("setpoint", "output", "kp", "ki", "gains"):
                after["controller"] = self._controller().after_repair(
                    model["controller"], state["controller"], name
                )
        return after

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        if healthy:
            return Fit(self.fit(context, healthy).model)
        if old := model["controller"]:
            model["controller"] = self._controller().upgrade_model(_share_of(context), old, version, []).model
        model["meters"] = meters.assume_meters(model, _FAULTS * context.false_alarm_interval)
        return Fit(model, [OLD_LIMITS])

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        """The conclusions stay as they are. The engine takes over the changes of gain that they rest on."""
        if not (fitted := model["controller"]):
            return state
        controller = self._controller()
        gains = {each.verdict.suspects[0].name: each for each in findings}
        own = [gains[name] for name in controller.computed_names() if name in gains][:1]
        return {**state, "controller": controller.upgrade_state(context, fitted, {}, version, own)}

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        carry, names, controller = Carry(state), self._names(), self._controller()
        inputs = self._inputs(context, window, carry.part("inputs"))
        evidence = Evidence(model, inputs, carry.part("evidence"))
        judged, changes = np.zeros((len(window), 2), bool), None
        unjudged = np.full(len(window), Reason.UNOBSERVABLE, np.int8)
        if fitted := model["controller"]:
            moves, actions, changes = controller.watch(context, fitted, window, carry.part("controller"))
            judged, unjudged = judged_gains(fitted, moves, actions, ~np.isnan(actions.noise))
        weighed = evidence.run_tests(context.false_alarm_interval, changes)
        errors = weighed.outcome.series
        scales = np.array([inputs.units[role][0] for role in meters.ROLES])
        if fitted:
            judged[:, KI] &= ~(doubtful := error_in_doubt(fitted, weighed.faults() / scales))
            unjudged = np.where(doubtful, Reason.UNOBSERVABLE, unjudged)
        flows, tests = evidence.flows, evidence.symptoms
        balanced = ~np.isnan(np.sum([each.expected for each in flows.values()], axis=0))
        evaluated = {name: balanced for role, name in names.items() if role not in ("setpoint", "mode")}
        evaluated |= dict.fromkeys((self.output, names["kp"]), judged.any(axis=1))
        evaluated |= dict.fromkeys((names["ki"], names["gains"]), judged[:, KI])

        reasoning = Reasoning(self._knowledge(), names, evidence)
        conclusions, stated = reasoning.conclusions(evaluated, inputs.fresh), bool(self.tolerance)
        alarms, carry.state["alarms"] = conclude(conclusions, window.times, stated, carry.get("alarms"))
        status = reasoning.statuses(alarms, evaluated)
        gains = np.column_stack([status[names[gain]] for gain in ("kp", "ki", "gains")])
        status[self.output] = np.maximum(status[self.output], gains.max(axis=1))
        status |= gain_statuses(self.output, np.maximum(gains[:, :2], gains[:, 2:]), judged)
        bias, flow_scale = tests["level_bias"].fact, inputs.units["condensate_flow"][0]
        found = {
            (self.level, "bias"): bias.value,
            (self.level, "bias_sd"): bias.sd,
            (self.level, "calibrated"): window[self.level] - bias.value,
            (self.level, "statistic"): bias.statistic,
            (self.condensate_flow, "predicted"): flows["line_test"].expected
            * model["line"]["usual"]
            / flow_scale,
            (names["steam_line"], "flow"): steam_flow(model["balances"], inputs.known) / flow_scale,
            (names["condensate_line"], "statistic"): tests["line_test"].fact.statistic,
            (names["steam_line"], "statistic"): tests["heat_test"].fact.statistic,
            (names["vessel"], "statistic"): tests["mass_test"].fact.statistic,
        }
        for j, role in enumerate(meters.ROLES):
            known = np.where(np.isfinite(errors.error_sds[:, j]), 1 / scales[j], np.nan)
            found[names[role], "bias"] = errors.errors[:, j] * known
            found[names[role], "bias_sd"] = errors.error_sds[:, j] * known
        series = {key: np.where(balanced, values, np.nan) for key, values in found.items()}
        reason = np.where(balanced, unjudged, Reason.UNOBSERVABLE).astype(np.int8)
        return Step(series, status, alarms, carry.state, reason, flows["line_test"].widening > OUTSIDE)

    def _names(self) -> dict[str, str]:
        """By role. Components have the names that the simpler kinds give them, so that findings join."""
        return {
            **{role: tag for role in _ROLES if (tag := getattr(self, role))},
            "condensate_line": f"{self.condensate_flow}.line",
            "steam_line": f"{self.steam_pressure}.line",
            "vessel": f"{self.level}.vessel",
            **{gain: f"{self.output}.{gain}" for gain in ("kp", "ki", "gains")},
        }

    def _knowledge(self) -> dict[str, Rule]:
        return knowledge_base(self.rules, self._names(), self.tags())

    def _controller(self) -> Controller:
        shared = {key: getattr(self, key) for key in ("setpoint", "output", "mode", "automatic", "scan")}
        elements = [self.condensate_flow, self.outflow]
        return Controller.model_construct(
            kind="controller", measurement=self.level, elements=elements, **shared
        )

    def _inputs(self, context: Context, window: Window, carry: Carry) -> Inputs:
        tags = {role: getattr(self, role) for role in _QUANTITIES}
        units = {role: unit_of(context, tag, _QUANTITIES[role]) for role, tag in tags.items()}
        measured = Measured(**{role: units[role].to_si(window[tag]) for role, tag in tags.items()})
        fresh = np.all(window.select([self.level, self.condensate_flow, self.outflow]).fresh, axis=1)
        line = Readings(
            np.where(fresh, measured.condensate_flow, np.nan),
            measured.pump_pressure - measured.pressure,
            window[self.output],
            steam.density(measured.pump_pressure, measured.condensate_temperature),
        )
        known = properties_of(measured, self.area, self.volume, window.period / clock.SECOND, carry)
        scales = {role: (units[role].scale, context.tag(tag).unit) for role, tag in tags.items()}
        return Inputs(window, measured, fresh, line, known, scales)


def _share_of(context: Context) -> Context:
    """The controller's part of the budget: that of its two gains."""
    return replace(context, false_alarm_interval=_FAULTS / 2 * context.false_alarm_interval)
