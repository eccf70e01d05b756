"""What every format is turned into: titles, and rows of cells that come in pieces."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fdd_core.arrays import Ints

DecimalMark = Literal[".", ","]
Row = Sequence[str]

_EXAMPLES = 20


class Piece(NamedTuple):
    lines: Ints
    """The number in the file of each row."""
    cells: pa.RecordBatch
    """A column for each title. It holds text, unless the format has parsed it. An empty cell is null."""


@dataclass(frozen=True)
class Table:
    """Columns are known by their places, since titles may repeat or be empty."""

    name: str
    titles: list[str]
    examples: list[list[str]]
    """The first cells of each column that are not empty."""
    pieces: Callable[[Collection[int]], Iterator[Piece]]
    """Reads all rows. It is given the columns that must not be parsed as floating-point numbers."""
    remarks: list[str]
    """How it was found, for people. More may be added while the rows are read."""
    above: Sequence[Row] = ()
    """The rows above the titles."""
    below: Sequence[Row] = ()
    """The rows between the titles and the data."""
    parsed_mark: DecimalMark | None = None
    """The decimal mark of the numbers that a text format parses."""
    usual_mark: DecimalMark | None = None
    """What the comma of 1,234 is in this format, if nothing else tells."""
    keys: list[int] = field(default_factory=list)
    """The columns that tell series apart, if the format says so."""
    cautions: dict[str, str] = field(default_factory=dict)
    """What may have been misread, by the option that would settle it. Each is told once for all files."""
    paired: bool = False
    """It was stacked from columns that each had their own times."""

    def title(self, column: int) -> str:
        return self.titles[column] or f"column {column + 1}"

    def quoted(self, columns: Sequence[int]) -> str:
        titles = list(dict.fromkeys(f"'{self.title(column)}'" for column in columns))
        return " and ".join(titles) if len(titles) < 4 else f"{titles[0]} and {len(titles) - 1:,} more"


def examples_of(rows: Sequence[Row], width: int) -> list[list[str]]:
    columns = [list(islice(filter(None, cells), _EXAMPLES)) for cells in islice(zip_longest(*rows), width)]
    return columns + [[] for _ in range(width - len(columns))]


def batch_of(columns: Sequence[pa.Array]) -> pa.RecordBatch:
    return pa.record_batch(list(columns), [""] * len(columns))


def as_text(cells: pa.Array) -> pa.Array:
    """Without spaces around them, and empty in place of null."""
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def distinct_texts(cells: pa.Array) -> tuple[list[str], Ints]:
    """Each cell is one of the texts; which, the codes say. Trimming may leave a text twice in the list."""
    encoded = pc.dictionary_encode(
        cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells, "encode"
    )
    return as_text(encoded.dictionary).to_pylist(), encoded.indices.to_numpy()


def mostly(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
