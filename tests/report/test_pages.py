"""The offline report, in a browser."""

import shutil

import numpy as np
import pytest

from fdd_core.pipeline.site import Site
from fdd_core.pipeline.ticketing import send_tickets, tickets_by_diagnosis
from fdd_core.report import pages
from tests.support.plants import diagnoses, fdd, minute, run_plant, series, trio, write_plant
from tests.support.reports import (
    PLANT,
    SUBSYSTEM,
    TAG,
    TEMPLATE,
    UNIT,
    UNWATCHED,
    charts,
    drawn,
    marked_up_data,
    run_marked_up_plant,
    traces,
    views,
    words,
)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return run_marked_up_plant(tmp_path_factory.mktemp("plant"))


@pytest.fixture(scope="module")
def report(plant):
    fdd("report", plant, "-o", plant.with_name("report.html"))
    return plant.with_name("report.html")


def line_names(view):
    return {line["name"] for chart in charts(view) for line in chart["lines"]}


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
def test_every_view_draws_offline_fits_the_window_and_keeps_names_as_text(page, report, width):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(report.as_uri())
    names = page.eval_on_selector_all("template", "all => all.map(each => each.dataset.view)")
    assert len(names) == 9
    seen = ""
    for name in names:
        page.evaluate(
            "name => new Promise(done => { onhashchange = done; location.hash = encodeURIComponent(name) })",
            name,
        )
        for figure in page.locator("figure:visible").all()[:1]:
            assert drawn(figure).locator(".ytitle").text_content() == UNIT
            assert page.locator(".zoom").inner_text().endswith("time in Asia/Tokyo")
        assert page.locator(".plant").inner_text() == PLANT
        seen += page.locator("main").inner_text()
        assert page.locator("#view img, #view i, #view script:not([type])").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert all(text in seen for text in (TAG, UNWATCHED, SUBSYSTEM, TEMPLATE))
    assert requests == [report.as_uri()]


@pytest.mark.slow
def test_a_reader_goes_from_the_overview_to_the_trend_and_zooms(page, report):
    page.goto(report.as_uri())
    assert page.locator("h1").inner_text().startswith("2 open diagnoses")
    page.locator("#news a").click()
    trend, error = (drawn(page.locator("figure").nth(n)) for n in range(2))
    onset = error.evaluate("plot => plot.layout.annotations[0]")
    assert (onset["text"], onset["x"][:16]) == ("Onset", "2024-01-03T00:00")
    lines, reading = traces(trend) | traces(error), marked_up_data()[TAG]
    estimate = series(report.with_name("plant.yaml"), "", "estimate", SUBSYSTEM)
    stored = {"Reading": reading, "Estimate": estimate, "Reading minus estimate": reading - estimate}
    for name, own in stored.items():  # to the rounding that a file has
        assert np.abs(lines[name].to_numpy() - own[lines[name].index].to_numpy()).max() < 0.001
    assert list(traces(trend))[-1] == "Reading", "it is drawn last, over all else"
    assert lines["Median over 30 min"].iloc[-50:].mean() == pytest.approx(9, abs=0.5)
    assert lines["Tolerance"].abs().mean() == pytest.approx(2, abs=0.2)

    whole = error.evaluate("plot => plot.layout.xaxis.range")
    area = trend.locator(".nsewdrag")
    area.drag_to(area, source_position={"x": 200, "y": 60}, target_position={"x": 400, "y": 60}, force=True)
    starts_at = "([plot, start]) => plot.layout.xaxis.range[0].startsWith(start)"
    page.wait_for_function(f"given => !({starts_at})(given)", arg=[error.element_handle(), whole[0]])
    assert error.evaluate("p => p.layout.xaxis.range") == trend.evaluate("p => p.layout.xaxis.range")

    page.locator("#jump").select_option(label=SUBSYSTEM)
    assert "frozen" in page.locator("#quality").inner_text()


def test_the_overview_says_what_yesterday_means_and_what_is_not_watched(report):
    overview, tags = (words(views(report)[name]) for name in ("overview", "tags"))
    assert "The results end on 3 Jan 2024, 20:59" in overview
    assert "1 new or worse since 2 Jan 2024, 20:59" in overview
    assert "6 of 7 tags watched" in overview
    assert "alert(3)" in tags.partition("Watched")[0]


def test_like_machines_stand_side_by_side_on_one_scale(report):
    (view,) = (each for name, each in views(report).items() if name.startswith("like/"))
    first, second = charts(view)[:2]
    assert [(each["title"], each["note"]) for each in (first, second)] == [(SUBSYSTEM, TAG), ("second", "D")]
    assert first["range"] == second["range"]
    assert first["range"][1] > 9
    assert (len(first["shaded"]), second["shaded"]) == (1, [])


def test_a_diagnosis_shows_its_ticket(plant, tmp_path):
    with Site(plant) as site:
        send_tickets(site, history=True)
        tickets = tickets_by_diagnosis(site)
    fdd("report", plant, "-o", tmp_path / "r.html")
    assert tickets
    for id, ticket in tickets.items():
        assert f"Ticket {ticket.number}" in views(tmp_path / "r.html")[f"diagnosis/{id}"]


def test_a_range_leaves_out_what_lies_beyond_it(plant, tmp_path):
    fdd("report", plant, "-o", tmp_path / "r.html", "--to", minute(500))
    shown = views(tmp_path / "r.html")
    assert "No open diagnoses" in " ".join(shown["overview"].split())
    assert not [name for name in shown if name.startswith("diagnosis")]


def test_an_unreachable_source_costs_only_the_raw_readings(plant, report, tmp_path):
    shutil.copytree(plant.parent, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("data.csv"))
    ended = fdd("report", tmp_path / "plant.yaml", "-o", tmp_path / "r.html")
    assert ended.err.count("without raw readings") == 1
    before, after = views(report), views(tmp_path / "r.html")
    assert "did not say how many" in after["overview"]
    for name in (name for name in before if name.startswith(("diagnosis", "subsystem"))):
        assert "Reading" in line_names(before[name]) - line_names(after[name])
        assert {"Estimate", "Correction"} <= line_names(after[name])
        assert "Raw readings are left out" in after[name]


def test_a_subsystem_that_failed_or_lags_is_not_evaluated(tmp_path):
    groups = {name: {"kind": "redundant", "sensors": list("ABC")} for name in ("ran", "behind", "idle")}
    groups["idle"]["sensors"] = ["A", "X"]
    plant = write_plant(tmp_path, trio(), subsystems=groups, tags={"A": {"unit": "degC"}})
    assert "no results yet" in fdd("report", plant, expect=2).err
    fdd("run", plant, "--subsystem", "ran", "--subsystem", "idle", expect=1)
    fdd("run", plant, "--subsystem", "behind", "--to", minute(750))
    fdd("report", plant, "-o", tmp_path / "r.html")
    overview = views(tmp_path / "r.html")["overview"]
    for text in ("not run yet", "not run since 1 Jan 2024, 12:29", "not run 50.0%", "The source has no tag"):
        assert text in overview


def test_past_the_limit_the_least_urgent_diagnoses_lose_their_trends(plant, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MOST_TRENDS", 1)
    fdd("report", plant, "-o", tmp_path / "r.html")
    for each in diagnoses(plant):
        assert bool(line_names(views(tmp_path / "r.html")[f"diagnosis/{each['id']}"])) == (
            each["suspects"][0]["name"] == "E"
        )


def test_mistakes_are_refused_and_overwrite_nothing(plant, report):
    before = sorted(plant.parent.iterdir()), plant.read_bytes(), report.read_bytes()
    assert "must end in .html" in fdd("report", plant, "-o", plant, expect=2).err
    assert "Cannot write" in fdd("report", plant, "-o", plant.parent / "no" / "r.html", expect=2).err
    assert "results run from" in fdd("report", plant, "-o", report, "--from", "2030-01-01", expect=2).err
    assert (sorted(plant.parent.iterdir()), plant.read_bytes(), report.read_bytes()) == before


def test_a_failed_expectation_is_named_and_gets_no_chart(tmp_path):
    frame = trio()
    frame.loc[minute(1495) :, "A"] = -127
    own = {
        "type": "expect_column_values_to_not_be_in_set",
        "value_set": [-127],
        "name": "no <b>error</b> code",
    }
    plant = run_plant(tmp_path, frame, tags={"A": {"range": [-200, 200], "expectations": [own]}})
    fdd("report", plant, "-o", tmp_path / "r.html")
    overview, group = (views(tmp_path / "r.html")[name] for name in ("overview", "subsystem/group"))
    name = "no &lt;b&gt;error&lt;/b&gt; code"
    assert "1 of your expectations failed since yesterday" in overview
    assert f"{name} Expected: A is none of -127 A group 0.3% Still failing" in words(overview)
    assert f"Not evaluated : failed the expectation &#34;{name}&#34;" in words(group)
    assert not [each for each in line_names(group) if "code" in each]
