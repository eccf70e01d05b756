"""Raising and clearing on evidence that is only yes, no or unknown, as a rule's conclusion is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.alarms import severity_by_tolerance
from fdd_core.detectors.persistence import persist
from fdd_core.findings import Alarms, Verdict

# In rows. The facts that a rule weighs come from filters that remember 20 and settle in 30, so a conclusion
# that holds or fails for less may only show which of them was first.
_CONFIRM, _CLEAR = 20, 30


@dataclass(frozen=True)
class Conclusion:
    name: str
    holds: Flags
    fails: Flags
    """A row that does neither changes nothing."""
    renewed: Flags
    since: Floats
    """When it began, or NaN if the first row that holds must do."""
    verdict: Callable[[int, int], Verdict]
    """Given a row and the onset."""


def conclude(
    conclusions: Sequence[Conclusion], times: Ints, stated: bool, state: dict[str, Any] | None
) -> tuple[Alarms, dict[str, Any]]:
    """The alarms have a column for each conclusion. `stated` means that the user has given a tolerance."""
    shape, after = (len(times), len(conclusions)), {}
    alarm, renewed, onsets = np.zeros(shape, bool), np.zeros(shape, bool), np.empty(shape)
    for column, each in enumerate(conclusions):
        before = (state or {}).get(each.name, {"counts": np.zeros((1, 3), np.int64), "onset": np.nan})
        counted = persist(each.holds[:, None], each.fails[:, None], times, _CONFIRM, _CLEAR, before["counts"])
        alarm[:, column], renewed[:, column] = counted.alarm[:, 0], each.holds & each.renewed
        raised = np.diff(alarm[:, column].astype(int), prepend=before["counts"][0, 0]) > 0
        dates = np.r_[before["onset"], np.fmin(each.since, counted.onset[:, 0])[raised]]
        onsets[:, column] = dates[np.cumsum(raised)]
        after[each.name] = {"counts": counted.state, "onset": float(dates[-1])}

    def explain(row: int, column: int) -> Verdict:
        return conclusions[column].verdict(row, int(onsets[row, column]))

    severity = (alarm * severity_by_tolerance(stated)).astype(np.int8)
    return Alarms([each.name for each in conclusions], severity, renewed, explain), after
