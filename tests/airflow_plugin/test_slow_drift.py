"""A wind turbine's record with a slow drift added: from PostgreSQL, through the DAGs, to a ticket."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.slow_faults.records import TRIAL
from benchmarks.slow_faults.trial import JUDGED, RISE, WAIT, with_drift
from fdd_core import clock
from fdd_core.database.engines import open_engine
from tests.support.dags import run_dags
from tests.support.diagnoses import ledger
from tests.support.machine import reference
from tests.support.plants import series, write_plant
from tests.support.scores import stored_diagnoses

pytestmark = pytest.mark.slow

TAG, SOUND = "Gen_Phase2_Temp", "Gen_Phase1_Temp"
(WHOLE,) = [each for each in TRIAL if each.name == "edp-t01 generator"]
ONSET = WHOLE.healthy_until + WAIT
GENERATOR = replace(WHOLE, end=ONSET + RISE + JUDGED)


def stamp(instant):
    return pd.to_datetime(instant, unit="us", utc=True)


@pytest.fixture(scope="module")
def rows():
    reference("data/plants/edp-t01.csv")
    drifted = with_drift(GENERATOR, TAG, 1.0)
    return drifted.set_axis(stamp(drifted.index))


@pytest.fixture(scope="module")
def plant(rows, airflow, new_postgres):
    """The store is a database of its own, so what is read from the historian was written back to it."""
    historian = new_postgres()
    engine = open_engine(historian, Path())
    table = rows.rename_axis("time").reset_index().melt("time", var_name="tag").dropna()
    table.to_sql("readings", engine, index=False, chunksize=20_000)
    engine.dispose()
    settings = {
        "plant": "turbine",
        "source": {"url": "airflow://historian", "table": "readings"},
        "store": new_postgres(),
        "results": "source",
        "healthy": {"from": clock.format_time(WHOLE.start), "to": clock.format_time(WHOLE.healthy_until)},
        "subsystems": {"generator": GENERATOR.settings},
        "tickets": {"history_after": "never"},  # the record is years old
    }
    write_plant(airflow.plants, **settings)
    airflow.run("connections", "add", "historian", "--conn-uri", historian.replace("postgresql", "postgres"))
    run_dags(airflow, "fdd_turbine", "fdd_turbine_tickets")
    return write_plant(
        airflow.folder / "reader", **settings | {"source": {"url": historian, "table": "readings"}}
    )


def test_the_drift_is_one_diagnosis_and_one_ticket(plant):
    (diagnosis,) = stored_diagnoses(plant)
    suspect = diagnosis.verdict.suspects[0]
    assert (suspect.name, suspect.fault, diagnosis.cleared) == (TAG, "drift", None)
    assert ONSET < diagnosis.raised < ONSET + RISE
    assert suspect.size == pytest.approx(GENERATOR.healthy()[TAG].std(), rel=0.15)
    (ticket,) = ledger(plant)
    assert (ticket["diagnoses"], ticket["state"]) == ([diagnosis.id], "open")
    assert f"{TAG} drift" in ticket["title"]


def test_the_historian_gets_expected_values_that_do_not_follow_the_drift_and_its_size(plant, rows):
    size, grown = GENERATOR.healthy()[TAG].std(), stamp(ONSET + RISE)
    for tag, error in {TAG: size, SOUND: 0}.items():
        expected, bias = (series(plant, tag, name, "generator") for name in ("expected", "bias"))
        departure = (rows[tag] - expected).dropna()
        assert len(departure[grown:]) > 1000
        assert departure[stamp(WHOLE.healthy_until) : stamp(ONSET)].median() == pytest.approx(0, abs=1)
        assert departure[grown:].median() == pytest.approx(error, abs=0.1 * size)
        assert bias[grown:].median() == pytest.approx(error, abs=0.1 * size)
        assert bias[: stamp(ONSET)].abs().max() == 0
