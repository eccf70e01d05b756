"""The thesis's faults on the simulated pilot plant. benchmarks/dynamic_detection.py has more runs."""

import pytest

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.sample_plant import simulate
from fdd_core.simulate.scenario import Timeline
from fdd_core.simulate.units.pilot_plant import SHORTEST
from tests.support import pilot_trials as trials
from tests.support.monitors import columns_of, example, first_rows, first_suspects


@pytest.fixture(scope="module")
def bench():
    return trials.fitted(trials.pairs(0, 20), trials.TAGS_ONLY)


@pytest.fixture(scope="module")
def runs():
    return trials.pairs(1, 20)


def test_steps_are_named_far_more_often_than_by_set_ii(bench, runs):
    assert len(trials.STEPS) == 41
    bell, _ = trials.shares(trials.SetII(trials.pairs(0, 20)), runs[:1], "step", trials.STEPS)
    right, wrong = trials.shares(bench, runs[:1], "step", trials.STEPS)
    assert 0.4 < bell <= 0.58
    assert right >= bell + 0.2
    assert wrong <= 0.05
    assert trials.alarming_runs(bench, runs) <= 2


@pytest.mark.parametrize(("shape", "faults"), [("ramp", trials.RAMPS), ("lead break", trials.LEAD_BREAKS)])
def test_ramps_and_lead_breaks_are_named(bench, runs, shape, faults):
    right, wrong = trials.shares(bench, runs[:1], shape, faults)
    assert right >= 0.7
    assert wrong <= 0.05


def test_ramps_are_named_by_the_physics_too(runs):
    right, wrong = trials.shares(
        trials.fitted(trials.pairs(0, 20), trials.PHYSICS), runs[:1], "ramp", trials.RAMPS
    )
    assert right >= 0.7
    assert wrong <= 0.05


def test_spikes_of_the_outputs_are_named(bench, runs):
    for run, tag, size, first in trials.SPIKES[:4]:
        spiked = trials.with_fault(runs[0][run], "spike", tag, size, first)
        assert first_suspects(bench.run(spiked)) == [(tag, "spike")]


def test_a_second_fault_is_found_and_both_are_compensated(bench, runs):
    healthy = runs[0]["PLANT7"]
    faulty = trials.with_fault(trials.with_fault(healthy, "step", "TX174", 3, 100), "step", "TX175", -2, 350)
    assert first_suspects(bench.run(faulty)) == [("TX174", "bias"), ("TX175", "bias")]
    series = bench.step(faulty).series
    for tag in ("TX174", "TX175"):
        assert series[tag, "calibrated"][-1] == pytest.approx(healthy[-1, trials.TAGS.index(tag)], abs=0.4)


def test_a_fouled_exchangers_statistic_is_above_its_limit():
    timeline, plant = Timeline.lasting(SHORTEST), example("pilot-plant")
    columns = columns_of(simulate(["pilot-plant"], timeline))
    healthy = (timeline.healthy_until - timeline.start) // clock.MINUTE
    step = Bench.from_arrays(plant["subsystems"]["pilot-plant"], first_rows(columns, healthy)).step(columns)
    fouled = step.status["cooler"] > 0
    assert fouled.any()
    assert step.series["cooler", "statistic"][fouled].min() > 1


def test_the_printed_tuning_does_about_as_well_as_the_thesiss_detector(runs):
    """The thesis has 40 % and 58 % right with its two gains, and 6 % and 10 % wrong."""
    bench = trials.fitted(trials.pairs(0, 20), trials.PHYSICS | {"tuning": "printed"})
    right, wrong = trials.shares(bench, runs[:1], "step", trials.STEPS)
    assert 0.35 < right < 0.65
    assert wrong < 0.12
    assert trials.alarming_runs(bench, runs) <= 4


def test_a_bias_of_a_tag_that_hardly_moves_is_not_taken_for_a_gain():
    timeline, plant = Timeline.lasting(10 * clock.DAY), example("pilot-plant")
    columns = columns_of(simulate(["pilot-plant"], timeline))
    healthy = (timeline.healthy_until - timeline.start) // clock.MINUTE
    bench = Bench.from_arrays(plant["subsystems"]["pilot-plant"], first_rows(columns, healthy))
    assert first_suspects(bench.run(columns)) == [("TX174", "bias"), ("FX124", "bias"), ("cooler", "fouling")]
