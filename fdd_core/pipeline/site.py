"""A plant file with its connections, each opened when first needed."""

import copy
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Self

from fdd_core import progress
from fdd_core.errors import FddError, suggestion
from fdd_core.historians.contract import Address, Results, Source
from fdd_core.historians.former_names import WithFormerNames
from fdd_core.historians.registry import open_results, open_source
from fdd_core.plant.connections import resolve
from fdd_core.plant.model import Plant
from fdd_core.plant.reading import load_plant
from fdd_core.settings import Location
from fdd_core.store.database import Store

MOST_TAGS = 100_000


class Site:
    """Use it in a `with` block, which closes the connections."""

    def __init__(self, plant: Plant | str | Path) -> None:
        with progress.task("Reading the plant file"):
            self.plant = plant if isinstance(plant, Plant) else load_plant(plant)
        if len(self.plant.all_tags()) > MOST_TAGS:
            raise FddError(f"{self.plant.name} has more than the limit of {MOST_TAGS:,} tags. Split it.")
        self._closing = ExitStack()
        self._sources: dict[str, Source] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @cached_property
    def source(self) -> Source:
        return self.source_at(self.plant.source)

    @cached_property
    def store(self) -> Store:
        with progress.task("Opening the store"):
            store = Store(resolve(self.plant.store), self.plant.folder, self.plant.name)
        self._closing.callback(store.close)
        return store

    @cached_property
    def results(self) -> Results:
        aliases = {"store": self.plant.store, "source": self.plant.source}
        with progress.task("Opening the results"):
            results = open_results(self.address(aliases.get(self.plant.results.url, self.plant.results)))
        self._closing.callback(results.close)
        return results

    def with_plant(self, plant: Plant) -> Self:
        """Other settings on the same connections, so that an export is parsed only once."""
        twin = copy.copy(self)
        twin.plant = plant
        return twin

    def source_at(self, location: Location) -> Source:
        key = location.model_dump_json()
        if key not in self._sources:
            with progress.task("Opening the source"):
                source, former = open_source(self.address(location)), self._former
            self._sources[key] = WithFormerNames(source, former) if former else source
            self._closing.callback(self._sources[key].close)
        return self._sources[key]

    def address(self, location: Location) -> Address:
        return Address(resolve(location), self.plant.folder, self.plant.timezone, self._units)

    @cached_property
    def _units(self) -> dict[str, str | None]:
        stated = self.plant.tags
        return {tag: stated[tag].unit if tag in stated else None for tag in self.plant.all_tags()}

    @property
    def _former(self) -> dict[str, str]:
        plant = self.plant
        return {new: old for name in plant.subsystems for old, new in plant.former_names(name).items()}


def extent_of(source: Source, tags: Sequence[str]) -> tuple[int, int] | None:
    """The first and last stamp among `tags`, all of which the source must know."""
    extents = source.extent(tags)
    if silent := [tag for tag in tags if tag not in extents]:
        known = source.tags()
        for tag in silent:
            if tag not in known:
                hint = suggestion(tag, set(known) - set(tags)) or suggestion(tag, known)
                raise FddError(f"The source has no tag '{tag}'.{hint}")
    if not extents:
        return None
    return min(first for first, _ in extents.values()), max(last for _, last in extents.values())
