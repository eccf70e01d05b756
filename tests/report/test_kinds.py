"""The report on kinds whose series differ from a redundant group's."""

import re

import pytest

from fdd_core.simulate import sample_plant
from tests.support.plants import diagnoses, fdd
from tests.support.reports import drawn

pytestmark = pytest.mark.slow


def test_a_balance_gets_its_flow_diagram_and_its_test_against_the_limit(page, tmp_path):
    shortest = sample_plant.all_units()["heat-recovery"].SHORTEST
    plant, _ = sample_plant.build(tmp_path, shortest, ["heat-recovery"])
    fdd("run", plant)
    fdd("report", plant, "-o", tmp_path / "r.html")
    page.goto((tmp_path / "r.html").as_uri() + "#subsystem/heat-recovery")
    feed = " ".join(page.locator(".diagram .link", has_text="cold-feed").text_content().split())
    shown = re.search(r"measured ?reconciled .* FT301 ([\d.]+) ([\d.]+) t/d", feed)
    stored = fdd("export", plant, "--series", "FDD.sample.heat-recovery.FT301.reconciled").out.split(",")[-1]
    assert float(shown[2]) == pytest.approx(float(stored), rel=1e-3)
    assert "Alarm limit" in drawn(page.locator("figure", has_text="Overall test")).text_content()
    assert "cold-mix imbalance" in page.locator("#values").inner_text()
    errors = page.locator("details", has=page.locator("h2", has_text="Estimated error"))
    assert {"FT301", "FT309", "TT311"} <= set(errors.locator("figcaption").all_text_contents())

    page.evaluate("id => location.hash = `diagnosis/${id}`", diagnoses(plant)[0]["id"])
    page.locator(".facts").wait_for()
    assert "Reconciled" in drawn(page.locator("figure").first).text_content()
