"""Charts again, for the range that a live page has zoomed to."""

from collections.abc import Sequence
from datetime import datetime

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.pipeline.site import Site
from fdd_core.report.canvas import Canvas, Source
from fdd_core.report.charts import Chart, TimeAxis
from fdd_core.report.record import Record
from fdd_core.report.thinning import bucket_edges

_BUCKETS = 600


def finer_charts(site: Site, sources: Sequence[Source], start: datetime, end: datetime) -> list[Chart | None]:
    """Times without an offset are on the plant's clock. An hour that it shows twice is taken both times."""
    zone = site.plant.timezone
    first, last = clock.from_datetime(start, zone), clock.from_datetime(end.replace(fold=1), zone)
    margin = (last - first) // 20  # so that the lines run to the edges
    record = Record(site, first - margin, last + margin, live=True)
    if unknown := [subsystem for _, subsystem, _, _ in sources if subsystem not in record.progress]:
        raise FddError(f"{site.plant.name} has no results for '{unknown[0]}'.")
    edges = bucket_edges(record.start, record.end, _BUCKETS)
    canvas = Canvas(record, TimeAxis(zone, edges, record.end, exact=True))
    charts = [canvas.draw(source) for source in sources]
    if record.source_trouble and not any(charts):
        raise FddError(record.source_trouble)
    return charts
