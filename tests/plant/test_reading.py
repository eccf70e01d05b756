import json

import jsonschema
import pytest
import yaml

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.plant.reading import load_plant
from tests.support.machine import ROOT
from tests.support.plants import fdd

PLANT = """\
plant: unit1
source: data.csv
period: 1min
healthy: {from: 2024-01-01, to: 2024-01-15}
tags:
  A: {unit: °F, range: [0, 1200], sigma: 2.5%}
subsystems:
  steam:
    kind: redundant
    sensors: [A, B]
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plant.yaml").write_bytes(text.encode(encoding))
    return load_plant(tmp_path / "plant.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sensors:", "sensor:", "line 10: subsystems.steam: unknown key 'sensor'. Did you mean 'sensors'?"),
        ("period:", "peroid:", "line 3: unknown key 'peroid'. Did you mean 'period'?"),
        (
            "redundant",
            "redundent",
            "line 9: subsystems.steam: unknown kind 'redundent'. Did you mean 'redundant'?",
        ),
        ("1min", "60", "line 3: period: '60' is not a duration"),
        ("to: 2024-01-15", "to: 2023-01-15", "line 4: healthy: 'from' must be earlier than 'to'"),
        ("2024-01-15", "15.1.2024", "line 4: healthy.to: '15.1.2024' is not a time"),
        ("[0, 1200]", "[1200, 0]", "line 6: tags.A: a range is [lowest, highest]"),
        ("[A, B]", "[A, A]", "line 10: subsystems.steam: 'A' is listed twice"),
        ("[A, B]", "[A]", "at least 2 items"),
        ("  A: {", "  a: {", "line 6: the subsystems spell it 'A'"),
        ("source: data.csv\n", "", "the key 'source' is missing"),
        ("data.csv", "${FDD_UNSET}", "line 2: the environment variable FDD_UNSET is not set"),
        ("period: 1min", "plant: again", "line 3: 'plant' is already given on line 1"),
        ("period: 1min", "timezone: Europe/Berln", "Did you mean 'Europe/Berlin'?"),
        ("period: 1min", "period: " + "[" * 50 + "]" * 50, "nested more than 20"),
        ("period: 1min", "period: &loop [*loop]", "more than 20 levels"),
        ("    kind", "\tkind", "Indent with spaces"),
        ("2.5%", "2,5", "line 6: an entry within braces has no value"),
        ("sigma: 2.5%", "sigma:2.5", "line 6: an entry within braces has no value"),
        ("°F", "%", "starts with a sign such as % or * in quotes"),
        ("data.csv", "*.csv", "starts with a sign such as % or * in quotes"),
        ("data.csv", '"C:\\Users\\data.csv"', "backslashes in single quotes"),
        ("data.csv", "{url: ${HISTORIAN}}", "put ${NAME} in quotes"),
        ("kind: redundant", "kind:redundant", "a space after the colon"),
        ("plant: ", "plant:\N{NO-BREAK SPACE}", "It has a no-break space"),
        ("1200", "high", "line 6: tags.A.range: this should be a number"),
        ("{from: 2024-01-01, to: 2024-01-15}", "[2024-01-01, 2024-01-15]", "healthy: write it like {from:"),
        ("[A, B]", "[A, B]\n  tolerance: 3", "line 11: subsystems.tolerance: this is no subsystem"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_told_with_its_line(tmp_path, old, new, message):
    with pytest.raises(FddError) as caught:
        load(tmp_path, PLANT.replace(old, new))
    assert message in str(caught.value)


def test_tag_names_stay_text(tmp_path):
    plant = load(tmp_path, PLANT.replace("[A, B]", "[NO, 0101, 1e3, 12:30, null]"))
    assert plant.tags_of("steam") == ["NO", "0101", "1e3", "12:30", "null"]


def test_the_environment_is_read_as_text_not_as_yaml(tmp_path, monkeypatch):
    monkeypatch.setenv("HISTORIAN", "postgresql://fdd:a: b#c@localhost/db")
    plant = load(tmp_path, PLANT.replace("data.csv", "${HISTORIAN}"))
    assert plant.source.url == "postgresql://fdd:a: b#c@localhost/db"
    assert "b#c" not in repr(plant)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    plant = load(tmp_path, PLANT.replace("\n", "\r\n"), encoding)
    assert (plant.tags["A"].unit, plant.period) == ("°F", clock.MINUTE)


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_load_and_satisfy_the_schema(path):
    schema = json.loads(fdd("schema").out)
    example = json.loads(json.dumps(yaml.safe_load(path.read_text("utf-8")), default=str))
    jsonschema.validate(example, schema)
    assert list(load_plant(path).subsystems) == list(example["subsystems"])
    next(iter(example["subsystems"].values()))["misspelt"] = 1
    with pytest.raises(jsonschema.ValidationError, match="misspelt"):
        jsonschema.validate(example, schema)


def test_a_subsystem_knows_its_template(tmp_path):
    more = "  two: {template: t, with: {n: 2}}\ntemplates:\n  t: {kind: redundant, sensors: [A<n>, B<n>]}\n"
    plant = load(tmp_path, PLANT + more)
    assert [plant.template_of(name) for name in plant.subsystems] == [None, "t"]
