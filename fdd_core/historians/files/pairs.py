"""Tables in which each tag has a time column of its own, stacked into one long table."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.table import Piece, Table, as_text, batch_of, cell_at
from fdd_core.historians.files.time_columns import holds_times, holds_times_of_day
from fdd_core.historians.files.titles import names_any_value, names_elapsed_time, names_unit, quality_kind
from fdd_core.historians.tables import usual_column


class _Pair(NamedTuple):
    time: list[int]
    value: int
    quality: int | None = None


def stacked(table: Table, options: FileOptions) -> Table:
    """The table itself, if it has one time for each row."""
    stated = options.time or options.tag or options.interval
    if stated or not (pairs := _pairs(table)):
        return table
    names = pa.array(_names(table, pairs))
    judged = next((pair.quality for pair in pairs if pair.quality), None)

    def pieces(texts: Collection[int]) -> Iterator[Piece]:
        for piece in table.pieces({at for pair in pairs for at in pair.time}):
            columns, alike = piece.cells.columns, defaultdict(list)
            for place, pair in enumerate(pairs):
                alike[columns[pair.time[0]].type, columns[pair.value].type].append(place)
            for places in alike.values():
                parts = [pairs[place] for place in places]
                cells = [
                    pa.concat_arrays([_joined([columns[at] for at in pair.time]) for pair in parts]),
                    names.take(np.repeat(places, len(piece.lines))),
                    pa.concat_arrays([columns[pair.value] for pair in parts]),
                ]
                if judged:
                    none = pa.nulls(len(piece.lines))
                    qualities = (columns[pair.quality] if pair.quality else none for pair in parts)
                    cells.append(pa.concat_arrays([each.cast(pa.string()) for each in qualities]))
                filled = cells[2].is_valid().to_numpy(zero_copy_only=False)
                if filled.any():
                    yield Piece(np.tile(piece.lines, len(parts))[filled], batch_of(cells).filter(filled))

    first = next((pair for pair in pairs if table.examples[pair.value]), pairs[0])
    stamps = [" ".join(cells) for cells in zip(*(table.examples[at] for at in first.time), strict=False)]
    titles = [table.title(first.time[0]), "tag", "value"]
    examples = [stamps, names.to_pylist()[:1], table.examples[first.value]]
    if judged:
        titles.append((quality_kind(table.titles[judged]) or ["quality"])[0].replace("doubt", "questionable"))
        examples.append(table.examples[judged])
    below = [[cell_at(row, first.time[0])] for row in table.below]
    return replace(table, titles=titles, examples=examples, pieces=pieces, below=below, keys=[1], paired=True)


def _pairs(table: Table) -> list[_Pair]:
    """Empty unless the columns fall into like groups that each begin with a time."""
    used = [at for at, title in enumerate(table.titles) if title or table.examples[at]]
    if len(used) < 4:
        return []
    lead = table.titles[used[0]]
    if names_elapsed_time(lead) and table.titles.count(lead) > 1:
        starts = [n for n, at in enumerate(used) if table.titles[at] == lead]
    elif holds_times(table.examples[used[0]]) and any(holds_times(table.examples[at]) for at in used[1:50]):
        starts = [n for n, at in enumerate(used) if holds_times(table.examples[at])]
    else:
        return []
    groups = [used[start:end] for start, end in pairwise([*starts, len(used)])]
    same_titles = len({table.titles[group[0]] for group in groups}) == 1
    if len(groups) < 2 or min(map(len, groups)) < 2:
        return []
    if len(set(map(len, groups))) > 1 and not same_titles:
        # A tag without samples leaves both its columns empty.
        groups = [used[start : start + 2] for start in range(0, len(used), 2)]
        if (
            len(used) % 2
            or any(start % 2 for start in starts)
            or any(table.examples[group[0]] for n, group in enumerate(groups) if 2 * n not in starts)
        ):
            return []
    if usual_column("tag", table.titles) and usual_column("value", table.titles) and not same_titles:
        return []
    return [pair for group in groups for pair in _pairs_in(table, group)]


def _pairs_in(table: Table, group: list[int]) -> list[_Pair]:
    time = group[: 2 if group[2:] and holds_times_of_day(table.examples[group[1]]) else 1]
    pairs: list[_Pair] = []
    for at in group[len(time) :]:
        if pairs and quality_kind(table.titles[at]):
            pairs[-1] = pairs[-1]._replace(quality=pairs[-1].quality or at)
        elif not (pairs and names_unit(table.titles[at])):
            pairs.append(_Pair(time, at))
    return pairs


def _names(table: Table, pairs: Sequence[_Pair]) -> list[str]:
    """WinCC heads a pair 'X Time' and 'X ValueY'. PI DataLink puts the tag over either, or above both."""
    rows = [table.titles, *reversed(table.above), *table.below]
    choices = [
        [_name(cell_at(row, pair.time[0]), cell_at(row, pair.value)) for pair in pairs] for row in rows
    ]
    names = next((each for each in choices if all(each) and len(set(each)) == len(each)), choices[0])
    counts = Counter(names)
    return [
        name
        if name and counts[name] == 1
        else f"{name} (column {pair.value + 1})"
        if name
        else f"column {pair.value + 1}"
        for name, pair in zip(names, pairs, strict=True)
    ]


def _name(over_time: str, over_value: str) -> str:
    return (
        over_time
        if not over_value or (over_time and names_any_value(over_value))
        else over_value.removesuffix(" ValueY")
    )


def _joined(parts: Sequence[pa.Array]) -> pa.Array:
    return pc.binary_join_element_wise(*map(as_text, parts), " ") if parts[1:] else parts[0]
