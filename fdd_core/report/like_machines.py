"""Like machines: the subsystems that were made from one template."""

from collections.abc import Iterator
from typing import Any

from fdd_core.plant.model import Plant


def families(plant: Plant) -> dict[str, list[str]]:
    """The subsystems of each template that has several."""
    members: dict[str, list[str]] = {}
    for name in plant.subsystems:
        if template := plant.template_of(name):
            members.setdefault(template, []).append(name)
    return {template: names for template, names in members.items() if len(names) > 1}


def counterparts(plant: Plant, subsystem: str, other: str) -> dict[str, str]:
    """For each tag and component of a subsystem, the one at the same place in the settings of another."""
    first, second = plant.subsystems[subsystem], plant.subsystems[other]
    if first.kind != second.kind:
        return {}
    computed = first.computed_names(), second.computed_names()
    pairs = [*_paired(first.model_dump(), second.model_dump()), *_paired(*computed)]
    return dict(reversed(pairs))


def _paired(first: Any, second: Any) -> Iterator[tuple[str, str]]:
    """A key that both have is the same place. Other keys were filled in from blanks, and go by position."""
    if isinstance(first, str) and isinstance(second, str):
        yield first, second
    elif isinstance(first, dict) and isinstance(second, dict):
        own = zip((k for k in first if k not in second), (k for k in second if k not in first), strict=False)
        for key, other in [*((key, key) for key in first if key in second), *own]:
            yield from _paired(first[key], second[other])
            yield from _paired(key, other)
    elif isinstance(first, list | tuple) and isinstance(second, list | tuple):
        for pair in zip(first, second, strict=False):
            yield from _paired(*pair)
