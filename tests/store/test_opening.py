import sqlite3
import threading
from contextlib import closing

from fdd_core.settings import Location
from fdd_core.store.database import Store


def test_a_new_store_waits_for_another_run_that_is_creating_the_results_tables(tmp_path):
    with closing(sqlite3.connect(tmp_path / "fdd.db", check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        (commit := threading.Timer(0.5, other.commit)).start()
        try:
            store = Store(Location(url="sqlite:///fdd.db"), tmp_path, "unit1")
        finally:
            commit.join()
    with closing(store), store.reading() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
