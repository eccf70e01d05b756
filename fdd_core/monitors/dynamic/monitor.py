"""The settings, fit and step of the `dynamic` kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from fdd_core.arrays import Floats
from fdd_core.decision.engine import Engine, State, decide
from fdd_core.decision.evidence import Test
from fdd_core.decision.tolerance import Ranges
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.findings import Finding
from fdd_core.models.state_space import StateSpace
from fdd_core.monitors.contract import Context, Fit, Link, Monitor, Step
from fdd_core.monitors.dynamic import fitting, notes, results, wording
from fdd_core.monitors.dynamic.abilities import abilities, sensitivities
from fdd_core.monitors.dynamic.learning import with_residual_tests
from fdd_core.monitors.dynamic.model import Model, readings_of
from fdd_core.monitors.dynamic.physics import (
    exchangers_of,
    fit_train,
    fouling_ladder,
    fouling_residuals,
    transfer_ratios_of,
)
from fdd_core.monitors.dynamic.settings import Counterflow, Matrices
from fdd_core.monitors.dynamic.upgrade import model_from_version_1, state_from_version_1
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.settings import Tag, TagName, mistake
from fdd_core.signals import Window

MOST_TAGS = 100
_TESTS = {"default": (Test.GLR, Test.MOVING_MEDIAN), "printed": (Test.LLR, Test.CHI_SQUARE)}


class Dynamic(Monitor):
    """Outputs that follow from their own past, from each other and from inputs."""

    format_version: ClassVar[int] = 2

    outputs: Annotated[list[TagName], Field(max_length=MOST_TAGS)] = Field(default=[])
    """The measurements to predict."""
    inputs: Annotated[list[TagName], Field(max_length=MOST_TAGS)] = Field(default=[])
    """What drives them."""
    matrices: Matrices | None = None
    """A state-space model, in place of the one that would be identified."""
    exchangers: Annotated[dict[TagName, Counterflow], Field(max_length=20)] = Field(default={})
    """Counterflow exchangers by name, in place of `inputs` and `outputs`."""
    tuning: Literal["default", "printed"] = "default"
    """`printed` is Bell's detector: his detuned filter, tests and thresholds."""
    tests: Annotated[list[Test], Field(min_length=1)] | None = None
    """Those that may raise a fault, in place of the tuning's own."""

    @field_validator("exchangers")
    @classmethod
    def _by_name(cls, exchangers: dict[str, Counterflow]) -> dict[str, Counterflow]:
        """Their order in the file is no part of a fit's fingerprint, so it must not matter."""
        return dict(sorted(exchangers.items()))

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        if self.exchangers and (self.outputs or self.inputs or self.matrices):
            raise mistake(
                "they name the tags, so leave out 'inputs', 'outputs' and 'matrices'.", "exchangers"
            )
        if not self._outputs():
            raise ValueError("give 'outputs', the tags to predict, or 'exchangers'.")
        names = [*self._outputs(), *self._inputs(), *self.exchangers]
        for index, name in enumerate(names):
            if name in names[:index]:
                key = "exchangers" if self.exchangers else "inputs" if name in self.inputs else "outputs"
                raise mistake(f"'{name}' is listed twice.", key)
        for name, each in self.exchangers.items():
            if {each.hot.flow, each.cold.flow} & set(self._outputs()):
                raise mistake("a tag cannot be both a flow and an outlet.", "exchangers", name)
        if self.matrices:
            shape = self.matrices.state_space().feedthrough.shape
            if shape != (len(self.outputs), len(self.inputs)):
                raise mistake(
                    f"they are for {shape[0]} outputs and {shape[1]} inputs, but "
                    f"{len(self.outputs)} and {len(self.inputs)} are listed.",
                    "matrices",
                )
        return self

    def _outputs(self) -> list[str]:
        return self.outputs or [
            side.outlet for each in self.exchangers.values() for side in (each.hot, each.cold)
        ]

    def _inputs(self) -> list[str]:
        sides = [side for each in self.exchangers.values() for side in (each.hot, each.cold)]
        named = dict.fromkeys([side.flow for side in sides] + [side.inlet for side in sides])
        return self.inputs or [tag for tag in named if tag not in self._outputs()]

    def tags(self) -> list[str]:
        return [*self._outputs(), *self._inputs()]

    def resting_tags(self) -> list[str]:
        return self.inputs

    def diagram(self) -> list[Link]:
        ends = {
            end: {
                getattr(side, end): name
                for name, each in self.exchangers.items()
                for side in (each.hot, each.cold)
            }
            for end in ("outlet", "inlet")
        }
        streams = dict.fromkeys([*ends["inlet"], *ends["outlet"]])
        return [Link(tag, ends["outlet"].get(tag), ends["inlet"].get(tag), [tag]) for tag in streams]

    def series_unit(self, tags: Mapping[str, Tag], tag: str, series: str) -> str | None:
        return "W/K" if series == "coefficient" else None

    def describe(self, context: Context, model: Document | None) -> list[str]:
        if model is None:
            return []
        fitted = Model.from_document(model)
        return abilities(self._signals(context, fitted.signals), fitted)

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        fitted = Model.from_document(model)
        constant = [Sensitivity(tag) for tag in self._outputs() if tag not in fitted.signals]
        return sensitivities(fitted, fitted.candidates(self.tolerance), steps) + constant

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        if not healthy:
            if self.tuning == "printed" or Test.GLR not in self._tests():
                raise FddError("These tests learn their limits from history. Add a 'healthy' period.")
            engine, remarks = fitting.assume(signals := self._signals(context, self.tags()), self.matrices)
            return Fit(Model(self.tags(), signals.outputs, engine).to_document(), remarks)
        everything = np.concatenate(
            [readings_of(window, self.tags(), len(self._outputs())) for window in healthy]
        )
        given = bool(self.matrices or self.exchangers)
        tags, remarks = fitting.usable(self.tags(), len(self._outputs()), everything, keep_constant=given)
        signals = self._signals(context, [*tags, *self.exchangers])
        records = self._records(healthy, signals)
        space, train, physics = self._given_model(signals, records)
        if Test.GLR not in self._tests():
            engine, quality = Engine(Ranges.of(np.concatenate(records))), list[str]()
        elif space:
            engine, quality = fitting.from_model(signals, space, records)
        else:
            engine, quality = fitting.from_data(signals, records)
        model = Model(list(signals.names), signals.outputs, engine, train=train)
        model, expected = self._with_expected_values(model, signals, healthy, records, space)
        return Fit(model.to_document(), [*remarks, *physics, *quality, *expected])

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        fitted = Model.from_document(model)
        signals, candidates = self._signals(context, fitted.signals), fitted.candidates(self.tolerance)
        readings = readings_of(window, fitted.signals, fitted.outputs)
        readings[fitted.unknown_state(window), : len(fitted.tags)] = np.nan
        before = State.from_document(state["engine"]) if state else State.start(len(fitted.signals))
        after: Document = {"residuals": dict(state["residuals"]) if state else {}}
        source, residuals = fitted.detuned or fitted.expectations, None
        if source:
            residuals = source.residuals(readings, after["residuals"])
        if train := fitted.train:
            exchangers = exchangers_of(self.exchangers, fitted.signals, train["coefficients"])
            ratios, after["steady"] = transfer_ratios_of(
                exchangers, train, readings, state and state["steady"]
            )
            residuals = residuals or fouling_residuals(ratios, readings)

        decisions = decide(fitted.engine, candidates, readings, residuals, before)
        after["engine"] = decisions.state.to_document()
        step = results.tabulate(fitted, signals, candidates, decisions, residuals, window, readings, after)
        if not train:
            return step
        coefficients = {
            (name, "coefficient"): np.where(step.status[name] >= 0, ratios[:, i].mean(axis=1) * k[0], np.nan)
            for i, (name, k) in enumerate(zip(self.exchangers, train["coefficients"], strict=True))
        }
        return replace(step, series={**step.series, **coefficients})

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        if name not in model["signals"]:
            return state
        engine, candidate = State.from_document(state["engine"]), model["signals"].index(name)
        engine.forget(candidate, Model.from_document(model).residuals_of(candidate))
        return {**state, "engine": engine.to_document(), "steady": None}

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        old = model_from_version_1(model)
        signals = self._signals(context, old.signals)
        if not healthy:
            ladder = old.train and fouling_ladder(old.train, len(old.signals))
            old = replace(old, engine=replace(old.engine, ladder=ladder or None))
            return Fit(old.to_document(), [notes.NO_EXPECTED_VALUES])
        records = self._records(healthy, signals)
        old = replace(old, engine=replace(old.engine, ranges=Ranges.of(np.concatenate(records))))
        new, remarks = self._with_expected_values(
            old, signals, healthy, records, self._given_model(signals, records)[0]
        )
        return Fit(new.to_document(), remarks[:1])

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        return state_from_version_1(Model.from_document(model), state, findings)

    def _tests(self) -> Sequence[Test]:
        return self.tests or _TESTS[self.tuning]

    def _signals(self, context: Context, names: Sequence[str]) -> wording.Signals:
        return wording.Signals(names, len(set(names) & set(self._outputs())), list(self.exchangers), context)

    def _records(self, healthy: Sequence[Window], signals: wording.Signals) -> list[Floats]:
        return [readings_of(window, signals.names, signals.outputs) for window in healthy]

    def _given_model(
        self, signals: wording.Signals, records: Sequence[Floats]
    ) -> tuple[StateSpace | None, Document | None, list[str]]:
        if self.exchangers:
            return fit_train(self.exchangers, signals.names, records, signals.context.period)
        return self.matrices.state_space() if self.matrices else None, None, []

    def _with_expected_values(
        self,
        model: Model,
        signals: wording.Signals,
        healthy: Sequence[Window],
        records: Sequence[Floats],
        space: StateSpace | None,
    ) -> tuple[Model, list[str]]:
        left_out = [tag for tag in self.inputs if tag not in model.signals]
        constant = {
            tag: float(np.nanmax(np.concatenate([each[tag] for each in healthy]))) for tag in left_out
        }
        with fitting.filtering():
            model = with_residual_tests(
                replace(model, constant=constant),
                signals.context,
                records,
                space,
                self._tests(),
                self.tuning == "printed",
            )
        return model, notes.expected_values(signals, model)
