"""Running the plant file's own expectations on the readings.

One about a single tag judges every sample, since a mean would hide an error code. One about several tags
judges their values on the grid, since they are not sampled together. Neither needs the past.
"""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdd_core import progress
from fdd_core.arrays import Codes, Flags, Floats, Ints
from fdd_core.quality.expectations import unexpected_rows
from fdd_core.quality.grid import Cells
from fdd_core.quality.limits import TagLimits
from fdd_core.signals import Reason, Samples
from fdd_core.tag_expectations import TagExpectation


class Subject(NamedTuple):
    """The readings that one expectation of one tag is to judge."""

    tag: str
    expectation: TagExpectation
    readings: Floats
    """(readings, the expectation's tags)"""
    rows: Ints
    """The row of the window that each belongs to."""


def subjects_of(
    limits: Mapping[str, TagLimits],
    samples: Mapping[str, Samples],
    cells: Mapping[str, Cells],
    times: Ints,
    period: int,
) -> list[Subject]:
    subjects = []
    for tag, own in limits.items():
        for expectation in own.expectations or ():
            if len(expectation.tags) == 1:
                readings, rows = _samples_or_held(samples[tag], cells[tag].values, times, period)
            else:
                values = np.column_stack([cells[each].values for each in expectation.tags])
                rows = np.flatnonzero(~np.isnan(values).any(axis=1))
                readings = values[rows]
            subjects.append(Subject(tag, expectation, readings, rows))
    return subjects


def _samples_or_held(samples: Samples, values: Floats, times: Ints, period: int) -> tuple[Floats, Ints]:
    inside = samples.between(int(times[0]) - period + 1, int(times[-1]) + 1)
    rows = np.searchsorted(times, inside.times)
    empty = np.flatnonzero(np.bincount(rows, minlength=len(times)) == 0)
    return np.r_[inside.values, values[empty]][:, None], np.r_[rows, empty]


def without_failures(samples: Samples, expectations: Sequence[TagExpectation]) -> Samples:
    """As bad samples, for a caller that is about to change the values. Comparisons are skipped."""
    values = samples.values.copy()
    for each in expectations:
        if len(each.tags) == 1:
            values[_judge(each, samples.values[:, None])] = np.nan
    return Samples(samples.times, values)


def failing_rows(subjects: Sequence[Subject]) -> list[Ints]:
    """For each subject. Expectations that differ only in their tags cost one call between them."""
    alike: dict[str, list[int]] = {}
    for number, (_, each, _, _) in enumerate(subjects):
        alike.setdefault(json.dumps([each.type, len(each.tags), each.arguments]), []).append(number)
    failing: dict[int, Ints] = {}
    for numbers in progress.each("Checking expectations", alike.values()) if alike else ():
        group = [subjects[number] for number in numbers]
        failed = _judge(group[0].expectation, np.concatenate([each.readings for each in group]))
        parts = np.split(failed, np.cumsum([len(each.rows) for each in group])[:-1])
        failing |= {number: subjects[number].rows[part] for number, part in zip(numbers, parts, strict=True)}
    return [failing[number] for number in range(len(subjects))]


def _judge(expectation: TagExpectation, readings: Floats) -> Flags:
    """Each distinct row is judged once, as some types loop over the rows in Python. Columns are numbered."""
    if not len(readings):
        return np.zeros(0, bool)
    columns = [f"tag {number}" for number in range(readings.shape[1])]
    frame = pd.DataFrame(readings, columns=columns)
    groups = frame.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    distinct = np.empty((groups.max() + 1, len(columns)))
    distinct[groups] = readings
    failed = np.zeros(len(distinct), bool)
    rows = unexpected_rows(
        pd.DataFrame(distinct, columns=columns), expectation.type, expectation.kwargs(columns)
    )
    failed[rows] = True
    return failed[groups]


def mark_unmet(
    subjects: Sequence[Subject], failing: Sequence[Ints], tags: Sequence[str], verdicts: Codes
) -> dict[tuple[str, str], Flags]:
    """By tag and name, where expectations failed. That goes into `verdicts` where no other check did.

    A tag is not blamed for disagreeing with a reading that has itself failed on its own.
    """
    unmet = {(each.tag, each.expectation.name): np.zeros(len(verdicts), bool) for each in subjects}
    for alone in (True, False) if subjects else ():
        usable, logged = verdicts == Reason.NONE, verdicts[:, 0] != Reason.FILLED_FORWARD
        for (tag, expectation, _, _), rows in zip(subjects, failing, strict=True):
            if (len(expectation.tags) == 1) == alone:
                column, others = (
                    tags.index(tag),
                    [tags.index(each) for each in expectation.tags if each != tag],
                )
                failed = rows[usable[rows][:, others].all(axis=1) & logged[rows]]
                unmet[tag, expectation.name][failed] = True
                verdicts[failed[usable[failed, column]], column] = Reason.EXPECTATION
    return unmet
