"""One diagnosis: its suspects, and the charts that show why it is believed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fdd_core.findings import Diagnosis
from fdd_core.report import evidence, like_machines, residuals, series
from fdd_core.report.canvas import Canvas, Source, is_zero, titled
from fdd_core.report.charts import Chart, TimeAxis
from fdd_core.report.record import Record
from fdd_core.report.thinning import bucket_edges
from fdd_core.report.views.like import side_by_side
from fdd_core.signals import SeriesKey

_BUCKETS = 400
_BUCKETS_AT_THE_ONSET = 150
_BUCKETS_OF_SMALL_CHARTS = 150
_MOST_TAGS = 8
_MOST_MACHINES = 6


def gather(record: Record, diagnosis: Diagnosis, with_trends: bool = True) -> dict[str, Any]:
    trouble = record.trouble_of[diagnosis.id]
    leads = [each.lead.diagnosis for each in record.troubles]
    place = next(n for n, each in enumerate(record.troubles) if each is trouble)
    subsystem = evidence.raised_by(record, diagnosis)
    shown = {
        "diagnosis": diagnosis,
        "item": next(each for each in trouble.items if each.diagnosis.id == diagnosis.id),
        "repeats": [each for each in trouble.items if each.diagnosis.id != diagnosis.id],
        "previous": leads[place - 1] if place else None,
        "next": leads[place + 1] if place + 1 < len(leads) else None,
        "subsystem": subsystem,
        "with_trends": with_trends,
    }
    return shown | _charts(record, diagnosis, subsystem) if subsystem and with_trends else shown


def _charts(record: Record, diagnosis: Diagnosis, subsystem: str) -> dict[str, Any]:
    canvas = Canvas(record, axis := _axis(record, diagnosis, subsystem))
    coarse = Canvas(record, replace(axis, edges=bucket_edges(axis.start, axis.end, _BUCKETS_OF_SMALL_CHARTS)))
    charts = _drawn(canvas, evidence.exhibits(record, diagnosis, subsystem))
    told = list(dict.fromkeys(chart["source"][2] for chart in charts))
    drivers = evidence.drivers(record, subsystem)
    others = [tag for tag in _nearest_first(record, subsystem, told) if tag not in (*told, *drivers)]
    beside = _drawn(coarse, [("residual", subsystem, tag, "") for tag in others[:_MOST_TAGS]])
    estimated = [tag for tag in told if tag and series.estimate_of(record, subsystem, tag)]
    template = record.plant.template_of(subsystem)
    family = like_machines.families(record.plant).get(template or "", [])
    machines = [subsystem, *(name for name in family if name != subsystem)][:_MOST_MACHINES]
    return {
        "frame": axis.frame() | ({"reach": _reach(record)} if record.live else {}),
        "charts": [_with_limit(canvas, diagnosis, chart) for chart in charts],
        "drivers": _drawn(
            canvas, [("reading", subsystem, t, "") for t in drivers if t not in told][:_MOST_TAGS]
        ),
        "others": [chart | {"title": chart["source"][2]} for chart in beside],
        "template": template,
        "alike": side_by_side(coarse, "residual", machines, estimated[0]) if family and estimated else [],
    }


def _drawn(canvas: Canvas, sources: Iterable[Source]) -> list[Chart]:
    """Each once. An error that a monitor never estimated would be a flat zero, which belies the headline."""
    charts: dict[Source, Chart] = {}
    for source in sources:
        chart = None if source in charts else canvas.draw(source)
        if chart and (source[0] in ("trend", "reading") or not is_zero(chart)):
            charts[source] = chart | (
                {"title": titled(SeriesKey(*source[1:]))} if source[0] == "plot" else {}
            )
    return list(charts.values())


def _with_limit(canvas: Canvas, diagnosis: Diagnosis, chart: Chart) -> Chart:
    """A residual whose subsystem states no tolerance gets the limit of the test that blamed it."""
    record, (kind, subsystem, tag, _) = canvas.record, chart["source"]
    if kind != "residual" or record.plant.subsystems[subsystem].tolerance:
        return chart
    leading = [each.name for each in diagnosis.verdict.leading]
    tests = [
        name
        for name in (tag, *leading)
        if name in leading and record.has(SeriesKey(subsystem, name, "statistic"))
    ]
    alarm = diagnosis.verdict.onset, diagnosis.cleared or record.end
    limit = residuals.alarm_limit(record, subsystem, tag, tests[0], *alarm) if tests else None
    return chart | {"levels": canvas.limits(subsystem, tag, "Typical alarm limit", limit)} if limit else chart


def _nearest_first(record: Record, subsystem: str, names: list[str]) -> list[str]:
    """A subsystem's tags; first those that meet the named ones in its flow diagram."""
    monitor = record.plant.subsystems[subsystem]
    links = monitor.diagram()
    places = {
        end for each in links if {each.name, *each.tags} & set(names) for end in (each.source, each.target)
    }
    near = {
        tag for each in links if {each.source, each.target} & {*places, *names} - {None} for tag in each.tags
    }
    return sorted(monitor.tags(), key=lambda tag: tag not in near)


def _axis(record: Record, diagnosis: Diagnosis, subsystem: str) -> TimeAxis:
    """The onset has finer buckets of its own, as that is where people zoom."""
    period, onset = record.progress[subsystem].period, diagnosis.verdict.onset
    start, end = evidence.episode(record, diagnosis, subsystem)
    near = min(max(2 * (diagnosis.raised - onset), evidence.MARGIN_STEPS * period), (end - start) // 8)
    edges = np.union1d(
        bucket_edges(start, end, _BUCKETS), bucket_edges(onset - near, onset + near, _BUCKETS_AT_THE_ONSET)
    )
    marks = [(onset, "Onset"), (diagnosis.raised, "Raised")]
    if diagnosis.cleared is not None:
        marks.append((diagnosis.cleared, "Cleared"))
    zooms = {"Onset": (onset - near, onset + near)} if onset >= start else {}
    if diagnosis.cleared is None and record.yesterday > start:
        zooms["Last day"] = record.yesterday, end
    alarm = diagnosis.raised, diagnosis.cleared or record.end
    return TimeAxis(
        record.zone, edges[(edges >= start) & (edges < end)], end, marks, [alarm], zooms, record.live
    )


def _reach(record: Record) -> list[int]:
    """How far a live page can zoom out."""
    first = min(each.origin for each in record.progress.values())
    return TimeAxis(record.zone, np.array([first]), record.end).frame()["span"]
