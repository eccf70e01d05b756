"""Views as HTML: all of them in one offline file, or one at a time for a server.

A view is named `overview`, `calibration`, `tags`, `diagnosis/<id>`, `subsystem/<name>` or `like/<template>`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TextIO

from markupsafe import Markup

from fdd_core import clock, progress
from fdd_core.errors import FddError
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.working import offer_for
from fdd_core.report.courses import course
from fdd_core.report.coverage import coverage, source_tags
from fdd_core.report.evidence import raised_by
from fdd_core.report.like_machines import families
from fdd_core.report.record import Record
from fdd_core.report.rendering import render, write_page
from fdd_core.report.views import calibration, diagnosis, like, overview, subsystem, tags

MOST_TRENDS = 100
"""Diagnoses beyond the most urgent so many are in an offline file without their trends."""
_POINTS_IN_A_FILE = 1_500_000
_FEWEST_BUCKETS = 50


def write_report(record: Record, output: TextIO) -> None:
    write_page(record.plant.name, _all_views(record), output)


def live_page(plants: Sequence[str], nonce: str) -> str:
    """The frame alone. Its script fetches all else from the routes beside it."""
    return render("page.html", title="Plant health", plants=plants, nonce=nonce)


def live_view(record: Record, name: str, may_edit: bool) -> str:
    topic, _, subject = name.partition("/")
    if name == "overview":
        shown = overview.gather(record) | {"coverage": coverage(record, None)}
    elif name == "calibration":
        shown = calibration.gather(record)
    elif name == "tags":
        shown = tags.gather(record, coverage(record, source_tags(record)))
    elif topic == "subsystem" and subject in record.plant.subsystems:
        shown = subsystem.gather(record, subject)
    elif topic == "like" and subject in families(record.plant):
        shown = like.gather(record, subject)
    elif topic == "diagnosis" and (found := record.diagnosis(subject)):
        shown = diagnosis.gather(record, found) | {"offer": offer_for(record.site, found)}
    else:
        raise FddError(f"{record.plant.name} has no '{name}' in this range.")
    return _render(record, topic, shown | {"may_edit": may_edit})


def live_part(record: Record, name: str) -> str:
    """What needs the source, and so is fetched after its view: `coverage` or `course/<id>`."""
    if name == "coverage":
        return render("coverage.html", coverage=coverage(record, source_tags(record)), pending=False)
    found = record.diagnosis(name.removeprefix("course/"))
    return course(record, found) if found else ""


def _all_views(record: Record) -> Iterator[tuple[str, Markup]]:
    """One at a time, so that memory holds no more than one view's charts."""
    watched = coverage(record, source_tags(record))
    lines = sum(len(names) for name in record.progress for names in record.series_names(name).values())
    buckets = min(max(_POINTS_IN_A_FILE // max(2 * lines, 1), _FEWEST_BUCKETS), subsystem.BUCKETS)
    items = [*(each.lead for each in record.troubles), *(r for each in record.troubles for r in each.repeats)]
    views: dict[str, Callable[[], dict[str, Any]]] = {
        "overview": lambda: overview.gather(record) | {"coverage": watched},
        "tags": partial(tags.gather, record, watched),
    }
    ranked: dict[str | None, list[tuple[int, Diagnosis]]] = defaultdict(list)
    for rank, item in enumerate(items):
        ranked[raised_by(record, item.diagnosis)].append((rank, item.diagnosis))
    for name in (*record.plant.subsystems, None):  # each with its diagnoses, while its series are at hand
        if name:
            views[f"subsystem/{name}"] = partial(subsystem.gather, record, name, buckets)
        for rank, each in ranked[name]:
            views[f"diagnosis/{each.id}"] = partial(diagnosis.gather, record, each, rank < MOST_TRENDS)
    views["calibration"] = partial(calibration.gather, record)
    for name in families(record.plant):
        views[f"like/{name}"] = partial(like.gather, record, name)
    for name in progress.each("Drawing the report", views, lambda name: name.replace("/", " ", 1)):
        yield name, _render(record, name.partition("/")[0], views[name]())


def _render(record: Record, topic: str, shown: dict[str, Any]) -> Markup:
    defaults = {"may_edit": False, "frame": None, "topic": topic, "now": clock.now(), "zone": record.zone}
    shared = {"record": record, "families": families(record.plant), "course": partial(course, record)}
    return render(f"{topic}.html", **defaults | shown | shared)
