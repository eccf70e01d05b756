"""What the engine has decided of the level controller, as facts for the rules."""

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.static.outcome import Outcome
from fdd_core.documents import Document
from fdd_core.monitors.controller.filters import OFFSET
from fdd_core.monitors.controller.status import changes_of
from fdd_core.monitors.deaerator.facts import Fact, Symptom, unsized
from fdd_core.signals import Window

_GAINS = ("proportional_gain", "integral_gain")
_WEIGHT_ERROR = 0.1  # of a flow's learned weight in the controller, on nine simulated plants in ten


def gain_facts(
    controller: Document, outcome: Outcome | None, window: Window
) -> tuple[dict[str, Fact], Symptom]:
    """Also the controller's test. There is no `outcome` if the controller is not watched."""
    if outcome is None:
        unknown, always = np.full(len(window), np.nan), np.ones(len(window), bool)
        test = Symptom(unsized(np.zeros(len(window))), always, always, unknown)
        return dict.fromkeys(_GAINS, unsized(unknown)), test
    (sizes, sds, changed), series = changes_of(outcome), outcome.series
    kp, ki = sides = (np.sign(sizes) * changed).T
    facts = {
        name: Fact(sides[j], sizes[:, j], sds[:, j], series.statistic[:, j]) for j, name in enumerate(_GAINS)
    }
    unanswered = -np.sign(outcome.reported[0][:, OFFSET] * controller["law"]["ki"])
    moves = unsized(np.select([kp != 0, ki != 0], [kp, ki], np.abs(unanswered)))
    there = np.sum(series.absence * series.chances, axis=1) == 0
    return facts | {"standing_error": unsized(unanswered)}, Symptom(
        moves, there, there, outcome.onsets(window)
    )


def error_in_doubt(controller: Document, errors: Floats) -> Flags:
    """A three-element controller offsets an error of a flow meter with a standing error of the level.

    The learned weights cancel the two only roughly, and what is left would pass for a change of ki. `errors`
    has a column for each of the two meters, in its own unit.
    """
    moves = controller["law"]["ki"] * np.sum(errors * controller["law"]["weights"], axis=1)
    return _WEIGHT_ERROR * np.abs(moves) > controller["noise"] / 2
