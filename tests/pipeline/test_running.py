import itertools
from contextlib import suppress
from unittest import mock

import pandas as pd
import pytest
import sqlalchemy as sa

from fdd_core import clock
from fdd_core.pipeline.refitting import refit
from fdd_core.pipeline.running import run_subsystems
from fdd_core.pipeline.site import Site
from fdd_core.store import tables
from tests.support.failures import Killed, killed_at_commit
from tests.support.plants import (
    assert_same,
    diagnoses,
    everything,
    fdd,
    group,
    minute,
    run_plant,
    series,
    trio,
    write_plant,
)


def faulty():
    frame = trio()
    frame.loc[minute(700) : minute(900), "A"] += 4
    frame.loc[minute(1200) :, "C"] += 12
    return frame


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return everything(run_plant(tmp_path_factory.mktemp("whole"), faulty()))


def test_a_first_run_that_dies_at_any_one_write_ends_as_an_undisturbed_one(tmp_path, whole):
    for number in itertools.count(1):
        plant = write_plant(tmp_path / str(number), faulty())
        with killed_at_commit(number) as commits, suppress(Killed):
            fdd("run", plant, "--window", "14h")
        fdd("run", plant)
        assert_same(everything(plant), whole)
        if len(commits) < number:
            break
    assert number > 10


def test_a_second_run_changes_nothing(tmp_path, whole):
    plant = run_plant(tmp_path, faulty())
    fdd("fit", "--no-verdict", plant)
    assert "up to date" in fdd("run", plant).out
    assert "up to date" in fdd("run", plant, "--from", minute(600), "--to", minute(900)).out
    assert_same(everything(plant), whole)


def test_data_that_arrives_between_runs_is_continued_from_the_checkpoint(tmp_path, whole):
    for rows in (710, 1203, 1500):
        plant = run_plant(tmp_path, faulty()[:rows])
    assert_same(everything(plant), whole)


def test_a_range_that_starts_after_the_checkpoint_leaves_no_gap(tmp_path, whole):
    plant = write_plant(tmp_path, faulty())
    fdd("run", plant, "--to", minute(600))
    fdd("run", plant, "--from", minute(1000))
    assert_same(everything(plant), whole)


def test_a_cell_that_may_be_incomplete_is_not_run(tmp_path):
    last = pd.Timestamp(clock.to_datetime(clock.now())).floor("min") - pd.Timedelta(seconds=30)
    frame = trio(100).set_axis(pd.date_range(end=last, periods=100, freq="min"))
    plant = write_plant(tmp_path, frame, healthy=[], tags={tag: {"sigma": 1} for tag in "ABC"})
    fdd("run", plant, "--to", "2200-01-01")
    assert series(plant, "", "status").index[-1] == last.floor("min")


def test_a_changed_setting_is_recomputed_on_request_and_episodes_keep_their_ids(tmp_path, whole):
    plant = run_plant(tmp_path / "changed", faulty())
    write_plant(plant.parent, subsystems=group(tolerance=6, confirm=8))
    assert "have changed" in fdd("run", plant).err
    assert_same(everything(plant), whole)
    fdd("run", plant, "--recompute", "--to", minute(600), "--window", "3h")
    (survivor,) = diagnoses(plant)
    assert survivor["id"] == whole[1][1]["id"]
    assert survivor["raised"] != whole[1][1]["raised"]
    found, (fresh,) = everything(
        run_plant(tmp_path / "fresh", faulty(), subsystems=group(tolerance=6, confirm=8))
    )
    assert_same(everything(plant), (found, [fresh | {"id": survivor["id"]}]))


def test_results_older_than_the_sources_data_survive_a_change(tmp_path):
    plant = run_plant(tmp_path, faulty())
    before, ids = series(plant, "", "estimate"), [each["id"] for each in diagnoses(plant)]
    run_plant(tmp_path, faulty()[1000:], healthy={"from": minute(1000), "to": minute(1190)})
    assert series(plant, "", "estimate")[: minute(999)].equals(before[: minute(999)])
    assert [each["id"] for each in diagnoses(plant)] == ids


def test_history_before_the_origin_is_a_segment_of_its_own(tmp_path):
    plant = write_plant(tmp_path, faulty())
    fdd("run", plant, "--from", minute(1300))
    later = series(plant, "", "estimate")
    fdd("run", plant, "--from", minute(0))
    estimate = series(plant, "", "estimate")
    assert len(estimate) == 1500
    assert estimate[minute(1300) :].equals(later)
    found = [(each["suspects"][0]["name"], each["cleared"] is None) for each in diagnoses(plant)]
    assert found == [("A", False), ("C", True)], "the fault across the boundary is one diagnosis"


def test_the_diagnoses_of_a_removed_subsystem_are_closed(tmp_path):
    plant = run_plant(tmp_path, faulty())
    run_plant(
        tmp_path, None, subsystems={"other": {"kind": "redundant", "sensors": ["A", "B"], "tolerance": 9}}
    )
    assert diagnoses(plant)[-1]["cleared"] == minute(1500)


def test_one_broken_subsystem_does_not_stop_the_others_and_the_run_is_recorded(tmp_path, whole):
    plant = write_plant(
        tmp_path, faulty(), subsystems={"broken": {"kind": "redundant", "sensors": ["A", "X"]}} | group()
    )
    assert "broken: The source has no tag 'X'" in fdd("run", plant, expect=1).err
    assert_same(everything(plant), whole)
    with Site(plant) as site, site.store.reading() as connection:
        runs = connection.execute(sa.select(tables.runs).order_by("id")).all()
    assert [(run.subsystem, run.steps, bool(run.error)) for run in runs] == [
        ("broken", 0, True),
        ("group", 1500, False),
    ]


def test_results_that_the_database_refuses_fail_their_own_subsystem_alone(tmp_path, whole):
    plant = write_plant(tmp_path, faulty(), subsystems={"refused": group()["group"]} | group())
    with Site(plant) as site:
        site.results.series("test")
        with site.store.writing() as connection:
            connection.exec_driver_sql(
                "CREATE TRIGGER veto BEFORE INSERT ON fdd_series WHEN new.subsystem = 'refused'"
                " BEGIN SELECT raise(ABORT, 'not allowed'); END"
            )
    assert "refused: Cannot use the database" in fdd("run", plant, expect=1).err
    assert_same(everything(plant), whole)


def test_a_run_waits_for_a_tag_that_lags_until_its_data_has_settled(tmp_path, monkeypatch):
    frame = trio()
    frame.loc[minute(1490) :, "B"] = None
    rows = frame.stack().dropna().rename_axis(["time", "tag"]).rename("value")
    plant = write_plant(tmp_path, rows, settling="20min")
    for now, last in ((1500, 1489), (1515, 1494), (1530, 1499)):
        monkeypatch.setattr(clock, "now", lambda: clock.from_datetime(pd.Timestamp(minute(now))))  # noqa: B023
        fdd("run", plant)
        assert series(plant, "", "status").index[-1] == pd.Timestamp(minute(last))


def test_an_unfinished_backfill_leaves_no_diagnosis_open_in_history(tmp_path):
    plant = write_plant(tmp_path, faulty())
    fdd("run", plant, "--from", minute(1000), "--to", minute(1100))
    fdd("run", plant, "--from", minute(0), "--to", minute(800))
    assert [each["cleared"] for each in diagnoses(plant)] == [minute(800)]


def test_a_run_gives_way_to_one_with_other_settings(tmp_path):
    plant = write_plant(tmp_path, faulty())

    def change_settings(subsystem, share):
        with Site(write_plant(tmp_path, subsystems=group(tolerance=6))) as other:
            refit(other, subsystem)

    with Site(plant) as site:
        (run,) = run_subsystems(site, ["group"], window=5 * clock.HOUR, progress=change_settings)
    assert (run.steps, "other settings" in run.error) == (300, True)


def test_a_live_run_reads_the_source_once_for_a_batch(tmp_path):
    subsystems = {name: {"kind": "redundant", "sensors": list(name)} for name in ("AB", "BC", "AC")}
    plant = write_plant(tmp_path, trio(), subsystems=subsystems)
    fdd("run", plant, "--to", minute(1440))
    with Site(plant) as site, mock.patch.object(site.source, "read", wraps=site.source.read) as read:
        assert [run.steps for run in run_subsystems(site, list(subsystems))] == [60] * 3
    assert read.call_count == 1
