"""Giving a model its expected values, and the engine its tests on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Residuals, Test
from fdd_core.decision.lasting.blocks import FEW_ROWS
from fdd_core.decision.lasting.fit import learn_ladder
from fdd_core.decision.lasting.row_tests import ROW_TESTS, RowTests
from fdd_core.models.state_space import StateSpace
from fdd_core.monitors.contract import Context
from fdd_core.monitors.dynamic.detuned import Detuned
from fdd_core.monitors.dynamic.expectation import learn_expectations
from fdd_core.monitors.dynamic.model import Model

_LONGEST_LAG = clock.DAY  # a casing has warmed by then; anything slower would be fitted to the weather
_LONGEST_BLOCK = 2 * clock.HOUR  # so that a gross error is raised within a shift


def with_residual_tests(
    model: Model,
    context: Context,
    records: Sequence[Floats],
    space: StateSpace | None,
    tests: Sequence[Test],
    printed: bool,
) -> Model:
    joined, ranges = np.concatenate(records), model.engine.ranges
    expectations, held_out = learn_expectations(
        records,
        model.outputs,
        _LONGEST_LAG / context.period,
        _gains(space),
        len(model.signals) - len(model.tags),
    )
    model = replace(model, expectations=expectations)
    if printed and space:
        model = replace(model, detuned=(detuned := Detuned.of(space)))
        values = np.concatenate([detuned.residuals(record, {}).values for record in records])
        held_out = Residuals(values, np.ones(len(values)), detuned.signatures)

    span = len(joined) * context.period
    variation = ranges.resolution if printed else ranges.normal_variation(span)
    candidates, interval = model.candidates(None), context.false_alarm_interval
    variation = variation[candidates.direct]
    longest = FEW_ROWS if printed else _LONGEST_BLOCK // context.period
    ladder = learn_ladder(
        held_out, joined, candidates, variation, longest, interval, min(span / clock.YEAR, 1)
    )
    row_tests = None
    if ladder and (chosen := [each for each in tests if each in ROW_TESTS]):
        row_tests = RowTests.learn(chosen, held_out, ranges.centre, candidates, None if printed else interval)
    engine = replace(model.engine, ladder=ladder, medians=Test.MOVING_MEDIAN in tests, row_tests=row_tests)
    return replace(model, engine=engine)


def _gains(space: StateSpace | None) -> Floats | None:
    """Inputs by outputs, once settled. A model that integrates has none."""
    if space is None or np.abs(np.linalg.eigvals(space.transition)).max() > 1 - 1e-6:
        return None
    settled = np.linalg.solve(np.eye(len(space.transition)) - space.transition, space.control)
    return (space.observation @ settled + space.feedthrough).T
