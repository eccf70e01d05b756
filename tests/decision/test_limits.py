import numpy as np
import pytest
from scipy.signal import lfilter

from fdd_core.decision.isolation import Estimate, certainty, rivals_of, weigh
from fdd_core.decision.limits import learn_limit
from fdd_core.decision.tolerance import Ranges


@pytest.mark.parametrize("colour", [0.0, 0.9])
def test_a_learned_limit_keeps_its_budget_on_new_data(colour):
    rng = np.random.default_rng(0)
    healthy, later = (lfilter([1], [1, -colour], rng.standard_t(6, rows)) for rows in (20_000, 1_000_000))
    beyond = np.abs(later) > learn_limit(healthy, 100_000)
    assert np.sum(beyond[1:] & ~beyond[:-1]) <= 20
    assert learn_limit(healthy, 100_000) < 3.1 * np.abs(healthy).max()


def test_an_error_must_leave_a_true_value_that_the_plant_could_have():
    ranges = Ranges.of(np.linspace(40, 2000, 50)[:, None])
    errors = np.array([[500.0], [16_570.0], [-1500.0]])
    assert ranges.possible(np.full((3, 1), 1800.0), errors)[:, 0].tolist() == [True, False, False]


@pytest.mark.parametrize(("lead", "word"), [(0.5, "unresolved"), (4, "probable"), (12, "definite")])
def test_certainty_follows_the_odds(lead, word):
    chances = weigh(np.array([lead, 0.0]))
    assert chances[0] == pytest.approx(1 / (1 + np.exp(-lead / 2)))
    rivals = rivals_of(0, chances, np.ones(2), np.ones(2))
    assert rivals == (() if word == "definite" else (Estimate(1, 1.0, 1.0),))
    assert certainty(chances[0], rivals) == word


def test_limits_are_cautious_only_as_far_as_the_record_has_missed_the_seasons():
    slow = lfilter([1], [1, -0.99], np.random.default_rng(0).standard_normal(1000))
    month, year = (learn_limit(slow, 1e6, furthest=1.5, seen=each) for each in (1 / 12, 1.0))
    assert month > year == pytest.approx(1.5 * np.abs(slow).max())
