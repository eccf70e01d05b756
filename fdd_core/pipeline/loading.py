"""Putting exports into a plant's historian."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdd_core import clock, progress
from fdd_core.historians.contract import Source
from fdd_core.historians.files import read_files
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.registry import loader
from fdd_core.pipeline.site import Site
from fdd_core.settings import Location
from fdd_core.signals import Samples

_SHORT = 100  # samples; so few are quicker to keep than to read again


@dataclass(frozen=True)
class Loaded:
    reading: str
    """How the files were read."""
    tags: int
    samples: int
    added: int


def load_exports(site: Site, patterns: Sequence[str], options: Mapping[str, Any]) -> Loaded:
    """All files are read before anything is written. A tag that the plant uses gets the plant's spelling."""
    address = site.address(site.plant.source)
    load = loader(address)
    stated = Location.model_validate({**options, "url": patterns[0]}).options_as(FileOptions)
    with closing(read_files(patterns, Path(), stated, site.plant.timezone, address.tags)) as files:
        files.read(list(address.tags), 0, 0)  # a tag of the plant's that cannot be read stops the load
        readable = {*address.tags, *files.tags()}
        with progress.task("Loading") as task:
            tags = list(files.extent([tag for tag in files.spellings() if tag in readable]))
            added = load(address, samples := _OneByOne(files, tags, task))
        return Loaded(files.describe(), len(samples), sum(samples.counts.values()), added)


class _OneByOne(Mapping[str, Samples]):
    """The samples of each tag, read when they are asked for, so that few are in memory."""

    def __init__(self, source: Source, tags: Sequence[str], task: progress.Task) -> None:
        self._source, self._task = source, task
        self._places = {tag: place for place, tag in enumerate(tags)}
        self._short: dict[str, Samples] = {}
        self.counts = dict.fromkeys(tags, 0)

    def __getitem__(self, tag: str) -> Samples:
        if tag not in self.counts:
            raise KeyError(tag)
        self._task.share, self._task.detail = self._places[tag] / len(self), tag
        samples = self._short.get(tag) or self._source.read([tag], -clock.FOREVER, clock.FOREVER)[tag]
        if len(samples.times) <= _SHORT:
            self._short[tag] = samples
        self.counts[tag] = len(samples.times)
        return samples

    def __iter__(self) -> Iterator[str]:
        return iter(self.counts)

    def __len__(self) -> int:
        return len(self.counts)
