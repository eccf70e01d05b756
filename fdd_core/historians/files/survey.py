"""What the shape of a table is judged by: a look at all its rows, in little memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core.historians.files.columns import Columns
from fdd_core.historians.files.qualities import MOST_WORDS
from fdd_core.historians.files.table import as_text
from fdd_core.historians.files.timed_rows import TimedRows

TIME = -1
"""The column of a sample that holds the clock readings."""
_SAMPLE_ROWS = 3000
_HEAD_ROWS = 1000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash


@dataclass(frozen=True)
class Survey:
    newest_first: bool
    sample: pd.DataFrame
    """All rows of some timestamps, in the file's order, as text. Empty if there is nothing to tell apart."""
    head: pd.DataFrame
    """The first rows, likewise."""
    words: dict[int, set[str]]
    """The distinct cells of the columns that may be qualities, up to a few more than `MOST_WORDS`."""


def take_survey(rows: TimedRows, columns: Columns) -> Survey:
    """The sample has the columns that may tell series apart, and some values."""
    labels, others, listed = [*columns.keys, *columns.labels], columns.some_values(), columns.qualities
    forward, backward = _steps(rows)
    sampled = (
        list(dict.fromkeys([*labels, *others])) if labels or max(forward, backward) < rows.count - 1 else []
    )
    words: dict[int, set[str]] = {column: set() for column in listed}
    parts: list[pd.DataFrame] = []
    head = pd.DataFrame()
    limit = np.uint64(min(_SAMPLE_ROWS / rows.count, 1) * (2**32 - 1))
    room, sure = 30 * _SAMPLE_ROWS, None
    for readings, cells in zip(rows.readings(), rows.cells(), strict=True) if sampled or listed else ():
        for column, found in words.items():
            if len(found) <= MOST_WORDS:
                found.update(as_text(pc.unique(cells[column])[: MOST_WORDS + 2]).to_pylist())
        if sampled:
            wall = readings.wall
            if sure is None:  # with very many tags, the hash may choose no timestamp at all
                head, sure = (
                    _frame(wall, cells, sampled, np.arange(min(len(wall), _HEAD_ROWS))),
                    wall[len(wall) // 2],
                )
            chosen = np.flatnonzero((_hashed(wall) <= limit) | (wall == sure))[:room]
            if len(chosen):
                parts.append(_frame(wall, cells, sampled, chosen))
                room -= len(chosen)
    sample = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return Survey(backward > forward, sample, head, words)


def _steps(rows: TimedRows) -> tuple[int, int]:
    """How often the time goes forward from one row to the next, and how often back."""
    forward = backward = 0
    last = np.empty(0, np.int64)
    for readings in rows.readings():
        steps, last = np.diff(np.append(last, readings.wall)), readings.wall[-1:]
        forward += int(np.count_nonzero(steps > 0))
        backward += int(np.count_nonzero(steps < 0))
    return forward, backward


def _hashed(wall: np.ndarray) -> np.ndarray:
    """Evenly spread over 32 bits. Mixing twice keeps regular timestamps from falling into step with it."""
    mixed = wall.view(np.uint64) * _GOLDEN
    return (mixed ^ mixed >> np.uint64(32)) * _GOLDEN >> np.uint64(32)


def _frame(wall: np.ndarray, cells: pa.RecordBatch, columns: Sequence[int], rows: np.ndarray) -> pd.DataFrame:
    texts = {column: as_text(cells[column].take(rows)).to_numpy(zero_copy_only=False) for column in columns}
    return pd.DataFrame(
        {TIME: wall[rows], **{column: pd.Series(each, dtype=object) for column, each in texts.items()}}
    )
