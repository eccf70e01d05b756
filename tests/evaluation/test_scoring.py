import pytest

from fdd_core.evaluation.scoring import Trial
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
