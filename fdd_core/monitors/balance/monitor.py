"""The fit and step of the `balance` kind."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.static.limits import CONFIRM, OLD_LIMITS, Limits, white_limits
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.tracker import Tracker
from fdd_core.detectors.steady_state import find_transients, motion_of
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.estimators.resting import at_rest, learn_cut_off
from fdd_core.findings import Finding
from fdd_core.monitors.balance import describing, wording
from fdd_core.monitors.balance.flowsheet import Flowsheet
from fdd_core.monitors.balance.layout import Layout, lay_out
from fdd_core.monitors.balance.learning import MOVING, learn
from fdd_core.monitors.balance.meters import Meters
from fdd_core.monitors.balance.solving import metered_flows, rows_of
from fdd_core.monitors.balance.upgrade import model_from_version_1
from fdd_core.monitors.balance.window import Solved, Task, solve_window
from fdd_core.monitors.contract import Context, Fit, Step
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.settings import Tag
from fdd_core.signals import Reason, Status, Window

_HALF_WIDTH = 1.96  # sigmas
_STANDING = 0.6  # of one row's standard deviation: what a standing error may be, where no fit shows it


class Balance(Flowsheet):
    """Meters that mass and heat balances tie together."""

    format_version: ClassVar[int] = 2

    solution: Literal["two-stage", "joint"] = "two-stage"
    """`joint` always solves flows and temperatures together."""
    steady_state: Literal["detect", "assume"] = "detect"
    """`assume` judges every row: for a network that stores nothing, or rows that are separate tests."""
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.01
    """Of `chi2_limit`, and of the test of the first row when there is no healthy period."""

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        layout = lay_out(self, tags)
        if series == "imbalance":
            return layout.balances[tag][2] if tag in layout.balances else None
        if series in ("reconciled", "reconciled_sd", "bias", "bias_sd") and tag in layout.shown:
            return layout.units[layout.shown[tag]]
        return None

    def describe(self, context: Context, model: Document | None) -> list[str]:
        return describing.structure(lay_out(self, context.tags))

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        return describing.sensitivities(lay_out(self, context.tags), model, self.tolerance, steps)

    def after_repair(self, model: Document, state: Document, name: str) -> Document | None:
        if name not in model["names"]:
            return state
        tracker = Tracker(Limits(**model["limits"]), state["tracker"])
        tracker.forget([model["names"].index(name)])
        return {**state, "tracker": tracker.state()}

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        if healthy or not model["fitted"]:
            fitted = self.fit(context, healthy).model
            return Fit({**fitted, "usual": fitted["usual"] or model["usual"]})
        return Fit(model_from_version_1(model), [OLD_LIMITS])

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        records = map(wording.names_of(lay_out(self, context.tags)).record_of, findings)
        return {**state, "tracker": Tracker(Limits(**model["limits"]), None).inherit(records)}

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        layout = lay_out(self, context.tags)
        describing.require_redundancy(layout)
        stated = self._stated(layout, context)
        rests = [context.tag(layout.names[j]).rests_at_zero for j in np.flatnonzero(layout.flows)]
        if healthy:
            detect = self.steady_state == "detect"
            learned = learn(layout, stated, healthy, context.false_alarm_interval, detect, rests)
            meters, limits, motion, usual = learned.meters, learned.limits, learned.motion, learned.usual
            notes, cut_off = wording.fit_notes(layout, learned, context.period), learned.cut_off
        elif stated.learned.any():
            raise FddError(
                f"Nothing tells how noisy {layout.names[stated.learned.argmax()]} is. "
                "Add a 'healthy' period, or each meter's 'sigma' or half-width."
            )
        else:
            meters, cut_off = stated, learn_cut_off(np.empty((0, len(rests))), rests)
            limits = white_limits(len(layout.names), context.false_alarm_interval, CONFIRM, _STANDING)
            motion = np.full(len(layout.names), MOVING)
            usual = describing.operating_point(layout, self.tags(), context.first_readings)
            notes = [
                Caution("With no healthy period the limits assume white noise, and may not keep the budget.")
            ]
        model = {
            "names": layout.names,
            "meters": asdict(meters),
            "limits": limits._asdict(),
            "motion": motion,
            "cut_off": cut_off,
            "usual": usual._asdict() if usual else None,
            "fitted": bool(healthy),
        }
        return Fit(model, notes)

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        layout, meters = lay_out(self, context.tags), Meters(**model["meters"])
        state = state or {"history": None, "transient": None, "tracker": None, "opening": not model["fitted"]}
        rows = rows_of(layout, window)
        sigma = meters.sigma(layout, rows.readings)
        cautious = meters.cautious(layout, rows.readings, sigma)

        resting = at_rest(metered_flows(layout, rows.readings), model["cut_off"])
        motion = motion_of(
            np.where(resting[:, None], np.nan, rows.readings)[:, layout.measured], state["history"]
        )
        limit = (model["motion"] * sigma)[:, layout.measured]
        change = motion.change / np.where(limit > 0, limit, np.inf)
        moving, transient = find_transients(change, window.times, state["transient"])
        steady = (~moving | (self.steady_state == "assume")) & ~resting

        spikes = min(1 / context.false_alarm_interval, self.significance)
        tolerance = describing.tolerances(layout, self.tolerance, rows.readings)
        joint = self.solution == "joint"
        aligned = meters.aligned(rows)
        aligned.readings[resting] = rows.readings[resting]
        task = Task(aligned, sigma, cautious, tolerance, steady, joint, spikes)
        tracker = Tracker(Limits(**model["limits"]), state["tracker"], len(window), bool(self.tolerance))
        solved, opening = solve_window(layout, task, tracker, self.significance if state["opening"] else None)

        outcome = tracker.outcome()
        alarms, blame = outcome.alarms(window, lambda fault: wording.verdict(layout, fault))
        # A held reading gives no evidence, so its row is not evaluated either.
        status = np.where(solved.checked & steady[:, None], blame, Status.NOT_EVALUATED).astype(np.int8)
        statuses = {tag: np.full(len(window), Status.NOT_EVALUATED, np.int8) for tag in window.tags}
        statuses |= {layout.names[j]: status[:, j] for j in np.flatnonzero(layout.measured | layout.leaks)}
        return Step(
            self._series(layout, solved, outcome, rows.readings, steady),
            statuses,
            alarms,
            {
                "history": motion.history,
                "transient": transient,
                "tracker": outcome.state,
                "opening": opening,
            },
            reason=np.select(
                [resting, steady], [Reason.STOPPED, Reason.UNOBSERVABLE], Reason.NOT_STEADY
            ).astype(np.int8),
            outside_fit=meters.outside(layout, solved.values) if model["fitted"] else None,
        )

    def _stated(self, layout: Layout, context: Context) -> Meters:
        noise, share = np.where(layout.measured, np.nan, 0.0), np.zeros(len(layout.names), bool)
        for j in np.flatnonzero(layout.measured):
            name = layout.names[j]
            sigma, width = context.tag(name).sigma, self.half_widths.get(name)
            if sigma and width:
                raise FddError(f"{name} has both a 'sigma' and a half-width. Give one.")
            if amount := sigma or width:
                noise[j], share[j] = amount.value / (_HALF_WIDTH if width else 1.0), amount.relative
        return Meters.stated(noise, share)

    def _series(
        self, layout: Layout, solved: Solved, outcome: Outcome, readings: Floats, steady: Flags
    ) -> dict[tuple[str, str], Floats]:
        from scipy.special import chdtri

        limits = np.append(np.nan, chdtri(np.arange(1, solved.degrees.max() + 1), self.significance))
        series = {
            ("", "chi2"): np.where(solved.degrees > 0, solved.chi2, np.nan),
            ("", "chi2_limit"): limits[solved.degrees],
        }
        sd = np.hypot(solved.sd, outcome.unresolved_errors())  # the wrong meter may have been compensated
        for name, j in layout.shown.items():
            series[name, "reconciled"], series[name, "reconciled_sd"] = solved.values[:, j], sd[:, j]
        for j in np.flatnonzero(layout.measured | layout.leaks).tolist():
            name, checked = layout.names[j], solved.checked[:, j]
            series[name, "statistic"] = np.where(checked & steady, outcome.series.statistic[:, j], np.nan)
            if layout.measured[j]:
                known = checked & np.isfinite(outcome.series.error_sds[:, j])
                series[name, "bias"] = np.where(known, outcome.series.errors[:, j], np.nan)
                series[name, "bias_sd"] = np.where(known, outcome.series.error_sds[:, j], np.nan)
        best = np.where(np.isnan(readings), solved.values, readings)
        for name, (coefficients, constant, _) in layout.balances.items():
            terms = [coefficients[j] * best[:, j] for j in np.flatnonzero(coefficients)]
            series[name, "imbalance"] = np.where(solved.degrees > 0, sum(terms) - constant, np.nan)
        return series
