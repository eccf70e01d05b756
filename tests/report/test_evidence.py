"""Which charts a diagnosis gets."""

import numpy as np
import pytest

from fdd_core.pipeline.site import Site
from fdd_core.report.courses import course
from fdd_core.report.record import Record
from fdd_core.report.views import diagnosis
from fdd_core.simulate import sample_plant
from tests.support.plants import fdd, minute, run_plant, trio


def values(line):
    return np.array(line["values"], float)


def test_the_charts_are_from_the_subsystem_that_sized_the_fault(tmp_path):
    """The pair sees it first, but cannot tell which of its sensors is wrong, and splits the error."""
    frame = trio()
    frame.loc[minute(900) :, "A"] += 520
    groups = {"a-pair": {"kind": "redundant", "sensors": ["A", "B"]}}
    groups["trio"] = {"kind": "redundant", "sensors": list("ABC"), "period": "2min"}
    with Site(run_plant(tmp_path, frame, subsystems=groups, tags={"A": {"range": [0, 1000]}})) as site:
        record = Record(site)
        (found,) = (each for each in record.diagnoses if each.cleared is None)
        shown = diagnosis.gather(record, found)
    assert found.subsystems == ("a-pair", "trio")
    assert {chart["source"][1] for chart in shown["charts"] + shown["others"]} == {"trio"}
    assert values(shown["charts"][1]["lines"][0])[-1] == pytest.approx(520, abs=5)


@pytest.mark.slow
def test_a_line_a_controller_and_a_level_each_show_a_change_at_the_onset(tmp_path):
    plant, _ = sample_plant.build(tmp_path, sample_plant.all_units()["make-up"].SHORTEST, ["make-up"])
    fdd("run", plant)
    with Site(plant) as site:
        record = Record(site)
        assert {each.subsystems[0] for each in record.diagnoses} == set(site.plant.subsystems)
        for each in record.diagnoses:
            shown = diagnosis.gather(record, each)
            line = next(chart for chart in shown["charts"] if chart["source"][0] != "trend")["lines"][0]
            times = 1000 * (line["first"] + line["tick"] * np.cumsum(line["times"]))
            before = values(line)[times < each.verdict.onset]
            during = values(line)[(times > each.raised) & (times < (each.cleared or record.end))]
            assert abs(np.nanmedian(during) - np.nanmedian(before)) > 2 * np.nanstd(before)
            assert shown["drivers"]
            assert "<path" in course(record, each)
