"""The order of the short list, its repeats, and what counts as news."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.findings import Suspect
from fdd_core.pipeline.error_growth import Growth
from fdd_core.pipeline.short_list import Item, short_list, troubles
from fdd_core.pipeline.site import Site
from fdd_core.store.actions import Action, Handling, load_handling
from fdd_core.store.diagnoses import load_diagnoses
from tests.support.diagnoses import diagnosis
from tests.support.plants import START, group, run_plant, trio

ORIGIN = clock.from_datetime(START.to_pydatetime())


def item(name, *, raised=0, done=None, times=None, weekly=0.0, **others):
    actions = (Action(done, (), "ann", 0, time=clock.now() + clock.DAY),) if done else ()
    found = diagnosis(name, raised=raised, **others)
    return Item(found, Handling(actions), Growth(times, weekly=weekly), None)


def test_the_order_is_state_severity_unseen_size_and_growth_then_age():
    expected = [
        item("failed", severity=4, done="acknowledged"),
        item("large", times=9),
        item("growing", times=3, weekly=0.5),
        item("steady", times=4),
        item("shrinking", times=4.5, weekly=-0.5),
        item("old", raised=1),
        item("young", raised=2),
        item("seen", times=20, done="acknowledged"),
        item("shelved", severity=4, done="shelved"),
        item("lately cleared", cleared=9),
        item("long cleared", cleared=5, severity=4),
    ]
    expected_backwards = expected[::-1]
    assert sorted(expected_backwards, key=Item.urgency) == expected


def test_repeats_are_the_same_fault_of_the_same_suspects_and_hide_no_open_one():
    silent = [Suspect(name, "no_data") for name in "ABC"]
    now, also_open = item("A"), item("A", raised=1)
    drift, frozen = item("A", raised=2, fault="drift", cleared=9), item("A", fault="frozen", cleared=8)
    outages = [item("", raised=n, suspects=silent[n:], certainty="unresolved", cleared=7 - n) for n in (0, 1)]
    other = item("B", cleared=3)
    found = troubles([now, also_open, drift, frozen, *outages, other])
    assert [each.items for each in found] == [(now, drift), (also_open,), (frozen,), (*outages,), (other,)]


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """A is 12 off from minute 700 on; D drifts from then on, and is 25 off at the end."""
    frame = trio().join(trio(seed=1).set_axis(list("DEF"), axis=1))
    minutes = np.arange(len(frame))
    frame["A"] += 12 * (minutes >= 700)
    frame["D"] += np.clip(minutes - 700, 0, None) / 32
    subsystems = {"steady": group(tolerance=3)["group"], "drifting": group("DEF", tolerance="5%")["group"]}
    return run_plant(tmp_path_factory.mktemp("plant"), frame, subsystems=subsystems)


def listed(site, since, end=None):
    found = load_diagnoses(site.store)
    times = (None if each is None else ORIGIN + each * clock.MINUTE for each in (since, end))
    items = short_list(site, found, load_handling(site.store, found), *times)
    return {each.diagnosis.verdict.suspects[0].name: each for each in items}


def test_size_and_growth_are_those_put_in(plant):
    with Site(plant) as site:
        items, earlier = listed(site, 1200), listed(site, 600)
    steady, drifting = items["A"].growth, items["D"].growth
    assert (steady.times_tolerance, steady.tolerance) == pytest.approx((4, 3), rel=0.1)
    assert (drifting.times_tolerance, drifting.tolerance) == pytest.approx((5, 5), rel=0.2)
    assert (steady.weekly, drifting.growing) == (0, True)
    assert (items["A"].news, items["D"].news) == (None, "worse")
    assert {each.news for each in earlier.values()} == {"new"}


def test_what_cleared_since_is_news_too(plant):
    with Site(plant) as site:
        ended = [
            replace(each, cleared=at) for each, at in zip(load_diagnoses(site.store), (4, 5), strict=True)
        ]
        items = short_list(site, ended, load_handling(site.store, ended), since=5)
    assert [each.news for each in items] == ["cleared", None]


def test_a_historian_that_is_down_costs_only_the_growth(plant, monkeypatch, caplog):
    def refuse(*_):
        raise FddError("It is down.")

    with Site(plant) as site:
        monkeypatch.setattr(site.results, "series", refuse)
        items = listed(site, 1200)
    assert items["A"].growth.times_tolerance == pytest.approx(4, rel=0.1)
    assert items["D"].growth == Growth()
    assert caplog.text.count("It is down.") == 1


def test_it_imports_no_numerical_library():
    code = "import sys, fdd_core.pipeline.short_list; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
