import re

import pytest
import typer
import yaml

from fdd_core.cli.main import app
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.tables import ValueOptions
from fdd_core.monitors.contract import Monitor
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.ticketing import ticket_system
from fdd_core.plant.model import Plant
from fdd_core.plant.tickets import Tickets
from fdd_core.settings import Tag
from tests.support.machine import ROOT
from tests.support.manual import PAGES, examples, python_examples
from tests.support.plants import write_plant


@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_examples(page)], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in python_examples(page):
        exec(compile(example, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def keys(model):
    return {field.alias or name for name, field in model.model_fields.items()}


def plant_file_examples(page):
    """Those that are a plant file or some of its keys, and not a rule file or a part of a subsystem."""
    for text in examples(page, "yaml"):
        example = yaml.load(text, yaml.BaseLoader)
        if not text.startswith(" ") and set(example) & keys(Plant) - {"rules"}:
            yield example


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(plant_file_examples(page))], ids=lambda page: page.name
)
def test_the_plant_file_examples_are_accepted(page, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", page.read_text("utf-8")):
        monkeypatch.setenv(name, "sqlite:///historian.db" if name.endswith("URL") else "secret")
    for example in plant_file_examples(page):
        with Site(write_plant(tmp_path, **example)) as site:
            ticket_system(site)  # which checks its options, and connects to nothing
            if not site.plant.source.scheme:
                site.plant.source.options_as(FileOptions)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("plant-file.md", keys(Plant) | keys(Tag) | keys(Monitor)),
        ("exports.md", keys(FileOptions) - keys(ValueOptions)),
        ("tickets.md", keys(Tickets)),
    ],
    ids=["plant", "exports", "tickets"],
)
def test_every_key_is_listed(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert {name for name in names if f"`{name}`" not in text} == set()


def test_the_commands_and_flags_that_are_shown_exist():
    commands = typer.main.get_command(app).commands
    for page in PAGES:
        for name, rest in re.findall(r"(?:^|`|\$ )fdd ([a-z]+)([^`#|\n]*)", page.read_text("utf-8"), re.M):
            flags = {
                flag
                for parameter in commands[name].params
                for flag in (*parameter.opts, *parameter.secondary_opts)
            }
            assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, f"{page.name}: fdd {name}{rest}"
    listed = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert [name for name in commands if not re.search(rf"`(fdd )?{name}\b", listed)] == []
