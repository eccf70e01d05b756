"""The columns that tell the series of a long table apart. A table that has none is wide.

A column does so if its labels share timestamps, if each label's rows start again from the same time, or if
the labels take turns. A column that says what state the plant is in does none of these.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.columns import Columns
from fdd_core.historians.files.numerals import looks_like_number
from fdd_core.historians.files.survey import TIME, Survey
from fdd_core.historians.files.table import Table, mostly
from fdd_core.historians.files.titles import names_series, time_unit_in
from fdd_core.historians.files.words import USUAL_STATES, tells_of_trouble
from fdd_core.historians.local_time import repeated
from fdd_core.historians.zones import Zone

_FEW_ROWS = 10  # too few to show a pattern


def find_keys(columns: Columns, survey: Survey) -> list[int]:
    if columns.options.layout:
        return []
    table, labels, values = columns.table, columns.labels, columns.some_values()
    keys, sample = list(columns.keys), survey.sample
    any_value = columns.value is not None
    named = {column for column in labels if names_series(table.titles[column])}
    distinct = {column: sample[column].unique().tolist() for column in labels}
    for column in sorted(
        labels, key=lambda column: (len(distinct[column]) < 2, column not in named, -len(distinct[column]))
    ):
        words = [word for word in distinct[column][:50] if word]
        is_text = not mostly([looks_like_number(word) for word in words])
        if column in keys or not words:
            continue
        if column in named and is_text and any_value and not keys:
            keys.append(column)
        elif _may_be_labels(sample[column], words, column in named, is_text):
            by_name = is_text and (column in named or (any_value and not keys))
            if (
                _share_timestamps(sample, keys, column)
                or _start_again(sample, keys, column, survey.newest_first)
                or _take_turns(survey.head, keys, column, by_name, values if is_text and not keys else ())
            ):
                keys.append(column)
    return sorted(keys)


def check_repeats(
    table: Table, survey: Survey, keys: Sequence[int], values: Sequence[int], zone: Zone, lost_seconds: bool
) -> None:
    """Timestamps that still repeat, with other values, may be series that nothing here could tell apart."""
    sample = survey.sample
    if len(sample) < _FEW_ROWS or not (values := [column for column in values if column in sample]):
        return
    if isinstance(zone, str) and zone != "UTC":
        sample = sample[~repeated(sample[TIME].to_numpy(), zone)]
    again = sample.duplicated([TIME, *keys], keep=False)
    if 10 * again.sum() <= len(sample):
        return
    varying = [column for column in values if sample[column].nunique() > 1]
    differing = [(again & ~sample.duplicated([TIME, *keys, column], keep=False)).mean() for column in varying]
    share = (
        float(np.sort(differing)[(len(differing) - 1) // 2]) if differing else 0.0
    )  # a row counter always does
    in_a_stamp = sample.groupby([TIME, *keys]).size().max()
    for column, each in zip(varying, differing, strict=True):
        title = table.title(column)
        is_time = time_unit_in(title) or re.search(r"(?i)sec|milli|time", title)
        if (
            each > 0.9
            and varying[1:]
            and not is_time
            and sample[column].nunique() <= in_a_stamp <= len(sample) / 3
        ):
            raise NeedsOption(
                f"{table.name}: its timestamps repeat, once for each number in '{title}'. "
                f"If they tell series apart, give the source the option 'tag: {title}'; "
                "if not, 'layout: wide'.",
                "tag",
                [] if keys else [title],
            )
    if lost_seconds or share <= 0.1:
        return
    if share > 0.5 and not keys:
        raise NeedsOption(
            f"{table.name}: most timestamps repeat with other values, and no column tells the rows apart. "
            "Name that column with the source's option 'tag', or all parts of the time with 'time'. "
            "If the rows are one series, give 'layout: wide'.",
            "tag",
        )
    table.cautions["tag"] = (
        f"{table.name}: about {share:.0%} of the rows repeat a timestamp with another value, so they are not "
        "evaluated. If they are different series, name the columns that tell them apart with 'tag'."
    )


def _may_be_labels(cells: pd.Series, words: Sequence[str], named: bool, is_text: bool) -> bool:
    """Not states, nor remarks, nor measurements."""
    if not is_text and not all(word.isdecimal() for word in words):
        return False
    if named and is_text:
        return True
    states = all(word.lower() in USUAL_STATES or tells_of_trouble(word) for word in words)
    return not states and (cells != "").mean() > 0.9 and 2 * cells.nunique() <= len(cells)


def _by_series(rows: pd.DataFrame, keys: Sequence[int], column: int) -> tuple[Ints, Ints, Ints]:
    """The series, label and time of each row, series by series; only of those in which the label varies."""
    series = rows.groupby(list(keys)).ngroup().to_numpy() if keys else np.zeros(len(rows), np.int64)
    labels = pd.factorize(rows[column])[0]
    varies = pd.Series(labels).groupby(series).transform("nunique").to_numpy() > 1
    order = np.flatnonzero(varies)[np.argsort(series[varies], kind="stable")]
    return series[order], labels[order], rows[TIME].to_numpy()[order]


def _share_timestamps(sample: pd.DataFrame, keys: Sequence[int], column: int) -> bool:
    rows = pd.DataFrame(dict(enumerate(_by_series(sample, keys, column)))).drop_duplicates()
    if rows.empty:
        return False
    shared = rows.duplicated([0, 2]).sum()
    beside_commonest = len(rows) - rows.groupby([0, 1]).size().groupby(level=0).max().sum()
    return bool(2 * shared >= beside_commonest and 20 * shared >= len(rows))


def _start_again(sample: pd.DataFrame, keys: Sequence[int], column: int, newest_first: bool) -> bool:
    series, labels, times = _by_series(sample, keys, column)
    within = np.diff(series) == 0
    changes, back = (np.diff(labels) != 0)[within], (np.diff(-times if newest_first else times) < 0)[within]
    if not changes.any() or changes.all():
        return False
    spans = pd.Series(times).groupby([series, labels]).agg(["min", "max"])
    whole = spans["max"].groupby(level=0).max() - spans["min"].groupby(level=0).min()
    overlap = (spans["max"] - spans["min"]).astype(float).sum() > 1.3 * whole.astype(float).sum()
    return bool(overlap and back[changes].mean() >= 0.5 and back[~changes].mean() < 0.1)


def _take_turns(
    head: pd.DataFrame, keys: Sequence[int], column: int, by_name: bool, values: Sequence[int]
) -> bool:
    """Labels that change with most rows: in a cycle, under a telling title, or as the value jumps."""
    series, labels, times = _by_series(head, keys, column)
    within = np.diff(series) == 0
    if within.sum() < _FEW_ROWS or (np.diff(labels) != 0)[within].mean() < 0.3:
        return False
    turns = pd.DataFrame({0: labels[:-1], 1: labels[1:]})[within].value_counts()
    is_scan = np.median(np.abs(np.diff(times))) < clock.HOUR  # shifts and weekdays go round too, but slowly
    if by_name or (is_scan and turns.groupby(level=0).max().sum() > 0.9 * within.sum()):
        return True
    jumps = []
    for value in values:
        numbers = pd.to_numeric(head[value].str.replace(",", "."), errors="coerce").where(np.isfinite)
        jumps.append(numbers.diff().abs().mean() > 3 * numbers.groupby(labels).diff().abs().mean())
    return any(jumps)
