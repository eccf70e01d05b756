"""A backup is a SQLite store that holds one plant, with its results if the store has those."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from fdd_core import clock, progress
from fdd_core.database.engines import label, open_engine, reading
from fdd_core.errors import DamagedError, FddError
from fdd_core.historians.sql import result_tables
from fdd_core.historians.sql.copying import copy_results
from fdd_core.historians.sql.results import SqlResults
from fdd_core.pipeline.diagnosing import write_all_next_time
from fdd_core.pipeline.site import Site
from fdd_core.plant.connections import resolve
from fdd_core.settings import Location
from fdd_core.store.backup import copy_records, has_plant, snapshot
from fdd_core.store.database import VERSION_TABLE, Store

_SIDE_FILES = ("", "-wal", "-shm")


def back_up(site: Site, file: Path) -> None:
    """Runs may go on. An earlier backup of that name is replaced only by a sound one."""
    store = site.store
    if not has_plant(store):
        raise FddError(f"The store has nothing of {site.plant.name} yet.")
    if file.resolve() == Path(label(store.engine)).resolve() or (file.exists() and not _is_store(file)):
        raise FddError(f"{file} exists, and is no backup. Name another file.")
    if not file.parent.is_dir():
        raise FddError(f"The folder {file.parent} does not exist.")
    with progress.task("Checking the store"):
        store.verify()
    with TemporaryDirectory(dir=file.parent, prefix=".fdd-") as folder:
        with closing(_store_in(Path(folder), site)) as copy:
            _copy(store, copy)
            with copy.reading() as connection:  # so that it is one file, which can be read anywhere
                connection.exec_driver_sql("PRAGMA journal_mode = DELETE").all()
        Path(folder, "copy.db").replace(file)


def restore(site: Site, file: Path, *, replace: bool = False) -> Path | None:
    """Returns where a SQLite store that was damaged has been put."""
    with _opened(site, file) as backup:
        aside = _set_aside_if_damaged(site)
        store = site.store
        if has_plant(store) and not replace:
            raise FddError(
                f"The store has records of {site.plant.name}, and all since the backup would be lost. "
                "If that is meant, add --replace."
            )
        with (
            store.exclusively("diagnoses"),
            store.exclusively("tickets"),
            store.working_on(site.plant.subsystems),
        ):
            _copy(backup, store)
            write_all_next_time(store)
        return aside


def _copy(source: Store, target: Store) -> None:
    """In one transaction."""
    with progress.task("Copying the store"), snapshot(source) as before:
        if with_results := sa.inspect(before).has_table(result_tables.series.name):
            SqlResults(target.engine)  # makes the tables
        with target.writing() as after:
            copy_records(source, before, after)
            if with_results:
                copy_results(source.plant, before, after)


@contextmanager
def _opened(site: Site, file: Path) -> Iterator[Store]:
    """On a copy, since one of an earlier release is migrated."""
    if not file.is_file() or not _is_store(file):
        raise FddError(f"{file} is no backup of a store." if file.exists() else f"{file} does not exist.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        for ending in _SIDE_FILES[:2]:
            if Path(f"{file}{ending}").exists():
                shutil.copyfile(f"{file}{ending}", folder / f"copy.db{ending}")
        try:
            backup = stack.enter_context(closing(_store_in(folder, site)))
            with progress.task("Checking the backup"):
                backup.verify()
        except DamagedError:
            raise FddError(f"The backup {file} is damaged. Use an earlier one.") from None
        if not has_plant(backup):
            raise FddError(f"{file} holds nothing of the plant '{site.plant.name}'.")
        yield backup


def _set_aside_if_damaged(site: Site) -> Path | None:
    location = resolve(site.plant.store)
    if location.scheme != "sqlite":
        return None
    file = Path(label(open_engine(location.url, site.plant.folder)))
    try:
        with closing(Store(location, site.plant.folder, site.plant.name)) as store:
            store.verify()
    except DamagedError:
        aside = file.with_name(f"{file.name}.damaged-{clock.to_datetime(clock.now()):%Y%m%dT%H%M%S}")
        for ending in (each for each in _SIDE_FILES if Path(f"{file}{each}").exists()):
            Path(f"{file}{ending}").rename(f"{aside}{ending}")
        return aside
    return None


def _store_in(folder: Path, site: Site) -> Store:
    return Store(Location(url="sqlite:///copy.db"), folder, site.plant.name)


def _is_store(file: Path) -> bool:
    engine = sa.create_engine(sa.URL.create("sqlite", database=str(file)))
    try:
        with reading(engine) as connection:
            return sa.inspect(connection).has_table(VERSION_TABLE)
    except FddError:
        return False
    finally:
        engine.dispose()
