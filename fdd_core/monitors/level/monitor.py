"""The settings, fit and step of the `level` kind."""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.static.evidence import Observations
from fdd_core.decision.static.limits import Limits, white_limits
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.verdicts import error_of
from fdd_core.documents import Document
from fdd_core.estimators.level_bias import PRINTED_CANDIDATES, Tracked
from fdd_core.findings import Finding, Verdict
from fdd_core.models.tank import Tank, fit_tank
from fdd_core.monitors.contract import Context, Fit, Step
from fdd_core.monitors.level.filters import SETTLED, Record, bias_sd, fit_bank, run_bank, step_noise
from fdd_core.monitors.level.repairs import without_bank
from fdd_core.monitors.level.vessels import fit_inventory, simulated_level, step_means
from fdd_core.monitors.level.wording import Words
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY, require_samples, rms
from fdd_core.monitors.local.keys import Area, Density, refuse_repeats, unit_of
from fdd_core.monitors.local.kind import LocalKind
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.settings import TagName, mistake
from fdd_core.signals import Reason, Status, Window

_SENSOR, _VESSEL = range(2)
_REMEDY = "Check that 'inflows' and 'outflows' name all that moves the level"
_LEAST_IMBALANCE = 0.03  # of the flow through the vessel


class _Expected(NamedTuple):
    record: Record
    baseline: Floats
    """The simulated level of a vessel that drains, from which the bank tracks the departure; else zero."""
    widening: Floats


class _Seen(NamedTuple):
    expected: _Expected
    tracked: Tracked
    correction: Floats
    """The bank's bias, where it is believed."""
    departure: Floats
    """Of the corrected level from what the flows give; in a vessel that integrates, in one step."""

    def observations(self, model: Document) -> Observations:
        record, _, widening = self.expected
        residuals = np.column_stack([self.correction, self.departure])
        residuals[np.isnan(record.readings + record.drive)] = np.nan
        sd = np.column_stack([np.full(len(widening), step_noise(model["bank"])), model["noise"] * widening])
        return Observations(residuals, sd, np.eye(2))


class Level(LocalKind):
    """A vessel's level, with the flows or valve openings that move it."""

    _confirm: ClassVar[int] = SETTLED
    _misfit: ClassVar[float] = 0.02  # of the flows' learned effects, on simulated vessels

    level: TagName
    inflows: list[TagName] = Field(default=[], max_length=12)
    outflows: list[TagName] = Field(default=[], max_length=12)
    """With both lists the level is their integral. With one, it is taken to find its own height."""
    area: Area | None = None
    """Of the liquid's surface, such as `87 m2`, if both lists are flows. By default it is learned."""
    density: Density = 1000.0
    """For `area`, if the flows are mass flows."""
    tuning: Literal["default", "printed"] = "default"
    """`printed` is Moose's bank, which does not settle on a bias between its candidates."""
    candidates: list[float] = Field(default=list(PRINTED_CANDIDATES), min_length=2, max_length=200)
    """The biases of the printed bank, in the level's unit."""
    component: TagName | None = None
    """What diagnoses call the vessel; by default the level's tag and `.vessel`."""

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        if not self._flows:
            raise ValueError("give 'inflows', 'outflows' or both.")
        refuse_repeats({role: getattr(self, role) for role in ("level", "inflows", "outflows", "component")})
        if self.area and not self._integrates:
            raise mistake("an area needs both 'inflows' and 'outflows'.", "area")
        if self.tuning == "printed" and self._integrates:
            raise mistake("the printed bank cannot see a bias in a vessel that integrates.", "tuning")
        if self.tuning != "printed" and "candidates" in self.model_fields_set:
            raise mistake("only 'tuning: printed' has candidates.", "candidates")
        return self

    @property
    def _flows(self) -> list[str]:
        return [*self.inflows, *self.outflows]

    @property
    def _integrates(self) -> bool:
        return bool(self.inflows and self.outflows)

    @property
    def _vessel(self) -> str:
        return self.component or f"{self.level}.vessel"

    def tags(self) -> list[str]:
        return [self.level, *self._flows]

    def resting_tags(self) -> list[str]:
        return self._flows

    def computed_names(self) -> list[str]:
        return [self._vessel]

    def describe(self, context: Context, model: Document | None) -> list[str]:
        slow = "cannot be seen" if self._integrates else "looks like a leak, or an error in a flow"
        return [f"A slow drift of {self.level} {slow}."]

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        noise = step_noise(model["bank"])
        jump = caught_within(
            steps, Limits(**model["limits"]).smallest(_SENSOR, noise, model["least"][_SENSOR])
        )
        scatter = noise if self._integrates else model["noise"]
        flows = (Sensitivity(tag, graded=False) for tag in self._flows)
        return [Sensitivity(self.level, jump, scatter, _REMEDY), *flows]

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        carry = Carry(state)
        seen = self._see(model, window, carry)
        (record, baseline, widening), tracked, correction, _ = seen
        sd = bias_sd(model["bank"], tracked)
        # What the bank has got wrong of a jump is left in the departure of a vessel that drains.
        left = 2 * sd * (np.abs(correction) > model["least"][_SENSOR]) * (not self._integrates)
        tolerance = np.nan_to_num(np.column_stack([0 * sd, left])) + model["least"]

        words = Words(context, self.level, self._vessel, self._flows, model.get("gains"))

        def word(fault: Reported) -> Verdict:
            if fault.record.candidate == _SENSOR:
                return words.jump(fault, float(np.nan_to_num(sd[fault.row])))
            return words.departure(fault)

        outcome = self._track(model, seen.observations(model), tolerance, carry)
        alarms, blame = self._alarms(outcome, window, word)
        evaluated = ~np.isnan(window[self.level] + baseline + record.drive + tracked.bias)
        blamed = dict.fromkeys([self.level, *self._flows, self._vessel], blame[:, _VESSEL])
        blamed[self.level] = blame[:, _SENSOR] if self._integrates else blame.max(axis=1)
        found = {
            (self.level, "bias"): correction,
            (self.level, "bias_sd"): sd,
            (self.level, "calibrated"): window[self.level] - correction,
            (self.level, "estimate"): baseline + tracked.level + tracked.bias - correction,
            (self.level, "statistic"): outcome.series.statistic[:, _SENSOR],
            (self._vessel, "statistic"): outcome.series.statistic[:, _VESSEL],
            **({} if self._integrates else {(self.level, "predicted"): baseline}),
        }
        return Step(
            {key: np.where(evaluated, values, np.nan) for key, values in found.items()},
            {
                name: np.where(evaluated, s, Status.NOT_EVALUATED).astype(np.int8)
                for name, s in blamed.items()
            },
            alarms,
            carry.state,
            Reason.WARMING_UP,
            widening > 1.1,
        )

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        """A gauge that has not jumped may still be why a vessel that drains seems off its level."""
        if name != self.level:
            return self._without(model, state, [_VESSEL], "unexplained", "unbroken")
        jumped = _SENSOR in state["engine"]["tracks"]["lead"]
        candidates = [_SENSOR] if jumped or self._integrates else [_SENSOR, _VESSEL]
        state = without_bank(state, model["bank"]["negligible"])
        return self._without(model, state, candidates, "offset", "rest", "unexplained", "unbroken")

    def _learn(self, context: Context, healthy: Sequence[Window]) -> Fit:
        require_samples(
            sum(int(np.sum(~np.isnan(w.values).any(axis=1))) for w in healthy), "samples with all tags"
        )
        levels, flows = [w.fresh_values()[:, 0] for w in healthy], [w.values[:, 1:] for w in healthy]
        usual = np.array(np.nanmean(np.concatenate(levels)))
        least = stated = float(self.tolerance.of(usual)) if self.tolerance else 0.0
        if self._integrates:
            gains = fit_inventory(levels, flows, self._stated_gains(context))
            model: Document = {"gains": gains}
            through = float(np.nanmean(np.abs(np.concatenate(flows)), axis=0) @ np.abs(gains[:-1])) / 2
            least, retention = _LEAST_IMBALANCE * through, 1.0
            note = f"{self.level} is taken as the integral of its flows."
        else:
            gap = np.full((1, len(self.tags())), np.nan)
            joined = np.concatenate([part for window in healthy for part in (window.values, gap)])
            tank = fit_tank(joined[:, 0], joined[:, 1:])
            model, retention = {"tank": tank._asdict()}, tank.retention
            lag = clock.format_duration(context.period / (1 - retention))
            note = f"{self.level} settles with a time constant of {lag}."
        records = [self._expect(model, window, Carry()).record for window in healthy]
        model["bank"] = fit_bank(records, retention, 2 * context.false_alarm_interval)
        if not self._integrates:  # a departure that the gauge's own noise hides is not worth a visit
            least = max(stated, 2 * step_noise(model["bank"]))
        model["least"] = np.array([max(model["bank"]["negligible"], stated), least])
        model["scatter"] = rms(np.concatenate([Carry().average("", r.readings, MEMORY) for r in records]))
        model["noise"] = rms(np.concatenate([self._see(model, each, Carry()).departure for each in healthy]))
        if not self._integrates:
            note += f" Its flows give it to {model['noise']:.2g}."
        return Fit(model, [note])

    def _observe(self, context: Context, model: Document, window: Window) -> Observations:
        return self._see(model, window, Carry()).observations(model)

    def _from_version_1(self, context: Context, model: Document) -> Document:
        (scatter, limit), noise = model.pop("spread"), step_noise(model["bank"])
        noise = noise / SETTLED if self._integrates else max(noise, scatter)
        limits = white_limits(2, context.false_alarm_interval, SETTLED, np.array([0.0, limit / noise]))
        least = np.array([model["bank"].pop("limit"), limit])
        return {**model, "least": least, "scatter": scatter, "noise": noise, "limits": limits._asdict()}

    def _error_in(self, context: Context, model: Document, finding: Finding) -> Estimate:
        """Only the sign is certain to be stored of a vessel's. The next rows size it."""
        first, least = finding.verdict.suspects[0], float(model["least"][_VESSEL] + 3 * model["noise"])
        if first.name == self.level:
            return error_of(first, _SENSOR)
        return Estimate(_VESSEL, -least if first.fault == "leak" else least, model["noise"])

    def _see(self, model: Document, window: Window, carry: Carry) -> _Seen:
        expected, printed = self._expect(model, window, carry.part("vessel")), self.tuning == "printed"
        readings, drive = expected.record
        tracked = run_bank(
            model["bank"], expected.record, carry, window.period, self.candidates if printed else None
        )
        if self._integrates:
            # Over several steps most of the level's noise cancels.
            unexplained = readings - tracked.bias - carry.total("driven", drive)
            broken = np.isnan(drive + tracked.bias)
            unbroken = carry.count("unbroken", ~broken, broken) >= SETTLED
            rise = (unexplained - carry.previous("unexplained", unexplained, SETTLED)) / SETTLED
            return _Seen(expected, tracked, tracked.bias, np.where(unbroken, rise, np.nan))
        # The whole departure is in plain sight here, so a jump counts only while it accounts for that.
        offset = carry.average("offset", readings, MEMORY)
        rest = carry.average("rest", readings - tracked.bias, MEMORY)
        believed = printed | (np.abs(rest) < np.abs(offset) + 2 * model["scatter"])
        correction = np.where(believed, tracked.bias, 0.0)
        return _Seen(expected, tracked, correction, readings - correction)

    def _stated_gains(self, context: Context) -> Floats | None:
        if self.area is None:
            return None
        metres = unit_of(context, self.level, "length").scale
        units = [unit_of(context, tag, "mass flow", "volume flow") for tag in self._flows]
        volumes = [unit.scale / (self.density if unit.quantity == "mass flow" else 1.0) for unit in units]
        signs = np.repeat([1, -1], [len(self.inflows), len(self.outflows)])
        return signs * np.array(volumes) * context.period / clock.SECOND / self.area / metres

    def _expect(self, model: Document, window: Window, carry: Carry) -> _Expected:
        readings, flows, none = window.fresh_values()[:, 0], window.values[:, 1:], np.zeros(len(window))
        if self._integrates:
            drive = np.sum(step_means(flows, carry) * model["gains"][:-1], axis=1) + model["gains"][-1]
            return _Expected(Record(readings, drive), none, none + 1)
        tank = Tank(**model["tank"])
        simulated = simulated_level(tank, flows, window[self.level], carry)
        beyond = np.maximum(np.abs(tank.scaled(flows)).max(axis=1) - 1, 0)
        widening = 1 + carry.average("beyond", beyond, 1 / (1 - tank.retention))
        return _Expected(Record(readings - simulated, 0 * simulated), simulated, widening)
