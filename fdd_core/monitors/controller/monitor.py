"""The settings, fit and step of the `controller` kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.static.evidence import Observations
from fdd_core.decision.static.limits import ROWS, Limits, white_limits
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.verdicts import Names
from fdd_core.documents import Document
from fdd_core.errors import Caution
from fdd_core.findings import Finding
from fdd_core.models.pi_law import PiLaw
from fdd_core.monitors.contract import Context, Fit, Step
from fdd_core.monitors.controller.filters import (
    KI,
    KP,
    OFFSET,
    TOLERANCE,
    Actions,
    Loop,
    Moves,
    actions_of,
    fit_controller,
    gain_ratios,
    moves_of,
    observations_of,
    usual_sds,
)
from fdd_core.monitors.controller.printed import printed_ratios
from fdd_core.monitors.controller.status import changes_of, gain_statuses, judged_gains, standing_verdict
from fdd_core.monitors.controller.wording import ACTIONS, BOTH, verdict
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import rms
from fdd_core.monitors.local.keys import common_units, refuse_repeats, require_percentage
from fdd_core.monitors.local.kind import LocalKind
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.settings import Duration, Tag, TagName, mistake
from fdd_core.signals import Status, Window

_REMEDY = "Check 'scan', 'mode' and 'elements', and choose a healthy period in which the loop moves"
_CONFIRM = 12  # moves; fewer seldom tell a change of ki from an offset, on simulated loops
_STANDING = 2.0  # times the healthy RMS error: a smaller offset is within what the loop's error does anyway


class Controller(LocalKind):
    """A PI controller, with its set point, measurement and output."""

    _confirm: ClassVar[int] = _CONFIRM
    _misfit: ClassVar[float] = 0.03  # on simulated loops that scan faster than they are logged

    setpoint: TagName
    measurement: TagName
    output: TagName
    elements: list[TagName] = Field(default=[], max_length=8)
    """Further tags that are added to the error, such as the two flows of a three-element controller."""
    mode: TagName | None = None
    automatic: list[float] = Field(default=[1.0], min_length=1)
    """The values of `mode` at which the controller is in charge."""
    limits: tuple[float, float] | None = None
    """Where the output saturates. By default at 0, 100 and the ends of its `range`."""
    scan: Duration | None = None
    """How often the controller runs, if not much more often than the grid's period."""
    tuning: Literal["default", "printed"] = "default"
    """`printed` is Fathi, Korbicz and Ramirez's pair of filters; each takes the other gain as healthy."""

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        refuse_repeats(
            {role: getattr(self, role) for role in ("setpoint", "measurement", "output", "elements", "mode")}
        )
        require_percentage(self.tolerance)
        if self.limits and self.limits[0] >= self.limits[1]:
            raise mistake("the limits are [lowest, highest].", "limits")
        return self

    def tags(self) -> list[str]:
        return [self.setpoint, self.measurement, self.output, *self.elements, *filter(None, [self.mode])]

    def resting_tags(self) -> list[str]:
        return [self.setpoint, self.output, *filter(None, [self.mode])]

    def computed_names(self) -> list[str]:
        return [f"{self.output}.{name}" for name in (*ACTIONS, "gains")]

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        if not series.startswith("gain"):
            return None
        output, error = (tags.get(name, Tag()).unit for name in (self.output, self.measurement))
        return f"{output} per {error}{' and second' * tag.endswith('.ki')}" if output and error else None

    def describe(self, context: Context, model: Document | None) -> list[str]:
        seen = zip(ACTIONS.values(), model["information"], strict=True) if model else ()
        return [
            Caution(f"The {word} action is absent, or too weak to watch.") for word, each in seen if not each
        ]

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        limits, sds, tolerances = self._limits(model), usual_sds(model), self._tolerances(model)
        sizes = [
            caught_within(steps, limits.smallest(j, sds[j], tolerances[j]))
            for j in (KP, KI)
            if model["information"][j]
        ]
        return [
            Sensitivity(self.output, min(sizes, default=None), remedy=_REMEDY, fault="moves"),
            Sensitivity(self.measurement, _STANDING * model["error"], graded=False),
        ]

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        carry = Carry(state)
        moves, actions, outcome = self.watch(context, model, window, carry)
        changes, names = changes_of(outcome), self._names(context)
        word = partial(verdict, names, [self.setpoint, *self.elements], self.output, changes)
        alarms, blame = self._alarms(outcome, window, word)
        steady, named = standing_verdict(outcome, changes, ~np.isnan(actions.move), carry)
        alarms = replace(alarms, renewed=alarms.renewed & steady[:, None])

        ratios, sds = self._ratios(model, moves, actions, carry)
        complete = ~np.isnan(window.values.sum(axis=1))
        judged, reason = judged_gains(model, moves, actions, complete)
        severity = blame[:, :OFFSET].max(axis=1, keepdims=True) * named
        status = gain_statuses(self.output, severity, judged)
        status[self.output] = np.where(judged.any(axis=1), blame.max(axis=1), Status.NOT_EVALUATED)
        series: dict[tuple[str, str], Floats] = {}
        for j, gain in enumerate(self._healthy_gains(context, model)):
            found = {
                "gain": gain * ratios[:, j],
                "gain_sd": abs(gain) * np.hypot(sds[:, j], model["scatter"][j] * np.maximum(ratios[:, j], 1)),
                "statistic": outcome.series.statistic[:, j],
            }
            series |= {(names.names[j], key): np.where(judged[:, j], v, np.nan) for key, v in found.items()}
        return Step(series, status, alarms, carry.state, reason)

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        kp, ki, both = self.computed_names()
        if gains := {kp: [KP], ki: [KI], both: [KP, KI], self.output: [KP, KI]}.get(name):
            return self._without(
                model, state, gains, "loop", "gains", "printed", *(f"named {j}" for j in gains)
            )
        return self._without(model, state, [OFFSET], "loop") if name != self.mode else state

    def watch(
        self, context: Context, model: Document, window: Window, carry: Carry
    ) -> tuple[Moves, Actions, Outcome]:
        moves = self._moves(context, window, carry)
        actions = actions_of(model, moves, carry)
        # While the error is large, what is not known of ki would pass for an offset.
        error = carry.average("error", np.abs(PiLaw(**model["law"]).error(moves.means)), _CONFIRM / 3)
        offset = _STANDING * model["error"] + model["ki_error"] * error
        tolerance = np.column_stack([np.tile(self._tolerances(model), (len(window), 1)), offset])
        return moves, actions, self._track(model, observations_of(model, actions, carry), tolerance, carry)

    def _moves(self, context: Context, window: Window, carry: Carry) -> Moves:
        setpoint, measurement, output = window[self.setpoint], window[self.measurement], window[self.output]
        names = {context.tag(tag).unit for tag in (self.setpoint, self.measurement)}
        if len(names - {None}) > 1:
            theirs, ours = common_units(context, self.setpoint, self.measurement)
            setpoint = ours.from_si(theirs.to_si(setpoint))
        if self.limits:
            limited = (output <= self.limits[0]) | (output >= self.limits[1])
        else:
            limited = np.isin(output, [0, 100, *(context.tag(self.output).range or ())])
        manual = ~np.isin(window[self.mode], self.automatic) if self.mode else np.zeros(len(window), bool)
        fresh = np.all(window.select([self.measurement, self.output, *self.elements]).fresh, axis=1)
        loop = Loop(
            setpoint, measurement, window.select(self.elements).values, output, fresh, manual, limited
        )
        return moves_of(loop, min((self.scan or 0) / window.period, 1.0), carry)

    def _tolerances(self, model: Document) -> Floats:
        """Of kp and ki, in percent."""
        stated = self.tolerance.value if self.tolerance else TOLERANCE
        return 100 * np.maximum(stated, [0.0, model["ki_error"]])

    def _limits(self, model: Document) -> Limits:
        """A changed law is missed by as much as the moves' noise allows, however exact the old one was."""
        limits = super()._limits(model)
        return limits._replace(spread=np.maximum(limits.spread, ROWS[:, None] ** -0.5), varying=True)

    def _names(self, context: Context) -> Names:
        kp, ki, both = self.computed_names()
        units = ["%", "%", context.tag(self.measurement).unit, "%"]
        return Names([kp, ki, self.measurement, both], units, dict.fromkeys((KP, KI, BOTH), "gain_change"))

    def _learn(self, context: Context, healthy: Sequence[Window]) -> Fit:
        moves = [self._moves(context, window, Carry()) for window in healthy]
        model = fit_controller(moves) | {"span": self._span(context, healthy)}
        ratios = [self._ratios(model, each, actions_of(model, each, Carry()), Carry())[0] for each in moves]
        model["scatter"] = [rms(column - 1) for column in np.concatenate(ratios).T]
        kp, ki = self._healthy_gains(context, model)
        note = f"kp = {kp:.3g} and ki = {ki:.3g} /s explain {model['explained']:.0%} of the moves."
        return Fit(model, [note])

    def _observe(self, context: Context, model: Document, window: Window) -> Observations:
        actions = actions_of(model, self._moves(context, window, Carry()), Carry())
        return observations_of(model, actions, Carry())

    def _from_version_1(self, context: Context, model: Document) -> Document:
        scatter, least = np.transpose(model.pop("spreads"))
        slack = np.where(model["information"] > 0, 100 * least, 0.0) / usual_sds(model)
        slack = np.maximum([*slack, slack[KI]], 1.0)
        limits = white_limits(len(slack), context.false_alarm_interval, _CONFIRM, slack)
        # The error at which the integral action is as large as it was in health.
        error = model["noise"] * model["information"][KI] ** 0.5 / max(abs(model["law"]["ki"]), 1e-300)
        return {**model, "scatter": scatter, "error": error, "ki_error": 0.0, "limits": limits._asdict()}

    def _error_in(self, context: Context, model: Document, finding: Finding) -> Estimate:
        """Where it had no size, the next rows give one. Of both gains, they find the second too."""
        first = finding.verdict.suspects[0]
        gain = KI if first.name == self.computed_names()[KI] else KP
        least = float(self._tolerances(model)[gain])
        return Estimate(gain, first.size or -2 * least, first.size_sd or least)

    def _ratios(self, model: Document, moves: Moves, actions: Actions, carry: Carry) -> tuple[Floats, Floats]:
        if self.tuning == "printed":
            return printed_ratios(model, moves, actions, carry.part("printed"))
        return gain_ratios(model, actions, carry.part("gains"))

    def _span(self, context: Context, healthy: Sequence[Window]) -> float:
        """Of the output. Without stated limits it is a percentage, or a fraction if it never passed 1."""
        if ends := self.limits or context.tag(self.output).range:
            return ends[1] - ends[0]
        return 100.0 if any((np.abs(window[self.output]) > 1).any() for window in healthy) else 1.0

    def _healthy_gains(self, context: Context, model: Document) -> tuple[float, float]:
        law = PiLaw(**model["law"])
        return law.kp, law.ki * clock.SECOND / context.period
