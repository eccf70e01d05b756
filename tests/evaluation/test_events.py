"""Scoring against a user's own log."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fdd_core.cli.event_scores_text import print_log_score
from fdd_core.clock import DAY, HOUR
from fdd_core.evaluation.event_scores import score_log
from fdd_core.evaluation.event_subjects import Subjects
from fdd_core.evaluation.history import History
from fdd_core.findings import Suspect
from fdd_core.historians.files.event_log import Entry, EventLog
from fdd_core.plant.model import Plant
from tests.support.diagnoses import diagnosis
from tests.support.plants import diagnoses, fdd, group, minute, trio, write_plant

BEARINGS = ["Gen_Bear_Temp", "Gen_Bear2_Temp"]
PLANT = Plant.model_validate(
    {
        "plant": "edp-t07",
        "source": "data.csv",
        "tags": {"P": {"description": "Lube pump discharge"}},
        "subsystems": {
            "group": {"kind": "redundant", "sensors": ["TT1", "TT10", "P"]},
            "drive": {"kind": "redundant", "sensors": [*BEARINGS, "Gen_Phase1_Temp", "Gear_Oil_Temp"]},
        },
    }
)


def log_of(*rows, titles=("unit", "tag", "text")):
    """A row is a day, then cells."""
    entries = [Entry(line, day * DAY, True, tuple(cells)) for line, (day, *cells) in enumerate(rows, 2)]
    return EventLog(titles, entries, "")


@pytest.mark.parametrize(
    ("tag", "text", "expected"),
    [
        ("tt-1", "drive", ("name", ["TT1"], "")),
        ("", "Swapped TT 10, see note", ("name", ["TT10"], "")),
        ("Drive", "", ("name", ["drive"], "")),
        ("", "Generator bearings damaged", ("words", sorted(BEARINGS), "")),
        ("", "Noise from the drive", ("words", ["drive"], "")),
        ("", "Lube pumps overhauled", ("words", ["P"], "")),
        ("", "Hydraulic oil leak", ("words", [], "Hyd_Oil_Temp")),
        ("TT100", "Generator bearing", ("name", [], "TT100")),
        ("", "A p trap, temperature sensor TT100", ("time", [], "")),
        ("", "", ("time", [], "")),
    ],
)
def test_what_an_entry_is_about(tag, text, expected):
    log = log_of((1, "T07", tag, text), (1, "T01", "TT1", ""))
    own, other = map(Subjects(PLANT, PLANT.subsystems, log, ["Hyd_Oil_Temp"]).of, log.entries)
    assert (own.matched_by, sorted(own.names | own.subsystems), own.unwatched) == expected
    assert other.unwatched == "T01"


def alarm(name, raised, cleared=None, **others):
    return diagnosis(name, raised=round(raised * DAY), cleared=cleared and cleared * DAY, **others)


def scored(found, *rows):
    """On 500 days, of which the first 100 are healthy and those from 440 to 470 were not evaluated."""
    times = np.r_[0 : 440 * DAY : HOUR, 470 * DAY : 500 * DAY : HOUR]
    evaluated, healthy = (dict.fromkeys(PLANT.subsystems, each) for each in (times, [(0, 100 * DAY)]))
    log = log_of(*rows, titles=("tag",))
    return score_log(
        log, Subjects(PLANT, PLANT.subsystems, log, ()), History(0, 500 * DAY, found, evaluated, healthy, {})
    )


def outcomes(score):
    return [(each.outcome, each.warning and each.warning / DAY) for each in score.entries]


def test_each_outcome(capsys):
    found = [alarm("TT1", 110, 125), alarm("TT1", 150, 160), alarm("TT1", 200.5, 201), alarm("TT1", 253, 260)]
    rivals = (Suspect("P", "bias"), Suspect("TT1", "bias"))
    found.append(alarm("P", 295, 305, suspects=rivals, certainty="probable"))
    score = scored(found, *((day, "TT1") for day in (-5, 50, 130, 180, 200, 250, 300, 460, 505, 520)))
    assert outcomes(score) == [
        ("outside_data", None),
        ("in_healthy_period", None),
        ("seen", 20),
        ("missed", None),
        ("same_day", None),
        ("late", None),
        ("missed", None),
        ("not_watched", None),
        ("missed", None),
        ("outside_data", None),
    ]
    assert score.unmatched == [found[1], found[4]]
    assert score.entries[2].chance == pytest.approx((15 + 10 + 0.5 + 7 + 4 * 14) / 400, abs=0.005)
    print_log_score(score, "UTC")
    out = capsys.readouterr().out
    assert out.startswith("Seen ahead: 1 of 6, with 20 days of warning.")
    assert "Seen 20 days ahead: TT1 bias, which had cleared 5.0 days before." in out


def test_an_endless_alarm_earns_one_warning_and_a_remark(capsys):
    score = scored([alarm("TT1", 101)], (200, ""), (201, "group"), (300, ""), (400, "TT1"))
    assert outcomes(score) == [("seen", 99), ("seen", 100), ("standing", None), ("standing", None)]
    print_log_score(score, "UTC")
    out = capsys.readouterr().out
    assert "with a median of 100 days of warning" in out
    assert "Dated at random, 4.0 of the 4 would have found an alarm too." in out
    assert "That says little: on 100% of all days" in out
    assert "Seen by time alone: 1." in out


def test_a_silence_warns_only_of_its_own_tag_and_a_process_change_of_those_it_names():
    silent = alarm("TT1", 195, 205, fault="no_data")
    change = replace(alarm("Gen_Bear_Temp", 295, 305, suspects=()), subsystems=("drive",))
    rows = (200, "TT1"), (200, "group"), (200, ""), (300, "Gen_Bear_Temp"), (300, "Gear_Oil_Temp")
    found = [outcome for outcome, _ in outcomes(scored([silent, change], *rows))]
    assert found == ["seen", "missed", "missed", "seen", "missed"]


def test_the_command_finds_what_a_run_finds_and_stores_nothing(tmp_path):
    frame = trio()
    frame.loc[minute(700) : minute(900), "A"] += 9
    frame.loc[minute(1200) :, "C"] += 9
    plant = write_plant(tmp_path, frame, subsystems=group() | {"broken": group("AX")["group"]})
    (log := tmp_path / "log.csv").write_text(f"When;Tag\n{minute(900)};A\n{minute(1100)};B\n")
    arguments = "evaluate", plant, "--events", log, "--within", "1h"
    ended = fdd(*arguments, "--json", expect=1)
    assert "broken: The source has no tag 'X'" in ended.err
    assert {path.name for path in tmp_path.iterdir()} == {"plant.yaml", "data.csv", "log.csv"}
    fdd("run", plant, "--subsystem", "group")
    score, run = json.loads(ended.out), [each | {"id": None} for each in diagnoses(plant)]
    seen, missed = score["entries"]
    for ours, theirs in zip([seen["diagnosis"], *score["unmatched"]], run, strict=True):
        assert ours.items() <= theirs.items()
    assert (seen["outcome"], seen["warning_days"], missed["outcome"]) == ("seen", 0.14, "missed")
    assert "Seen ahead: 1 of 2" in fdd(*arguments, "--subsystem", "group").out


def test_mistakes_are_named_before_anything_is_run(tmp_path):
    plant = write_plant(tmp_path, source="absent.csv")
    assert "Cannot read" in fdd("evaluate", plant, "--events", tmp_path / "log.csv", expect=2).err
    assert "no meaning with --events" in fdd("evaluate", plant, "--events", "x", "--size", "3", expect=2).err
    assert (
        "Did you mean 'date_order'"
        in fdd("evaluate", plant, "--events", "x", "--option", "dateorder=dmy", expect=2).err
    )
