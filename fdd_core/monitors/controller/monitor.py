"""The settings, fit and step of the `controller` kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdd_core import clock
from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.documents import Document
from fdd_core.findings import Alarms, Suspect, Verdict
from fdd_core.models.pi_law import PiLaw
from fdd_core.monitors.contract import Context, Fit, Monitor, Step
from fdd_core.monitors.controller.filters import (
    TOLERANCE,
    Loop,
    Moves,
    actions_of,
    fit_controller,
    gain_symptom,
    gains,
    moves_of,
    printed_changes,
    standing_error,
)
from fdd_core.monitors.controller.status import gain_statuses, unjudged_reason
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.conclusions import Conclusion, conclude
from fdd_core.monitors.local.facts import Fact
from fdd_core.monitors.local.keys import common_units, refuse_repeats, require_percentage
from fdd_core.settings import Duration, Tag, TagName, mistake
from fdd_core.signals import Reason, Window

_GAINS = {"kp": "proportional", "ki": "integral"}


class Controller(Monitor):
    """A PI controller, with its set point, measurement and output."""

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
        return [f"{self.output}.{name}" for name in (*_GAINS, "gains")]

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        if not series.startswith("gain"):
            return None
        output, error = (tags.get(name, Tag()).unit for name in (self.output, self.measurement))
        return f"{output} per {error}{' and second' * tag.endswith('.ki')}" if output and error else None

    def describe(self, context: Context, model: Document | None) -> list[str]:
        if not model:
            return []
        return [
            f"It finds a change of the {word} gain beyond {limit:.0%}."
            if np.isfinite(limit)
            else f"The {word} action is absent, or too weak to watch."
            for word, (_, limit) in zip(_GAINS.values(), model["spreads"], strict=True)
        ]

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        moves = [self.moves(context, window, Carry()) for window in healthy]
        span = self._span(context, healthy) if self.tuning == "printed" else None
        model = fit_controller(moves, 2 * context.false_alarm_interval, self._tolerance, span)
        kp, ki = self._healthy_gains(context, model)
        note = f"kp = {kp:.3g} and ki = {ki:.3g} /s explain {model['explained']:.0%} of the moves."
        return Fit(model, [note])

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        carry = Carry(state)
        moves = self.moves(context, window, carry)
        actions = actions_of(model, moves, carry)
        seen = gain_symptom(model, actions, context.false_alarm_interval, window, carry.part("test"))
        visible = np.tile(model["information"] > 0, (len(window), 1))
        if self.tuning == "printed":
            changes, misled = printed_changes(model, moves, actions, carry.part("printed"))
            visible &= ~misled
        else:
            changes = gains(model, actions, np.ones(len(window), bool), carry.part("gains"))
        complete = ~np.isnan(window.values).any(axis=1)
        working = (moves.reason == 0) & complete
        judged = np.column_stack([working & ~np.isnan(each.value) for each in changes])
        evaluated, telling = judged[:, 0] | judged[:, 1], ~np.isnan(actions.move)
        standing = standing_error(actions, carry.part("standing"))
        changed = self._changed(changes)
        conclusion = Conclusion(
            "gains",
            holds=telling & seen.recent & (changes[0].abnormal | changes[1].abnormal),
            fails=telling & (changes[0].side == 0) & (changes[1].side == 0),
            renewed=seen.renewed,
            since=seen.since,
            blamed=[self.output],
            verdict=lambda row, onset: (
                self._ignored(onset) if standing[row] else self._verdict(changes, changed[row], row, onset)
            ),
        )
        alarms, status = conclude(
            [conclusion], {self.output: evaluated}, bool(self.tolerance), window, carry.part("alarms")
        )
        severity, known = _blame(alarms, changed, standing, carry.part("blame"))
        named = judged & known[:, None]
        status |= gain_statuses(self.output, severity, named)
        series = {}
        for name, gain, change, where in zip(
            _GAINS, self._healthy_gains(context, model), changes, judged.T, strict=True
        ):
            series[f"{self.output}.{name}", "gain"] = np.where(where, gain * (1 + change.value / 100), np.nan)
            series[f"{self.output}.{name}", "gain_sd"] = np.where(where, abs(gain) * change.sd / 100, np.nan)
            series[f"{self.output}.{name}", "statistic"] = np.where(where, change.statistic, np.nan)
        waiting = np.where(complete, unjudged_reason(named, visible, actions.excited), Reason.NO_DATA)
        return Step(
            series, status, alarms, carry.state, np.where(moves.reason, moves.reason, waiting).astype(np.int8)
        )

    def moves(self, context: Context, window: Window, carry: Carry) -> Moves:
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

    @property
    def _tolerance(self) -> float:
        return self.tolerance.value if self.tolerance else TOLERANCE

    def _span(self, context: Context, healthy: Sequence[Window]) -> float:
        """Of the output. Without stated limits it is a percentage, or a fraction if it never passed 1."""
        if ends := self.limits or context.tag(self.output).range:
            return ends[1] - ends[0]
        return 100.0 if any((np.abs(window[self.output]) > 1).any() for window in healthy) else 1.0

    def _healthy_gains(self, context: Context, model: Document) -> tuple[float, float]:
        law = PiLaw(**model["law"])
        return law.kp, law.ki * clock.SECOND / context.period

    def _ignored(self, onset: int) -> Verdict:
        inputs = [Suspect(tag, "bias") for tag in (self.measurement, self.setpoint, *self.elements)]
        evidence = (
            f"{self.output} does not integrate a standing error. Check that its integral action is on, and "
            "that the historian logs what the controller sees."
        )
        return Verdict((Suspect(f"{self.output}.ki", "gain_change"), *inputs), "unresolved", onset, evidence)

    def _changed(self, changes: Sequence[Fact]) -> Flags:
        """A gain that is short of its own limit has still changed if the other has, and it is clearly off."""
        least = 100 * self._tolerance
        return np.column_stack(
            [each.abnormal | (np.abs(each.value) > np.maximum(least, 2 * each.sd)) for each in changes]
        )

    def _verdict(self, changes: Sequence[Fact], which: Flags, row: int, onset: int) -> Verdict:
        changed = {
            name: change.suspect(f"{self.output}.{name}", "gain_change", row)
            for name, change, has_changed in zip(_GAINS, changes, which, strict=True)
            if has_changed
        }
        found = " and ".join(
            f"the {_GAINS[name]} gain by {each.size:+.0f} %" for name, each in changed.items()
        )
        suspect, *others = changed.values()
        if others:
            suspect = _both(f"{self.output}.gains", suspect, others[0])
        evidence = (
            f"The moves of {self.output} show a change of {found}. Compare the controller's tuning, and the "
            f"ranges of {self.measurement} and {self.output}, with their records."
        )
        # The printed filters cannot tell that both gains have changed.
        return Verdict((suspect,), "probable" if self.tuning == "printed" else "definite", onset, evidence)


def _blame(alarms: Alarms, changed: Flags, standing: Floats, carry: Carry) -> tuple[Codes, Flags]:
    """The alarm's severity under kp, ki or both, as its finding names them; and where that is known.

    A finding has the verdict of the row that raised it or last renewed it. An alarm from a checkpoint that
    lacks this has no known suspect until it is renewed.
    """
    severity = alarms.severity[:, 0]
    raised = (severity > 0) & (carry.previous("severity", severity.astype(float)) == 0)
    column = np.select([standing != 0, changed.all(axis=1), changed[:, 1]], [1.0, 2.0, 1.0], 0.0)
    column = carry.latest("suspect", raised | alarms.renewed[:, 0], column)
    blamed = severity[:, None] * (column[:, None] == np.arange(3))
    return blamed.astype(np.int8), (severity == 0) | ~np.isnan(column)


def _both(name: str, kp: Suspect, ki: Suspect) -> Suspect:
    """It has a size if the two changed alike, as when a controller's overall gain is changed."""
    sizes = np.array([[kp.size, kp.size_sd], [ki.size, ki.size_sd]], float)
    alike = abs(sizes[0, 0] - sizes[1, 0]) < 3 * np.hypot(*sizes[:, 1])
    return replace(kp, name=name) if alike else Suspect(name, "gain_change")
