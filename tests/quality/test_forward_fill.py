import numpy as np
import pandas as pd
import pytest

from fdd_core.signals import Reason
from fdd_core.simulate.machine import DESIGN
from tests.quality.validation import fill_forward, machine, validated
from tests.support.plants import diagnoses, minute, run_plant, series, trio


def running_rows(frame, when, count):
    """Spread over the record, each some rows into a run."""
    rows = np.flatnonzero((frame[when["tag"]] > when["above"]).rolling(6).min().shift() == 1)
    return rows[np.linspace(0.1 * len(rows), 0.95 * len(rows), count).astype(int)]


def filled(result):
    return (result.verdicts == Reason.FILLED_FORWARD).all(axis=1).to_numpy()


@pytest.mark.parametrize("name", DESIGN)
def test_filled_rows_are_no_evidence_and_no_fault(name):
    frame, when = machine(name)
    copies = np.zeros(len(frame), bool)
    for first in (starts := running_rows(frame, when, 30)):
        fill_forward(frame, first, 30)
        copies[first : first + 30] = True
    result = validated(frame, 500, when)
    assert result.findings == []
    assert not result.fresh[copies].any(axis=None)
    assert filled(result).sum() == filled(result)[copies].sum() >= 28 * len(starts)


def test_one_noisy_tag_among_whole_degrees_is_enough():
    frame, when = machine("wind-turbine")
    frame = frame[["POWER", "AMBIENT", "NACELLE", "PHASE_1", "PHASE_2", "PHASE_3", "GEAR_OIL"]].copy()
    for first in (starts := running_rows(frame, when, 30)):
        fill_forward(frame, first, 30)
    result = validated(frame, 500, when)
    assert result.findings == []
    assert max(result.fresh.POWER[first : first + 30].sum() for first in starts) <= 2
    assert all(filled(result)[first + 29] for first in starts)


def test_a_filled_stretch_teaches_no_more_than_a_gap():
    frame = trio(3000).reset_index(drop=True)
    gap = frame.copy()
    fill_forward(frame, 500, 200)
    gap.iloc[500:700] = np.nan
    assert validated(frame, 2000).limits == validated(gap, 2000).limits


def test_a_filled_stretch_has_its_reason_and_if_it_lasts_is_one_outage(tmp_path):
    frame = trio()
    fill_forward(frame, 600, 40)
    fill_forward(frame, 900, 200)
    plant = run_plant(tmp_path, frame)
    for tag in ("A", ""):
        assert series(plant, tag, "reason").value_counts().to_dict() == {Reason.FILLED_FORWARD: 238}
    assert (series(plant, "", "status")[minute(601) : minute(639)] == -1).all()
    (found,) = diagnoses(plant)
    assert [(each["name"], each["fault"]) for each in found["suspects"]] == [(t, "no_data") for t in "ABC"]
    assert "keep repeating their last values" in found["evidence"]
    assert (found["onset"], found["cleared"]) == (minute(901), minute(1109))


@pytest.mark.parametrize("tags", [1, 2, 3, 8])
@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 1.0])
def test_coarse_tags_that_settle_after_every_change_of_load_are_not_filled(tags, noise):
    rng = np.random.default_rng(tags)
    level = pd.Series(np.repeat(rng.uniform(40, 100, 200), rng.choice([3, 3, 3, 100], 200))).ewm(com=3).mean()
    columns = level.to_numpy()[:, None] * rng.uniform(0.5, 1, tags) + rng.normal(0, noise, (len(level), tags))
    result = validated(pd.DataFrame(columns.round()).add_prefix("T"), 2000)
    assert not filled(result).any()
    assert result.fresh.mean(axis=None) > 0.99


@pytest.mark.parametrize("exported_on_a_grid", [False, True])
def test_tags_that_are_logged_on_change_may_all_stand_still(exported_on_a_grid):
    frame = trio().reset_index(drop=True)
    fill_forward(frame, 600, 300)
    if not exported_on_a_grid:
        frame.iloc[600:900] = np.nan
    result = validated(frame, 500, tags={tag: {"deadband": 0.5} for tag in frame})
    assert result.fresh.all(axis=None)


def test_flows_that_all_drop_to_zero_are_not_filled():
    frame = trio().reset_index(drop=True)
    frame.iloc[600:900] = 0.0
    result = validated(frame, 500, tags={tag: {"max_rate": "1000/min"} for tag in frame})
    assert result.fresh.all(axis=None)


@pytest.mark.parametrize("stuck", [["POWER"], ["POWER", "SPEED"]])
def test_noisy_tags_that_freeze_among_coarse_ones_are_frozen(stuck):
    frame, when = machine("wind-turbine")
    frame = frame[[*stuck, "AMBIENT", "NACELLE", "GEAR_OIL"]].copy()
    first = running_rows(frame, when, 3)[1]
    frame.loc[first : first + 200, stuck] = frame.loc[first, stuck].to_numpy()
    result = validated(frame, 2000, when)
    assert result.faults == [(tag, "frozen") for tag in stuck]
    assert filled(result).sum() < 10


def test_a_lone_tag_that_stands_still_is_frozen():
    frame = trio()[["A"]].reset_index(drop=True)
    fill_forward(frame, 600, 100)
    assert validated(frame, 500).faults == [("A", "frozen")]


def test_any_split_gives_the_same_answer():
    frame, when = machine("wind-turbine", 40)
    first, second, third = running_rows(frame, when, 5)[1:4]
    fill_forward(frame, first, 80)
    frame.loc[second:, "PHASE_1"] = frame.PHASE_1[second]
    frame.loc[third : third + 20, "SPEED"] += 1e5 * np.tile([1, 2, 0], 7)
    whole = validated(frame, 1500, when)
    assert whole.faults == [("POWER", "no_data"), ("PHASE_1", "frozen"), ("SPEED", "impossible_rate")]
    cuts = {*range(1, len(frame), 211), *range(first - 1, first + 4), *range(third, third + 6)}
    split = validated(frame, 1500, when, cuts=sorted(cuts))
    assert split.findings == whole.findings
    assert split.verdicts.equals(whole.verdicts)
    assert split.fresh.equals(whole.fresh)
