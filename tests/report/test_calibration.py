import re
from dataclasses import replace

import numpy as np
import pytest

from fdd_core import clock
from fdd_core.findings import CHECK_THE_MACHINE, Suspect
from fdd_core.pipeline.site import Site
from fdd_core.report.record import Record
from fdd_core.report.views.calibration import Advice, calibration_list
from tests.support.diagnoses import diagnosis, put_diagnoses
from tests.support.plants import START, fdd, group, minute, run_plant, trio
from tests.support.scores import instant

ROWS = 12_000


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    """A, F and P drift by 1 in 6,000 minutes, from minute 3,000. B always read 5 high. X steps by 9."""
    frame = trio(ROWS)
    frame[["P", "Q"]] = trio(ROWS, seed=1)[["A", "B"]]
    frame[["X", "Y", "Z"]] = trio(ROWS, seed=2)
    frame[["A", "P"]] += np.maximum(np.arange(ROWS) - 3000, 0)[:, None] / 6000
    meters = trio(ROWS, seed=3).to_numpy()
    frame[["F", "G", "H"]] = meters + np.outer(np.maximum(np.arange(ROWS) - 3000, 0) / 6000, [1, 0, 0])
    frame["B"] += 5
    frame.loc[minute(10_000) :, "X"] += 9
    groups = {
        tags: {"kind": "redundant", "sensors": list(tags), "tolerance": 3} for tags in ("ABC", "PQ", "XYZ")
    }
    groups["line"] = {"kind": "balance", "equations": ["F = G", "G = H"], "tolerance": 3}
    healthy = {"from": minute(0), "to": minute(3000)}
    with Site(run_plant(tmp_path_factory.mktemp("plant"), frame, subsystems=groups, healthy=healthy)) as site:
        return {entry.tag: entry for entry in calibration_list(Record(site))}


@pytest.mark.parametrize("tag", "AF", ids=["redundant", "balance"])
def test_a_slow_drift_gets_the_date_on_which_it_will_pass_its_tolerance(entries, tag):
    drifting = entries[tag]
    assert (drifting.advice, drifting.diagnosis) == (Advice.DRIFTING, None)
    assert drifting.error == pytest.approx(1.5, abs=0.25)
    minutes = (drifting.passes[1] - clock.from_datetime(START.to_pydatetime())) / clock.MINUTE
    assert minutes - ROWS == pytest.approx(21_000 - ROWS, rel=0.3)


def test_sound_sensors_are_left_alone_whatever_their_neighbours_and_standing_offsets(entries):
    for tag in "BCGHYZ":
        assert entries[tag].advice == Advice.LEAVE_ALONE
        assert abs(entries[tag].error) < 0.25


def test_either_of_a_pair_may_be_the_one_that_drifts(entries):
    assert entries["P"].error == pytest.approx(1.5, abs=0.25)
    assert "It may be Q" in entries["P"].why
    assert "It may be P" in entries["Q"].why


def test_a_diagnosed_sensor_heads_the_list(entries):
    first = next(iter(entries.values()))
    assert (first.tag, first.advice) == ("X", Advice.CALIBRATE_NOW)
    assert first.error == pytest.approx(9, abs=0.3)


def listed(folder, *suspects, evidence="It reads high.", certainty="probable"):
    """The list's section for A, as its id and its text, when a diagnosis with these suspects is open."""
    tags = {tag: {"unit": "barg"} for tag in "ABC"}
    plant = run_plant(folder, trio(), tags=tags, subsystems=group(tolerance=2))
    made = diagnosis(raised=instant(minute(900)), suspects=suspects, certainty=certainty)
    put_diagnoses(plant, replace(made, verdict=replace(made.verdict, evidence=evidence)))
    fdd("report", plant, "-o", folder / "r.html")
    tables = re.findall(
        r'class="card calibration" id="(\w+)">(.*?)</table>', (folder / "r.html").read_text("utf-8"), re.S
    )
    (section,) = [each for each in tables if re.search(r"<th>A\s", each[1])]
    return section


def test_a_span_error_is_to_be_calibrated_and_is_sized_in_percent(tmp_path):
    advice, text = listed(tmp_path, Suspect("A", "gain", 5.0, 0.4, "%"))
    assert advice == "calibrate_now"
    assert ">+5.0 ± 0.4 %<" in text
    assert ">2.0 barg<" in text


@pytest.mark.parametrize(
    ("fault", "certainty"),
    [("bias", "probable"), ("drift", "probable"), ("gain", "probable"), ("drift", "unresolved")],
)
def test_a_reading_that_may_be_true_is_never_to_be_calibrated_now(tmp_path, fault, certainty):
    evidence = f"A runs high. {CHECK_THE_MACHINE}."
    advice, text = listed(tmp_path, Suspect("A", fault, 5.0, 0.4), evidence=evidence, certainty=certainty)
    assert advice == "check"
    assert "Check the machine first" in text
