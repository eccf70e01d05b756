"""YAML in which every scalar is text and every key remembers its line.

YAML's own typing would turn a tag named `NO` into false and `0101` into 65, so the settings convert.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from fdd_core.credentials import conceal, is_secret_key
from fdd_core.errors import FddError, require_utf8
from fdd_core.settings import explain
from fdd_core.text import decode

LARGEST_FILE = 20_000_000
DEEPEST = 20
DEEPEST_MERGE = 4
MOST_VALUES = 1_000_000  # keys included: enough for 100,000 tags, each with its unit and sigma
LONGEST_TEXT = 100_000
_TYPES: dict[str | None, str] = {"<<": ":merge", **dict.fromkeys(["", "~", "null", "Null", "NULL"], ":null")}
_SLIPS = {
    r"\t": "Indent with spaces, not tabs.",
    "\N{NO-BREAK SPACE}": "It has a no-break space, as text from a web page may. Type a plain one.",
    r'"[^"]*\\': "Put a path with backslashes in single quotes.",
    r"[{\[][^'\"]*\$\{": "Within braces or brackets, put ${NAME} in quotes.",
    r"(: +|[\[,] *)([%@`]|\*\W)": "Put a value that starts with a sign such as % or * in quotes.",
    r"^ *\*\S*:": 'Put a pattern that starts with * in quotes, like "*_Temp".',
    r"^ *\w+:\S": "Put a space after the colon.",
}

Keys = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    """Knows only the two of YAML's types that matter here. Trying the rest would take most of the time."""

    def resolve(self, kind: type, value: str | None, implicit: tuple[bool, bool]) -> str:
        return _TYPES.get(value, "") if kind is yaml.ScalarNode and implicit[0] else ""


@dataclass
class YamlFile:
    path: Path
    data: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)
    characters: int = 0
    """Those that variables and templates have added."""

    def grow(self, characters: int) -> None:
        self.characters += characters
        if self.characters > LARGEST_FILE:
            raise FddError(f"{self.path} expands to more than the limit of {LARGEST_FILE // 10**6} MB.")

    def place(self, keys: Keys) -> str:
        """The file and the line of `keys`, or of as many of them as it has."""
        found: Keys = ()
        for key in keys:
            if (*found, key) in self.lines:
                found = (*found, key)
        return f"{self.path}, line {self.lines.get(found, 1)}"

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate(self.data, context={"folder": self.path.absolute().parent})
        except ValidationError as error:
            keys, message = explain(error)
            raise FddError(f"{self.place(keys)}: {message}") from None


def read_yaml(path: Path) -> YamlFile:
    """`${NAME}` in a value reads the environment. A key without a value counts as left out."""
    try:
        with path.open("rb") as stream:  # a device or a pipe has no size to ask for
            content = stream.read(LARGEST_FILE + 1)
    except OSError as error:
        raise FddError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > LARGEST_FILE:
        raise FddError(f"{path} is larger than the limit of {LARGEST_FILE // 10**6} MB.")
    text = decode(content, str(path))
    file = YamlFile(path)
    try:
        refuse_excess(text, str(path))
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = _hint(text.splitlines()[: line + 1])
        raise FddError(f"{path}, line {line + 1}: this is not valid YAML: {error.problem}.{hint}") from None
    except yaml.YAMLError:
        raise FddError(f"{path} holds control characters, so it is not YAML.") from None
    if not isinstance(root, yaml.MappingNode):
        raise FddError(f"{path} holds no keys. It should be YAML, with lines like 'key: value'.")
    file.data = _convert(root, (), file)
    return file


def _hint(lines: list[str]) -> str:
    """For the last line, or the one before, where the parser may have been misled. No line is quoted."""
    starts = [line[:1000] for line in reversed(lines[-2:])]
    hints = (hint for line in starts for slip, hint in _SLIPS.items() if re.search(slip, line))
    return next((f" {hint}" for hint in hints), "")


class _Size(NamedTuple):
    values: int
    characters: int
    levels: int


def refuse_excess(text: str, name: str) -> None:
    """Measure YAML as its aliases would expand it, before anything is built: the composer recurses, in C."""
    values = characters = 0
    anchors: dict[str, _Size | None] = {}  # None until the anchor's collection ends
    begun: list[tuple[str | None, int, int]] = []  # each open collection's anchor, and the counts before it
    levels = [0]  # below each open collection
    for event in iter(_Loader(text).get_event, None):
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > LONGEST_TEXT:
                raise _excess(name, event, f"a value has more than {LONGEST_TEXT:,} characters")
            values, characters = values + 1, characters + len(event.value)
            if event.anchor:
                anchors[event.anchor] = _Size(1, len(event.value), 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            begun.append((event.anchor, values, characters))
            levels.append(0)
            values += 1
            if event.anchor:
                anchors[event.anchor] = None
            if len(begun) > DEEPEST:
                raise _excess(name, event, f"it is nested more than {DEEPEST} levels deep")
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, values_before, characters_before), height = begun.pop(), levels.pop() + 1
            levels[-1] = max(levels[-1], height)
            if anchor:
                anchors[anchor] = _Size(values - values_before, characters - characters_before, height)
        elif isinstance(event, yaml.AliasEvent) and event.anchor in anchors:
            if (size := anchors[event.anchor]) is None or len(begun) + size.levels > DEEPEST:
                raise _excess(name, event, f"this alias expands to more than {DEEPEST} levels")
            values, characters = values + size.values, characters + size.characters
            levels[-1] = max(levels[-1], size.levels)
        if values > MOST_VALUES or characters > LARGEST_FILE:
            limits = f"{MOST_VALUES:,} keys and values or {LARGEST_FILE // 10**6} MB"
            raise _excess(name, event, f"by here it has expanded to more than {limits}")


def _excess(name: str, event: yaml.Event, what: str) -> FddError:
    line = event.start_mark.line if event.start_mark else 0
    return FddError(f"{name}, line {line + 1}: {what}, which is the limit.")


def _convert(node: yaml.Node, keys: Keys, file: YamlFile) -> Any:
    if isinstance(node, yaml.SequenceNode):
        file.lines.update({(*keys, index): item.start_mark.line + 1 for index, item in enumerate(node.value)})
        return [_convert(item, (*keys, index), file) for index, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        mapping = {}
        for name, (key, value) in _entries(node, file).items():
            file.lines[*keys, name] = key.start_mark.line + 1
            if not value.tag.endswith(":null"):
                mapping[name] = _convert(value, (*keys, name), file)
        return mapping
    return _with_variables(node.value, keys, file) if "${" in node.value else node.value


def _with_variables(text: str, keys: Keys, file: YamlFile) -> str:
    def variable(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise FddError(f"{file.place(keys)}: the environment variable {match[1]} is not set.")
        value = require_utf8(os.environ[match[1]], f"The environment variable {match[1]}")
        file.grow(len(value))
        if is_secret_key(match[1]):
            conceal(value)
        return value

    return re.sub(r"\$\{(\w+)\}", variable, text)


def _entries(
    node: yaml.MappingNode, file: YamlFile, depth: int = 0
) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """A mapping's own entries, over those that it merges in with `<<`."""
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    bases = []

    def refusal(key: yaml.Node, message: str) -> FddError:
        return FddError(f"{file.path}, line {key.start_mark.line + 1}: {message}")

    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise refusal(key, "a key must be plain text.")
        if key.tag.endswith(":merge"):
            for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(base, yaml.MappingNode) or depth == DEEPEST_MERGE:
                    raise refusal(key, f"'<<' takes mappings, at most {DEEPEST_MERGE} levels deep.")
                bases.append(_entries(base, file, depth + 1))
        elif node.flow_style and value.tag.endswith(":null") and not value.value:
            # As YAML has it, {sigma: 1,5} and {sigma:1.5} hold a key without a value.
            raise refusal(
                key,
                "an entry within braces has no value. Write each like 'key: 1.5', with a space "
                "after the colon and a decimal point, and put text that holds a comma in quotes.",
            )
        elif key.value in own:
            raise refusal(
                key, f"'{key.value}' is already given on line {own[key.value][0].start_mark.line + 1}."
            )
        else:
            own[key.value] = key, value
    return {name: entry for each in [*reversed(bases), own] for name, entry in each.items()} if bases else own
