"""Adding samples to a long table, which is created if the database has none."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import sqlalchemy as sa

from fdd_core.database.engines import reading, writing
from fdd_core.errors import FddError
from fdd_core.historians.loading import not_yet_in
from fdd_core.historians.names import Spellings, fold
from fdd_core.historians.sql.options import SqlOptions
from fdd_core.historians.sql.relations import Table, foreign_tables
from fdd_core.historians.sql.result_tables import exact_text
from fdd_core.historians.sql.source import SqlSource
from fdd_core.historians.sql.time_column import TimeColumn
from fdd_core.signals import Samples

_ROWS_IN_A_STATEMENT = 20_000
_MANY_TAGS = 1000


def load_samples(
    engine: sa.Engine, options: SqlOptions, timezone: str, samples: Mapping[str, Samples]
) -> int:
    """No tag is split over transactions, so a load that died is completed by repeating it."""
    if options.vendor or options.query:
        raise FddError("A vendor's tables and a query are only read. Load into a 'table' of your own.")
    _create_table(engine, options)
    source = SqlSource(engine, options, timezone)
    table, layout = source.relation, source.layout
    if not (isinstance(table, Table) and layout.tag and layout.value):
        raise FddError(f"{table.name} has a column for each tag. Load into a new 'table' instead.")
    with reading(engine) as connection:
        column = source.time_column(connection, []) or source.holding(_example(table, source.time))
    for tag, recorded in samples.items():
        _refuse_loss(tag, recorded, table, layout.tag, column)
    # Asking once which tags are new is quicker than asking for each of thousands.
    known = set(map(fold, source.tags() if len(samples) > _MANY_TAGS else samples))
    added, waiting, count = 0, {}, 0
    for place, (tag, recorded) in enumerate(samples.items(), 1):
        waiting[tag] = not_yet_in(source if fold(tag) in known else None, tag, recorded)
        count += len(waiting[tag].times)
        if count >= _ROWS_IN_A_STATEMENT or place == len(samples):
            rows = _rows(waiting, column, (layout.tag, source.time, layout.value))
            with writing(engine) as connection:
                while statement := list(islice(rows, _ROWS_IN_A_STATEMENT)):
                    connection.execute(table.rows.insert(), statement)
            added, waiting, count = added + count, {}, 0
    return added


def _rows(
    samples: Mapping[str, Samples], column: TimeColumn, names: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """`names` are those of the columns of tag, time and value."""
    tag_name, time_name, value_name = names
    for tag, new in samples.items():
        for first in range(0, len(new.times), _ROWS_IN_A_STATEMENT):
            rows = slice(first, first + _ROWS_IN_A_STATEMENT)
            for stamp, value in zip(column.stamps(new.times[rows]), new.values[rows].tolist(), strict=True):
                yield {tag_name: tag, time_name: stamp, value_name: value if math.isfinite(value) else None}


def _create_table(engine: sa.Engine, options: SqlOptions) -> None:
    with writing(engine) as connection:
        existing = foreign_tables(sa.inspect(connection), options.schema_name)
        if Spellings(existing).find(options.table) if options.table else existing:
            return
        name, tag, time = options.table or "samples", options.tag or "tag", options.time or "epoch_us"
        sa.Table(
            name,
            sa.MetaData(),
            sa.Column(tag, sa.Unicode(255), nullable=False),
            sa.Column(time, sa.BigInteger, nullable=False),
            sa.Column(options.value or "value", sa.Double),
            *([sa.Column(options.quality, sa.SmallInteger)] if options.quality else []),
            sa.Index(f"{name}_by_tag", tag, time),
            schema=options.schema_name,
            **exact_text(connection.dialect),
        ).create(connection)


def _example(table: Table, time: str) -> Any:
    """A stamp such as an empty table would hold."""
    kind = table.columns[time]
    if isinstance(kind, sa.DateTime):
        return datetime.now(UTC if kind.timezone else None)
    if isinstance(kind, sa.String):
        return datetime.now(UTC).isoformat()
    return datetime.now(UTC).timestamp() * (1e6 if isinstance(kind, sa.BigInteger) else 1)


def _refuse_loss(tag: str, samples: Samples, table: Table, tag_column: str, column: TimeColumn) -> None:
    if "\0" in tag or len(tag) > (getattr(table.columns[tag_column], "length", None) or len(tag)):
        raise FddError(f"The tag {tag!r} does not fit in the column '{tag_column}' of {table.name}.")
    if isinstance(column.example, int) and column.unit and isinstance(column.stamps(samples.times)[0], float):
        raise FddError(f"The stamps of '{tag}' are finer than the whole {column.unit} of {table.name}.")
