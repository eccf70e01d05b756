"""`fdd run` on 200 tags of mixed kinds at one minute, beside the bare driver moving the same data.

The plant is fitted beforehand. The driver reads every sample and writes the very rows or points that the
run wrote. Give the number of days as an argument; the default is 30.
"""

import json
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import psycopg

from benchmarks.support.mixed_plant import MixedPlant
from benchmarks.support.timing import FDD, Stopwatch, python, row, table
from fdd_core.historians.influxdb.syntax import lines, series_key
from fdd_core.plant.reading import load_plant
from tests.servers.influxdb import Influx
from tests.servers.postgres import running_postgres


def result_blocks(folder: Path) -> Iterator[list[tuple]]:
    with closing(sqlite3.connect(folder / "historian.db")) as database:
        for (block,) in database.execute("SELECT DISTINCT block FROM fdd_series").fetchall():
            yield database.execute("SELECT * FROM fdd_values WHERE block = ?", [block]).fetchall()


def bare_sqlite(folder: Path, tags: list[str], watch: Stopwatch) -> int:
    with closing(sqlite3.connect(folder / "historian.db")) as source, watch.running():
        for tag in tags:
            source.execute("SELECT time, value, quality FROM samples WHERE tag = ?", [tag]).fetchall()
        (definition,) = source.execute("SELECT sql FROM sqlite_master WHERE name = 'fdd_values'").fetchone()
    written = 0
    with closing(sqlite3.connect(folder / "bare.db")) as target:
        target.execute(definition)
        for rows in result_blocks(folder):
            with watch.running(), target:
                written += target.executemany(f"INSERT INTO fdd_values VALUES (?{', ?' * 17})", rows).rowcount
    return written


def load_postgres(url: str, plant: MixedPlant) -> None:
    with psycopg.connect(url, autocommit=True) as database, database.cursor() as cursor:
        cursor.execute("CREATE TABLE samples (tag text, time bigint, value float8, quality smallint)")
        with cursor.copy("COPY samples FROM STDIN") as copy:
            for samples in plant.recordings():
                for tag, each in samples.items():
                    pairs = zip((each.times // 1000).tolist(), each.values.tolist(), strict=True)
                    copy.write("".join(f"{tag}\t{time}\t{value}\t192\n" for time, value in pairs))
        cursor.execute("ALTER TABLE samples ADD PRIMARY KEY (tag, time)")
        cursor.execute("VACUUM ANALYZE samples")


def bare_postgres(url: str, tags: list[str], watch: Stopwatch) -> int:
    with psycopg.connect(url, autocommit=True) as database, database.cursor() as cursor:
        with watch.running():
            for tag in tags:
                cursor.execute("SELECT time, value, quality FROM samples WHERE tag = %s", [tag]).fetchall()
        cursor.execute("CREATE TABLE bare (LIKE fdd_values INCLUDING ALL)")
        for (block,) in cursor.execute("SELECT DISTINCT block FROM fdd_series").fetchall():
            with cursor.copy(
                f"COPY (SELECT * FROM fdd_values WHERE block = {block}) TO STDOUT BINARY"
            ) as out:
                data = b"".join(map(bytes, out))
            with watch.running(), cursor.copy("COPY bare FROM STDIN BINARY") as copy:
                copy.write(data)
        return cursor.execute("SELECT count(*) FROM bare").fetchone()[0]


def load_influx(server: Influx, database: str, plant: MixedPlant) -> None:
    for samples in plant.recordings():
        for tag, each in samples.items():
            points = lines(series_key("samples", {"tag": tag}), each.times, {"value": each.values})
            server.post("write", "\n".join(points).encode(), db=database)


def bare_influx(server: Influx, database: str, tags: list[str], watch: Stopwatch) -> int:
    def query(statement: str) -> Iterator[dict]:
        for line in server.post("query", db=database, q=statement, epoch="ns", chunked="true").splitlines():
            yield from json.loads(line)["results"][0].get("series", [])

    with watch.running():
        for tag in tags:
            list(query(f"SELECT value FROM samples WHERE \"tag\" = '{tag}'"))
    written = 0
    for (measurement,) in next(query("SHOW MEASUREMENTS WITH MEASUREMENT =~ /^FDD/"))["values"]:
        for chunk in query(f'SELECT * FROM "{measurement}"'):
            with watch.running():
                lines = []
                for stamp, *cells in chunk["values"]:
                    fields = (
                        f"{k}={v}" for k, v in zip(chunk["columns"][1:], cells, strict=True) if v is not None
                    )
                    lines.append(f"bare.{measurement} {','.join(fields)} {stamp}")
                for first in range(0, len(lines), 2000):
                    server.post("write", "\n".join(lines[first : first + 2000]).encode(), db=database)
            written += len(lines)
    return written


def compare(name: str, plant: Path, days: int, bare: Callable[[list[str], Stopwatch], int]) -> None:
    python(*FDD, "fit", "--no-verdict", plant)
    ours, peer, tags = python(*FDD, "run", plant), Stopwatch(), load_plant(plant).all_tags()
    written = bare(tags, peer) / (len(tags) * days * 1440)
    times = (f"{each:.0f} s" for each in (ours.seconds, ours.cpu_seconds, peer.seconds))
    row(name, *times, f"{ours.seconds / peer.seconds:.1f}", f"{written:.2f}")


def main(folder: Path, days: int) -> None:
    plant = MixedPlant(days)
    table("Historian", "`fdd run`", "Its CPU time", "Bare driver", "Ratio", "Rows written for each sample")
    compare("SQLite", plant.in_sqlite(folder / "sqlite"), days, partial(bare_sqlite, folder / "sqlite"))

    with running_postgres() as server:
        url = f"{server}/postgres"
        load_postgres(url, plant)
        (folder / "postgres").mkdir()
        compare(
            "PostgreSQL", plant.write(folder / "postgres/plant.yaml", url), days, partial(bare_postgres, url)
        )

    influx = Influx(folder)
    influx.start()
    try:
        url = influx.new_database()
        database = url.split("/")[-1]
        load_influx(influx, database, plant)
        source = {"url": url, "measurement": "samples", "tag": "tag", "value": "value"}
        compare(
            "InfluxDB",
            plant.write(folder / "plant.yaml", source),
            days,
            partial(bare_influx, influx, database),
        )
    finally:
        influx.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 30)
