"""What `fdd check` says that a `dynamic` subsystem can detect."""

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Candidates
from fdd_core.decision.lasting.ladder import Tester
from fdd_core.decision.sudden.bank import CONFIRM, Bank, Change
from fdd_core.detectors.innovations import angles
from fdd_core.monitors.dynamic.model import Model
from fdd_core.monitors.dynamic.notes import NO_EXPECTED_VALUES
from fdd_core.monitors.dynamic.wording import Signals

_ALIKE = 25.0  # degrees
_MOST_LINES = 10
_USELESS = 10.0  # healthy standard deviations


def abilities(signals: Signals, model: Model, candidates: Candidates) -> list[str]:
    lines = _of_jumps(signals, model.engine.bank) if model.engine.bank else []
    source, ladder = model.detuned or model.expectations, model.engine.ladder
    if not source or not ladder:
        return [*lines, NO_EXPECTED_VALUES]
    smallest = Tester(ladder, candidates, source.signatures).smallest(model.engine.ranges.centre)
    for k, name in enumerate(signals.names if model.engine.medians else ()):
        if not smallest[-1, k] < _USELESS * model.engine.ranges.spread[k]:
            lines.append(f"{name} has too little effect on the other tags for a slow error to be seen.")
            continue
        rung = int(np.argmax(smallest[:, k] < 1.1 * smallest[-1, k]))
        size = signals.quantity(smallest[rung, k], k)
        time = signals.duration(ladder.block * (ladder.rungs[rung] // 2 + 1))
        lines.append(f"{name}: a slow error is raised once it has been above {size} for {time} of running.")
    return lines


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
    return [
        *(_sensitivity(signals, bank, k, smallest[:, k]) for k in range(len(signals.names))),
        *(alike or ["No two faults look alike."]),
    ]


def _sensitivity(signals: Signals, bank: Bank, signal: int, smallest: Floats) -> str:
    name = signals.names[signal]
    if not np.isfinite(smallest.min()):
        return f"{name} has no known quick effect on the outputs, so its jumps are not caught as such."
    first, best = (int(np.argmax(smallest < factor * smallest.min())) for factor in (10.0, 1.1))
    size, time = signals.quantity(smallest[first], signal), signals.duration(bank.ages[first] + CONFIRM)
    line = f"{name}: a {'change' if name in signals.exchangers else 'bias'} of {size} is caught in {time}"
    if best > first:
        size, time = signals.quantity(smallest[best], signal), signals.duration(bank.ages[best] + CONFIRM)
        line += f", one of {size} in about {time}"
    return line + "."
