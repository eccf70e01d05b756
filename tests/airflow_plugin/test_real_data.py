"""Public sensor data, loaded into PostgreSQL and run through the DAG."""

from pathlib import Path

import pandas as pd
import pytest

from fdd_core.database.engines import open_engine
from fdd_core.evaluation.scoring import diagnoses_of, is_named
from fdd_core.simulate.scenario import Injected
from tests.servers.postgres import PASSWORD
from tests.support.dags import run_dags
from tests.support.machine import reference
from tests.support.plants import write_plant
from tests.support.scores import instant, score, stored_diagnoses

pytestmark = pytest.mark.slow

HEALTHY = {
    "failure": ("2019-06-01", "2019-06-11"),
    "healthy": ("2018-08-01", "2018-08-19"),
    "station": ("2022-06-14", "2022-07-04"),
    "stepped": ("2022-06-14", "2022-07-04"),
}
STEP = "2022-07-15"
# Model-labelled: where counter A reads about 3,330.
SPANS = [("06-12T09:54", "06-12T15:58"), ("06-13T04:28", "06-13T20:17"), ("06-14T03:45", "06-14T16:37")]


def records():
    found = {}
    for name in ("failure", "healthy"):
        found[name] = pd.read_csv(reference(f"data/purpleair/{name}.csv"), index_col=0)[["pm25_A", "pm25_B"]]
    path = reference("data/promice/test_raw_DataTable2.txt")
    station = pd.read_csv(path, skiprows=[0, 2, 3], index_col=0, na_values="NAN")[
        ["Asp_temp_L", "Asp_temp_U"]
    ]
    found |= {"station": station, "stepped": station.copy()}
    found["stepped"].loc[station.index >= STEP, "Asp_temp_U"] += 2
    return {name: frame.set_axis(pd.to_datetime(frame.index, utc=True)) for name, frame in found.items()}


@pytest.fixture(scope="module")
def plants(airflow, new_postgres):
    """Each record is a plant of its own, since they lie years apart."""
    url, found = new_postgres(), {}
    engine = open_engine(url, Path())
    for name, frame in records().items():
        table = frame.rename_axis("time").reset_index().melt("time", var_name="tag").dropna()
        table.to_sql(name, engine, index=False, chunksize=20_000)
        settings = {
            "plant": name,
            "source": {"url": "airflow://historian", "table": name},
            "store": url,
            "results": "source",
            "healthy": dict(zip(["from", "to"], HEALTHY[name], strict=True)),
            "subsystems": {"pair": {"kind": "redundant", "sensors": list(frame)}},
        }
        write_plant(airflow.plants, **settings).rename(airflow.plants / f"{name}.yaml")
        found[name] = write_plant(airflow.plants / name, **settings | {"results": "store"})
    engine.dispose()
    airflow.run("connections", "add", "historian", "--conn-uri", url.replace("postgresql", "postgres"))
    assert PASSWORD not in run_dags(airflow, *(f"fdd_{name}" for name in found))
    return found


def test_each_failure_of_the_particle_counter_is_named_and_cleared_and_the_rest_is_quiet(plants):
    faults = [Injected("pm25_A", "bias", None, instant(f"2019-{a}"), instant(f"2019-{b}")) for a, b in SPANS]
    diagnoses = stored_diagnoses(plants["failure"])
    for fault in faults:
        (diagnosis,) = diagnoses_of(fault, diagnoses)
        assert is_named(fault, [diagnosis])
        assert diagnosis.raised <= fault.start + 15 * 60 * 10**6
        assert diagnosis.cleared >= fault.end
    assert max(diagnosis.cleared for diagnosis in diagnoses) < instant("2019-06-16")
    assert score(plants["failure"], "pair", 0, faults).quiet


@pytest.mark.parametrize("name", ["healthy", "station"])
def test_healthy_pairs_are_quiet(plants, name):
    assert score(plants[name], "pair", instant(HEALTHY[name][1])).quiet


def test_a_step_of_two_kelvin_is_found(plants):
    (diagnosis,) = [
        each for each in stored_diagnoses(plants["stepped"]) if each.raised > instant("2022-06-14")
    ]
    assert {each.name: round(each.size) for each in diagnosis.verdict.suspects} == {
        "Asp_temp_L": -2,
        "Asp_temp_U": 2,
    }
    assert (diagnosis.verdict.certainty, diagnosis.cleared) == ("unresolved", None)
    assert diagnosis.verdict.onset == pytest.approx(instant(STEP), abs=3600e6)
