"""The overview's list, with 500 diagnoses."""

import pytest

from fdd_core import clock
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.working import shelve
from fdd_core.report import pages
from tests.support.diagnoses import diagnosis, put_diagnoses
from tests.support.plants import fdd, group, minute, run_plant, trio
from tests.support.scores import instant

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """T0 to T99 are open, each larger and later than the one before; T5 is grave. Each cleared four times."""
    plant = run_plant(tmp_path_factory.mktemp("plant"), trio(3000), subsystems=group(tolerance=2))
    made = [
        diagnosis(f"T{n}", raised=instant(minute(1000 + 6 * n)), size=3.0 + n, severity=4 if n == 5 else 1)
        for n in range(100)
    ]
    for n, start in ((n, instant(minute(100 * k + n))) for n in range(100) for k in range(4)):
        made.append(diagnosis(f"T{n}", raised=start, cleared=start + clock.HOUR))
    put_diagnoses(plant, *made)
    with Site(plant) as site:
        shelve(site, made[99].id, clock.now() + clock.DAY, "ann")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages, "MOST_TRENDS", 0)
        fdd("report", plant, "-o", plant.with_name("report.html"))
    return plant.with_name("report.html")


def test_it_is_ranked_sorted_filtered_and_found_again(page, report):
    def listed():
        return [each.split()[0] for each in page.locator("tbody tr:visible .what > a").all_inner_texts()]

    page.goto(report.as_uri())
    assert page.locator("h1").inner_text() == "99 open diagnoses 1 shelved · 400 cleared"
    assert (listed()[0], len(listed())) == ("T5", 20)
    assert "4 more like it" in page.locator("tbody tr").first.inner_text()
    page.get_by_role("button", name="Show 79 more").click()
    assert len(listed()) == 99

    for column, first in (("Raised", ["T98", "T97"]), ("Raised", ["T0", "T1"]), ("Diagnosis", ["T0", "T1"])):
        page.get_by_role("button", name=column, exact=True).click()
        assert listed()[:2] == first
    assert listed()[10] == "T10", "numbers in names are in order"

    page.get_by_role("button", name="5 new or worse").click()  # raised from minute 1,560 on
    assert listed() == ["T94", "T95", "T96", "T97", "T98"]
    page.get_by_label("Which diagnoses").select_option("shelved")
    assert listed() == ["T99"]
    page.get_by_label("Which diagnoses").select_option("open")

    page.locator("h1").click()
    page.keyboard.type("/t42 BIAS")
    assert listed() == ["T42"]
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    page.locator("#repeats").wait_for()
    assert page.locator("#repeats tbody tr").count() == 4
    page.go_back()
    assert page.locator("#diagnoses :focus").inner_text() == "T42 bias"
    assert listed() == ["T42"]
