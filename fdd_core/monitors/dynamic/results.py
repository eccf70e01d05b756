"""The engine's decisions as a `Step`: series, statuses and alarms."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.alarms import alarms_of, severity
from fdd_core.decision.engine import Decisions
from fdd_core.decision.evidence import Candidates, Residuals, Test
from fdd_core.decision.lasting.blocks import has_evidence
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.findings import Verdict
from fdd_core.monitors.contract import Step
from fdd_core.monitors.dynamic import wording
from fdd_core.monitors.dynamic.model import Model
from fdd_core.signals import Reason, Status, Window

_OUTSIDE = 0.1  # widths of the healthy range

Series = dict[tuple[str, str], Floats]


def tabulate(
    model: Model,
    signals: wording.Signals,
    candidates: Candidates,
    decisions: Decisions,
    residuals: Residuals | None,
    window: Window,
    readings: Floats,
    state: dict[str, Any],
) -> Step:
    """It adds to `state`, which becomes the step's."""
    measured, scan, ranges = window.select(model.tags), decisions.scan, model.engine.ranges
    origin = int(window.times[0]) - decisions.first_step * window.period

    def word(_: int, record: FaultRecord, __: object) -> Verdict:
        chosen = tuple(each for each in record.tests if model.engine.medians or each != Test.MOVING_MEDIAN)
        return wording.verdict(signals, replace(record, tests=chosen), origin)

    alarms, blame = alarms_of(
        decisions.timeline, readings.shape, lambda each: severity(each, candidates, ranges), word
    )
    evaluated = _evaluated(model, decisions, residuals, measured)
    status = {tag: np.full(len(window), Status.NOT_EVALUATED, np.int8) for tag in window.tags}
    status |= zip(
        model.signals, np.where(evaluated, blame, Status.NOT_EVALUATED).astype(np.int8).T, strict=True
    )

    values = np.pad(measured.values, [(0, 0), (0, len(signals.exchangers))])
    errors = decisions.named_errors(values)
    statistic = np.fmax(decisions.statistic, scan.statistic) if scan else decisions.statistic
    series: Series = {}
    for j, name in enumerate(model.signals):
        series[name, "statistic"] = np.where(evaluated[:, j], statistic[:, j], np.nan)
        if name in measured.tags:
            series[name, "bias"] = np.where(evaluated[:, j], errors[:, j], np.nan)
            series[name, "calibrated"] = values[:, j] - errors[:, j]
        if scan and j < model.outputs:
            series[name, "predicted"] = scan.predicted[:, j] - errors[:, j]
    if scan and model.engine.bank:
        seen = scan.judged.any(axis=1)
        series["", "chi2"] = np.where(seen, scan.chi2, np.nan)
        series["", "chi2_limit"] = np.where(seen, model.engine.bank.chi2_limit, np.nan)
    series |= _expected(model, decisions, readings, errors, state["residuals"])

    reason = np.full(len(window), Reason.UNOBSERVABLE, np.int8)
    reason[scan.warming if scan else ~np.isnan(readings[:, : model.outputs]).all(axis=1)] = Reason.WARMING_UP
    reason[model.unknown_state(window)] = Reason.OUTSIDE_FIT
    return Step(series, status, alarms, state, reason, ranges.beyond(values - errors).max(axis=1) > _OUTSIDE)


def _expected(
    model: Model, decisions: Decisions, readings: Floats, errors: Floats, state: dict[str, Any]
) -> Series:
    if model.expectations is None:
        return {}
    faulty = np.zeros(readings.shape, bool)
    for rows, record in decisions.spells():
        faulty[rows, [each.candidate for each in record.members]] = True
    expected, width = model.expectations.show(readings, errors, faulty, state)
    ranges = model.engine.ranges  # just after a restart the scale is huge, and the whole range is normal
    width = np.minimum(
        width, np.maximum((ranges.high - ranges.low)[: len(model.tags)], model.expectations.band)
    )
    band = {"expected": expected, "expected_low": expected - width, "expected_high": expected + width}
    return {(tag, name): values[:, j] for name, values in band.items() for j, tag in enumerate(model.tags)}


def _evaluated(model: Model, decisions: Decisions, residuals: Residuals | None, measured: Window) -> Flags:
    """A held or stuck output is no evidence, but the verdict on it stands."""
    outputs, scan, bank = model.outputs, decisions.scan, model.engine.bank
    present = ~np.isnan(measured.values[:, :outputs])
    fresh = present & measured.fresh[:, :outputs]
    judged, watching = np.zeros(present.shape, bool), np.zeros(len(present), bool)
    visible = np.zeros(len(model.signals), bool)
    if scan and bank:
        judged, watching = scan.judged.copy(), scan.watching
        visible = np.isfinite(bank.smallest_steps().min(axis=0))
    if residuals and model.expectations and model.engine.ladder:
        judged |= fresh & has_evidence(residuals)[:, None]
        watching = watching | has_evidence(residuals)
        visible |= residuals.signatures(model.engine.ranges.centre[None])[0].any(axis=1)
    standing = present & ~fresh
    for rows, record in decisions.spells():
        if record.shape == Shape.LEAD_BREAK and record.candidate < outputs:
            standing[rows, record.candidate] = True
    judged |= standing & watching[:, None]
    return np.hstack([judged, judged.any(axis=1, keepdims=True) & visible[outputs:]])
