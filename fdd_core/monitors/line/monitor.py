"""The settings, fit and step of the `line` kind."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from fdd_core.decision.isolation import Estimate
from fdd_core.decision.records import Shape
from fdd_core.decision.static.evidence import Observations
from fdd_core.decision.static.limits import CONFIRM, Limits, white_limits
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.verdicts import error_of
from fdd_core.documents import Document
from fdd_core.findings import Finding, Suspect, Verdict
from fdd_core.models.characteristic import Characteristic
from fdd_core.models.units import GRAVITY
from fdd_core.monitors.contract import Context, Fit, Step
from fdd_core.monitors.line.filters import Flows, Readings, conductance, fit_line, line_flows, noise_of
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import rms
from fdd_core.monitors.local.keys import (
    Density,
    Height,
    common_units,
    refuse_repeats,
    require_percentage,
    unit_of,
)
from fdd_core.monitors.local.kind import LocalKind
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.settings import Tag, TagName, mistake
from fdd_core.signals import Reason, Status, Window

_REMEDY = "Check that the pressures lie across this line alone, and name its 'opening' if it has a valve"
TOLERANCE = 0.03
OUTSIDE = 1.1
"""Limits that have widened this much mean that the fitted range has been left."""


class Line(LocalKind):
    """A valve or a pipe, with its flow and the pressures across it."""

    flow: TagName
    upstream: TagName | None = None
    downstream: TagName | None = None
    drop: TagName | None = None
    """A differential pressure, in place of `upstream` and `downstream`."""
    opening: TagName | None = None
    """The valve's position, or the command to it."""
    fluid: Literal["liquid", "gas"] = "liquid"
    """The density of a gas, or of steam, follows the pressure."""
    rise: Height | None = None
    """How far the outlet lies above the inlet, such as `18 m`. By default it is learned."""
    density: Density = 1000.0
    """Of the liquid, for `rise`."""
    component: TagName | None = None
    """What diagnoses call the line; by default the flow's tag and `.line`."""

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        if (bool(self.upstream), bool(self.downstream)) != (not self.drop, not self.drop):
            raise ValueError("give 'upstream' and 'downstream', or else 'drop'.")
        if self.fluid == "gas" and (self.drop or self.rise):
            raise mistake("a gas needs 'upstream' and 'downstream', and has no 'rise'.", "fluid")
        roles = ("flow", "upstream", "downstream", "drop", "opening", "component")
        refuse_repeats({role: getattr(self, role) for role in roles})
        require_percentage(self.tolerance)
        return self

    @property
    def _name(self) -> str:
        return self.component or f"{self.flow}.line"

    def tags(self) -> list[str]:
        return [tag for tag in (self.flow, self.upstream, self.downstream, self.drop, self.opening) if tag]

    def resting_tags(self) -> list[str]:
        return [self.opening] if self.opening else []

    def computed_names(self) -> list[str]:
        return [self._name]

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        return "%" if series.startswith("conductance") else None

    def describe(self, context: Context, model: Document | None) -> list[str]:
        return [f"A change in {self._name} looks like an error in any of {', '.join(self.tags())}."]

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        share = caught_within(steps, Limits(**model["limits"]).smallest(0, model["noise"], self._tolerance))
        usual = model["line"]["usual"]
        others = (Sensitivity(tag, graded=False) for tag in self.tags()[1:])
        return [Sensitivity(self.flow, share * usual, model["noise"] * usual, _REMEDY), *others]

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        carry = Carry(state)
        flows = line_flows(model["line"], self._readings(context, window), carry)
        predicted, evaluated = flows.expected * model["line"]["usual"], ~np.isnan(flows.expected)
        latest = carry.held("predicted", predicted)
        tolerance = self._tolerance * np.nan_to_num(flows.widening, nan=1.0)[:, None]
        outcome = self._track(model, _observations(model, flows), tolerance, carry)
        alarms, blame = self._alarms(
            outcome, window, lambda fault: self._verdict(context, fault, float(latest[fault.row]))
        )
        ratio, sd = conductance(flows, model["noise"], np.ones(len(window), bool), carry.part("conductance"))
        found = {
            (self.flow, "predicted"): predicted,
            (self._name, "conductance"): 100 * ratio,
            (self._name, "conductance_sd"): 100 * np.hypot(sd, model["scatter"] * flows.widening),
            (self._name, "statistic"): outcome.series.statistic[:, 0],
        }
        status = np.where(evaluated, blame[:, 0], Status.NOT_EVALUATED).astype(np.int8)
        return Step(
            {key: np.where(evaluated, values, np.nan) for key, values in found.items()},
            dict.fromkeys([self._name, *self.tags()], status),
            alarms,
            carry.state,
            Reason.NO_EXCITATION,
            flows.widening > OUTSIDE,
        )

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        """All its tags are suspects of its one fault."""
        return self._without(model, state, [0], "conductance")

    @property
    def _tolerance(self) -> float:
        return self.tolerance.value if self.tolerance else TOLERANCE

    def _learn(self, context: Context, healthy: Sequence[Window]) -> Fit:
        readings = [self._readings(context, window) for window in healthy]
        head = (
            0.0 if self.fluid == "gas" else None if self.rise is None else -self.density * GRAVITY * self.rise
        )
        line = fit_line(readings, head)
        flows = [line_flows(line, each, Carry()) for each in readings]
        noise = noise_of(flows)
        ratios = [conductance(each, noise, np.ones(len(each.found), bool), Carry())[0] for each in flows]
        form = (
            f"The {Characteristic(**line['characteristic']).shape} characteristic"
            if self.opening
            else "A fixed conductance"
        )
        model = {"line": line, "noise": noise, "scatter": rms(np.concatenate(ratios) - 1)}
        return Fit(model, [f"{form} gives {self.flow} to {noise:.1%}."])

    def _observe(self, context: Context, model: Document, window: Window) -> Observations:
        return _observations(model, line_flows(model["line"], self._readings(context, window), Carry()))

    def _from_version_1(self, context: Context, model: Document) -> Document:
        scatter, limit = model.pop("spread")
        limits = white_limits(1, context.false_alarm_interval, CONFIRM, limit / model["noise"])
        return {**model, "scatter": scatter, "limits": limits._asdict()}

    def _error_in(self, context: Context, model: Document, finding: Finding) -> Estimate:
        return error_of(finding.verdict.suspects[0], 0, 0.01)

    def _readings(self, context: Context, window: Window) -> Readings:
        ones = np.ones(len(window))
        density = ones
        if self.upstream and self.downstream:
            pair = (self.upstream, self.downstream)
            if self.rise is not None or self.fluid == "gas":
                unit_of(context, self.upstream, "pressure")
            units = common_units(context, *pair, "pressure")
            high, low = (unit.to_si(window[tag]) for unit, tag in zip(units, pair, strict=True))
            drop, density = high - low, np.maximum(high + low, 0) if self.fluid == "gas" else ones
        else:
            assert self.drop
            stated = context.tag(self.drop).unit or self.rise is not None
            drop = window[self.drop] * (unit_of(context, self.drop, "pressure").scale if stated else 1.0)
        flow = window.select([self.flow]).fresh_values()[:, 0]
        return Readings(flow, drop, window[self.opening] if self.opening else ones, density)

    def _verdict(self, context: Context, fault: Reported, predicted: float) -> Verdict:
        share, sd, low = fault.record.size, fault.record.size_sd, fault.record.size < 0
        as_bias = (share * predicted, sd * predicted, context.tag(self.flow).unit) if predicted > 0 else ()
        suspects = (
            Suspect(self._name, "plugging" if low else "wear", 100 * share, 100 * sd, "%"),
            Suspect(self.flow, "bias", *as_bias),
            *(Suspect(tag, "bias") for tag in self.tags()[1:]),
        )
        evidence = (
            f"{self.flow} {'has gradually come to read' if fault.record.shape == Shape.DRIFT else 'reads'} "
            f"{100 * abs(share):.1f} % {'less' if low else 'more'} than the pressure drop "
            f"{'and the opening give' if self.opening else 'gives'}. Check the meter; if it "
            f"is right, look for {'a blockage' if low else 'a worn trim or an open bypass'} in {self._name}."
        )
        return Verdict(suspects, "unresolved", fault.onset, evidence)


def _observations(model: Document, flows: Flows) -> Observations:
    """The one candidate is the conductance, as a share: in one equation all other faults look like it."""
    return Observations(flows.residual[:, None], np.array(model["noise"]), 1 / flows.widening[:, None, None])
