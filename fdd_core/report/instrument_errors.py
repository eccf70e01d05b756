"""How far each of a subsystem's instruments has moved since it was healthy."""

import numpy as np

from fdd_core import clock
from fdd_core.report import series
from fdd_core.report.record import Record
from fdd_core.signals import Samples, SeriesKey

_LOOK_BACK = 90 * clock.DAY


def peers_of(record: Record, subsystem: str) -> list[str]:
    """The sensors that are corrected towards one shared estimate."""
    return [
        tag
        for tag, names in record.series_names(subsystem).items()
        if "correction" in names and (key := series.estimate_of(record, subsystem, tag)) and not key.tag
    ]


def recent_errors(record: Record, subsystem: str) -> dict[str, Samples]:
    """Reading minus truth, for each tag that has such a series, at the times when it can be trusted."""
    start = max(record.start, record.end - _LOOK_BACK)
    errors = {}
    for tag in record.series_names(subsystem):
        if tag and (key := series.first_of(record, subsystem, tag, series.ERRORS)):
            stored = record.series(key, start)
            errors[tag] = Samples(stored.times, stored.values - _in_health(record, key))
    errors |= _against_the_majority({tag: errors[tag] for tag in peers_of(record, subsystem)})
    return {tag: _undisturbed(record, subsystem, tag, each) for tag, each in errors.items()}


def _in_health(record: Record, key: SeriesKey) -> float:
    """A `correction` includes the offset that the sensor had in health, to which no tolerance applies."""
    if key.series != "correction":
        return 0.0
    for start, end in record.healthy_spans(key.subsystem):
        if len(values := record.series(key, start, end).values):
            return float(np.median(values))
    return 0.0


def _against_the_majority(corrections: dict[str, Samples]) -> dict[str, Samples]:
    """A slow drift drags the shared estimate along, so that the sound sensors seem to drift the other way.

    Their median undoes that. A pair has no majority, and each is charged with the whole difference.
    """
    corrections = {tag: each for tag, each in corrections.items() if len(each.times)}
    if len(corrections) < 2:
        return {}
    times = np.unique(np.concatenate([each.times for each in corrections.values()]))
    middle = np.median([np.interp(times, each.times, each.values) for each in corrections.values()], axis=0)
    scale = 2 if len(corrections) == 2 else 1
    return {
        tag: Samples(each.times, scale * (each.values - middle[np.searchsorted(times, each.times)]))
        for tag, each in corrections.items()
    }


def _undisturbed(record: Record, subsystem: str, tag: str, errors: Samples) -> Samples:
    """Since its own last fault, while it was evaluated, and while no unresolved fault could disturb it."""
    if not len(errors.times):
        return errors
    status = record.series(SeriesKey(subsystem, tag, "status"), int(errors.times[0]))
    keep = ~np.isin(errors.times, status.times[status.values < 0])
    for diagnosis in record.seen_by(subsystem):
        verdict = diagnosis.verdict
        if any(each.name == tag for each in verdict.leading):
            keep &= errors.times >= (diagnosis.cleared or 0)
        elif verdict.certainty == "unresolved":
            keep &= (errors.times < verdict.onset) | (errors.times >= (diagnosis.cleared or record.end))
    return Samples(errors.times[keep], errors.values[keep])
