"""The engine alone, on a made-up kind: four meters, and a leak that shows in three of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdd_core import documents
from fdd_core.decision.engine import Engine, State, decide
from fdd_core.decision.evidence import Candidates, Residuals
from fdd_core.decision.lasting.fit import learn_ladder
from fdd_core.decision.records import PROCESS
from fdd_core.decision.tolerance import Ranges

SIGNATURES = np.vstack([np.eye(4), [1, 1, -1, 0]])
LEAK, ROWS = 4, 6000
TAGS = np.arange(5) < 4
CANDIDATES = Candidates(np.ones(5), 0.15 * ~TAGS, TAGS, TAGS, np.full(5, np.nan), np.zeros(5, bool))


def evidence(seed, errors=0.0, rows=ROWS):
    rng = np.random.default_rng(seed)
    values = 0.3 * rng.standard_t(5, (rows, 4)) + errors
    truth = 50 + 10 * np.sin(np.arange(rows) / 40)[:, None]
    return np.pad(truth + values, [(0, 0), (0, 1)]), values


def residuals(values):
    return Residuals(values, np.ones(len(values)), lambda rows: np.tile(SIGNATURES, (len(rows), 1, 1)))


@pytest.fixture(scope="module")
def engine():
    readings, values = evidence(0)
    ladder = learn_ladder(residuals(values), readings, CANDIDATES, np.full(4, 0.3), 8, 1e6, 1.0)
    return Engine.from_document(Engine(Ranges.of(readings), ladder=ladder).to_document())


def episodes(engine, errors, cuts=()):
    """For each: its first row, its end, and its last record."""
    (readings, values), state, found = evidence(1, errors), State.start(5), []
    for first, end in zip([0, *cuts], [*cuts, ROWS], strict=True):
        decisions = decide(engine, CANDIDATES, readings[first:end], residuals(values[first:end]), state)
        state = State.from_document(documents.loads(documents.dumps(decisions.state.to_document())))
        for rows, record in decisions.spells():
            going_on = (e for e in found if e[1] == first + rows.start and e[2].channel == record.channel)
            if not (episode := next(going_on, None)):
                found.append(episode := [first + rows.start, 0, record])
            episode[1:] = first + rows.stop, record
    return found


def during(first, end, sizes, rise=1):
    rows = np.arange(ROWS)[:, None]
    return np.clip((rows - first + 1) / rise, 0, 1) * (rows < end) * np.array(sizes)


def test_healthy_residuals_raise_nothing(engine):
    assert episodes(engine, 0.0) == []


@pytest.mark.parametrize(
    ("errors", "candidate", "shape", "size"),
    [
        (during(1000, 4000, [0, 3, 0, 0]), 1, "bias", 3),
        (during(1000, 4000, [0, 0, -4, 0], rise=2000), 2, "drift", -4),
        (during(1000, 4000, [2, 2, -2, 0]), LEAK, "bias", 2),
        (
            during(1000, 4000, [0, 0, 0, 0.05]) * (50 + 10 * np.sin(np.arange(ROWS) / 40)[:, None]),
            3,
            "gain",
            2.5,
        ),
    ],
)
def test_a_fault_is_named_shaped_sized_dated_and_cleared(engine, errors, candidate, shape, size):
    ((raised, cleared, record),) = episodes(engine, errors)
    assert (record.candidate, record.shape, record.certainty != "unresolved") == (candidate, shape, True)
    assert record.size == pytest.approx(size, rel=0.1)
    assert record.onset == pytest.approx(1000, abs=100)
    assert 1000 < raised < 1500
    assert 4000 < cleared < 4400


def test_errors_that_come_together_are_one_change_of_the_process(engine):
    ((_, cleared, record),) = episodes(engine, during(1000, 4000, [4, 0, 2, 3], rise=2000))
    assert record.candidate == PROCESS
    assert {k: round(size) for k, size, _ in record.contributors} == {0: 4, 2: 2, 3: 3}
    assert 4000 < cleared < 4400


@pytest.mark.parametrize(("first", "candidate"), [([5, 0, 0, 0], 0), ([4, 0, 3, 0], PROCESS)])
def test_a_later_fault_is_one_of_its_own(engine, first, candidate):
    found = episodes(engine, during(500, ROWS, first) + during(3000, 4500, [0, 0, 0, -2]))
    assert [(record.candidate, cleared < ROWS) for _, cleared, record in found] == [
        (candidate, False),
        (3, True),
    ]


def test_a_fault_holds_through_a_gap_and_clears_if_it_was_mended_there(engine):
    gap = np.where(during(2000, 4000, 1), np.nan, 0.0)
    assert [end for _, end, _ in episodes(engine, during(1000, ROWS, [3, 0, 0, 0]) + gap)] == [ROWS]
    ((_, cleared, _),) = episodes(engine, during(1000, 3000, [3, 0, 0, 0]) + gap)
    assert 4000 < cleared < 4300


def test_a_brief_error_near_its_limit_is_not_held_for_the_longest_averaging_time(engine):
    ((raised, cleared, _),) = episodes(engine, during(1000, 1048, [0, 1, 0, 0]))
    assert cleared - raised < engine.ladder.block * engine.ladder.rungs[-1] / 2


def test_a_small_new_error_is_not_dated_before_the_last_fault_was_cleared(engine):
    errors = during(500, 1500, [4, 0, 0, 0]) + during(1500, ROWS, [-0.25, 0, 0, 0])
    (_, cleared, _), (_, _, second) = episodes(engine, errors + during(3000, ROWS, [-0.6, 0, 0, 0], 2000))
    assert second.onset > cleared + 10


@settings(max_examples=8)
@given(cuts=st.sets(st.integers(1, ROWS - 1), min_size=1, max_size=12))
def test_any_split_gives_the_same_faults(engine, cuts):
    errors = during(500, 3500, [4, 0, 0, 0], rise=1500) + during(2500, 5000, [0, 0, 0, -2])
    whole, split = (episodes(engine, errors, each) for each in ([], sorted(cuts)))
    assert len(whole) == 2
    for (*span, one), (*other_span, other) in zip(whole, split, strict=True):
        assert (span, one.channel, one.onset, one.shape) == (
            other_span,
            other.channel,
            other.onset,
            other.shape,
        )
        assert one.size == pytest.approx(other.size, rel=1e-9)
