"""The store's database, as one plant sees it."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

import sqlalchemy as sa

from fdd_core.database.engines import open_engine, reading, use_write_ahead_log, writing
from fdd_core.database.locks import locked
from fdd_core.database.migrating import migrate
from fdd_core.errors import FddError
from fdd_core.settings import Location


class Store:
    """Several plants may share a database. The modules beside this one each keep one kind of record in it."""

    def __init__(self, location: Location, folder: Path, plant: str) -> None:
        if location.scheme not in ("sqlite", "postgresql", "postgres"):
            raise FddError(
                f"The store must be SQLite or PostgreSQL, like sqlite:///fdd.db, not {location.url}."
            )
        self.plant, self.engine = plant, open_engine(location.url, folder)
        if self.engine.name == "sqlite":
            use_write_ahead_log(self.engine)
        migrate(self.engine, Path(__file__).with_name("migrations"), "fdd_store_version")

    def reading(self) -> AbstractContextManager[sa.Connection]:
        return reading(self.engine)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        return writing(self.engine)

    def working_on(self, subsystems: Iterable[str]) -> AbstractContextManager[None]:
        """Be the only writer of these subsystems, in the store and in the results."""
        return locked(self.engine, [f"{self.plant}, subsystem {name}" for name in subsystems])

    def exclusively(self, job: str) -> AbstractContextManager[None]:
        """Be the only one doing a job that concerns the whole plant."""
        return locked(self.engine, [f"{self.plant}: {job}"])

    def key(self, **columns: object) -> dict[str, object]:
        """Values for a new row of this plant."""
        return {"plant": self.plant, **columns}

    def rows(self, table: sa.Table, **columns: object) -> sa.ColumnElement[bool]:
        """A condition for this plant's rows that have these values."""
        return sa.and_(*(table.c[name] == value for name, value in self.key(**columns).items()))

    def close(self) -> None:
        self.engine.dispose()
