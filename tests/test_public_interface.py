"""The names that docs/python.md promises. `public_interface.txt` has their arguments, and only ever grows."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

from tests.support.machine import ROOT
from tests.support.manual import PAGES, python_examples

ROWS = re.findall(r"^\| `(fdd_[\w.]+)` \|([^|]+)", (ROOT / "docs/python.md").read_text("utf-8"), re.MULTILINE)
PUBLIC = {f"{module}.{name}" for module, names in ROWS for name in re.findall(r"`(\w+)`", names)}
LISTED = {
    name: arguments
    for name, *arguments in map(
        str.split, Path(__file__).with_name("public_interface.txt").read_text().splitlines()
    )
}
METHODS = {name: arguments for name, arguments in LISTED.items() if name.rpartition(".")[0] in LISTED}
PROMISED = {name: arguments for name, arguments in LISTED.items() if name not in METHODS}


def find(name):
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def test_the_manual_lists_what_is_promised_and_its_examples_need_no_more():
    examples = "\n".join(example for page in PAGES for example in python_examples(page))
    imports = re.findall(r"^from (fdd_[\w.]+) import (.+)", examples, re.MULTILINE)
    assert {f"{module}.{name}" for module, names in imports for name in names.split(", ")} <= PUBLIC
    assert PROMISED.keys() == PUBLIC


@pytest.mark.parametrize("name", PROMISED)
def test_a_call_that_was_promised_still_fits(name):
    """In the list, `*` marks where arguments become keywords, and `=` those that may be left out."""
    public = find(name)
    if not PROMISED[name]:
        return
    signature, arguments = inspect.signature(public), [each.rstrip("=") for each in PROMISED[name]]
    positional = arguments[: [*arguments, "*"].index("*")]
    assert list(signature.bind_partial(*positional).arguments) == positional
    signature.bind(**dict.fromkeys(each for each in arguments if each != "*"))
    signature.bind(**dict.fromkeys(each for each in PROMISED[name] if each.isidentifier()))


@pytest.mark.parametrize("name", METHODS)
def test_a_method_that_others_implement_is_called_as_before(name):
    """It can gain no argument, not even an optional one, since their method would not take it."""
    owner, _, method = name.rpartition(".")
    assert list(inspect.signature(getattr(find(owner), method)).parameters) == ["self", *METHODS[name]]


@pytest.mark.parametrize("name", sorted({name.rpartition(".")[0] for name in METHODS}))
def test_every_method_that_others_implement_is_listed(name):
    own = {key for key, value in vars(find(name)).items() if inspect.isfunction(value) and key[0] != "_"}
    assert {f"{name}.{method}" for method in own} <= METHODS.keys()


def test_a_monitor_kind_need_implement_no_more_than_before():
    assert find("fdd_core.monitors.contract.Monitor").__abstractmethods__ == {"tags", "fit", "step"}
