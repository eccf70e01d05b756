"""The report on the sample plant's pump, whose tags have expected values and a normal band."""

import numpy as np
import pytest

from fdd_core import clock
from fdd_core.pipeline.site import Site
from fdd_core.report import residuals, series
from fdd_core.report.record import Record
from fdd_core.report.views import diagnosis, subsystem
from fdd_core.signals import SeriesKey
from fdd_core.simulate import sample_plant
from tests.support.plants import diagnoses, fdd
from tests.support.reports import drawn

pytestmark = pytest.mark.slow

PUMP, BEARING = "feed-pump", "TT610"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    plant, _ = sample_plant.build(
        tmp_path_factory.mktemp("plant"), sample_plant.all_units()[PUMP].SHORTEST, [PUMP]
    )
    fdd("run", plant)
    return plant


@pytest.fixture(scope="module")
def record(plant):
    with Site(plant) as site:
        yield Record(site)


def test_every_tag_has_its_band_on_its_trend_and_on_no_chart_of_its_own(record):
    groups = {group.title: group for group in subsystem.gather(record, PUMP)["groups"]}
    trends = groups["Readings against estimates"].charts
    assert {chart["title"]: chart["axis"] for chart in trends} == {
        name: tag.unit for name, tag in record.plant.tags.items()
    }
    for chart in trends:
        reading, expected, low, high = chart["lines"]
        assert (reading["name"], expected["name"]) == ("Reading", "Expected")
        assert (low["role"], high["role"], low["times"]) == ("low", "high", high["times"])
        assert np.nanmin(np.array(high["values"], float) - np.array(low["values"], float)) > 0
    assert not [title for title in groups if title.startswith("Expected")]
    assert not groups["Predicted"].unfolded
    errors = groups["Estimated error"]
    assert BEARING in [chart["title"] for chart in errors.charts]
    assert errors.zero, "a tag that was never blamed gets no flat line"
    assert series.unit(record, SeriesKey(PUMP, BEARING, "expected_low")) == "degC"


def test_a_drifting_reading_is_seen_to_leave_its_band(page, plant, tmp_path):
    (drift,) = [each for each in diagnoses(plant) if each["suspects"][0]["name"] == BEARING]
    fdd("report", plant, "-o", tmp_path / "r.html")
    page.goto(f"{(tmp_path / 'r.html').as_uri()}#diagnosis/{drift['id']}")
    trend = drawn(page.locator("figure").first)
    assert trend.locator(".legendtext").all_text_contents() == ["Reading", "Expected", "Normal band"]
    assert trend.locator(".js-fill").first.bounding_box()["width"] > 300
    traces = trend.evaluate("plot => Object.fromEntries(plot.data.map(({ name, x, y }) => [name, { x, y }]))")
    reading, high, band = (traces[name] for name in ("Reading", "Normal up to", "Normal band"))
    upper = dict(zip(high["x"], high["y"], strict=True))
    above = [y - upper[x] for x, y in zip(reading["x"], reading["y"], strict=True) if y and upper.get(x)]
    assert np.median(above[:20]) < 0 < 4 < max(above)
    assert band["y"].count(None) == high["y"].count(None) + 1 > 1  # a shape for each stretch between stops

    foot, top = trend.evaluate("plot => plot.layout.yaxis.range")
    drawn_values = [y for name in ("Reading", "Expected") for y in traces[name]["y"] if y is not None]
    assert foot < min(drawn_values) < max(drawn_values) < top
    assert top - foot < 1.3 * np.ptp(drawn_values)  # however wide the band is after a start


def test_a_diagnosis_has_its_residual_with_the_limit_and_its_drivers_beneath(record):
    (drift,) = [each for each in record.diagnoses if each.verdict.suspects[0].name == BEARING]
    shown = diagnosis.gather(record, drift)
    assert [each["source"][0] for each in shown["charts"]] == ["trend", "residual", "plot"]
    assert [each["title"] for each in shown["drivers"]] == record.plant.subsystems[PUMP].inputs
    residual = shown["charts"][1]
    median = np.array(residual["lines"][1]["values"], float)
    assert np.nanmax(median) == pytest.approx(drift.verdict.suspects[0].size, rel=0.15)
    # It was raised soon after its error had passed the limit that is drawn.
    hour = residuals.residual(record, PUMP, BEARING, drift.raised - clock.HOUR, drift.raised).values
    assert 0.3 < residual["levels"][0]["values"][0] / np.median(hour) < 1.1
