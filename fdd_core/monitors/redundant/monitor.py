"""The settings, fit and step of the `redundant` kind."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.static.evidence import Observations
from fdd_core.decision.static.limits import CONFIRM, OLD_LIMITS, Limits
from fdd_core.decision.static.outcome import Outcome
from fdd_core.decision.static.tracker import Tracker
from fdd_core.documents import Document
from fdd_core.estimators.calibration import PRINTED, Calibration, CalibrationState, calibrate, forget
from fdd_core.estimators.least_squares import residuals_of
from fdd_core.estimators.resting import at_rest
from fdd_core.estimators.sensor_errors import SensorErrors
from fdd_core.findings import Finding
from fdd_core.models.formula import Formula
from fdd_core.monitors.contract import Context, Fit, Monitor, Step
from fdd_core.monitors.redundant import fitting, wording
from fdd_core.monitors.redundant.upgrade import model_from_version_1, was_assumed
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.settings import TagName, mistake
from fdd_core.signals import Reason, Status, Window

_REMEDY = "Check that the sensors measure the same thing; if they only move alike, use 'kind: dynamic'"
_OUTSIDE = 0.1  # widths of the healthy range: nearer than this, noise alone may have carried the level out


class Redundant(Monitor):
    """Two or more measurements of the same variables."""

    format_version: ClassVar[int] = 2

    sensors: Annotated[list[TagName], Field(min_length=2)]
    computed: dict[TagName, str] = Field(default={})
    """Analytical measurements, by name: a formula of other tags. Each counts as one of the sensors."""
    variables: list[TagName] = Field(default=[])
    """Names for the columns of `matrix`, if it has more than one."""
    matrix: list[list[float]] | None = None
    """A row for each sensor: its reading as a combination of the variables. By default a column of ones."""
    tuning: Literal["default", "printed"] = "default"
    """`printed` is Ray and Phoha's own, which lets faults into the estimate."""
    confirm: Annotated[int, Field(ge=1, le=50)] = CONFIRM
    """Samples running beyond a limit before an alarm."""

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        for index, name in enumerate(self.sensors):
            if name in self.sensors[:index]:
                raise mistake(f"'{name}' is listed twice.", "sensors", index)
        for name, text in self.computed.items():
            try:
                inputs = Formula(text).names
            except ValueError as error:
                raise mistake(str(error), "computed", name) from None
            if name not in self.sensors:
                raise mistake(f"add '{name}' to 'sensors'.", "computed", name)
            if not inputs or set(inputs) & set(self.sensors):
                raise mistake("a formula must use tags, and none of the group's sensors.", "computed", name)
        if self.matrix is not None:
            columns = len(self.variables) or 1
            if len(self.matrix) != len(self.sensors) or any(len(row) != columns for row in self.matrix):
                raise mistake(
                    "it needs a row for each sensor, and a column for each of 'variables'.", "matrix"
                )
            self._check_redundancy(self._matrix())
        elif len(self.variables) > 1:
            raise mistake("several variables need a 'matrix'.", "variables")
        return self

    def _check_redundancy(self, matrix: Floats) -> None:
        for index, name in enumerate(self.sensors):
            if not matrix[index].any():
                raise mistake(f"the row of '{name}' is all zero.", "matrix", index)
            if np.linalg.matrix_rank(np.delete(matrix, index, axis=0)) < matrix.shape[1]:
                raise mistake(
                    f"without '{name}' the variables cannot be found, so nothing checks it.", "matrix"
                )

    def tags(self) -> list[str]:
        return list(dict.fromkeys(tag for sensor in self.sensors for tag in self._inputs(sensor)))

    def computed_names(self) -> list[str]:
        return list(self.computed)

    def describe(self, context: Context, model: Document | None) -> list[str]:
        return wording.look_alikes(self.sensors, self._matrix())

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        errors, limits = SensorErrors(**model["errors"]), Limits(**model["limits"])
        tolerance = self._tolerance(errors.centre * errors.matrix[None, :, 0])[0]
        _, variances = residuals_of(errors.matrix, np.zeros((1, len(self.sensors))), errors.sigma[None])
        sds = errors.sigma**2 / np.sqrt(variances[0])
        measured = [
            Sensitivity(name, caught_within(steps, limits.smallest(j, sds[j], tolerance[j])), sds[j], _REMEDY)
            for j, name in enumerate(self.sensors)
            if name not in self.computed
        ]
        return measured + [
            Sensitivity(tag, graded=not measured) for tag in self.tags() if tag not in self.sensors
        ]

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        """Its fitted offset stays, since that is part of the model."""
        repaired = np.array([name == sensor or name in self._inputs(sensor) for sensor in self.sensors])
        tracker = Tracker(Limits(**model["limits"]), state["engine"])
        suspects = tracker.forget(np.flatnonzero(repaired).tolist())
        calibration = forget(CalibrationState(**state["calibration"]), suspects)
        return {"engine": tracker.state(), "calibration": calibration._asdict()}

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        if healthy or was_assumed(model):
            return Fit(self.fit(context, healthy).model)
        return Fit(model_from_version_1(model), [OLD_LIMITS])

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        records = map(wording.names_of(self.sensors, context).record_of, findings)
        engine = Tracker(Limits(**model["limits"]), None).inherit(records)
        return {"engine": engine, "calibration": state["calibration"]}

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        group = fitting.Group(self.sensors, self._matrix(), self.confirm)
        if not healthy:
            ones = np.ones((1, len(self.sensors)))
            return fitting.assume(group, context, self._stated_sigma(context, ones)[0])
        readings = np.concatenate([np.where(fresh, m, np.nan) for m, fresh in map(self._readings, healthy)])
        times = np.concatenate([window.times for window in healthy])
        return fitting.from_data(group, context, times, readings, self._stated_sigma(context, readings))

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        errors = SensorErrors(**model["errors"])
        readings, fresh = self._readings(window)
        resting = at_rest(fitting.on_one_scale(readings, errors.matrix), model["cut_off"])
        fresh &= ~resting[:, None]
        level = errors.level(readings)
        offsets = errors.offsets(level)
        aligned = readings - offsets
        # Stated percentages apply to what a sound sensor would read, lest a wild one widen its own limits.
        expected = np.outer(level, errors.matrix[:, 0]) if errors.matrix.shape[1] == 1 else readings
        sigma = errors.sigmas(level, self._stated_sigma(context, expected))

        tracker = Tracker(
            Limits(**model["limits"]), state and state["engine"], len(window), bool(self.tolerance)
        )
        # Unlike noise, what the fit could not show does not average out. Twice that is tolerated.
        tolerance = np.nan_to_num(np.maximum(self._tolerance(expected), 2 * errors.unseen(level)))
        seen = Observations(
            np.where(fresh, aligned, np.nan), sigma, np.eye(len(self.sensors)), errors.matrix.T
        )
        outcome = tracker.run(seen, readings=aligned, tolerance=tolerance, sigma=sigma)
        names = wording.names_of(self.sensors, context)
        alarms, blame = outcome.alarms(window, partial(wording.verdict, names))
        # A held reading is no evidence, but the status that it had still stands.
        checked = ~np.isnan(residuals_of(errors.matrix, aligned, sigma)[0]) & ~resting[:, None]
        status = np.where(checked, blame, Status.NOT_EVALUATED).astype(np.int8)

        fused = self._fuse(aligned, sigma, fresh, outcome, state)
        probability = fused.failure_probability if self.tuning == "printed" else outcome.probability()
        # The filter hardly learns from a sensor that has lost weight, so the engine's estimate comes first.
        known = np.where(outcome.named, outcome.series.errors, outcome.series.unreported)
        correction = offsets + np.where(known != 0, known, fused.correction)
        correction[resting] = 0.0
        fused.estimate[at_rest(readings, 0.0)] = 0.0
        series = {}
        for a, variable in enumerate(self.variables if len(self.variables) > 1 else [""]):
            series[variable, "estimate"] = fused.estimate[:, a]
            series[variable, "estimate_sd"] = fused.estimate_sd[:, a]
        for j, sensor in enumerate(self.sensors):
            series[sensor, "calibrated"] = readings[:, j] - correction[:, j]
            series[sensor, "correction"] = np.where(np.isnan(readings[:, j]), np.nan, correction[:, j])
            series[sensor, "weight"] = fused.weight[:, j]
            series[sensor, "failure_probability"] = np.where(checked[:, j], probability[:, j], np.nan)
        return Step(
            series,
            dict(zip(self.sensors, status.T, strict=True)),
            alarms,
            {"engine": outcome.state, "calibration": fused.state._asdict()},
            np.where(resting, Reason.STOPPED, Reason.UNOBSERVABLE).astype(np.int8),
            errors.beyond(level) > _OUTSIDE * (errors.high - errors.low),
        )

    def _fuse(
        self, aligned: Floats, sigma: Floats, fresh: Flags, outcome: Outcome, state: Document | None
    ) -> Calibration:
        """By default the weights follow the engine's evidence, so that they agree with the diagnosis."""
        matrix, before = self._matrix(), CalibrationState(**state["calibration"]) if state else None
        if self.tuning == "printed":
            return calibrate(aligned, sigma, matrix=matrix, tuning=PRINTED, fresh=fresh, state=before)
        named, errors = outcome.named, outcome.likely_errors()
        corrected = aligned - np.where(named, outcome.series.errors, 0.0)
        return calibrate(
            corrected, sigma, matrix=matrix, fresh=fresh, isolated=named, errors=errors, state=before
        )

    def _matrix(self) -> Floats:
        return np.ones((len(self.sensors), 1)) if self.matrix is None else np.array(self.matrix, dtype=float)

    def _inputs(self, sensor: str) -> list[str]:
        return Formula(self.computed[sensor]).names if sensor in self.computed else [sensor]

    def _readings(self, window: Window) -> tuple[Floats, Flags]:
        """A column for each sensor. A computed one is fresh when all its inputs are."""
        columns = {tag: window[tag] for tag in window.tags}
        columns |= {name: Formula(text)(columns) for name, text in self.computed.items()}
        fresh = [window.select(self._inputs(sensor)).fresh.all(axis=1) for sensor in self.sensors]
        return np.column_stack([columns[sensor] for sensor in self.sensors]), np.column_stack(fresh)

    def _stated_sigma(self, context: Context, readings: Floats) -> Floats:
        stated = np.full(readings.shape, np.nan)
        for j, sensor in enumerate(self.sensors):
            if sigma := context.tag(sensor).sigma:
                stated[:, j] = np.maximum(sigma.of(readings[:, j]), 1e-9)  # a share of a reading of zero
        return stated

    def _tolerance(self, expected: Floats) -> Floats:
        return self.tolerance.of(expected) if self.tolerance else np.zeros(expected.shape)
