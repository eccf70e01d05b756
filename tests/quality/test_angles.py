import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.quality.angles import Angle, recognise_angle
from fdd_core.quality.grid import put_on_grid
from fdd_core.quality.limits import TagLimits
from fdd_core.settings import Tag
from fdd_core.signals import Samples

ROWS, HEALTHY, ONSET = 5000, 1000, 4500
GROUP = {"kind": "redundant", "sensors": list("ABC")}


def wind(seed, veer=0.0):
    return 250 + np.cumsum(np.random.default_rng(seed).normal(veer, 6, ROWS))


def vanes(truth, bias=0.0):
    frame = pd.DataFrame(truth[:, None] + np.random.default_rng(9).normal(0, 2, (ROWS, 3)), None, list("ABC"))
    frame.loc[ONSET:, "B"] += bias
    return frame


def fit(settings, frame, **tag):
    return Bench.from_arrays(settings, frame[:HEALTHY], tags=dict.fromkeys(frame, tag))


def assert_only_the_bias_of_b(bench, frame, size, rel=0.1):
    (diagnosis,) = bench.run(frame).diagnoses
    suspect = diagnosis.verdict.suspects[0]
    assert (suspect.name, abs(suspect.size)) == ("B", pytest.approx(size, rel=rel))
    assert ONSET <= diagnosis.raised // clock.MINUTE < ONSET + 30
    assert diagnosis.cleared is None


@pytest.mark.parametrize(
    ("samples", "low", "mean"),
    [([359, 1], 0.0, 0), ([350, 4, 0], None, 358), ([179, -175], None, -178), ([170, 190], 0.0, 180)],
)
def test_a_cell_is_the_mean_the_short_way_round(samples, low, mean):
    recorded = Samples(np.arange(1, len(samples) + 1), np.array(samples, float))
    cells = put_on_grid(recorded, np.array([10]), 10, TagLimits(0, angle=Angle(360.0, low, True)), None)
    assert cells.values[0] == pytest.approx(mean)


def test_passing_north_breaks_no_limit_on_the_rate():
    limits = TagLimits(0, max_rate=1.0, angle=Angle(360.0, 0.0, True))
    times = np.array([10, 20, 30, 40])
    cells = put_on_grid(Samples(times, np.array([357.0, 359, 2, 90])), times, 10, limits, None)
    assert (cells.measure("rate") > 1).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("turn", "low", "tag", "veer", "bias"),
    [
        (360, 0, {"unit": "deg"}, 2.0, 15),
        (360, -180, {"unit": "°"}, -1.0, -30),
        (360, 0, {}, 0.5, 180),
        (2 * np.pi, -np.pi, {"unit": "rad"}, 0.0, 20),
        (6400, 0, {"unit": "mil", "angle": [0, 6400]}, 1.0, 20),
    ],
)
def test_a_vane_is_named_however_often_the_wind_has_turned(turn, low, tag, veer, bias):
    truth, scale = wind(1, veer), turn / 360
    frame = (scale * vanes(truth, bias) - low) % turn + low
    bench = fit(GROUP, frame, **tag)
    assert bench.fitted.notes[0].startswith("Taken for angles that wrap: A, B, C.")
    assert_only_the_bias_of_b(bench, frame, abs(bias) * scale)
    series = bench.step(frame).series
    for values in (series["", "estimate"], series["A", "calibrated"]):
        assert low <= values.min() < values.max() <= low + turn
        assert np.quantile(np.abs((values / scale - truth + 180) % 360 - 180), 0.99) < 7


@pytest.mark.parametrize("offsets", [(0, 0, 0), (95, 95, 125)])
def test_vanes_that_never_passed_north_in_health_may_do_so_later(offsets):
    truth = 250 + 5 * np.sin(np.arange(ROWS) / 50) + 0.3 * np.maximum(np.arange(ROWS) - 4000, 0)
    frame = (vanes(truth, 25) + np.array(offsets)) % 360
    bench = fit(GROUP, frame, unit="deg")
    assert_only_the_bias_of_b(bench, frame, 25)
    estimate = bench.step(frame).series["", "estimate"]
    assert np.median(np.abs((estimate - frame.A + 180) % 360 - 180)) < 15


def test_a_nacelle_follows_the_wind_round():
    truth, rng = wind(2, 0.3), np.random.default_rng(0)
    nacelle = 250 + lfilter([0.4], [1, -0.6], truth - 250) + 30 * (np.arange(ROWS) >= ONSET)
    frame = pd.DataFrame({"A": truth + rng.normal(0, 3, ROWS), "B": nacelle + rng.normal(0, 1, ROWS)}) % 360
    bench = fit({"kind": "dynamic", "inputs": ["A"], "outputs": ["B"]}, frame, unit="deg")
    assert_only_the_bias_of_b(bench, frame, 30, rel=0.25)
    series = bench.step(frame).series
    for name in ("predicted", "expected"):
        assert 0 <= np.nanmin(series["B", name]) < np.nanmax(series["B", name]) <= 360
    assert not np.any(series["B", "expected_low"] > series["B", "expected_high"])


def test_a_temperature_in_deg_is_left_as_it_is():
    frame = vanes(np.interp(np.arange(ROWS), [0, 1000, 3000, 4000], [300, 340, 420, 340]), -250)
    frame.loc[4200, "A"] = 0
    taken, stated = (fit(GROUP, frame, unit="deg", angle=each).step(frame) for each in (None, False))
    np.testing.assert_array_equal(taken.series["", "estimate"], stated.series["", "estimate"])
    np.testing.assert_array_equal(taken.series["B", "correction"], stated.series["B", "correction"])


def test_what_is_no_angle():
    turning, rng = wind(0, 1.0) % 360, np.random.default_rng(0)
    pump = np.where(np.arange(ROWS) // 100 % 2, 357, 3) + rng.normal(0, 1, ROWS)
    assert recognise_angle(Tag(), turning)
    assert not recognise_angle(Tag(angle=False, unit="deg"), turning)
    assert not recognise_angle(Tag(unit="degC"), turning)
    assert not recognise_angle(Tag(unit="deg"), turning + 100)
    assert not recognise_angle(Tag(unit="deg", range=(0, 1200)), turning)
    assert not recognise_angle(Tag(), pump)
    assert not recognise_angle(Tag(), np.arange(ROWS) % 360.0)
