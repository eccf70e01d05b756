"""Changes to the plant file, and to the healthy data, once a fault is open and the history has gone."""

import json

import pytest

from fdd_core.pipeline.site import Site
from fdd_core.pipeline.versions import Fits
from tests.support.plants import (
    assert_same,
    diagnoses,
    everything,
    fdd,
    forget_healthy_data,
    group,
    minute,
    run_plant,
    series,
    trio,
    write_plant,
)


def faulty():
    frame = trio(2200).assign(D=trio(2200, seed=1)["A"], E=trio(2200, seed=1)["B"])
    frame.loc[minute(700) :, "A"] += 6
    frame.loc[minute(800) :, "D"] -= 9
    return frame


@pytest.fixture
def plant(tmp_path):
    """Run to minute 1500. The faults of A and D have notes and tickets."""
    plant = run_plant(tmp_path, faulty()[:1500], subsystems=group("ABCDE"))
    for each in diagnoses(plant):
        fdd("note", plant, each["id"], each["id"])
    fdd("tickets", plant, "--history")
    return plant


def go_on(plant, frame=None, *options, **settings):
    """Returns each diagnosis's suspect and how it stands, having checked its id and its ticket."""
    before = fdd("export", plant, "--to", minute(1500)).out
    write_plant(
        plant.parent, faulty()[1400:] if frame is None else frame, **{"subsystems": group("ABCDE")} | settings
    )
    fdd("check", "--no-verdict", plant)
    fdd("run", plant, *options)
    assert options or fdd("export", plant, "--to", minute(1500)).out == before
    found = diagnoses(plant)
    assert [each["notes"][0]["text"] for each in found] == [each["id"] for each in found]
    assert {each["key"] for each in ledger(plant)} == {each["id"] for each in found}
    return [(each["suspects"][0]["name"], each["ending"] or each["cleared"] or "open") for each in found]


def ledger(plant):
    return json.loads(fdd("tickets", plant, "--history", "--json").out)


LIGHT = {
    "unit": {"tags": {"A": {"unit": "degC"}}},
    "description": {"tags": {"A": {"description": "Main steam"}}},
    "tolerance": {"subsystems": group("ABCDE", tolerance=2)},
    "budget": {"false_alarms": "1/month"},
}


@pytest.mark.parametrize("stored_by", ["this release", "0.1.0"])
@pytest.mark.parametrize("key", LIGHT)
def test_these_need_no_healthy_data_replay_nothing_and_keep_what_was_learned(plant, key, stored_by):
    if stored_by == "0.1.0":
        forget_healthy_data(plant)
    assert go_on(plant, **LIGHT[key]) == [("A", "open"), ("D", "open")]
    assert series(plant, "A", "correction")[minute(1500)] == pytest.approx(6, abs=0.5)


def test_a_new_budget_gives_the_limits_of_a_new_fit(plant, tmp_path):
    def limits(plant):
        with Site(plant) as site:
            return Fits(site.store, "group").latest.fitted.model["limits"]["limit"].tolist()

    before, keys = limits(plant), {"false_alarms": "0.01/year", "subsystems": group("ABCDE")}
    go_on(plant, **keys)
    assert before != limits(plant) == limits(run_plant(tmp_path / "new", faulty(), **keys))


def test_a_wide_tolerance_ends_an_alarm(plant):
    (_, cleared), _ = go_on(plant, subsystems=group("ABCDE", tolerance=20))
    assert minute(1500) < cleared < minute(2000)


@pytest.mark.parametrize(
    "keys",
    [{"period": "2min"}, {"subsystems": group("ABCDE", confirm=8)}, {"subsystems": group("EDCBA")}],
    ids=str,
)
def test_a_monitor_that_must_start_afresh_finds_its_faults_again_under_their_ids(plant, keys):
    assert go_on(plant, None, "--window", "3min", "--to", minute(1503), **keys) == [
        ("A", "open"),
        ("D", "open"),
    ]
    assert go_on(plant, **keys) == [("A", "open"), ("D", "open")]


def test_a_fault_that_went_just_then_is_held_open_for_a_while_in_any_split(plant, tmp_path):
    frame, keys = faulty(), {"subsystems": group("ABCDE", confirm=8)}
    frame.loc[minute(1500) :, "A"] -= 6
    assert go_on(plant, frame, **keys) == [("A", minute(1860)), ("D", "open")]
    split = run_plant(tmp_path / "split", frame[:1500], subsystems=group("ABCDE"))
    fdd("run", write_plant(split.parent, frame, **keys), "--window", "97min")
    assert_same(everything(split), everything(plant))


def test_a_tag_that_is_added_keeps_the_diagnoses(plant):
    frame = faulty().assign(F=trio(2200, seed=2)["C"])
    assert go_on(plant, frame, subsystems=group("ABCDEF")) == [("A", "open"), ("D", "open")]


@pytest.mark.parametrize("case", ["new data", "no new data", "recomputed"])
def test_the_diagnosis_of_a_removed_tag_is_no_longer_monitored(plant, case):
    frame = {"new data": faulty()[1400:], "no new data": faulty()[:1500], "recomputed": faulty()}[case]
    found = go_on(plant, frame, *["--recompute"] * (case == "recomputed"), subsystems=group("ABCE"))
    assert found == [("A", "open"), ("D", "no_longer_monitored")]
    told = next(each["body"] for each in ledger(plant) if "What: D" in each["body"])
    assert told.startswith("This is no longer monitored.")
    assert "no longer monitored  D bias" in fdd("diagnoses", plant).out


def test_so_is_one_of_a_pair_that_is_not_found_again_without_one_of_them(tmp_path):
    run_plant(tmp_path, faulty()[:1500], subsystems=group("AB"))
    (found,) = diagnoses(run_plant(tmp_path, faulty(), subsystems=group("CB")))
    assert (found["cleared"], found["ending"]) == (minute(1860), "no_longer_monitored")


def test_so_are_those_of_a_removed_subsystem(plant):
    other = {"other": {"kind": "redundant", "sensors": ["B", "C"]}}
    found = go_on(plant, faulty(), "--from", minute(1500), subsystems=other)
    assert found == [("A", "no_longer_monitored"), ("D", "no_longer_monitored")]


def test_a_renamed_subsystem_goes_on(plant):
    assert go_on(plant, subsystems={"steam": group("ABCDE")["group"]}) == [("A", "open"), ("D", "open")]
    assert {name for each in diagnoses(plant) for name in each["subsystems"]} == {"steam"}
    assert series(plant, "A", "correction", "steam")[minute(1500)] == pytest.approx(6, abs=0.5)


def test_a_renamed_tag_goes_on(plant):
    frame, tags = faulty()[1500:].rename(columns={"A": "Z"}), {"Z": {"formerly": "A"}}
    assert go_on(plant, frame, tags=tags, subsystems=group("ZBCDE")) == [("Z", "open"), ("D", "open")]
    assert series(plant, "Z", "correction")[minute(1500)] == pytest.approx(6, abs=0.5)


def test_so_does_one_that_is_renamed_with_its_subsystem(plant):
    frame, keys = (
        faulty()[1500:].rename(columns={"A": "Z"}),
        {"subsystems": {"steam": group("ZBCDE")["group"]}},
    )
    assert go_on(plant, frame, tags={"Z": {"formerly": "A"}}, **keys) == [("Z", "open"), ("D", "open")]


def test_its_history_and_its_repairs_are_found_under_either_name(plant):
    frame = faulty().assign(Z=faulty()["A"][1500:], A=faulty()["A"][:1500])
    frame.loc[minute(1000) : minute(1099), "A"] -= 6
    fdd("repaired", plant, "A", "--at", minute(1000))
    fdd(
        "run",
        write_plant(plant.parent, frame, tags={"Z": {"formerly": "A"}}, subsystems=group("ZBCDE")),
        "--recompute",
    )
    assert [(each["suspects"][0]["name"], each["cleared"]) for each in diagnoses(plant)] == [
        ("Z", minute(1000)),
        ("D", None),
        ("Z", None),
    ]


def test_late_data_from_before_an_edit_is_judged_by_the_settings_of_its_time(plant, tmp_path):
    keys, late = {"subsystems": group("ABCDE", tolerance=20)}, tmp_path / "late"
    run_plant(tmp_path, faulty()[:1600], **keys)
    gappy = faulty().drop(faulty().index[1450:1460])
    run_plant(late, gappy[: minute(1499)], subsystems=group("ABCDE"))
    run_plant(late, gappy[: minute(1549)], **keys)
    assert_same(everything(run_plant(late, faulty()[:1600], **keys)), everything(plant))


@pytest.mark.parametrize("fit_first", [False, True])
def test_healthy_data_that_is_corrected_is_noticed_and_recomputing_takes_it_up(tmp_path, fit_first):
    wrong = trio()
    wrong.loc[: minute(499), "A"] += 6
    plant = run_plant(tmp_path, wrong)
    assert diagnoses(plant)
    write_plant(tmp_path, trio())
    assert "healthy data of A has changed" in fdd("check", "--no-verdict", plant).out
    if fit_first:
        fdd("fit", "--no-verdict", plant)
        assert "has changed" not in fdd("check", "--no-verdict", plant).out
    fdd("run", plant, "--recompute")
    assert_same(everything(plant), everything(run_plant(tmp_path / "new", trio())))


def test_one_that_cannot_be_fitted_on_the_corrected_data_stops_no_other(tmp_path):
    frame, subsystems = trio(), {name: group(name)["group"] for name in ("AB", "BC")}
    plant = run_plant(tmp_path, frame, subsystems=subsystems)
    frame.loc[: minute(499), "A"] = 1e9
    frame["A"] = frame["A"].astype(object).replace(1e9, "Bad")
    ended = fdd("run", write_plant(tmp_path, frame, subsystems=subsystems), "--recompute", expect=1)
    assert "AB: The healthy period is too short" in ended.err
    assert f"BC: {minute(0)} to" in ended.out
    assert len(series(plant, "", "status", "AB")) == 1500


@pytest.mark.parametrize("left", [slice(250, None), slice(None, None, 10)], ids=["dropped", "thinned"])
def test_healthy_data_that_has_only_aged_is_no_change(tmp_path, left):
    plant = run_plant(tmp_path, trio())
    write_plant(tmp_path, trio()[left])
    assert "has changed" not in fdd("check", "--no-verdict", plant).out
    fdd("fit", "--no-verdict", plant)
    assert len(json.loads(fdd("fits", plant, "--json").out)) == 1


def test_series_older_than_the_retention_are_deleted_and_diagnoses_are_not(tmp_path):
    frame = trio(6000)
    frame.loc[minute(700) : minute(900), "A"] += 6
    plant = run_plant(tmp_path, frame[:4500], retention="2d")
    assert len(series(plant, "", "status")) == 4500 - 1440
    run_plant(tmp_path, frame, retention="2d")
    fdd("run", plant, "--recompute")
    assert len(series(plant, "", "status")) == 6000 - 2880
    assert len(diagnoses(plant)) == 1
    fdd("report", plant, "-o", tmp_path / "report.html")
