"""One table, written in random combinations of all that varies between exports."""

import csv
import io
import random
from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_datetime

from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files import delimited
from tests.support.exports import samples_in

PLANT_ZONE = "Europe/Berlin"
# Each has the order of its dates, and its language.
SPELLINGS = {
    "yyyy-MM-dd HH:mm:ss": ("ymd", "en"),
    "yyyy-MM-dd'T'HH:mm:ss.SSS": ("ymd", "en"),
    "dd/MM/yyyy HH:mm": ("dmy", "en"),
    "M/d/yy h:mm:ss a": ("mdy", "en"),
    "dd.MM.yyyy HH:mm:ss": ("dmy", "en"),
    "yy-MM-dd HH:mm": ("ymd", "en"),
    "dd-MMM-yy hh:mm:ss a": ("dmy", "en"),
    "d. MMMM yyyy HH:mm": ("dmy", "de"),
    "EEE d MMM yyyy HH:mm": ("dmy", "fr"),
    "yyyy/M/d a hh:mm:ss": ("ymd", "zh_Hant"),
}
NAMES = {
    "utf-8": ["TT1", "Füll, °C", "温度"],
    "utf-8-sig": ["TT1", "TT2", "Δp"],
    "utf-16": ["TT1", "Füll °C", "温度"],
    "cp1252": ["TT1", "Füll °C", "Débit m³/h"],
    "cp1250": ["TT1", "Přívod", "Ciśnienie"],
    "cp932": ["TT1", "温度", "ポンプ"],
    "cp950": ["TT1", "溫度", "壓力"],
}
QUALITIES = [
    ("Quality", "Good", "Bad"),
    ("Quality", "192", "0"),
    ("Status", "{ok}", "{down}"),
    ("Questionable", "False", "True"),
    None,
]
PREAMBLES = [[], [["Boiler 1"], []], [["Exported", "2024-05-01 10:00"], ["Points", "3"], ["# remark"]]]


@dataclass
class Export:
    files: dict[str, bytes]
    tidy: dict[str, list]
    options: dict[str, str]
    """What settles each doubt that the files leave. The reader may ask for no other."""


def random_export(seed):
    choose, rng = random.Random(seed).choice, np.random.default_rng(seed)
    layout = choose(["wide", "long by time", "long by tag", "pairs", "file for each point"])
    separator, decimal, encoding = choose(",;\t|"), choose(".,"), choose(list(NAMES))
    spelling = choose([each for each in SPELLINGS if can_write(each, encoding)])
    zone, quality = choose(["plant", "offsets", "abbreviations", "header"]), choose(QUALITIES)
    start, step = (
        choose(["2024-01-02", "2024-03-30", "2024-10-26 20:00", "2023-12-30"]),
        choose(["30min", "7h"]),
    )
    instants = pd.date_range(start, periods=24, freq=step, tz="UTC")
    names, newest_first = NAMES[encoding], choose([False, False, True])
    values = (choose([1, 30, 2000]) + rng.random((3, len(instants)))).round(choose([1, 3]))
    bad = rng.random(values.shape) < 0.1

    local = instants.tz_convert(timezone(timedelta(hours=-5)) if zone == "header" else PLANT_ZONE)
    endings = local.strftime({"offsets": "%z", "abbreviations": " %Z"}.get(zone, "%%")).str.strip("%")
    stamps = [
        spelt(each, spelling) + ending for each, ending in zip(local.tz_localize(None), endings, strict=True)
    ]
    time = choose(["Time", "Timestamp", "Zeit"]) + " (UTC-05:00)" * (zone == "header")
    judged = [quality[0]] if quality else []
    steps, tags = list(range(len(instants)))[:: -1 if newest_first else 1], range(3)

    def cells(tag, step):
        number = f"{values[tag, step]:.3f}".replace(".", decimal)
        return [number, quality[1 + bad[tag, step]]] if quality else ["Bad" if bad[tag, step] else number]

    if layout == "wide":
        rows = [[stamps[n], *(cell for tag in tags for cell in cells(tag, n))] for n in steps]
        tables = {"data": [[time, *(title for name in names for title in (name, *judged))], *rows]}
    elif layout == "pairs":
        rows = [[cell for tag in tags for cell in (stamps[n], *cells(tag, n))] for n in steps]
        tables = {"data": [[title for name in names for title in (time, name, *judged)], *rows]}
    elif layout == "file for each point":
        tables = {
            names[tag]: [[time, "Value", *judged], *([stamps[n], *cells(tag, n)] for n in steps)]
            for tag in tags
        }
        names = [name.replace("/", " per ") for name in names]
        tables = dict(zip(names, tables.values(), strict=True))
    else:
        order = sorted(
            ((tag, n) for n in steps for tag in tags), key=lambda each: each[0] * (layout == "long by tag")
        )
        titles = choose([["Tag", "Value"], ["Data Source", "Present Value"], ["Ort", "Anzeige"]])
        tables = {
            "data": [[time, *titles, *judged], *([stamps[n], names[tag], *cells(tag, n)] for tag, n in order)]
        }

    preamble, footer = choose(PREAMBLES), choose([[], [[], ["End of report"]]])
    style = {"lineterminator": choose(["\n", "\r\n"]), "quoting": choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
    files = {}
    for name, rows in tables.items():
        csv.writer(text := io.StringIO(), delimiter=separator, **style).writerows(preamble + rows + footer)
        files[f"{name}.csv"] = text.getvalue().encode(encoding)
    times = [str(each) for each in instants.tz_localize(None)]
    tidy = {
        name: list(zip(times, np.where(bad, None, values)[tag], strict=True))
        for tag, name in enumerate(names)
    }
    options = {}
    if decimal == "," and separator != ";" and values.max() < 1000:  # 1,234 may be thousands
        options["decimal"] = decimal
    if (
        "MMM" not in spelling
        and not spelling.startswith("yyyy")
        and (local.day.max() <= 12 or spelling.startswith("yy"))
    ):
        options["date_order"] = SPELLINGS[spelling][0]
    return Export(files, tidy, options)


def spelt(moment, spelling):
    return format_datetime(moment.to_pydatetime(), spelling, locale=SPELLINGS[spelling][1])


def can_write(spelling, encoding):
    language = SPELLINGS[spelling][1]
    return (
        language == "en"
        or encoding.startswith("utf")
        or encoding == ("cp950" if language == "zh_Hant" else "cp1252")
    )


def check(seed, folder):
    export, options = random_export(seed), {}
    while True:
        try:
            found = samples_in(folder, export.files, tags=list(export.tidy), plant_zone=PLANT_ZONE, **options)
        except NeedsOption as doubt:
            if doubt.option not in export.options.keys() - options.keys() or doubt.option not in str(doubt):
                raise
            options[doubt.option] = export.options[doubt.option]
        else:
            assert found == export.tidy
            return


@pytest.mark.parametrize("seed", range(80))
def test_each_gives_the_tidy_result_or_names_the_option_that_does(tmp_path, seed):
    check(seed, tmp_path)


def test_pieces_of_a_few_rows_give_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 200)
    monkeypatch.setattr(delimited, "_BYTES_FOR_A_COLUMN", 1)
    for seed in range(400, 412):
        check(seed, tmp_path)
