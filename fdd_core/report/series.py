"""What the names of series mean. This is all that the report knows of monitors: it knows no kind."""

from collections.abc import Mapping

import numpy as np

from fdd_core.pipeline.tag_descriptions import fitted_tags
from fdd_core.quality.totalisers import rate_unit
from fdd_core.report import wording
from fdd_core.report.record import Record, kept
from fdd_core.settings import Tag
from fdd_core.signals import BAND, ESTIMATES, FAILED, SeriesKey

ERRORS = ("bias", "correction")
"""Reading minus truth."""
TESTS = ("chi2", "statistic")
LIMITS = {"statistic": 1.0, "failure_probability": 0.5}
"""The value at which a test fires."""
BOOKKEEPING = ("status", "reason", "outside_fit")

_TITLES = {
    "chi2": "Overall test (chi-square)",
    "statistic": "Test statistic",
    "bias": "Estimated error",
}
_PURE_NUMBERS = {
    "chi2": "chi-square",
    "statistic": "multiple of limit",
    "weight": "weight",
    "failure_probability": "probability",
}


def title(series: str) -> str:
    return _TITLES.get(series) or wording.words(series).capitalize()


def drawn_alone(names: list[str]) -> list[str]:
    """Of one tag's series, those that get a chart. `x_sd` and `x_limit` go with their `x`, as a band does."""
    companions = {name + suffix for name in names for suffix in ("_sd", "_limit")}
    if {"expected", *BAND} <= set(names):
        companions.update(BAND)
    return [
        name
        for name in names
        if name not in companions and name not in BOOKKEEPING and not name.startswith(FAILED)
    ]


@kept
def _tags(record: Record, subsystem: str) -> Mapping[str, Tag]:
    progress = record.progress.get(subsystem)
    return fitted_tags(record.plant.tags, progress.fitted.limits if progress else {})


def tag_unit(record: Record, subsystem: str, tag: str) -> str | None:
    stated = _tags(record, subsystem).get(tag, Tag()).unit
    return rate_unit(stated) if stated and record.rate_of(subsystem, tag) else stated


def description(record: Record, subsystem: str, tag: str) -> str | None:
    return _tags(record, subsystem).get(tag, Tag()).description


def unit(record: Record, key: SeriesKey) -> str | None:
    monitor = record.plant.subsystems[key.subsystem]
    if stated := monitor.series_unit(_tags(record, key.subsystem), key.tag, key.series):
        return stated
    is_rate = key == record.rate_of(key.subsystem, key.tag)
    if not is_rate and key.series.removesuffix("_sd") not in (*ESTIMATES, *BAND, *ERRORS):
        return None
    if key.tag:
        return tag_unit(record, key.subsystem, key.tag)
    names = record.series_names(key.subsystem)
    units = {tag_unit(record, key.subsystem, tag) for tag in names if "calibrated" in names[tag]} - {None}
    return units.pop() if len(units) == 1 else None


def axis_title(record: Record, key: SeriesKey) -> str:
    return unit(record, key) or _PURE_NUMBERS.get(key.series) or title(key.series).lower()


def first_of(record: Record, subsystem: str, tag: str, names: tuple[str, ...]) -> SeriesKey | None:
    return next((key for name in names if record.has(key := SeriesKey(subsystem, tag, name))), None)


@kept
def estimate_of(record: Record, subsystem: str, tag: str) -> SeriesKey | None:
    """The series that says what a tag should read: its own, or the subsystem's if that is on its scale."""
    own, shared = first_of(record, subsystem, tag, ESTIMATES), SeriesKey(subsystem, "", "estimate")
    if own and own.series == "calibrated" and record.has(shared) and _same_scale(record, own, shared):
        return shared
    return own


def band_of(record: Record, estimate: SeriesKey) -> list[SeriesKey]:
    """Its lower and upper edge, or nothing unless both are stored."""
    edges = [estimate._replace(series=name) for name in BAND]
    return edges if estimate.series == "expected" and all(map(record.has, edges)) else []


def _same_scale(record: Record, own: SeriesKey, shared: SeriesKey) -> bool:
    """A sensor may read a multiple of the estimated variable. If not, the two often agree within noise."""
    progress = record.progress[own.subsystem]
    for steps in (1000, 100_000):
        first, second = (
            record.series(key, progress.origin, progress.origin + steps * progress.period)
            for key in (own, shared)
        )
        _, a, b = np.intersect1d(first.times, second.times, assume_unique=True, return_indices=True)
        if len(a) > 10:
            values, difference = first.values[a], first.values[a] - second.values[b]
            slack = max(np.std(np.diff(difference)), 0.02 * np.median(np.abs(values)))
            return bool(np.median(np.abs(difference)) <= 2 * slack)
    return False
