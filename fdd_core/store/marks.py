"""Short notes by name, in which a job remembers how far it has come."""

import sqlalchemy as sa

from fdd_core.store.database import Store
from fdd_core.store.tables import marks as table


def load_mark(store: Store, name: str) -> str | None:
    with store.reading() as connection:
        return connection.scalar(sa.select(table.c.value).where(store.rows(table, name=name)))


def load_marks(store: Store, start: str) -> dict[str, str]:
    """Those whose names begin with `start`, by the rest of the name."""
    query = sa.select(table).where(store.rows(table), table.c.name.startswith(start, autoescape=True))
    with store.reading() as connection:
        return {row.name.removeprefix(start): row.value for row in connection.execute(query)}


def save_mark(store: Store, name: str, value: str) -> None:
    with store.writing() as connection:
        put_mark(store, connection, name, value)


def put_mark(store: Store, connection: sa.Connection, name: str, value: str) -> None:
    connection.execute(table.delete().where(store.rows(table, name=name)))
    connection.execute(table.insert(), store.key(name=name, value=value))
