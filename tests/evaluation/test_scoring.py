import numpy as np
import pytest

from fdd_core.evaluation.scoring import Detection, Run, Score, Trial, caused_by
from fdd_core.evaluation.summary import FaultScore
from fdd_core.findings import Diagnosis, Suspect, Verdict
from fdd_core.simulate.scenario import Injected

FAULT = Injected("A", "step", 1.0, 100, 200)


def judged(names, certainty, raised=130):
    verdict = Verdict(tuple(Suspect(name, "bias") for name in names), certainty, 100, "")
    return Trial.judge(FAULT, [Diagnosis("id", ("group",), verdict, 1, raised, None, ())])


@pytest.mark.parametrize(
    ("names", "certainty", "outcome", "others"),
    [
        ("AB", "probable", "named", ()),
        ("ABC", "unresolved", "unresolved", ("B", "C")),
        ("BA", "probable", "mistaken", ("B",)),
        ("BC", "unresolved", "mistaken", ("B",)),
        ("", "unresolved", "mistaken", ("process change",)),
    ],
)
def test_only_a_favoured_first_suspect_is_named(names, certainty, outcome, others):
    assert judged(names, certainty) == Trial(FAULT, outcome, 130, others)


def test_nine_in_ten_are_enough_and_misses_have_no_delay():
    trials = [
        *[judged("A", "definite", 110)] * 4,
        *[judged("B", "definite", 150)] * 5,
        Trial.judge(FAULT, []),
    ]
    score = FaultScore(trials, "A", "step", 1.0)
    assert (score.reliable, score.caught, score.named, score.delay) == (True, 9, 4, 50)
    assert score.others("mistaken") == {"B": 5}
    assert not FaultScore(trials[1:], "A", "step", 1.0).reliable


def blaming(name, raised, cleared, size=None):
    verdict = Verdict((Suspect(name, "bias", size),), "definite", raised, "")
    return Diagnosis(f"{name}{raised}", ("group",), verdict, 1, raised, cleared, ())


def test_samples_without_data_and_those_of_other_faults_are_not_scored():
    times = np.arange(500)
    diagnoses = [blaming("B", 10, 30), blaming("A", 120, 220), blaming("B", 150, 160), blaming("C", 310, 390)]
    run = Run(times, times < 450, times >= 25, diagnoses)
    score = Score.of(run, [FAULT], [Injected("C", "step", 1.0, 300, 400)])
    assert [each.id for each in score.false_alarms] == ["B10"]
    assert [each.id for each in score.false_diagnoses] == ["B10", "B150", "C310"]
    assert (score.healthy_steps, score.in_alarm, score.evaluated) == (300, 40 / 250, 225 / 250)
    assert (score.faulty_in_alarm, score.f1, score.quiet) == (0.8, 160 / 220, False)


def test_an_alarm_that_comes_anyway_earns_nothing():
    anyway, own = blaming("A", 110, 120, 5.0), blaming("A", 150, None, 1.25)
    found = Detection([Trial.judge(FAULT, caused_by(FAULT, [blaming("A", 90, 105), anyway, own], [anyway]))])
    assert (found.named, found.delay, found.size_error) == (1, 50, 0.25)
