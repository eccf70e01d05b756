import numpy as np
import pytest
from scipy.signal import lfilter

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.scenario import wander
from tests.support.machine import reference
from tests.support.monitors import first_rows, headlines

ROWS = np.arange(3000)
LATE = ROWS >= 2200
DRAINING = {"kind": "level", "level": "L", "inflows": ["IN"]}
INTEGRATING = DRAINING | {"outflows": ["OUT"]}
UNITS = {"L": {"unit": "m"}, "IN": {"unit": "t/h"}, "OUT": {"unit": "m3/h"}}


def vessel(integrating, bias=0.0, leak=0.0):
    """It has 10 m², and is logged each minute."""
    rng = np.random.default_rng(0)
    inflow = 60 + 8 * wander(rng, 3000, 80)
    outflow = inflow + 6 * np.sin(ROWS / 25)
    if integrating:
        level = 3 + np.cumsum(inflow - outflow - leak * LATE) / 600
    else:
        level = 3 + lfilter([1 / 600], [1, -0.967], inflow - 60 - leak * LATE)
    noise = rng.normal(0, [[0.01], [0.3], [0.3]], (3, 3000))
    return {"L": level + bias * LATE + noise[0], "IN": inflow + noise[1], "OUT": 1.02 * outflow + noise[2]}


@pytest.fixture(scope="module", params=[DRAINING, INTEGRATING, INTEGRATING | {"area": "10 m2"}])
def bench(request):
    return Bench.from_arrays(request.param, first_rows(vessel("outflows" in request.param), 1500), tags=UNITS)


def test_a_bias_is_sized_and_taken_out(bench):
    healthy = vessel(bool(bench.monitor.outflows))
    assert headlines(bench.run(healthy)) == []
    changed = healthy | {"L": healthy["L"] - 0.2 * LATE}
    step, (diagnosis,) = bench.step(changed), bench.run(changed).diagnoses
    sensor, leak = diagnosis.verdict.suspects
    assert (sensor.name, sensor.size, leak.fault) == ("L", pytest.approx(-0.2, rel=0.15), "leak")
    assert np.abs(step.series["L", "calibrated"] - healthy["L"])[2205:].max() < 0.03


@pytest.mark.parametrize("leak", [5, 15, 40])
def test_a_real_loss_is_not_called_a_bias(bench, leak):
    assert headlines(bench.run(vessel(bool(bench.monitor.outflows), leak=leak))) == [
        ("L.vessel", "leak", "unresolved")
    ]


def test_a_bias_clears_with_its_size_when_the_sensor_is_put_right(bench):
    healthy = vessel(bool(bench.monitor.outflows))
    (found,) = bench.run(healthy | {"L": healthy["L"] + 0.2 * (LATE & (ROWS < 2600))}).diagnoses
    sensor = found.verdict.suspects[0]
    assert abs(sensor.size - 0.2) < 3 * sensor.size_sd < 0.05
    assert 2200 < found.raised // clock.MINUTE < 2215 < 2600 < found.cleared // clock.MINUTE < 2625


def test_a_slow_drift_in_a_vessel_that_drains_is_sized_and_a_leak_is_suspected_too():
    healthy = vessel(False)
    bench = Bench.from_arrays(DRAINING, first_rows(healthy, 1500))
    (found,) = bench.run(healthy | {"L": healthy["L"] - 0.2 * LATE * (ROWS - 2200) / 800}).diagnoses
    leak, sensor, _ = found.verdict.suspects
    assert (leak.fault, sensor.fault, sensor.size) == ("leak", "drift", pytest.approx(-0.2, rel=0.1))


def test_the_printed_bank_is_there_by_name():
    bench = Bench.from_arrays(
        DRAINING | {"tuning": "printed", "candidates": [-0.5, 0, 0.5]}, first_rows(vessel(False), 1500)
    )
    assert bench.step(vessel(False, bias=0.5)).series["L", "bias"][2300:].mean() == pytest.approx(
        0.5, abs=0.02
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bias_of_one_standard_deviation_in_the_labvolt_tank(sign):
    def read(name):
        table = np.loadtxt(reference(f"data/labvolt/{name}_set.csv"), skiprows=1, delimiter=",")
        return {"IN": table[:, 1], "L": table[:, 2]}

    bench, data = Bench.from_arrays(DRAINING, read("training"), period=clock.SECOND), read("test")
    assert headlines(bench.run(data)) == []
    bias = sign * data["L"].std()
    (diagnosis,) = bench.run(data | {"L": data["L"] + bias * (np.arange(len(data["L"])) >= 1800)}).diagnoses
    first = diagnosis.verdict.suspects[0]
    print(bias, first)
    assert (first.name, first.fault, first.size) == ("L", "bias", pytest.approx(bias, rel=0.25))
