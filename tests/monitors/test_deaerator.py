import pytest

from fdd_core.evaluation.bench import Bench
from fdd_core.models.units import find_unit
from fdd_core.monitors.deaerator.evidence import Evidence
from fdd_core.simulate.deaerator import PERIOD, US_UNITS, Fault
from fdd_core.simulate.units.deaerator import SIZES
from tests.support.deaerators import HEALTHY, ONSET, record, size_error, trial, write
from tests.support.monitors import columns_of, example, first_rows, headlines
from tests.support.plants import diagnoses, fdd

SI = ["mm", "kPa", "kg/s", "degC", "barg", "MPa", "K", "t/h", "m", "fraction"]
SI_UNITS = dict(zip(US_UNITS, SI, strict=True))
OWN_RULE = """\
rules:
  strainer:
    under: condensate-line-plugged
    when: {PT405: above 100}
    says: The pump still makes its pressure.
    suspects: [{name: condensate_line, fault: fouling, size: conductance}]
"""


@pytest.fixture(scope="module")
def benches():
    plant = example("deaerator")
    settings = plant["subsystems"]["deaerator"]
    return [
        Bench.from_arrays(
            settings, first_rows(columns_of(record(seed)), HEALTHY), period=PERIOD, tags=plant["tags"]
        )
        for seed in range(4)
    ]


@pytest.mark.parametrize(("where", "size"), SIZES.items())
def test_each_fault_is_the_first_suspect_and_is_sized(benches, tmp_path, where, size):
    (fault,), found = trial(tmp_path, 50, where, size)
    assert size_error(fault, found) <= 0.2
    assert len(found[0].verdict.reasoning) >= 3
    for seed, bench in enumerate(benches):
        recording = record(seed, [Fault(where, size, ONSET)])
        assert size_error(recording.faults[0], bench.run(columns_of(recording)).diagnoses) <= 0.2


def test_a_low_meter_is_told_from_a_plugged_line(benches):
    for where, blamed, cleared in (("meter", "FT403", "FT403.line"), ("line", "FT403.line", "FT403")):
        (found,) = (
            benches[0].run(columns_of(record(0, [Fault(f"condensate_{where}", -0.1, ONSET)]))).diagnoses
        )
        assert (found.verdict.suspects[0].name, cleared in found.verdict.names) == (blamed, False)


def test_a_healthy_plant_raises_nothing(benches):
    assert [headlines(bench.run(columns_of(record(seed)))) for seed, bench in enumerate(benches)] == [[]] * 4


def test_a_leak_is_a_suspect_and_the_level_sensor_is_not(benches):
    (found,) = benches[0].run(columns_of(record(0, [Fault("leak", 0.1, ONSET)]))).diagnoses
    assert found.verdict.names == {"FT408", "LT401.vessel"}


def test_filters_run_only_where_the_reasoning_needs_them(benches, monkeypatch):
    called, original = set(), Evidence._run_filter
    monkeypatch.setattr(
        Evidence, "_run_filter", lambda self, name, *rest: called.add(name) or original(self, name, *rest)
    )
    data = columns_of(record(0, [Fault("outflow_meter", 0.1, ONSET)]))
    benches[0].run({tag: values[2000:2200] for tag, values in data.items()})
    assert "outflow_meter" in called
    assert "conductance" not in called


@pytest.mark.parametrize("where", ["condensate_meter", "level_sensor"])
def test_si_and_us_units_give_the_same_diagnosis(tmp_path, where):
    found = []
    for number, units in enumerate((US_UNITS, SI_UNITS)):
        (diagnosis,) = trial(tmp_path / str(number), 1, where, SIZES[where], units)[1]
        first = diagnosis.verdict.suspects[0]
        found.append((first.name, diagnosis.raised, first.size * find_unit(first.unit).scale))
    assert found[0] == (*found[1][:2], pytest.approx(found[1][2], rel=1e-3))


def test_an_unknown_unit_is_an_error(tmp_path):
    ended = fdd("run", write(tmp_path, record(0), US_UNITS | {"PT402": "pisg"}), expect=None)
    assert ended.code
    assert "PT402: unknown unit 'pisg'. Did you mean 'psig'?" in ended.err


def test_a_plants_own_rule_extends_the_reasoning_and_a_change_to_it_refits(tmp_path):
    (tmp_path / "own.yaml").write_text(OWN_RULE)
    plant = write(tmp_path, record(0, [Fault("condensate_line", -0.1, ONSET)]), rules=["own.yaml"])
    fdd("run", plant)
    (found,) = diagnoses(plant)
    assert (found["suspects"][0]["fault"], found["certainty"]) == ("fouling", "definite")
    assert found["reasoning"][-1].startswith("The pump still makes its pressure (PT405 ")
    (tmp_path / "own.yaml").write_text(f"# A comment.\n{OWN_RULE}")
    assert "fitting" not in fdd("run", plant).err
    (tmp_path / "own.yaml").write_text(OWN_RULE.replace("above 100", "above 900"))
    assert "fitting" in fdd("run", plant).err


@pytest.mark.parametrize(("tag", "factor"), [("LT401", 1.05), ("FT403", 0.9), ("FT408", 1.1), ("FT408", 0.0)])
def test_an_error_that_only_the_historian_sees_is_one_diagnosis(benches, tag, factor):
    data = columns_of(record(0))
    data[tag][2050:2250] *= factor
    assert [name for name, *_ in headlines(benches[0].run(data))] == [tag]


@pytest.mark.parametrize(
    ("changed", "blamed"), [(["kp"], ["", ".kp"]), (["kp", "ki"], ["", ".kp", ".ki", ".gains"])]
)
def test_the_status_of_the_output_and_its_gains_follows_the_diagnosis(benches, changed, blamed):
    status = benches[0].step(columns_of(record(0, [Fault(gain, 1.0, ONSET) for gain in changed]))).status
    for part in ("", ".kp", ".ki", ".gains"):
        assert status[f"LC401.OUT{part}"][[2000, -1]].tolist() == [0, part in blamed]


@pytest.mark.parametrize(("where", "tag"), [("condensate_meter", "FT403"), ("outflow_meter", "FT408")])
def test_a_meters_error_is_written_before_it_is_blamed(benches, where, tag):
    data, faulty = columns_of(record(0, rows=4000)), record(0, [Fault(where, 0.02, ONSET)], rows=4000)
    step = benches[0].step(columns_of(faulty))
    before = benches[0].step(data).series[tag, "bias"][-1]
    assert (step.alarms.severity.max(), step.status["LC401.OUT.ki"][-300:].max()) == (0, 0)
    assert step.series[tag, "bias"][-1] - before == pytest.approx(0.02 * data[tag][-300:].mean(), rel=0.3)
