"""Templates: a subsystem written once with blanks such as `<n>`, and filled in for each like unit.

Every value keeps the line on which it was written, so a mistake in a template is told at the template.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fdd_core.errors import FddError, suggestion
from fdd_core.yaml_file import LONGEST_TEXT, MOST_VALUES, Keys, YamlFile

_BLANK = re.compile(r"<([A-Za-z_]\w*)>")


def expand_templates(file: YamlFile) -> None:
    """Replace each subsystem that names a template by what it stands for, and drop the key `templates`."""
    templates = _mapping(file, file.data.pop("templates", {}), ("templates",))
    subsystems = file.data.get("subsystems")
    if not isinstance(subsystems, dict):
        return
    users = {name: own for name, own in subsystems.items() if isinstance(own, dict) and "template" in own}
    _refuse_excess(file, templates, Counter(str(own["template"]) for own in users.values()))
    for name, own in users.items():
        subsystems[name] = _expand(file, templates, name, own)


def _refuse_excess(file: YamlFile, templates: dict[str, Any], uses: Counter[str]) -> None:
    """Before anything is copied."""
    values = len(file.lines)
    for name, count in uses.items():
        texts = list(_texts(templates.get(name, "")))
        values += count * len(texts)
        _refuse_too_many(file, values)
        file.grow(count * sum(map(len, texts)))


def _refuse_too_many(file: YamlFile, values: int) -> None:
    if values > MOST_VALUES:
        raise FddError(f"The templates of {file.path} expand to more than {MOST_VALUES:,} values.")


def _expand(file: YamlFile, templates: dict[str, Any], name: str, own: dict[str, Any]) -> dict[str, Any]:
    keys, wanted = ("subsystems", name), str(own.pop("template"))
    if wanted not in templates:
        hint = suggestion(wanted, templates) or " Write it under the key 'templates'."
        raise _mistake(file, (*keys, "template"), f"there is no template '{wanted}'.{hint}")
    origin = ("templates", wanted)
    template = _mapping(file, templates[wanted], origin)
    if "template" in template:
        raise _mistake(file, (*origin, "template"), "a template cannot use another. Merge it in with '<<'.")
    form = _Form(file, keys, _mapping(file, own.pop("with", {}), (*keys, "with")))
    form.check(wanted, _blanks(template))

    inherited = {key: value for key, value in template.items() if key != "tags" and key not in own}
    for tag, description in _mapping(file, template.get("tags", {}), (*origin, "tags")).items():
        described = _mapping(file, file.data.setdefault("tags", {}), ("tags",))
        file.lines.setdefault(("tags",), file.lines[*origin, "tags"])
        if form.text(tag) not in described:
            described |= form.fill({tag: description}, (*origin, "tags"), ("tags",))
    return form.fill(inherited, origin, keys) | own


@dataclass(frozen=True)
class _Form:
    """The values that one subsystem gives to a template's blanks."""

    file: YamlFile
    keys: Keys
    values: dict[str, Any] = field(repr=False)

    def check(self, template: str, blanks: set[str]) -> None:
        for name in self.values:
            if name not in blanks:
                message = f"the template '{template}' has no <{name}>.{suggestion(name, blanks)}"
                raise _mistake(self.file, (*self.keys, "with", name), message)
        if missing := sorted(blanks - set(self.values)):
            message = f"the template '{template}' needs <{missing[0]}>. Add with: {{{missing[0]}: ...}}."
            raise _mistake(self.file, self.keys, message)

    def fill(self, value: Any, origin: Keys, target: Keys) -> Any:
        """A copy of what stands at `origin`, to stand at `target`. A lone blank may take a list."""
        if isinstance(value, str) and (blank := _BLANK.fullmatch(value)):
            return self._copy(self.values[blank[1]], (*self.keys, "with", blank[1]), target)
        if isinstance(value, str):
            return self.text(value)
        filled = {}
        for key, item in _items(value):
            name = self.text(key) if isinstance(key, str) else key
            if name in filled:
                raise _mistake(self.file, self.keys, f"its template gives the key '{name}' twice.")
            self._move_line((*origin, key), (*target, name))
            filled[name] = self.fill(item, (*origin, key), (*target, name))
        return filled if isinstance(value, dict) else list(filled.values())

    def text(self, text: str) -> str:
        parts = _BLANK.split(text)
        for name in parts[1::2]:
            if not isinstance(self.values[name], str):
                message = f"<{name}> is part of a name in its template, so it cannot be a list or mapping."
                raise _mistake(self.file, (*self.keys, "with", name), message)
        parts[1::2] = [self.values[name] for name in parts[1::2]]
        if (length := sum(map(len, parts))) > LONGEST_TEXT:
            raise _mistake(self.file, self.keys, f"a value grows beyond {LONGEST_TEXT:,} characters.")
        self.file.grow(max(length - len(text), 0))
        return "".join(parts)

    def _copy(self, value: Any, origin: Keys, target: Keys) -> Any:
        """What a subsystem gives is taken as it is, angle brackets and all."""
        self._move_line(origin, target)
        self.file.grow(len(value) if isinstance(value, str) else 0)
        for key, item in _items(value):
            self._copy(item, (*origin, key), (*target, key))
        return value

    def _move_line(self, origin: Keys, target: Keys) -> None:
        _refuse_too_many(self.file, len(self.file.lines))
        self.file.lines[target] = self.file.lines[origin]


def _items(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, str):
        return []
    return list(value.items() if isinstance(value, dict) else enumerate(value))


def _texts(value: Any) -> Iterator[str]:
    """Every key and value within. A list or mapping itself counts as an empty one."""
    yield value if isinstance(value, str) else ""
    for key, item in _items(value):
        if isinstance(key, str):
            yield key
        yield from _texts(item)


def _blanks(value: Any) -> set[str]:
    return {name for text in _texts(value) for name in _BLANK.findall(text)}


def _mapping(file: YamlFile, value: Any, keys: Keys) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _mistake(file, keys, f"'{keys[-1]}' should be a mapping, like {{key: value}}.")
    return value


def _mistake(file: YamlFile, keys: Keys, message: str) -> FddError:
    return FddError(f"{file.place(keys)}: {'.'.join(map(str, keys[:2]))}: {message}")
