"""Parquet files."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from fdd_core.errors import FddError
from fdd_core.historians.files.content import opened
from fdd_core.historians.files.header import MOST_COLUMNS, ROWS_SEARCHED
from fdd_core.historians.files.table import Piece, Table, as_text, batch_of, examples_of

MOST_CELLS = 500_000_000
_CELLS_IN_A_PIECE = 250_000


def read_parquet(path: Path) -> Table:
    import pyarrow.parquet as pq

    with opened(path) as file, _sound(path):
        parquet = pq.ParquetFile(file)
        if parquet.metadata.num_rows * parquet.metadata.num_columns > MOST_CELLS:
            raise FddError(f"{path.name} has more than the limit of {MOST_CELLS:,} cells.")
        if parquet.metadata.num_columns > MOST_COLUMNS:
            raise FddError(f"{path.name} has more than the limit of {MOST_COLUMNS:,} columns.")
        flat = {
            at: each.name for at, each in enumerate(parquet.schema_arrow) if not pa.types.is_nested(each.type)
        }

    def pieces(texts: Collection[int]) -> Iterator[Piece]:
        line, rows = 1, max(_CELLS_IN_A_PIECE // len(flat), ROWS_SEARCHED)
        with opened(path) as file, _sound(path):
            for batch in pq.ParquetFile(file).iter_batches(rows, use_threads=False):
                yield Piece(np.arange(line, line + len(batch)), batch_of([_usable(batch[at]) for at in flat]))
                line += len(batch)

    with closing(pieces(())) as reading:  # type: ignore[type-var]
        first = next(reading, None) if flat else None
    if first is None:
        raise FddError(f"{path.name} has no rows of data.")
    with _sound(path):
        columns = [as_text(column).to_pylist() for column in first.cells[:ROWS_SEARCHED].columns]
    titles = ["" if name.startswith("__index_level_") else name for name in flat.values()]
    return Table(
        path.name, titles, examples_of(list(zip(*columns, strict=True)), len(flat)), pieces, ["Parquet"]
    )


@contextmanager
def _sound(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise FddError(f"{path.name} is not a sound Parquet file: {error}") from None


def _usable(column: pa.Array) -> pa.Array:
    """As whole numbers, other numbers, timestamps or text."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _usable(column.dictionary_decode())
    if pa.types.is_integer(kind):
        return column.cast(pa.int64(), safe=False)
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
    if pa.types.is_duration(kind):  # seconds
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"), from_pandas=True)
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(kind) or pa.types.is_boolean(kind):  # pandas writes NaN for an empty cell
        return pa.array(column.cast(pa.float64()).to_numpy(zero_copy_only=False), from_pandas=True)
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.array([cell and cell.decode(errors="replace") for cell in column.to_pylist()], pa.string())
    return column.cast(pa.string())
