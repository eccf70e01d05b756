"""One subsystem: its state now, its flow diagram, all its series, and the quality of its data."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdd_core.pipeline.short_list import troubles
from fdd_core.report import series
from fdd_core.report.canvas import Canvas, is_zero, titled, whole_range
from fdd_core.report.charts import Chart
from fdd_core.report.failed_expectations import failed_expectations
from fdd_core.report.flow_diagram import lay_out
from fdd_core.report.record import Record
from fdd_core.report.timeline import history
from fdd_core.signals import SeriesKey

BUCKETS = 500
_FIRST = (*series.ERRORS, "weight", "statistic", "imbalance")
_FOLDED = (*series.ESTIMATES, "failure_probability")  # these add little to the groups above them
_MOST_UNFOLDED = 12


@dataclass(frozen=True)
class Snapshot:
    """A tag or component at the subsystem's last evaluated step. What does not apply is None."""

    quantity: str | None
    """What the estimate is of, for a component."""
    unit: str | None
    reading: float | None
    estimate: float | None
    estimate_sd: float | None
    error: float | None
    weight: float | None


@dataclass(frozen=True)
class Group:
    title: str
    charts: list[Chart]
    unfolded: bool = True
    zero: Sequence[str] = ()
    """The tags that get no chart, as theirs would be a flat line at zero."""


def gather(record: Record, subsystem: str, buckets: int = BUCKETS) -> dict[str, Any]:
    monitor, whole = record.plant.subsystems[subsystem], history(record, subsystem)
    seen = troubles(each for each in record.short_list if subsystem in each.diagnosis.subsystems)
    shown = {"name": subsystem, "kind": monitor.kind, "whole": whole, "troubles": seen}
    if subsystem not in record.progress:
        return shown
    record.read_ahead(subsystem)
    names = record.series_names(subsystem)
    at = record.last_step(subsystem) if whole.last_evaluated is None else whole.last_evaluated
    links = monitor.diagram()
    listed = dict.fromkeys([*monitor.tags(), *filter(None, names), *(t for link in links for t in link.tags)])
    canvas = Canvas(record, whole_range(record, buckets, record.alarms_of(subsystem)))
    outside = record.series(SeriesKey(subsystem, "", "outside_fit")).values
    histories = {tag: history(record, subsystem, tag) for tag in names if tag and "status" in names[tag]}
    return shown | {
        "at": at,
        "snapshots": {tag: _snapshot(record, subsystem, tag, at) for tag in listed},
        "histories": histories,
        "unmet": [(subsystem, each) for each in failed_expectations(record, subsystem)],
        "unlike_whole": {tag: each for tag, each in histories.items() if each.gaps != whole.gaps},
        "diagram": lay_out(links) if links else None,
        "reconciles": any("reconciled" in each for each in names.values()),
        "frame": canvas.axis.frame(),
        "groups": _groups(canvas, subsystem),
        "outside_fit": float(np.mean(outside > 0)) if len(outside) else 0.0,
        "fitted": record.progress[subsystem].fitted,
    }


def _snapshot(record: Record, subsystem: str, tag: str, at: int) -> Snapshot:
    def value(key: SeriesKey | None) -> float | None:
        return record.value_at(key, at) if key else None

    estimate, quantity = series.estimate_of(record, subsystem, tag), None
    if estimate is None and tag not in record.plant.tags_of(subsystem):  # a component's own quantity
        names = series.drawn_alone(record.series_names(subsystem).get(tag, []))
        own = tuple(name for name in names if name not in (*series.TESTS, *series.ERRORS))
        estimate = series.first_of(record, subsystem, tag, own)
        quantity = series.title(estimate.series).lower() if estimate else None
    return Snapshot(
        quantity,
        series.tag_unit(record, subsystem, tag) or (series.unit(record, estimate) if estimate else None),
        record.reading_at(subsystem, tag, at),
        value(estimate),
        value(estimate._replace(series=f"{estimate.series}_sd") if estimate else None),
        value(series.first_of(record, subsystem, tag, series.ERRORS)),
        value(SeriesKey(subsystem, tag, "weight")),
    )


def _groups(canvas: Canvas, subsystem: str) -> list[Group]:
    """The subsystem's own series, the tags' trends, then a group for each other name of a series."""
    record = canvas.record
    names = {tag: series.drawn_alone(each) for tag, each in record.series_names(subsystem).items()}
    own = [SeriesKey(subsystem, "", name) for name in names.pop("", [])]
    estimates = {tag: series.estimate_of(record, subsystem, tag) for tag in names}
    trending = dict.fromkeys([*record.plant.subsystems[subsystem].tags(), *filter(estimates.get, estimates)])
    by_name = defaultdict(list)
    for tag in names:
        for name in names[tag]:
            if (key := SeriesKey(subsystem, tag, name)) != estimates[tag]:
                by_name[name].append(canvas.plot(key, tag))
    order = [*(name for name in _FIRST if name in by_name), *(name for name in by_name if name not in _FIRST)]
    trends = "Readings against estimates" if any(estimates.values()) else "Readings"
    groups = [
        Group(trends, [chart for tag in trending if (chart := canvas.trend(subsystem, tag))]),
        _group("Readings minus estimates", [canvas.residual(subsystem, tag) for tag in trending]),
        Group("The subsystem as a whole", [chart for key in own if (chart := canvas.plot(key, titled(key)))]),
        *(_group(series.title(name), by_name[name], name not in _FOLDED) for name in order),
    ]
    return [group for group in groups if group.charts or group.zero]


def _group(title: str, drawn: list[Chart | None], unfolded: bool = True) -> Group:
    charts = [chart | {"title": chart["source"][2]} for chart in drawn if chart]
    zero = [chart["title"] for chart in charts if is_zero(chart)]
    moving = [chart for chart in charts if chart["title"] not in zero]
    return Group(title, moving, unfolded and len(moving) <= _MOST_UNFOLDED, zero)
