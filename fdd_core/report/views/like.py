"""Like machines side by side: a row for each tag of their template, on one scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdd_core.report import evidence, like_machines
from fdd_core.report.canvas import Canvas, Kind, whole_range
from fdd_core.report.charts import Chart
from fdd_core.report.record import Record
from fdd_core.report.timeline import history

_BUCKETS = 150
_SCATTER_IN_SIGHT = (0.02, 0.98)  # of its peaks, lest one start flatten every machine's chart


def gather(record: Record, template: str) -> dict[str, Any]:
    family = like_machines.families(record.plant)[template]
    shown = {"name": template, "histories": {name: history(record, name) for name in family}}
    if not (machines := [name for name in family if name in record.progress]):
        return shown
    canvas = Canvas(record, whole_range(record, _BUCKETS))
    tags, drivers = record.plant.tags_of(machines[0]), evidence.drivers(record, machines[0])
    residuals = (side_by_side(canvas, "residual", machines, tag) for tag in tags if tag not in drivers)
    return shown | {
        "frame": canvas.axis.frame(),
        "residuals": [*filter(None, residuals)],
        "readings": [*filter(None, (side_by_side(canvas, "reading", machines, tag) for tag in tags))],
    }


def side_by_side(canvas: Canvas, kind: Kind, machines: Sequence[str], tag: str) -> list[Chart]:
    """A chart of the first machine's tag, and of its counterpart in each of the others."""
    record, charts = canvas.record, list[Chart]()
    for name in (name for name in machines if name in record.progress):
        own = like_machines.counterparts(record.plant, machines[0], name).get(tag)
        if own and (chart := canvas.draw((kind, name, own, ""))):
            alarms = canvas.axis.on_clock_spans(record.alarms_of(name, own))
            charts.append(chart | {"title": name, "note": own, "shaded": alarms})
    values = [value for chart in charts for line in chart["lines"] for value in _extremes(line)]
    if not values or len({chart["axis"] for chart in charts} - {""}) > 1 or min(values) == max(values):
        return charts
    margin = (max(values) - min(values)) / 14
    return [chart | {"range": [min(values) - margin, max(values) + margin]} for chart in charts]


def _extremes(line: Chart) -> list[float]:
    shares = _SCATTER_IN_SIGHT if line["role"] == "scatter" else (0, 1)
    return np.nanquantile(np.array(line["values"], float), shares).tolist()
