"""A made-up kind in two versions: the second goes on from what the first stored."""

import json
import sqlite3
import warnings
from contextlib import closing
from typing import ClassVar

import numpy as np
import pytest
from pydantic import ValidationError

from fdd_core.errors import FddError
from fdd_core.findings import Alarms, Suspect, Verdict
from fdd_core.historians.strays import WithoutStrays
from fdd_core.monitors.contract import Fit, Monitor, Step
from fdd_core.pipeline.fitted import version_of
from tests.support.plants import diagnoses, fdd, forget_healthy_data, minute, series, trio, write_plant


class First(Monitor):
    """Counts its steps, and is in alarm while A is 20 above its healthy mean."""

    channel: ClassVar[str] = "high"

    def tags(self):
        return ["A", "B"]

    def fit(self, context, healthy):
        return Fit({"mean": np.nanmean(np.concatenate([window["A"] for window in healthy]))})

    def step(self, context, model, state, window):
        count = (state["n"] if state else 0) + np.arange(1, len(window) + 1)
        return self.result(window, model["mean"], count, {"n": count[-1]})

    def result(self, window, mean, count, state):
        severity = 2 * (window["A"] > mean + 20).astype(np.int8)[:, None]

        def explain(row, column):
            return Verdict((Suspect("A", "too_high"),), "definite", int(window.times[row]), "A is high.")

        alarms = Alarms([self.channel], severity, np.zeros(severity.shape, bool), explain)
        series = {("", "count"): count, ("", "version"): np.full(len(window), self.format_version)}
        return Step(series, {"A": severity[:, 0]}, alarms, state)


class Second(First):
    """Its model and its state have other keys, and it also learns a standard deviation."""

    format_version = 2
    calls: ClassVar[list] = []

    def fit(self, context, healthy):
        return self.convert(super().fit(context, healthy).model, healthy)

    def convert(self, model, healthy):
        if not healthy:
            return Fit({"centre": model["mean"], "sd": None}, ["It lacks a standard deviation."])
        sd = np.nanstd(np.concatenate([window["A"] for window in healthy]))
        return Fit({"centre": model["mean"], "sd": sd})

    def upgrade_model(self, context, model, version, healthy):
        self.calls.append(("model", version, sum(map(len, healthy))))
        return self.convert(model, healthy)

    def upgrade_state(self, context, model, state, version, findings):
        self.calls.append(("state", version, "centre" in model, [each.channel for each in findings]))
        return {"steps": state["n"]}

    def describe(self, context, model):
        return ["No standard deviation." if model["sd"] is None else "With a standard deviation."]

    def after_repair(self, model, state, name):
        return {"steps": state["steps"] + 10_000}

    def step(self, context, model, state, window):
        count = (state["steps"] if state else 0) + np.arange(1, len(window) + 1)
        return self.result(window, model["centre"], count, {"steps": count[-1]})


@pytest.fixture
def install(monkeypatch):
    Second.calls.clear()
    return lambda kind: monkeypatch.setattr("fdd_core.plant.model.find_kind", lambda name: kind)


@pytest.fixture
def frame():
    frame = trio()
    frame.loc[minute(800) : minute(1199), "A"] += 40
    frame.loc[minute(900) : minute(1100), "B"] = np.nan
    return frame


def stored_by_first(install, folder, frame, **settings):
    install(First)
    plant = write_plant(folder, frame, subsystems={"group": {"kind": "counter"}}, **settings)
    fdd("run", plant, "--from", minute(600), "--to", minute(1000), "--window", "100min")
    forget_healthy_data(plant)
    install(Second)
    return plant


@pytest.fixture
def plant(install, frame, tmp_path):
    """Run by the first version from minute 600 to 1000, with A in alarm and B silent."""
    return stored_by_first(install, tmp_path, frame)


def bodies(plant, table):
    with closing(sqlite3.connect(plant.with_name("fdd.db"))) as store:
        return [json.loads(body) for (body,) in store.execute(f"SELECT body FROM fdd_{table} ORDER BY rowid")]


def too_high(plant):
    return [each for each in diagnoses(plant) if each["suspects"][0]["fault"] == "too_high"]


def assert_second_runs_from(plant, first):
    """The count goes on unbroken, and the results before that minute are still the first version's."""
    assert series(plant, "", "count").tolist() == list(range(1, 901))
    assert series(plant, "", "version").tolist() == [1] * (first - 600) + [2] * (1500 - first)


def test_the_second_version_goes_on_without_a_refit_or_a_replay(plant):
    (before,), notes = too_high(plant), bodies(plant, "fits")[0]["body"]["notes"]
    assert len([each for each in diagnoses(plant) if each["cleared"] is None]) == 2
    fdd("run", plant, "--to", minute(1150), "--window", "50min")
    fdd("run", plant)
    assert Second.calls == [("model", 1, 500), ("state", 1, True, ["high"])]
    assert_second_runs_from(plant, 1000)
    assert too_high(plant) == [before | {"cleared": minute(1200)}]
    assert [each["body"]["notes"] for each in bodies(plant, "fits")] == [notes, notes]


def test_only_what_release_0_1_0_would_misread_has_a_format_that_it_refuses(plant):
    fdd("run", plant)
    assert [each["format"] for each in bodies(plant, "fits")] == [1, 2]
    assert [each["format"] for each in bodies(plant, "checkpoints")] == [1, 1, 1, 1, 2]
    assert {each["format"] for each in bodies(plant, "findings")} == {1}
    known = {"settings", "period", "limits", "lasting_outage", "model", "notes"}
    assert bodies(plant, "fits")[0]["body"].keys() == known


def test_commands_that_only_read_work_before_the_upgrade_and_store_nothing(plant, tmp_path):
    before = bodies(plant, "fits"), bodies(plant, "checkpoints")
    assert "With a standard deviation." in fdd("check", "-v", "--no-verdict", plant).out
    fdd("report", plant, "-o", tmp_path / "report.html")
    assert "behind" in fdd("status", plant, expect=1).out
    assert (bodies(plant, "fits"), bodies(plant, "checkpoints")) == before


LOSSES = {
    "all": lambda frame: frame[500:],
    "most": lambda frame: frame[400:],
    "the middle": lambda frame: frame.drop(frame.index[10:490]),
    "one tag": lambda frame: frame.assign(B=frame["B"][500:]),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_without_its_healthy_data_it_runs_on_and_says_what_it_lacks(plant, frame, loss):
    LOSSES[loss](frame).to_csv(plant.with_name("data.csv"))
    assert "stored fit is kept" in " ".join(fdd("fit", plant, expect=None).err.split())
    said = " ".join(fdd("run", plant).err.split())
    assert "no longer has its healthy period. It lacks a standard deviation." in said
    assert Second.calls[0] == ("model", 1, 0)
    assert "No standard deviation." in fdd("check", "-v", plant).out
    assert fdd("fit", plant, expect=None).code
    old, new = (each["body"]["notes"] for each in bodies(plant, "fits"))
    assert new == [*old, "It lacks a standard deviation."]
    assert_second_runs_from(plant, 1000)


def test_healthy_data_that_was_always_scarce_is_not_taken_for_gone(install, frame, tmp_path):
    frame.loc[minute(100) : minute(450), "B"] = np.nan
    healthy = {"from": minute(-5000), "to": minute(500)}
    fdd("run", stored_by_first(install, tmp_path, frame, healthy=healthy))
    assert Second.calls[0] == ("model", 1, 500)


def test_a_kind_that_cannot_use_the_healthy_data_is_asked_again_without(plant, install):
    class Demanding(Second):
        def upgrade_model(self, context, model, version, healthy):
            if healthy:
                model.clear()
                raise FddError("It is too short.")
            return super().upgrade_model(context, model, version, healthy)

    install(Demanding)
    assert "It is too short. It lacks a standard deviation." in " ".join(fdd("run", plant).err.split())
    assert_second_runs_from(plant, 1000)


def test_a_historian_that_does_not_answer_puts_the_upgrade_off(plant, monkeypatch):
    def unreachable(*arguments):
        raise FddError("The historian does not answer.")

    with monkeypatch.context() as patch:
        patch.setattr(WithoutStrays, "read", unreachable)
        assert "does not answer" in fdd("run", plant, expect=None).err
    assert len(bodies(plant, "fits")) == 1
    fdd("run", plant)
    assert Second.calls[0] == ("model", 1, 500)


def test_a_healthy_export_is_gone_if_deleted_but_not_if_its_folder_is_missing(install, frame, tmp_path):
    (folder := tmp_path / "exports").mkdir()
    for name in ("healthy.csv", "other.csv"):
        frame.to_csv(folder / name)
    healthy = [{"from": minute(0), "to": minute(500), "source": "exports/healthy.csv"}]
    plant = stored_by_first(install, tmp_path, frame, healthy=healthy)
    away = folder.rename(tmp_path / "away")
    assert fdd("run", plant, expect=None).code
    assert not Second.calls
    (away.rename(folder) / "healthy.csv").unlink()
    fdd("run", plant)
    assert Second.calls[0] == ("model", 1, 0)


@pytest.mark.parametrize("cause", ["recompute", "late data"])
def test_a_replay_starts_from_an_old_checkpoint(plant, frame, cause):
    (before,) = too_high(plant)
    fdd("run", plant, "--to", minute(1050))
    if cause == "recompute":
        fdd("run", plant, "--recompute", "--from", minute(950))
    else:
        frame.loc[minute(970), "B"] = 100.0
        frame.to_csv(plant.with_name("data.csv"))
        fdd("run", plant)
    assert_second_runs_from(plant, 900)
    assert too_high(plant) == [before | {"cleared": minute(1200)}]


def test_a_repair_sees_the_upgraded_state(plant):
    fdd("repaired", plant, "A", "--at", minute(900), "--by", "ann")
    fdd("run", plant)
    assert series(plant, "", "count")[minute(899) : minute(900)].tolist() == [300, 10_301]


@pytest.mark.parametrize("run_first", [False, True])
def test_fitting_again_replays_nothing_if_it_learns_what_the_upgrade_gives(plant, run_first):
    if run_first:
        fdd("run", plant, "--to", minute(1100))
    fdd("fit", "--no-verdict", plant)
    fdd("fit", "--no-verdict", plant)
    fdd("run", plant)
    assert_second_runs_from(plant, 1000)


def test_a_fit_that_learns_something_else_replays_only_on_request(plant, frame):
    (before,) = too_high(plant)
    frame[50:].to_csv(plant.with_name("data.csv"))
    assert f"applies from {minute(1000)}" in fdd("fit", "--no-verdict", plant).out
    fdd("run", plant)
    assert series(plant, "", "version").tolist() == [1] * 400 + [2] * 500
    assert too_high(plant) == [before | {"cleared": minute(1200)}]
    fdd("run", plant, "--recompute")
    assert_second_runs_from(plant, 600)
    assert too_high(plant) == [before | {"cleared": minute(1200)}]


@pytest.mark.parametrize("command", [["run"], ["run", "--recompute"], ["fit"], ["check"]])
def test_an_older_kind_refuses_a_newer_fit_and_changes_nothing(plant, install, command):
    fdd("run", plant, "--to", minute(1100))
    before = bodies(plant, "fits"), bodies(plant, "checkpoints")
    install(First)
    ended = fdd(command[0], plant, *command[1:], expect=None)
    assert ended.code
    assert "Upgrade this installation." in " ".join((ended.out + ended.err).split())
    assert (bodies(plant, "fits"), bodies(plant, "checkpoints")) == before


def test_an_older_kind_refuses_a_newer_checkpoint(plant, install):
    fdd("run", plant, "--to", minute(1100))
    with closing(sqlite3.connect(plant.with_name("fdd.db"))) as store, store:
        store.execute("DELETE FROM fdd_fits WHERE id > 1")
    install(First)
    assert "checkpoint was stored by version 2" in " ".join(fdd("run", plant, expect=None).err.split())


def test_a_finding_on_a_channel_that_has_vanished_is_closed(plant, install):
    class Renamed(Second):
        channel = "above"

    (before,) = too_high(plant)
    install(Renamed)
    fdd("run", plant)
    ends = {each["body"]["channel"]: each["body"]["cleared"] for each in bodies(plant, "findings")}
    assert ends["high"] == series(plant, "", "count").index[400].value // 1000
    assert ends["validation: absent B"] > ends["high"], "validation's channels are still listed"
    assert before["id"] in [each["id"] for each in too_high(plant)]
    assert all(each["cleared"] for each in diagnoses(plant))


def test_a_kind_may_have_keys_and_methods_with_the_names_of_the_hooks():
    with warnings.catch_warnings(action="ignore"):  # pydantic remarks that they shadow attributes

        class WithKeys(First):
            format_version: int
            upgrade_model: bool = False

    class WithMethod(First):
        def format_version(self):
            return "v7"

    with_keys = WithKeys(kind="keys", format_version=7)
    assert (with_keys.format_version, with_keys.upgrade_model) == (7, False)
    assert version_of(with_keys) == version_of(WithMethod(kind="method")) == 1
    with pytest.raises(ValidationError, match="format_version"):
        WithKeys(kind="keys")
