import gc
import sqlite3
import threading
from contextlib import closing

import pytest

from fdd_core.settings import Location
from fdd_core.store.database import Store


@pytest.fixture
def no_garbage_collection():
    """A statement left unfinished keeps its lock until it is collected, which would hide it by chance."""
    gc.disable()
    yield
    gc.enable()


def test_a_new_store_waits_for_another_run_and_then_holds_no_lock(tmp_path, no_garbage_collection):
    with closing(sqlite3.connect(tmp_path / "fdd.db", timeout=0, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        (finish := threading.Timer(0.5, other.rollback)).start()
        try:
            store = Store(Location(url="sqlite:///fdd.db"), tmp_path, "unit1")
        finally:
            finish.join()
        with closing(store):
            other.execute("CREATE TABLE written_by_the_other (value)")
            assert other.execute("PRAGMA journal_mode").fetchall() == [("wal",)]
