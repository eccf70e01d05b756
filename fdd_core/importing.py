"""Importing large libraries, and finding other packages' entry points, quickly."""

import functools
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fdd_core import progress

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints


@contextmanager
def heavy_imports() -> Iterator[None]:
    """What is made within lasts. So the garbage collector is spared from searching it, now and later."""
    modules = len(sys.modules)
    with progress.task("Loading libraries"), without_collection():
        try:
            yield
        finally:
            if len(sys.modules) > modules:  # a process that comes here again and again must not hoard garbage
                gc.freeze()


@contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes very many objects, among which the garbage collector would search in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def entry_points(group: str, name: str) -> "EntryPoints":
    """As that of `importlib.metadata`, which would read every installed package's metadata at each call."""
    return _our_entry_points(tuple(sys.path)).select(group=group, name=name)


@functools.lru_cache(maxsize=1)
def _our_entry_points(path: tuple[str, ...]) -> "EntryPoints":
    """They are read again when the search `path` changes."""
    from importlib import metadata

    found = metadata.entry_points()
    ours = [group for group in found.groups if group.startswith("plant_fdd.")]
    return metadata.EntryPoints(point for group in ours for point in found.select(group=group))
