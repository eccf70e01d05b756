"""Awkward data and awkward settings, on a first-order plant with a delay."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.monitors.dynamic import Dynamic
from fdd_core.settings import Tag
from fdd_core.signals import Reason
from fdd_core.simulate.scenario import wander
from tests.support.monitors import dynamic, first_suspects

KEYS = {"outputs": ["y"], "inputs": ["u"]}
MATRICES = {"transition": [[0.9]], "observation": [[1]], "control": [[0.2]]}


def plant(seed, delay=1, rows=2000):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, rows // 50), 50)
    return np.column_stack([lfilter([0] * delay + [0.2], [1, -0.9], u) + 0.05 * rng.standard_normal(rows), u])


def biased(values, size=1.0):
    values = values.copy()
    values[525:1225, 0] += size
    return values


@pytest.mark.parametrize(
    ("healthy", "keys"),
    [
        ([plant(0)], {}),
        ([plant(0)], {"matrices": MATRICES}),
        ([], {"matrices": MATRICES, "tags": {"y": Tag(sigma=0.05)}}),
    ],
    ids=["identified", "matrices", "matrices and sigma"],
)
def test_a_bias_is_sized_held_through_gaps_and_cleared_on_repair(healthy, keys):
    values = biased(plant(1))
    values[::17, 0] = values[800:900] = np.nan
    (finding,) = dynamic(*healthy, **KEYS, **keys).run(values).findings
    suspect = finding.verdict.suspects[0]
    assert (suspect.name, suspect.fault, finding.verdict.onset) == ("y", "bias", 525_000_000)
    assert suspect.size == pytest.approx(1, abs=0.15)
    assert 1225 < finding.cleared / 1e6 < 1240


def test_an_error_within_the_tolerance_raises_nothing():
    assert dynamic(plant(0), tolerance=1.5, **KEYS).run(biased(plant(1))).findings == []


def test_a_delay_is_found():
    assert "from u (after 12 s)" in dynamic(plant(0, delay=12), **KEYS).fitted.notes[0]


def test_in_closed_loop_a_bias_that_the_controller_hides_is_named():
    def loop(seed, bias):
        rng, rows = np.random.default_rng(seed), []
        level = integral = 0.0
        for t, target in enumerate(np.repeat(rng.uniform(-1, 1, 10), 200)):
            reading = level + 0.05 * rng.standard_normal() + bias * (t >= 900)
            integral += 0.1 * (target - reading)
            rows.append([reading, integral + target - reading])
            level = 0.9 * level + 0.2 * rows[-1][1]
        return np.array(rows)

    bench = dynamic(loop(0, 0), **KEYS)
    assert first_suspects(bench.run(loop(1, 0))) == []
    assert first_suspects(bench.run(loop(1, 1))) == [("y", "bias")]


def test_a_constant_tag_is_left_out_and_said_so():
    bench = dynamic(np.insert(plant(0), 1, 5.0, axis=1), outputs=["y", "flat"], inputs=["u"])
    faulty = np.insert(biased(plant(1)), 1, 5.0, axis=1)
    assert "flat never changed" in bench.fitted.notes[0]
    assert first_suspects(bench.run(faulty)) == [("y", "bias")]
    assert set(bench.step(faulty).status["flat"]) == {-1}


def test_identical_tags_give_a_working_model():
    bench = dynamic(plant(0)[:, [0, 0, 1]], outputs=["y", "copy"], inputs=["u"])
    assert any("y and copy are identical" in note for note in bench.fitted.notes)
    assert first_suspects(bench.run(plant(1)[:, [0, 0, 1]])) == []
    assert first_suspects(bench.run(biased(plant(1)[:, [0, 0, 1]]))) == [("y", "bias")]


def test_an_unstable_fit_is_said_so_and_stays_finite_through_gaps():
    growing = (1.01 ** np.arange(600) + 0.01 * np.random.default_rng(0).standard_normal(600))[:, None]
    bench = dynamic(growing, outputs=["y"])
    assert any("unstable" in note for note in bench.fitted.notes)
    growing[200:225] = np.nan
    assert np.isfinite(bench.step(growing).series["y", "predicted"][30:]).all()


@pytest.mark.parametrize(
    ("healthy", "message"),
    [
        ([plant(0)[:100]], "Lengthen 'healthy'"),
        ([], "Add a 'healthy'"),
        ([np.ones((500, 2))], "No output changed"),
    ],
)
def test_too_little_to_learn_from_says_what_to_change(healthy, message):
    with pytest.raises(FddError, match=message):
        dynamic(*healthy, **KEYS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give 'outputs'"),
        ({"outputs": ["y"], "inputs": ["y"]}, "twice"),
        ({"outputs": ["y"], "matrices": MATRICES}, "1 inputs"),
    ],
)
def test_mistakes_in_the_settings(keys, message):
    with pytest.raises(ValueError, match=message):
        Dynamic(kind="dynamic", **keys)


def test_spells_of_greater_noise_like_those_in_health_are_no_change_of_the_process():
    def gusty(seed, rows):
        rng = np.random.default_rng(seed)
        return np.exp(0.6 * wander(rng, rows, 100))[:, None] * rng.standard_normal((rows, 3))

    bench = dynamic(gusty(0, 3000), outputs=list("abc"))
    assert (None, "process") not in first_suspects(bench.run(gusty(1, 30_000)))


def test_transients_that_no_linear_model_follows_do_not_blind_the_calm_between_them():
    def kicked(seed):
        rng = np.random.default_rng(seed)
        u = np.repeat(rng.uniform(-1, 1, 20), 200)
        kicks = lfilter([1], [1, -0.7], np.diff(u, prepend=u[0]) * rng.normal(0, 2, 4000))
        return np.column_stack([kicks + np.cumsum(rng.normal(0, 0.05, 4000)), u])

    bench, values = dynamic(kicked(0), **KEYS), kicked(1)
    assert first_suspects(bench.run(values)) == []
    values[1100:, 0] += 1
    assert first_suspects(bench.run(values)) == [("y", "bias")]
    first = bench.step(values[:1003])
    statistic = bench.step(values[1003:], first.state, 1003).series["y", "statistic"]
    assert statistic == pytest.approx(bench.step(values).series["y", "statistic"][1003:], rel=1e-9)


@pytest.mark.parametrize(
    ("test", "word"),
    [
        ("glr", "GLR"),
        ("moving_median", "moving median"),
        ("llr", "LLR"),
        ("chi_square", "chi-square"),
        ("sprt", "SPRT"),
    ],
)
def test_each_test_alone_raises_a_fault_says_so_and_lets_it_clear(test, word):
    bench, values = dynamic(plant(0), period=clock.HOUR, tests=[test], **KEYS), biased(plant(1), 2.0)
    (finding,) = bench.run(values).findings
    assert finding.verdict.suspects[0].name == "y"
    assert f"Tests that fired: {word}" in finding.verdict.evidence
    assert 525 < finding.raised / clock.HOUR < 560
    assert 1225 < finding.cleared / clock.HOUR < 1350
    later = bench.step(values[530:], bench.step(values[:530]).state, 530).series["y", "statistic"]
    assert later == pytest.approx(bench.step(values).series["y", "statistic"][530:], rel=1e-9, nan_ok=True)


def test_a_state_that_the_fit_never_saw_is_not_evaluated_and_blames_no_tag():
    bench = dynamic(np.insert(plant(0), 2, 0.0, axis=1), outputs=["y"], inputs=["u", "bypass"])
    values = np.insert(biased(plant(1)), 2, 0.0, axis=1)
    values[525:1225, 2] = 1
    step = bench.step(values)
    assert not step.alarms.severity.any()
    assert set(step.status["y"][525:1225]) == {-1}
    assert set(step.reason[525:1225]) == {Reason.OUTSIDE_FIT}
    assert set(step.status["y"][1300:]) == {0}


def test_an_error_code_in_the_healthy_period_is_left_out_and_blinds_nothing():
    healthy = plant(0)
    healthy[900, 0] = -127
    bench = dynamic(healthy, **KEYS)
    assert "-127 in y" in bench.fitted.notes[0]
    assert first_suspects(bench.run(biased(plant(1)))) == [("y", "bias")]


def test_a_step_in_an_input_that_is_expected_to_be_visible_is_named():
    bench, values = dynamic(plant(0), **KEYS), plant(1)
    expected = bench.monitor.expected_sensitivities(bench.context, bench.fitted.model, 500)
    assert [each.tag for each in expected if each.size < 1 and not each.graded] == ["u"]
    values[525:, 1] += 2 * values[:, 1].std()
    assert first_suspects(bench.run(values)) == [("u", "bias")]


def test_a_ramp_that_the_innovations_take_for_small_steps_is_not_surely_the_sensor():
    def noise(seed):
        return lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(seed).standard_normal(6000))[:, None]

    for seed in range(3):
        bench = dynamic(noise(seed), period=clock.MINUTE, outputs=["y"])
        (found,) = bench.run(noise(seed + 10) + np.linspace(-1, 10, 6000).clip(0)[:, None]).diagnoses
        assert (found.verdict.certainty, found.verdict.may_be_the_machine) == ("probable", True)


def test_an_input_that_rests_between_its_moves_has_no_broken_lead():
    bench = dynamic(plant(0), **KEYS)
    for first in range(505, 550, 10):
        values = plant(1)
        values[first:, 1] += 1.2
        assert first_suspects(bench.run(values)) == [("u", "bias")]


def test_an_input_that_drifts_out_of_its_range_is_named():
    bench, values = dynamic(plant(0), **KEYS), plant(1)
    values[500:, 1] += np.linspace(0, 30, 1500).clip(max=3)
    (found,) = bench.run(values).diagnoses
    assert (found.verdict.suspects[0].name, found.cleared) == ("u", None)
    assert found.verdict.suspects[0].size == pytest.approx(3, rel=0.2)
