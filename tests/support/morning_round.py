"""An engineer's round of the live page, by keyboard alone and at a tablet's width."""

import json

import pandas as pd

from tests.support.machine import wait_until
from tests.support.plants import diagnoses, fdd, minute, series
from tests.support.reports import PLANT, SUBSYSTEM, TAG, drawn, marked_up_data, traces

TABLET = {"width": 768, "height": 1024}
NOTE = "<img src=x onerror=alert(4)> & <b>on it</b>"


def newest(plant):
    return max(diagnoses(plant), key=lambda each: each["raised"])


def morning_round(page, root, plant, who):
    """`root` is the page itself or its frame, on the overview of `run_marked_up_plant`."""

    def reach(control):
        control.wait_for()
        for _ in range(100):
            way = control.evaluate(
                "own => own === document.activeElement ? '' : own.compareDocumentPosition("
                "document.activeElement) === Node.DOCUMENT_POSITION_FOLLOWING ? 'Shift+Tab' : 'Tab'"
            )
            if not way:
                return
            page.keyboard.press(way)
        raise AssertionError(f"Tab does not reach {control}")

    def press(name, role="button", key="Enter"):
        reach(root.get_by_role(role, name=name, exact=True))
        page.keyboard.press(key)

    def fits_and_keeps_names_as_text():
        assert root.locator(".plant").inner_text() == PLANT
        assert root.locator("#view img, #view i, #view script:not([type])").count() == 0
        assert root.locator("html").evaluate("own => own.scrollWidth <= own.clientWidth")

    # Find the newest fault. A graver one is older, and ranks first.
    root.get_by_text("6 of 7").wait_for()
    root.locator("#diagnoses .sparkline").nth(1).wait_for()
    assert root.locator("#news a").all_inner_texts() == [f"{TAG} bias"]
    listed = root.locator("#diagnoses tbody tr:visible .what > a")
    assert listed.all_inner_texts() == ["E frozen", f"{TAG} bias"]
    fits_and_keeps_names_as_text()
    reach(root.locator("[data-sort=raised]"))
    page.keyboard.press("Enter")
    reach(listed.first)
    page.keyboard.press("Enter")
    assert "Onset\n3 Jan 2024, 00:00" in root.locator(".facts").inner_text()

    # Zoom to its onset. There, and beside it, every sample is drawn as it is stored.
    reading, estimate = marked_up_data()[TAG], series(plant, "", "estimate", SUBSYSTEM)
    stored = {"Reading": reading, "Estimate": estimate, "Reading minus estimate": reading - estimate}
    figures = root.locator("#evidence figure").all()[:2]

    def shown(first, last):
        start = pd.Timestamp(minute(first)).tz_convert("Asia/Tokyo").strftime("%d %b %Y, %H:%M").lstrip("0")
        wait_until(lambda: root.locator(".zoom output").inner_text().startswith(start), start)
        lines = {name: line for figure in figures for name, line in traces(drawn(figure)).items()}
        return {name: lines[name][minute(first) : minute(last)] for name in stored}

    assert len(shown(1710, 3599)["Reading"]) < 1500
    for buttons, span in ((["Onset"], (2280, 2400)), (["Later"] * 3, (2460, 2580))):
        for name in buttons:
            press(name)
        for name, line in shown(*span).items():
            expected = stored[name][minute(span[0]) : minute(span[1])]
            assert list(line.index) == list(expected.index)
            assert abs(line.to_numpy() - expected.to_numpy()).max() < 1e-12

    # Acknowledge it, and record what was found. The zoom stays.
    zoomed = root.locator(".zoom output").inner_text()
    reach(root.get_by_label("Comment"))
    page.keyboard.insert_text(NOTE)
    press("Acknowledge")
    root.get_by_text(f"Acknowledged by {who}").wait_for()
    assert NOTE in root.locator("#handling").inner_text()
    acknowledged = newest(plant)["acknowledged"]
    assert (acknowledged["by"], acknowledged["text"]) == (who, NOTE)
    press("Confirmed")
    root.get_by_text(f"Confirmed by {who}").wait_for()
    assert newest(plant)["outcome"]["outcome"] == "confirmed"
    assert root.locator(".zoom output").inner_text() == zoomed
    fits_and_keeps_names_as_text()

    # Relearn, which a confirmed fault makes it ask about.
    press("Relearn")
    root.get_by_text("A confirmed fault was open").wait_for()
    assert "400" in page.complaints.pop()  # the browser logs the refusal
    assert len(json.loads(fdd("fits", plant, "--json").out)) == 2
    press("Learn it all the same", "checkbox", "Space")
    press("Relearn")
    root.get_by_text("fit 2: It is added").wait_for(timeout=180_000)
    press("← All diagnoses", "link")
    assert f"Confirmed by {who}" in root.locator("#diagnoses tr:focus-within").inner_text()
