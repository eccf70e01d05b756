"""What the `controller` kind tells people of a fault."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core.decision.isolation import Estimate, rivals_of, weigh
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.verdicts import Names
from fdd_core.findings import Suspect, Verdict
from fdd_core.monitors.controller.filters import KI, OFFSET
from fdd_core.monitors.controller.status import Changes

ACTIONS = {"kp": "proportional", "ki": "integral"}
BOTH = 3
"""The place of the two gains together among the names, after the candidates."""
_ALIKE = 3.0  # standard deviations within which two changes are one, as of a controller's overall gain


def verdict(names: Names, inputs: Sequence[str], output: str, changes: Changes, fault: Reported) -> Verdict:
    """`inputs` are the tags whose offset looks like the measurement's."""
    record, measurement = fault.record, names.names[OFFSET]
    alike = [Suspect(tag, "bias") for tag in inputs]
    if record.candidate == OFFSET:
        evidence = (
            f"{output} does not integrate a standing error of {names.amount(OFFSET, abs(record.size))}. "
            "Check that the historian logs what the controller sees, and that its integral action is on."
        )
        suspects = (names.suspects(record)[0], *alike, Suspect(names.names[KI], "gain_change"))
        return Verdict(suspects, "unresolved", fault.onset, evidence)

    sizes, sds, changed = (each[fault.row] for each in changes)
    other, own = 1 - record.candidate, Estimate(record.candidate, record.size, record.size_sd)
    both = Estimate(BOTH, float(sizes[sds.argmin()]), float(sds.min()))
    if changed.all():
        record = replace(
            record, candidate=BOTH, size=both.size, size_sd=both.size_sd, probability=1, rivals=()
        )
    elif np.isfinite(sds[other]):  # it may be too uncertain to tell whether the other has changed alike
        chances = record.probability * weigh(-(((sizes[other] - np.array([0, own.size])) / sds[other]) ** 2))
        first, *rivals = (
            each._replace(candidate=(own.candidate, BOTH)[each.candidate])
            for each in rivals_of(-1, chances, np.full(2, own.size), np.full(2, own.size_sd))
        )
        record = replace(
            record, candidate=first.candidate, probability=chances.max(), rivals=(*rivals, *record.rivals)
        )
    suspects = names.suspects(record)
    if changed.all() and abs(sizes[0] - sizes[1]) > _ALIKE * np.hypot(*sds):
        suspects = (Suspect(names.names[BOTH], "gain_change"),)
    elif measurement in [each.name for each in suspects]:
        suspects += tuple(alike)
    found = " and ".join(
        f"the {word} gain by {sizes[j]:+.0f} %" for j, word in enumerate(ACTIONS.values()) if changed[j]
    )
    evidence = (
        f"The moves of {output} show a change of {found}. Compare the controller's tuning, and the "
        f"ranges of {measurement} and {output}, with their records."
    )
    return Verdict(suspects, record.certainty, fault.onset, evidence)
