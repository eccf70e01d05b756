"""Where the tags' own expectations failed, and reasons that name them."""

from dataclasses import dataclass

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.quality.suite import rule_of
from fdd_core.report import wording
from fdd_core.report.record import Record
from fdd_core.signals import FAILED, Reason, Samples, SeriesKey


@dataclass(frozen=True)
class FailedExpectation:
    tag: str
    name: str
    rule: str
    """In words, as the latest fit has it. Empty if that no longer does."""
    times: Ints
    share: float
    """Of the steps in the range."""
    present: bool


def failed_expectations(record: Record, subsystem: str, tag: str = "") -> list[FailedExpectation]:
    """Of one tag or of all, the most recent first."""
    if subsystem not in record.progress:
        return []
    fitted, found = record.progress[subsystem].fitted, []
    steps = (
        clock.round_up(record.end, fitted.period) - clock.round_up(record.start, fitted.period)
    ) // fitted.period
    for own, names in record.series_names(subsystem).items():
        for series in (each for each in names if each.startswith(FAILED) and tag in ("", own)):
            if len(times := record.series(SeriesKey(subsystem, own, series)).times):
                name, stated = (
                    series.removeprefix(FAILED),
                    own in fitted.limits and fitted.limits[own].expectations,
                )
                rule = ", and ".join(rule_of(each, own) for each in stated or () if each.name == name)
                present = bool(times[-1] >= record.last_step(subsystem))
                found.append(
                    FailedExpectation(own, name, rule, times, len(times) / max(steps, len(times)), present)
                )
    return sorted(found, key=lambda each: (-each.times[-1], each.tag, each.name))


def count_reasons(record: Record, subsystem: str, tag: str, reasons: Samples) -> dict[str, int]:
    """Steps by their reason in words. One that failed several expectations counts for one of them."""
    counts, unnamed = {}, np.ones(len(reasons.times), bool)
    if (unmet := reasons.values == Reason.EXPECTATION).any():
        for each in failed_expectations(record, subsystem, tag):
            if (own := unmet & unnamed & np.isin(reasons.times, each.times)).any():
                who = "" if tag else f"{each.tag} "
                counts[f'{who}failed the expectation "{each.name}"'] = int(own.sum())
                unnamed &= ~own
    codes, steps = np.unique(reasons.values[unnamed], return_counts=True)
    return counts | {wording.reason(int(code)): int(count) for code, count in zip(codes, steps, strict=True)}


def last_reason(record: Record, subsystem: str, tag: str, reasons: Samples) -> str:
    return next(iter(count_reasons(record, subsystem, tag, Samples(reasons.times[-1:], reasons.values[-1:]))))
