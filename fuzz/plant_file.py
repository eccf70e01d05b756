"""The plant file: its YAML, its templates and the keys of every kind."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.pipeline.fitted import fingerprint
from fdd_core.plant.reading import load_plant, plant_schema

_ROOT = Path(__file__).parents[1]
_START = "plant: p\nsource: data.csv\n"
_GROUP = "subsystems: {group: {kind: redundant, sensors: [A, B, C]}}\n"

WORDS = [
    *sorted({key for model in plant_schema()["$defs"].values() for key in model.get("properties", ())}),
    *plant_schema()["properties"],
    *[
        "[]",
        "{}",
        "[[]]",
        "[a, a]",
        "{a: b}",
        "''",
        "~",
        "&a",
        "*a",
        "&a [*a]",
        "<<",
        "!!binary",
        "? ",
        "---",
    ],
    *["0", "-1", "1e308", "1e-320", "nan", "-inf", "9" * 5000, "100%", "1ms", "73000y", "never", "1e300/ms"],
    *[
        "0001-01-01",
        "9999-12-31T23:59-23:59",
        "<n>",
        "${HOME}",
        "${}",
        r'"\0"',
        r'"\ud800"',
        r'"a\nb"',
        "/",
        "..",
    ],
    *["a" * 300, "-" * 400 + "a", "(" * 200 + "a" + ")" * 200, "9**9**9", "'*/0 * * * *'", "[" * 30],
]


def seeds() -> list[bytes]:
    """The example files, and the examples of the manual."""
    texts = [path.read_text("utf-8") for path in sorted(_ROOT.glob("config/*.yaml"))]
    for page in sorted(_ROOT.glob("docs/*.md")):
        for text in re.findall(r"^```yaml\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
            lacking = [line for line in (_START + _GROUP).splitlines(True) if line.split()[0] not in text]
            texts.append(re.sub(r"\$\{\w+\}", "x", "".join(lacking) + text))
    texts.append(
        f"{_START}timezone: Europe/Berlin\nschedule: '*/5 0-23 * * mon'\nrules: [plant.yaml]\nsubsystems:\n"
        "  one: &a {kind: redundant, sensors: [A, B], period: 1min}\n  two: {<<: [*a], tolerance: 1%}\n"
    )
    return [text.encode() for text in texts]


def check(data: bytes) -> None:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "plant.yaml")).write_bytes(data)
        try:
            plant = load_plant(path)
        except FddError:
            return
    plant.batches(), plant.unused_tags()
    for name, monitor in plant.subsystems.items():
        fingerprint(plant, name), monitor.diagram()
        for span in plant.healthy_of(name):
            clock.format_time(clock.from_datetime(span.start, plant.timezone))
