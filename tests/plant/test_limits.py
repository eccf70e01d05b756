"""Plant files that would take time or memory without end."""

from pathlib import Path

import pytest

from fdd_core import yaml_file
from fdd_core.errors import FddError
from fdd_core.plant import model
from fdd_core.plant.reading import load_plant
from tests.support.plants import fdd

START = "plant: p\nsource: data.csv\n"
LONG = "x" * 90_000


def doubling(first, form="[{}]", levels=9, width=9):
    """Each anchor holds `width` aliases of the one before."""
    lines = [f"a{n}: &a{n} {form.format(', '.join([f'*a{n - 1}'] * width))}" for n in range(1, levels)]
    return "\n".join([f"a0: &a0 {first}", *lines])


def templated(value, uses, own=""):
    users = "".join(f"  s{n}: {{template: t{own}}}\n" for n in range(uses))
    return f"{START}templates:\n  t: {{kind: redundant, sensors: {value}}}\nsubsystems:\n{users}"


CASES = {
    "brackets": ("a: " + "[" * 200_000, "line 1: .*nest"),
    "aliases": (doubling("[x, x]"), "line 7: .* more than 1,000,000 keys and values"),
    "merges": (doubling("{k: v}", "{{<<: [{}]}}", 5, 300), "line 4: .* more than 1,000,000 keys and values"),
    "aliases of long text": (doubling(LONG), "line 4: .* or 20 MB"),
    "a chain of aliases": (
        doubling("x", levels=2000, width=1),
        "line 21: this alias expands to more than 20",
    ),
    "a merge of itself": ("a: &a {<<: *a}", "line 1: this alias expands"),
    "a long value": (f"period: {LONG * 2}", "line 1: a value has more than 100,000 characters"),
    "a long variable": ("a: " + "${LONG}" * 1000, "expands to more than the limit of 20 MB"),
    "a template of many values": (templated(list(range(2000)), 2000), "more than 1,000,000 values"),
    "a template of long text": (templated([LONG], 2000), "limit of 20 MB"),
    "a long blank": (templated(["<n>"] * 2000, 1, f", with: {{n: {LONG}}}"), "limit of 20 MB"),
}


@pytest.mark.parametrize(("text", "message"), CASES.values(), ids=CASES)
def test_it_is_refused(tmp_path, monkeypatch, text, message):
    monkeypatch.setenv("LONG", LONG)
    (tmp_path / "plant.yaml").write_text(text)
    with pytest.raises(FddError, match=message):
        load_plant(tmp_path / "plant.yaml")


def test_aliases_are_counted_as_what_they_stand_for(tmp_path, monkeypatch):
    merging = "  one: &a {kind: redundant, sensors: [A, B], tolerance: 1}\n  two: {<<: [{tolerance: 2}, *a]}"
    (path := tmp_path / "plant.yaml").write_text(f"{START}subsystems:\n{merging}")
    monkeypatch.setattr(yaml_file, "MOST_VALUES", 33)
    assert [each.tolerance.value for each in load_plant(path).subsystems.values()] == [1, 2]
    monkeypatch.setattr(yaml_file, "MOST_VALUES", 32)
    with pytest.raises(FddError, match="more than 32"):
        load_plant(path)


def test_a_file_without_end_is_refused():
    with pytest.raises(FddError, match="limit of 20 MB"):
        load_plant(Path("/dev/zero"))


@pytest.mark.parametrize(
    "value", ["[" * 900 + "]" * 900, "{" + doubling("x").replace("\n", ", ") + "}"], ids=len
)
def test_an_option_on_the_command_line_has_the_same_limits(value):
    assert "The option 'time'" in fdd("init", "data.csv", "--option", f"time={value}", expect=2).err


def test_checking_stops_at_the_first_subsystem_with_a_mistake(tmp_path, monkeypatch):
    looked_up = []
    monkeypatch.setattr(model, "find_kind", looked_up.append)
    (tmp_path / "plant.yaml").write_text(START + "subsystems: {a: {kind: first}, b: {kind: second}}")
    with pytest.raises(FddError, match="unknown kind 'first'"):
        load_plant(tmp_path / "plant.yaml")
    assert looked_up == ["first"]
