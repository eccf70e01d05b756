"""Finding monitor kinds: modules of this package with a `KIND`, and other packages' entry points."""

import functools
import importlib
import pkgutil
from importlib.metadata import entry_points

from fdd_core import monitors
from fdd_core.monitors.contract import Monitor

ENTRY_POINTS = "plant_fdd.monitors"


@functools.cache
def find_kind(name: str) -> type[Monitor] | None:
    """Imports that one kind only, so that reading a plant file stays quick."""
    own = importlib.import_module(f"{monitors.__name__}.{name}") if name in _own_modules() else None
    if kind := getattr(own, "KIND", None):
        return kind
    return next((point.load() for point in entry_points(group=ENTRY_POINTS, name=name)), None)


def all_kinds() -> dict[str, type[Monitor]]:
    names = sorted({*_own_modules(), *entry_points(group=ENTRY_POINTS).names})
    return {name: kind for name in names if (kind := find_kind(name))}


def _own_modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(monitors.__path__)]
