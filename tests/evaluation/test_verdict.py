"""The verdict of `fdd check` and `fdd fit`: its sizes are true, and its advice fits the cause."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks.slow_faults.records import source_of
from benchmarks.stated_sizes.trials import caught_in
from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.smallest_errors import Search
from fdd_core.evaluation.trials import trial_excerpts
from fdd_core.evaluation.verdict import verdict_on
from fdd_core.historians.memory import MemorySource
from fdd_core.monitors.contract import Monitor
from fdd_core.monitors.redundant.monitor import Redundant
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.pipeline.site import Site
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import START, Timeline
from tests.support.plants import fdd, minute, trio, write_plant

PERIOD, HEALTHY = 5 * clock.MINUTE, 900
TRIO = {"kind": "redundant", "sensors": list("ABC")}


def verdict_of(bench, source, **options):
    with Site(bench.plant) as site:
        site.source = source
        return verdict_on(site, bench.subsystem, bench.fitted, **options)


def logged(frame):
    return source_of(frame.set_axis(START + PERIOD * np.arange(len(frame))))


def fitted(frame, settings=TRIO, rows=HEALTHY):
    source = logged(frame)
    return Bench.from_source(settings, source, (START, START + rows * PERIOD)), source


def later_excerpts(bench, source, verdict, start, end, count=10):
    length = verdict.assessment.longest // bench.fitted.period
    return trial_excerpts(bench, [source], [bench.replay(source, start, end)], length, count)


def slow(seed, memory, rows=2 * HEALTHY):
    kept = np.exp(-1 / memory)
    return lfilter([(1 - kept**2) ** 0.5], [1, -kept], np.random.default_rng(seed).standard_normal(rows))


@pytest.mark.parametrize(
    ("unit", "name"),
    [
        ("throttle-steam", "throttle-pressure"),
        ("heat-recovery", "heat-recovery"),
        ("make-up", "make-up-line"),
        ("make-up", "make-up-control"),
        ("make-up", "make-up-level"),
        ("deaerator", "deaerator"),
    ],
)
def test_a_stated_size_is_caught_in_later_data_and_a_third_of_it_is_not(unit, name):
    timeline = Timeline(START, START + 50 * clock.HOUR, START + 4 * clock.DAY)
    plant = sample_plant.plant_settings([unit], timeline)
    source = MemorySource(sample_plant.simulate([unit], timeline, 7, faulty=False).samples)
    healthy = timeline.start, timeline.healthy_until
    bench = Bench.from_source(plant["subsystems"][name], source, healthy, tags=plant["tags"])
    verdict = verdict_of(bench, source)
    assert verdict.grade != "unusable"
    tag, later = (
        verdict.assessment.tags[0],
        later_excerpts(bench, source, verdict, healthy[1], timeline.end, 4),
    )
    assert sum(caught_in(bench, later, tag, tag.smallest.size, tag.smallest.within)) == 4
    assert sum(caught_in(bench, later[:2], tag, tag.smallest.size / 3, verdict.assessment.longest)) == 0


def test_no_size_is_promised_for_an_input_whose_error_often_goes_unseen():
    """The load moves the temperature only when it is high, but the kind's formula takes its usual effect."""
    load = 50 + 20 * np.sin(np.arange(2 * HEALTHY) / 70) + slow(0, 3)
    heat = 40 + 0.02 * np.clip(load - 45, 0, None) ** 2 + 0.2 * slow(1, 5)
    settings = {"kind": "dynamic", "inputs": ["load"], "outputs": ["heat"]}
    bench, source = fitted(pd.DataFrame({"load": load, "heat": heat}), settings)
    verdict = verdict_of(bench, source, every_tag=True)
    later = later_excerpts(bench, source, verdict, START + HEALTHY * PERIOD, START + 2 * HEALTHY * PERIOD)
    output, driver = verdict.assessment.tags
    assert sum(caught_in(bench, later, driver, driver.expected.size, verdict.assessment.longest)) <= 5
    for tag in (output, *[driver] * bool(driver.smallest)):
        assert sum(caught_in(bench, later, tag, tag.smallest.size, tag.smallest.within)) >= 8
    assert (verdict.grade, verdict.advice) == ("good", [])
    assert "load" not in verdict.sees


SIZES = [1.5**power for power in range(31)]


def search(thresholds, guess, graded=True):
    """The size found where each excerpt has this threshold, and how many trials that took."""
    found = Search(Sensitivity("A", graded=graded), SIZES, guess)
    for trials in found.run(len(thresholds), clock.DAY):
        found.delays |= {(s, e): clock.MINUTE if SIZES[s] >= thresholds[e] else None for s, e in trials}
    return found.found and found.found.size, len(found.delays)


@pytest.mark.parametrize("guess", [0, 1, 30, 99, 500, 1e4, 1e9])
@pytest.mark.parametrize(
    ("thresholds", "size"),
    [
        ([100] * 10, SIZES[12]),
        ([100, 150] * 5, SIZES[13]),
        ([20, 900, 100, 300, 1e9, 50, 50, 50, 50, 50], SIZES[17]),  # they disagree, so one miss is allowed
        ([1e9, *[100] * 9], SIZES[12]),
        ([100, 1e9] * 5, None),
        ([0] * 10, SIZES[0]),
        ([100], SIZES[12]),
    ],
)
def test_the_search_ends_at_the_same_size_from_any_guess(thresholds, size, guess):
    assert search(thresholds, guess)[0] == size


def test_a_good_guess_takes_five_trials_and_an_input_gets_all_excerpts():
    assert search([100] * 10, 100) == (SIZES[12], 5)
    assert search([100] * 4 + [1e9] * 6, 100, graded=False)[0] is None


def test_one_poor_tag_among_good_ones_is_named():
    frame = trio(HEALTHY)
    verdict = verdict_of(
        *fitted(frame.assign(D=frame.A + 9 * slow(0, 30, HEALTHY)), TRIO | {"sensors": [*"ABCD"]})
    )
    assert verdict.grade == "weak"
    assert re.match(r"D is watched poorly, unlike [ABC]: the other tags explain it badly", *verdict.advice)


def test_sensors_that_have_nothing_in_common_are_not_good():
    frame = pd.DataFrame({tag: slow(seed, 200, HEALTHY) for seed, tag in enumerate("AB")})
    verdict = verdict_of(*fitted(frame, TRIO | {"sensors": ["A", "B"]}))
    assert verdict.grade != "good"
    assert "Check that the sensors measure the same thing" in verdict.advice[-1]


@pytest.mark.parametrize(("rows", "grade"), [(40, "weak"), (300, "unusable")])
def test_an_alarm_in_the_healthy_data_is_told_with_its_time(rows, grade):
    bench, _ = fitted(frame := trio(HEALTHY))
    frame.iloc[288 : 288 + rows, 1] += 20
    verdict = verdict_of(bench, logged(frame))
    assert verdict.grade == grade
    assert "of its own healthy data: once on B from 2024-01-02T00:" in verdict.advice[0]


def test_little_evaluated_is_told_with_its_reason():
    frame = trio(HEALTHY)[["A", "B"]]
    frame.loc[np.arange(HEALTHY) % 300 >= 200, "B"] = np.nan
    verdict = verdict_of(*fitted(frame, TRIO | {"sensors": ["A", "B"]}))
    assert verdict.grade == "weak"
    assert re.match(r"Only 6\d% of the healthy period is evaluated; .* often missing", verdict.advice[0])


def test_a_kind_that_gives_no_estimate_is_measured_all_the_same(monkeypatch):
    bench, source = fitted(trio(HEALTHY)[["A", "B"]], TRIO | {"sensors": ["A", "B"]})
    aided = verdict_of(bench, source)
    monkeypatch.setattr(Redundant, "expected_sensitivities", Monitor.expected_sensitivities)
    assert verdict_of(bench, source).details() == aided.details() != []
    monkeypatch.setattr(Redundant, "step", lambda *_: 1 / 0)
    broken = verdict_of(bench, source)
    assert (broken.grade, broken.advice) == ("unusable", ["ZeroDivisionError: division by zero"])


def test_both_commands_lead_with_the_verdict_and_keep_details_for_verbose(tmp_path):
    frame = trio()
    frame.loc[minute(250), "A"] = -999
    subsystems = {"group": TRIO, "wrong": TRIO | {"sensors": ["A", "X"]}}
    plant = write_plant(tmp_path, frame, subsystems=subsystems, tags={tag: {"unit": "K"} for tag in "ABC"})
    fit, check = fdd("fit", plant, expect=1).out, fdd("check", plant, "--verbose", expect=2).out
    line, advice, failed = fit.splitlines()[:3]
    size, tag, time = re.match(r"group  weak      sees (\S+ K) on ([ABC]) within ([^,]+)", line).groups()
    assert "only 8.33 h of running" in advice
    assert failed.startswith("wrong  unusable")
    assert "-999 in A" in fit
    assert "standing offset" not in fit
    assert check.startswith("group  weak")
    assert f"{tag}: an error of {size} is caught within {time}." in check
    assert check.count("is caught") == 3
    assert "An error common to all sensors cannot be seen." in check
