"""A plant whose names would be markup if a page let them, and ways to look at its pages."""

import json
import re

import pandas as pd

from tests.support.plants import minute, run_plant, trio

TAG = "<script>alert(1)</script>"
UNWATCHED = "<img src=x onerror=alert(3)>"
UNIT = "<b>°C</b>"
SUBSYSTEM = 'a/b <i>&#% "x"'
TEMPLATE = "<i>trio</i>"
PLANT = "<img src=x onerror=alert(2)>"
ZONE = "Asia/Tokyo"


def marked_up_data():
    """In Tokyo, TAG reads 9 high from 3 January at 00:00, which is 21 hours before the end.

    B was frozen for a while before. E, of the second machine, has been frozen for more than a day.
    """
    frame = trio(3600)
    frame[["D", "E", "F"]] = trio(3600, seed=1)
    frame[UNWATCHED] = frame["F"]
    frame.loc[minute(2340) :, "A"] += 9
    frame.loc[minute(600) : minute(700), "B"] = 100.5
    frame.loc[minute(1000) :, "E"] = 100.5
    return frame.rename(columns={"A": TAG})


def run_marked_up_plant(folder):
    sensors = {SUBSYSTEM: [TAG, "B", "C"], "second": ["D", "E", "F"]}
    return run_plant(
        folder,
        marked_up_data(),
        plant=PLANT,
        timezone=ZONE,
        tags={tag: {"unit": UNIT} for own in sensors.values() for tag in own},
        templates={TEMPLATE: {"kind": "redundant", "sensors": "<all>", "tolerance": 2}},
        subsystems={name: {"template": TEMPLATE, "with": {"all": own}} for name, own in sensors.items()},
    )


def drawn(figure):
    """A figure's plot, once it has been scrolled to and drawn."""
    figure.scroll_into_view_if_needed()
    figure.locator(".chart:not([aria-busy]) .scatterlayer .trace").first.wait_for(state="attached")
    return figure.locator(".chart")


def traces(plot, zone=ZONE):
    """What plotly was given to draw, by name, with the plant's clock turned back into UTC."""
    given = plot.evaluate("plot => plot.data.filter(t => t.meta != 'band').map(t => [t.name, t.x, t.y])")
    return {
        name: pd.Series(y, pd.to_datetime(x).tz_localize(zone).tz_convert("UTC"), float).dropna()
        for name, x, y in given
    }


def views(path):
    """The markup of each view of a report."""
    return dict(re.findall(r'<template data-view="(.*?)">(.*?)</template>', path.read_text("utf-8"), re.S))


def charts(view):
    return [json.loads(each) for each in re.findall(r'<script type="application/json">(.*?)</script>', view)]


def words(view):
    return " ".join(re.sub(r"<[^>]*>", " ", view).split())
