"""What `fdd check` says that a `dynamic` subsystem can detect."""

import numpy as np

from fdd_core.decision.evidence import Candidates
from fdd_core.decision.lasting.ladder import Tester
from fdd_core.decision.sudden.bank import Bank, Change
from fdd_core.detectors.innovations import angles
from fdd_core.monitors.dynamic.model import Model
from fdd_core.monitors.dynamic.notes import NO_EXPECTED_VALUES
from fdd_core.monitors.dynamic.wording import Signals
from fdd_core.monitors.sensitivity import Sensitivity

_ALIKE = 25.0  # degrees
_MOST_LINES = 10
_BAND = 3.0  # standard deviations, as `Expectations.band` has them
_REMEDY = "Add the missing driver to 'inputs', or a tag that moves alike to 'outputs'"


def abilities(signals: Signals, model: Model) -> list[str]:
    lines = _of_jumps(signals, model.engine.bank) if model.engine.bank else []
    return (
        lines
        if (model.detuned or model.expectations) and model.engine.ladder
        else [*lines, NO_EXPECTED_VALUES]
    )


def sensitivities(model: Model, candidates: Candidates, steps: int) -> list[Sensitivity]:
    """The lesser of what the tests for jumps and for lasting errors should see."""
    engine, source = model.engine, model.detuned or model.expectations
    sizes = np.full(len(model.signals), np.inf)
    if engine.bank:
        sizes = engine.bank.smallest_steps().min(axis=0)
    if source and (ladder := engine.ladder) and engine.medians:
        lasting = Tester(ladder, candidates, source.signatures).smallest(engine.ranges.centre)
        in_time = ladder.block * (ladder.rungs // 2 + 1) <= steps  # a median passes when half of it has
        sizes = np.fmin.reduce([sizes, *lasting[in_time]])
    return [
        Sensitivity(
            tag,
            float(sizes[k]),
            float(model.expectations.band[k]) / _BAND if model.expectations else None,
            _REMEDY,
            graded=k < model.outputs,
        )
        for k, tag in enumerate(model.tags)
    ]


def _of_jumps(signals: Signals, bank: Bank) -> list[str]:
    smallest = bank.smallest_steps()
    visible = np.flatnonzero(np.isfinite(smallest.min(axis=0)))
    whitened = bank.signatures[Change.STEP, visible, : bank.ages[-1]] @ np.linalg.cholesky(bank.precision)
    between = angles(whitened.reshape(len(visible), -1))
    names = [signals.names[k] for k in visible.tolist()]
    pairs = sorted((between[a, b], names[b], names[a]) for a in range(len(names)) for b in range(a))
    alike = [
        f"Small faults of {one} and {other} look alike: they are {angle:.0f} degrees apart."
        for angle, one, other in pairs[:_MOST_LINES]
        if angle < _ALIKE
    ]
    unseen = [
        f"{name} has no known quick effect on the outputs, so its jumps are not caught as such."
        for name in signals.names
        if name not in names
    ]
    return [*unseen, *(alike or ["No two faults look alike."])]
