"""Results in tables of our own, in any SQL database."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from fdd_core.arrays import Floats
from fdd_core.database.engines import reading, writing
from fdd_core.database.migrating import migrate
from fdd_core.findings import Diagnosis
from fdd_core.historians.contract import Replacement
from fdd_core.historians.sql import result_tables as tables
from fdd_core.historians.sql.bulk import insert_block
from fdd_core.signals import Samples, SeriesKey

_Places = dict[SeriesKey, tuple[int, int]]
"""The block and slot of each series."""


class SqlResults:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        migrate(engine, Path(__file__).with_name("migrations"), "fdd_results_version")

    def write(self, plant: str, replacements: Sequence[Replacement]) -> None:
        with writing(self._engine) as connection:
            for replacement in replacements:
                _replace(connection, plant, replacement)

    def write_diagnoses(self, plant: str, diagnoses: Sequence[Diagnosis]) -> None:
        with writing(self._engine) as connection:
            connection.execute(tables.episodes.delete().where(tables.episodes.c.plant == plant))
            if diagnoses:
                connection.execute(tables.episodes.insert(), [_episode(plant, each) for each in diagnoses])

    def update_diagnoses(self, plant: str, diagnoses: Sequence[Diagnosis], withdrawn: Sequence[str]) -> None:
        own = (tables.episodes.c.plant == plant) & (tables.episodes.c.id == sa.bindparam("old"))
        with writing(self._engine) as connection:
            if ids := [*withdrawn, *(each.id for each in diagnoses)]:
                connection.execute(tables.episodes.delete().where(own), [{"old": id} for id in ids])
            if diagnoses:
                connection.execute(tables.episodes.insert(), [_episode(plant, each) for each in diagnoses])

    def series(self, plant: str) -> list[SeriesKey]:
        with reading(self._engine) as connection:
            return sorted(_places(connection, plant))

    def read(self, plant: str, key: SeriesKey, start: int, end: int) -> Samples:
        with reading(self._engine) as connection:
            place = _places(connection, plant, **key._asdict()).get(key)
            return (
                _read_block(connection, place[0], {key: place[1]}, start, end)[key]
                if place
                else Samples.empty()
            )

    def read_many(
        self, plant: str, keys: Sequence[SeriesKey], start: int, end: int
    ) -> dict[SeriesKey, Samples]:
        """As `read` gives each, with one pass over the rows that they share."""
        found = dict.fromkeys(keys, Samples.empty())
        blocks: dict[int, dict[SeriesKey, int]] = defaultdict(dict)
        with reading(self._engine) as connection:
            for subsystem in {key.subsystem for key in keys}:
                for key, (block, slot) in _places(connection, plant, subsystem).items():
                    if key in found:
                        blocks[block][key] = slot
            for block, slots in blocks.items():
                found |= _read_block(connection, block, slots, start, end)
        return found

    def close(self) -> None:
        self._engine.dispose()


def _read_block(
    connection: sa.Connection, block: int, slots: dict[SeriesKey, int], start: int, end: int
) -> dict[SeriesKey, Samples]:
    time, values = tables.values.c.time, [tables.values.c[f"v{slot}"] for slot in slots.values()]
    filled = sa.or_(*(each.is_not(None) for each in values))
    query = sa.select(time, *values).where(*_rows(block, start, end), filled).order_by(time)
    layout = [("time", np.int64), *((each.name, float) for each in values)]
    with connection.execute(query) as result:
        rows = np.array(list(result.cursor.fetchall()), dtype=layout)
    found = {}
    for key, each in zip(slots, values, strict=True):
        present = ~np.isnan(rows[each.name])
        found[key] = Samples(rows["time"][present], rows[each.name][present])
    return found


def _replace(connection: sa.Connection, plant: str, replacement: Replacement) -> None:
    subsystem, start, end, times, series = replacement
    places = _places(connection, plant, subsystem)
    for key in series:
        if key not in places:
            places[key] = _add_series(connection, plant, key, max(places.values(), default=None))
    for block in sorted({block for block, _ in places.values()}):
        connection.execute(tables.values.delete().where(*_rows(block, start, end)))
    blocks: dict[int, dict[int, Floats]] = defaultdict(dict)
    for key, column in series.items():
        block, slot = places[key]
        if (present := np.isfinite(column)).any():
            blocks[block][slot] = np.where(present, column, np.nan)
    for block, slots in blocks.items():
        insert_block(connection, block, times, slots)


def _rows(block: int, start: int, end: int) -> list[sa.ColumnElement[bool]]:
    columns = tables.values.c
    return [columns.block == block, columns.time >= int(start), columns.time < int(end)]


def _places(connection: sa.Connection, plant: str, subsystem: str | None = None, **names: str) -> _Places:
    names |= {} if subsystem is None else {"subsystem": subsystem}
    query = sa.select(tables.series).filter_by(plant=plant, **names)
    return {
        SeriesKey(row.subsystem, row.tag, row.series): (row.block, row.slot)
        for row in connection.execute(query)
        if row.plant == plant and subsystem in (None, row.subsystem)  # the database may ignore case
    }


def _add_series(
    connection: sa.Connection, plant: str, key: SeriesKey, last: tuple[int, int] | None
) -> tuple[int, int]:
    """Take the slot after `last`. A new block is numbered by the id of its first series."""
    block, slot = (last[0], last[1] + 1) if last and last[1] + 1 < tables.SLOTS else (0, 0)
    row = {"plant": plant, "name": key.full_name(plant), "block": block, "slot": slot, **key._asdict()}
    inserted = connection.execute(tables.series.insert(), row).inserted_primary_key
    if slot == 0 and inserted:
        block = inserted[0]
        connection.execute(tables.series.update().where(tables.series.c.id == block).values(block=block))
    return block, slot


def _episode(plant: str, diagnosis: Diagnosis) -> dict[str, object]:
    published = diagnosis.to_json()
    first = published["suspects"][0] if published["suspects"] else {}
    return {
        "plant": plant,
        "subsystem": diagnosis.subsystems[0],
        "suspect": first.get("name"),
        **{key: first.get(key) for key in ("fault", "size", "size_sd", "unit")},
        **{key: published[key] for key in ("id", "certainty", "severity", "evidence")},
        "onset": diagnosis.verdict.onset,
        "raised": diagnosis.raised,
        "cleared": diagnosis.cleared,
        "json": json.dumps(published),
    }
