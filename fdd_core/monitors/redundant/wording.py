"""What the `redundant` kind tells people: verdicts, the quality of a fit, and what looks alike."""

from collections.abc import Sequence

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.records import Shape
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.verdicts import Names
from fdd_core.detectors.thresholds import correlation_time
from fdd_core.errors import Caution
from fdd_core.estimators.sensor_errors import SensorErrors
from fdd_core.findings import Verdict
from fdd_core.monitors.contract import Context

_HOW = {
    Shape.BIAS: "which agree",
    Shape.DRIFT: "having moved away gradually",
    Shape.GAIN: "in proportion to its reading",
}


def names_of(sensors: Sequence[str], context: Context) -> Names:
    return Names(sensors, [context.tag(name).unit for name in sensors])


def verdict(names: Names, fault: Reported) -> Verdict:
    record = fault.record
    first, *rivals = suspects = names.suspects(record)
    reads, others = f"{first.name} reads {names.offset(record)}", " or ".join(each.name for each in rivals)
    check = "its span" if record.shape == Shape.GAIN else "its calibration and wiring"
    if record.certainty == "unresolved":
        evidence = (
            f"{reads} what {others or 'the others'} would imply, and nothing tells which is wrong. "
            "Check them against a reference."
        )
    elif rivals:
        evidence = f"{reads} what the others imply. Check {check}, and failing that {others}."
    else:
        evidence = f"{reads} the other sensors, {_HOW[record.shape]}. Check {check}."
    return Verdict(suspects, record.certainty, fault.onset, evidence)


def fit_notes(sensors: Sequence[str], context: Context, errors: SensorErrors, z: Floats) -> list[str]:
    """`z` holds the healthy residuals in standard deviations."""
    names = names_of(sensors, context)
    notes = []
    for j, name in enumerate(sensors):
        origin = "stated" if context.tag(name).sigma else "learned"
        gain = errors.gain[j] / errors.matrix[j, 0] if errors.gain[j] else 0.0
        notes.append(
            f"{name}: noise {names.amount(j, errors.sigma[j])} ({origin}), standing offset "
            f"{names.amount(j, errors.offset[j], '+')}"
            + (f", gain error {gain:+.1%}." if abs(gain) >= 5e-4 else ".")
        )
        if context.tag(name).sigma and (ratio := np.nanstd(z[:, j])) > 1.5:
            notes.append(
                Caution(f"{name} differs from the others {ratio:.1f} times as much as the sigmas allow.")
            )
    if (
        errors.widening
        and (ends := errors.widths(np.array([errors.low, errors.high]))).max() > 1.5 * ends.min()
    ):
        notes.append(
            f"The noise at the top of the fitted range is {ends[1] / ends[0]:.2g} times that at the bottom."
        )
    if (memory := max(map(correlation_time, z.T))) > 2:
        lasting = clock.format_duration(memory * context.period)
        notes.append(
            f"Differences persist for about {lasting}, so the limits are wider than for white noise."
        )
    if np.isfinite(errors.low):
        notes.append(
            f"Fitted between {errors.low:.4g} and {errors.high:.4g}; outside that, the limits widen."
        )
    return notes


def look_alikes(sensors: Sequence[str], matrix: Floats) -> list[str]:
    """Faults look alike when they point the same way in the parity space."""
    projection = np.eye(len(matrix)) - matrix @ np.linalg.pinv(matrix)
    length = np.sqrt(np.diag(projection))
    parallel = np.abs(projection) / np.outer(length, length) > 1 - 1e-9
    groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in parallel if row.sum() > 1})
    lines = [f"Faults of {' and '.join(sensors[j] for j in group)} look alike." for group in groups]
    return [
        *(lines or ["Any one faulty sensor can be named."]),
        "An error common to all sensors cannot be seen.",
    ]
