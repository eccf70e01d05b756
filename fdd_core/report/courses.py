"""The course of a diagnosis's error, as a sparkline."""

from itertools import pairwise

import numpy as np
from markupsafe import Markup

from fdd_core.findings import Diagnosis
from fdd_core.report import evidence, readings, residuals
from fdd_core.report.canvas import Source
from fdd_core.report.record import Record, kept
from fdd_core.report.sparklines import sparkline
from fdd_core.signals import Samples, SeriesKey

_POINTS = 48


@kept
def course(record: Record, diagnosis: Diagnosis) -> Markup:
    """Medians of the first chart that shows the error itself, or else of the reading."""
    if not (subsystem := evidence.raised_by(record, diagnosis)):
        return Markup()
    start, end = evidence.episode(record, diagnosis, subsystem)
    edges = np.linspace(start, end, min(_POINTS, (end - start) // record.progress[subsystem].period) + 1)
    sources = list(evidence.exhibits(record, diagnosis, subsystem))
    if not evidence.is_plain_to_see(diagnosis):
        sources.sort(key=lambda each: each[0] == "trend")
    for source in sources:
        samples = _samples(record, source, start, end)
        if samples.values.any() or (source[0] == "trend" and len(samples.values)):
            rows = pairwise(np.searchsorted(samples.times, edges))
            medians = np.array([np.median(samples.values[a:b]) if a < b else np.nan for a, b in rows])
            onset = (diagnosis.verdict.onset - start) / (end - start)
            return sparkline(medians, 0.0 if source[0] == "residual" else None, onset)
    return Markup()


def _samples(record: Record, source: Source, start: int, end: int) -> Samples:
    kind, subsystem, tag, name = source
    if kind == "plot":
        return record.series(SeriesKey(subsystem, tag, name), start, end)
    return (residuals.residual if kind == "residual" else readings.on_grid)(
        record, subsystem, tag, start, end
    )
