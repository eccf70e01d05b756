"""Copying one plant's results from one database to another."""

import numpy as np
import sqlalchemy as sa

from fdd_core import progress
from fdd_core.historians.sql import result_tables as tables
from fdd_core.historians.sql.bulk import insert_block

_ROWS_AT_ONCE = 20_000


def copy_results(plant: str, source: sa.Connection, target: sa.Connection) -> None:
    """They take the place of the plant's results in the target, where other plants may have these ids."""
    series, values, episodes = tables.series, tables.values, tables.episodes
    for block in target.scalars(sa.select(series.c.block).where(series.c.plant == plant).distinct()).all():
        target.execute(values.delete().where(values.c.block == block))
    for table in (series, episodes):
        target.execute(table.delete().where(table.c.plant == plant))
    blocks: dict[int, int] = {}
    for row in source.execute(sa.select(series).where(series.c.plant == plant).order_by(series.c.id)).all():
        columns = {name: value for name, value in row._asdict().items() if name != "id"}
        id = target.execute(series.insert().returning(series.c.id), columns).scalar_one()
        target.execute(
            series.update().where(series.c.id == id).values(block=blocks.setdefault(row.block, id))
        )
    for old, new in progress.each("Copying the results", blocks.items()):
        _copy_block(source, target, old, new)
    own = sa.select(episodes).where(episodes.c.plant == plant)
    with source.execute(own.execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        for part in result.mappings().partitions():
            target.execute(episodes.insert(), [dict(row) for row in part])


def _copy_block(source: sa.Connection, target: sa.Connection, old: int, new: int) -> None:
    time, *slots = (column for column in tables.values.c if column.name != "block")
    query = sa.select(time, *slots).where(tables.values.c.block == old)
    with source.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        for part in result.partitions():
            times, *cells = zip(*part, strict=True)
            columns = enumerate(np.array(cells, float))
            filled = {slot: column for slot, column in columns if not np.isnan(column).all()}
            insert_block(target, new, np.array(times, np.int64), filled)
