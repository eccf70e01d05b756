"""From the timed rows of a table, and the roles of its columns, to the samples of its series."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.errors import FddError
from fdd_core.historians.files.blocks import Blocks, Cells
from fdd_core.historians.files.numerals import EMPTY, FLAGGED, NO_VALUE, Forms
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.roles import Roles
from fdd_core.historians.files.spool import Spool
from fdd_core.historians.files.table import Table, as_text, distinct_texts
from fdd_core.historians.files.timed_rows import TimedRows
from fdd_core.historians.files.timeline import Timeline, evenly_spaced
from fdd_core.historians.files.words import USUAL_STATES
from fdd_core.historians.names import canonical
from fdd_core.historians.spelt_times import Readings

MOST_SERIES = 200_000
_NUMERIC = (pa.float64(), pa.int64(), pa.null())


@dataclass
class Stored:
    """A table's samples, whose numbers are still as they were written."""

    table: Table
    roles: Roles
    blocks: Blocks
    forms: Forms
    labels: list[tuple[str, ...]] = field(default_factory=list)
    """Of each group: its cells in the key columns."""
    descriptions: list[tuple[str, ...]] = field(default_factory=list)
    has_fractions: bool = False
    """Whether the format parsed any number with decimals."""
    rows_without_tag: int = 0


def store_samples(
    rows: TimedRows, roles: Roles, timeline: Timeline, options: FileOptions, spool: Spool
) -> Stored:
    forms = Forms({*USUAL_STATES, *map(str.lower, options.states)})
    stored = Stored(rows.table, roles, Blocks(spool), forms)
    pieces = _grouped(rows, stored)
    if options.interval and not rows.timing.columns:
        timed = evenly_spaced(pieces, rows.timing.start or 0, options.interval)
    else:
        timed = timeline.instants(pieces)
    for times, groups, cells in timed:
        numbers, codes = _values(cells, stored, options)
        stored.blocks.add(groups, Cells(times, numbers, codes), len(stored.labels))
    stored.blocks.flush()
    return stored


def _grouped(rows: TimedRows, stored: Stored) -> Iterator[tuple[Readings, Ints, pa.RecordBatch]]:
    """Each piece with the group of each row. Labels that differ only in Unicode form are the same."""
    roles, known, spelt = stored.roles, dict[tuple[str, ...], int](), dict[tuple[str, ...], int]()
    if not roles.keys:
        stored.labels, stored.descriptions = [()], [()]
    for readings, cells in zip(rows.readings(), rows.cells(), strict=True):
        if not roles.keys:
            yield readings, np.zeros(len(cells), np.int64), cells
            continue
        distinct, codes = _distinct_labels(cells, roles.keys)
        new = [code for code, labels in enumerate(distinct) if labels not in spelt]
        if new:
            firsts = np.unique(codes, return_index=True)[1][new] if roles.descriptions else None
            described = [as_text(cells[at].take(firsts)).to_pylist() for at in roles.descriptions]
            for place, code in enumerate(new):
                spelt[distinct[code]] = group = known.setdefault(
                    tuple(map(canonical, distinct[code])), len(known)
                )
                if group == len(stored.labels):
                    stored.labels.append(distinct[code])
                    stored.descriptions.append(tuple(column[place] for column in described))
        if len(known) * len(roles.values) > MOST_SERIES:
            raise FddError(
                f"{rows.table.name} has more than the limit of {MOST_SERIES:,} series in "
                f"{rows.table.quoted(roles.keys)}. Is that the right 'tag'?"
            )
        if nameless := [code for code, labels in enumerate(distinct) if not any(labels)]:
            stored.rows_without_tag += int(np.isin(codes, nameless).sum())
        yield readings, np.array([spelt[labels] for labels in distinct]).take(codes), cells


def _distinct_labels(cells: pa.RecordBatch, keys: list[int]) -> tuple[list[tuple[str, ...]], Ints]:
    texts, codes = distinct_texts(cells[keys[0]])
    distinct: list[tuple[str, ...]] = [(text,) for text in texts]
    for at in keys[1:]:
        texts, more = distinct_texts(cells[at])
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(texts) + more)
        distinct = [(*distinct[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
    return distinct, codes


def _values(cells: pa.RecordBatch, stored: Stored, options: FileOptions) -> tuple[Floats, np.ndarray | None]:
    roles, columns = stored.roles, cells.columns
    numbers, codes = _parsed([columns[at] for at in roles.values], stored, options)
    places = {at: place for place, at in enumerate(roles.values)} if roles.qualities or roles.units else {}

    def spelt() -> np.ndarray:
        return np.zeros(numbers.shape, np.int32) if codes is None else codes

    if codes is not None and roles.keys and len(roles.values) == 1:
        codes[codes == EMPTY] = NO_VALUE
    for value, unit in roles.units.items():
        codes = spelt()
        codes[places[value]] = stored.forms.with_units(codes[places[value]], *distinct_texts(columns[unit]))
    for at, judge, about in roles.qualities:
        words, rows = distinct_texts(columns[at])
        if not all(good := [not word or judge(word) for word in words]):
            codes, bad = spelt(), ~np.array(good)[rows]
            marked = codes if about is None else codes[places[about]]
            marked[bad & (marked != EMPTY)] = FLAGGED
    return numbers, codes


def _parsed(
    columns: list[pa.Array], stored: Stored, options: FileOptions
) -> tuple[Floats, np.ndarray | None]:
    """All columns of text are parsed as one, since a table may have thousands."""
    numbers, codes = np.empty((len(columns), len(columns[0]))), None
    floats = [place for place, column in enumerate(columns) if column.type in _NUMERIC]
    texts = sorted(set(range(len(columns))) - set(floats))
    if floats:
        joined = pa.concat_arrays(
            [
                each if (each := columns[place]).type == _NUMERIC[0] else each.cast(_NUMERIC[0], safe=False)
                for place in floats
            ]
        )
        parsed = joined.to_numpy(zero_copy_only=False).reshape(len(floats), -1)
        if not texts and not joined.null_count:
            numbers = parsed
        else:
            numbers[floats], codes = parsed, np.zeros(numbers.shape, np.int32)
            codes[floats] = EMPTY * _is_null(joined).reshape(parsed.shape)
        stored.has_fractions = stored.has_fractions or bool(
            (np.rint(parsed) < parsed).any() or (np.rint(parsed) > parsed).any()
        )
    if texts:
        codes = np.zeros(numbers.shape, np.int32) if codes is None else codes
        joined = pa.concat_arrays([columns[place].cast(pa.string()) for place in texts])
        numbers[texts], codes[texts] = (
            each.reshape(len(texts), -1) for each in stored.forms.parse(joined, options.decimal)
        )
    return numbers, codes if codes is not None and codes.any() else None


def _is_null(cells: pa.Array) -> Flags:
    return cells.is_null().to_numpy(zero_copy_only=False)
