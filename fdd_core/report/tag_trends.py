"""The page of `fdd tags`, and the words that its table shares with the terminal's."""

from collections.abc import Sequence
from typing import NamedTuple, TextIO

import numpy as np

from fdd_core import clock
from fdd_core.profiling.profile import Profile, Stretches
from fdd_core.report import wording
from fdd_core.report.charts import Chart, TimeAxis, chart
from fdd_core.report.rendering import render, write_page
from fdd_core.report.sparklines import sparkline
from fdd_core.report.thinning import bucket_edges, thin
from fdd_core.signals import Samples

_BUCKETS_OF_A_PAGE = 200_000  # about 3 MB
_FEWEST_BUCKETS, _MOST_BUCKETS = 500, 2000  # of a chart. More are slow to draw
_SPARKLINE = 60


class Row(NamedTuple):
    lowest: str
    highest: str
    spacing: str
    gaps: str
    frozen: str
    bad: str
    remark: str
    """In place of a trend."""


def row_of(profile: Profile) -> Row:
    bad = wording.share(profile.bad / (profile.good + profile.bad)) if profile.bad else ""
    if not profile.good:
        remark = "not numbers" if profile.problem else "all bad" if profile.bad else "no sample"
        return Row("", "", "", "", "", bad, remark)

    def amount(stretches: Stretches) -> str:
        return f"{stretches.count:,} ({wording.share(profile.share(stretches))})" if stretches.count else ""

    spacing = clock.format_duration(profile.spacing) if profile.spacing else "once"
    return Row(
        _number(profile.lowest),
        _number(profile.highest),
        "on change" if profile.limits and profile.limits.on_change else spacing,
        amount(profile.gaps) if profile.spacing else "n/a",
        amount(profile.frozen) if profile.frozen_after else "n/a",
        bad,
        "constant" * (profile.state == "constant"),
    )


def _number(value: float) -> str:
    """Zeros at its end would claim a resolution that the tag may not have."""
    text = wording.number(value) if abs(value) < 1e7 else f"{value:.4g}"
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def remarks(profiles: Sequence[Profile], zone: str) -> list[str]:
    """What the table cannot say: when the worst happened, and what is to be done about a tag."""

    def longest(what: str, found: Sequence[tuple[str, Stretches]]) -> list[str]:
        if not (spans := [(each.longest[0], tag) for tag, each in found if each.count]):
            return []
        start, end = max((span for span, _ in spans), key=lambda span: span[1] - span[0])
        tags = [tag for span, tag in spans if span == (start, end)]
        where = tags[0] if len(tags) == 1 else "all tags" if len(tags) == len(found) else f"{len(tags)} tags"
        length, since = clock.format_duration(end - start), wording.time(start, zone)
        return [f"Longest {what}: {length} from {since}, in {where}."]

    usable = [each for each in profiles if each.good]
    return [
        *longest("gap", [(each.tag, each.gaps) for each in usable]),
        *longest("frozen stretch", [(each.tag, each.frozen) for each in usable]),
        *longest("stretch of rows filled forward", [(each.tag, each.filled) for each in usable]),
        *(each.problem for each in profiles if each.problem),
    ]


class Trends:
    """Thins the samples as they are read."""

    def __init__(self, start: int, end: int, tags: int, zone: str) -> None:
        buckets = int(np.clip(_BUCKETS_OF_A_PAGE // tags, _FEWEST_BUCKETS, _MOST_BUCKETS))
        self._axis = TimeAxis(zone, bucket_edges(start, end, buckets), end)
        self._samples: dict[str, Samples] = {}

    def take(self, tag: str, samples: Samples) -> None:
        self._samples[tag] = thin(
            Samples.join([self._samples.get(tag, Samples.empty()), samples]), self._axis.edges
        )

    def write(self, title: str, profiles: Sequence[Profile], output: TextIO) -> None:
        axis = self._axis
        rows = [
            (each, row_of(each), sparkline(each.means(_SPARKLINE)), self._chart(each)) for each in profiles
        ]
        notes = remarks(profiles, axis.zone)
        view = render("tag_trends.html", title=title, zone=axis.zone, axis=axis, rows=rows, remarks=notes)
        write_page(title, [("overview", view)], output)

    def _chart(self, profile: Profile) -> Chart | None:
        if not profile.limits:
            return None
        limits, axis = profile.limits, self._axis
        line = axis.line("Reading", "value", self._samples[profile.tag], limits.max_age)
        drawn = chart(
            profile.tag, profile.unit or "", [line | {"steps": limits.on_change and not limits.interpolated}]
        )
        shaded = axis.on_clock_spans([*profile.frozen.longest, *profile.filled.longest])
        return drawn and drawn | {"shaded": shaded} | (
            {"note": profile.description} if profile.description else {}
        )
