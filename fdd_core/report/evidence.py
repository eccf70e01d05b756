"""Where a diagnosis can be seen: in which subsystem, and in which of its tags and series."""

from collections.abc import Iterator

import numpy as np

from fdd_core.diagnosis.joining import ABSENCE, SELF_EVIDENT
from fdd_core.findings import Diagnosis
from fdd_core.report import residuals, series
from fdd_core.report.canvas import Source
from fdd_core.report.charts import Span
from fdd_core.report.record import Record
from fdd_core.signals import SeriesKey

MARGIN_STEPS = 60
_LONGEST_STOP = 8  # margins; a chart that reached further back would hide the episode itself
_MOST_SUSPECTS = 3
_MOST_DEVIATING = 2
_DEVIATES = 0.25  # of half the normal band; the median of a few dozen healthy residuals stays within it


def raised_by(record: Record, diagnosis: Diagnosis) -> str | None:
    """The subsystem whose verdict the diagnosis states. Another may have seen the fault in another way."""
    suspects = diagnosis.verdict.suspects[:1]
    findings = [record.findings[id] for id in diagnosis.findings if id in record.findings]
    findings.sort(key=lambda each: -each.seen_until)
    agreeing = [each.subsystem for each in findings if set(suspects) <= set(each.verdict.suspects)]
    candidates = [name for name in agreeing if name in record.progress]
    # A frozen tag is found by all who read it. It shows best where it is predicted from the others.
    best = [name for name in candidates if suspects and suspects[0].name not in drivers(record, name)]
    return next(
        (name for name in (*best, *candidates, *diagnosis.subsystems) if name in record.progress), None
    )


def episode(record: Record, diagnosis: Diagnosis, subsystem: str) -> Span:
    """From its onset to its end, with enough on either side to see what is normal."""
    progress, onset = record.progress[subsystem], diagnosis.verdict.onset
    until = record.end if diagnosis.cleared is None else diagnosis.cleared
    margin = max((until - onset) // 2, MARGIN_STEPS * progress.period)
    end = min(until + margin // 2, record.end)
    status = record.series(SeriesKey(subsystem, "", "status"), onset - _LONGEST_STOP * margin, onset)
    before = status.times[status.values >= 0][-MARGIN_STEPS // 2 :]  # it may have begun with a start
    start = min([onset - margin, *before[:1].tolist()])
    return min(max(start, progress.origin), end - progress.period), end


def drivers(record: Record, subsystem: str) -> list[str]:
    """The tags that a subsystem predicts from: load, speed, weather, set points."""
    monitor, names = record.plant.subsystems[subsystem], record.series_names(subsystem)
    predicts = any("predicted" in each for each in names.values())

    def drives(tag: str) -> bool:
        own = names.get(tag, ())
        is_input = predicts and "expected" in own and "predicted" not in own
        return is_input or tag in monitor.resting_tags() or not set(own) & set(series.ESTIMATES)

    return list(filter(drives, record.plant.tags_of(subsystem)))


def is_plain_to_see(diagnosis: Diagnosis) -> bool:
    """Validation found it in the reading itself, as with a frozen or silent tag."""
    return any(each.fault in ABSENCE | SELF_EVIDENT for each in diagnosis.verdict.suspects[:1])


def exhibits(record: Record, diagnosis: Diagnosis, subsystem: str) -> Iterator[Source]:
    """The charts that show it, the most telling first. Some may turn out empty, or come twice."""
    verdict, tags = diagnosis.verdict, record.plant.tags_of(subsystem)
    names = list(dict.fromkeys(each.name for each in verdict.leading))[:_MOST_SUSPECTS]
    if is_plain_to_see(diagnosis):
        yield from (source for name in names for source in _of_tag(record, subsystem, name))
        return
    for name in names:
        if name in tags or series.estimate_of(record, subsystem, name):
            yield from _of_tag(record, subsystem, name)
        else:
            yield from _of_component(record, subsystem, name)
    if not any(name in tags and series.estimate_of(record, subsystem, name) for name in names):
        for tag in _deviating(record, diagnosis, subsystem):
            yield from _of_tag(record, subsystem, tag)
    tests = [
        series.first_of(record, subsystem, name, (*series.TESTS, *series.LIMITS)) for name in (*names, "")
    ]
    yield from [("plot", *key) for key in tests if key][:1]


def _of_tag(record: Record, subsystem: str, tag: str) -> Iterator[Source]:
    yield "trend", subsystem, tag, ""
    estimated = series.estimate_of(record, subsystem, tag)
    if estimated:
        yield "residual", subsystem, tag, ""
    error = series.first_of(record, subsystem, tag, series.ERRORS)
    if error and (not estimated or record.source_trouble):
        yield "plot", *error


def _of_component(record: Record, subsystem: str, name: str) -> Iterator[Source]:
    """Its own quantities, such as a conductance, and the meters on it.

    One that has no series, such as `FC1.OUT.gains`, is shown by its siblings and by what it is named after.
    """
    monitor, names = record.plant.subsystems[subsystem], record.series_names(subsystem)
    yield from (("plot", *key) for key in _quantities(record, subsystem, name))
    if not series.drawn_alone(names.get(name, [])) and (whole := name.rpartition(".")[0]):
        for part in (each for each in names if each.rpartition(".")[0] == whole):
            yield from (("plot", *key) for key in _quantities(record, subsystem, part))
        yield "trend", subsystem, whole, ""
    for tag in (tag for link in monitor.diagram() if link.name == name for tag in link.tags):
        if tag in monitor.tags() and series.estimate_of(record, subsystem, tag):
            yield from _of_tag(record, subsystem, tag)


def _quantities(record: Record, subsystem: str, name: str) -> list[SeriesKey]:
    names = series.drawn_alone(record.series_names(subsystem).get(name, []))
    return [SeriesKey(subsystem, name, each) for each in names if each not in series.TESTS]


def _deviating(record: Record, diagnosis: Diagnosis, subsystem: str) -> list[str]:
    """The tags that stood furthest from their estimates during the alarm, for their normal bands."""
    scores, inputs = {}, drivers(record, subsystem)
    for tag in record.plant.subsystems[subsystem].tags():
        if (
            tag not in inputs
            and (normal := residuals.normal(record, subsystem, tag))
            and normal.high > normal.low
        ):
            span = diagnosis.raised, min(diagnosis.cleared or record.end, record.end)
            if len(values := residuals.residual(record, subsystem, tag, *span).values):
                scores[tag] = 2 * abs(np.median(values) - normal.middle) / (normal.high - normal.low)
    ranked = sorted(scores, key=lambda tag: -scores[tag])[:_MOST_DEVIATING]
    return [tag for tag in ranked if scores[tag] > _DEVIATES or not diagnosis.verdict.suspects]
