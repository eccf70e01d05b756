"""The tags of all files together. Series of the same name are one tag, unless they contradict each other."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from fdd_core.errors import FddError
from fdd_core.historians.files.naming import only_measurement
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.series import Series
from fdd_core.historians.files.titles import names_any_value
from fdd_core.historians.names import Spellings, canonical, fold
from fdd_core.signals import Samples

_DATE_IN_NAME = re.compile(
    r"[\W_]*(?<!\d)(?:(?:19|20)\d\d(?:[-_.T ]?\d\d){0,5}|\d\d[-_.]\d\d[-_.](?:19|20)\d\d)(?!\d)| ?\(\d+\)$"
)
_BLOCKS_COMPARED = 3


@dataclass
class Catalogue:
    tags: dict[str, list[Series]] = field(default_factory=dict)
    doubled: dict[str, str] = field(default_factory=dict)
    """Why a title that stands over several columns names no tag."""
    remarks: list[str] = field(default_factory=list)

    def find(self, name: str) -> tuple[str, list[Series]] | None:
        """The tag of that name or alias, and its series. A name that fits several tags is refused."""
        if (title := self._doubled_names.find(name)) and (title == name or name not in self.tags):
            raise FddError(self.doubled[title])
        if tag := self._names.find(name):
            return tag, self.tags[tag]
        found = self._aliases.get(fold(name), {})
        if len(found) > 1:
            examples = ", ".join(f"'{tag}'" for tag in islice(found, 4))
            raise FddError(
                f"'{name}' stands for {len(found):,} different series of the source, such as {examples}. "
                "Use those names. If they are one series, give the source the option 'files: joined' or "
                "'layout: wide'."
            )
        return next(iter(found.items()), None)

    @cached_property
    def _names(self) -> Spellings:
        return Spellings(self.tags)

    @cached_property
    def _doubled_names(self) -> Spellings:
        return Spellings(self.doubled)

    @cached_property
    def _aliases(self) -> dict[str, dict[str, list[Series]]]:
        found: dict[str, dict[str, list[Series]]] = defaultdict(dict)
        for tag, series in self.tags.items():
            for each in series:
                for alias in {fold(alias) for alias in each.aliases}:
                    found[alias].setdefault(tag, []).append(each)
        return found


def catalogue_of(
    files: Mapping[Path, Sequence[Series]], doubled: dict[str, str], options: FileOptions
) -> Catalogue:
    paths = {each: path for path, series in files.items() for each in series}
    alone = set(filter(None, map(only_measurement, files.values())))
    namings = _namings(list(files))
    for each in alone:
        each.aliases += [naming(paths[each]) for naming in namings]
    catalogue, split = Catalogue(doubled=doubled), False
    for name, series in _by_name(files).items():
        if options.files == "apart" or (not options.files and _contradict(series)):
            split = True
            for part, group in _by_file(series, paths, namings, stated=bool(options.files)).items():
                for each in group:
                    each.aliases += [name, f"{part}.{name}"]
                catalogue.tags.setdefault(part if alone.issuperset(group) else f"{part}.{name}", []).extend(
                    group
                )
        else:
            catalogue.tags.setdefault(name, []).extend(series)
    if split:
        catalogue.remarks.append(
            "columns of the same name hold different series, so they are named after their files"
        )
    elif len(files) > 1:
        catalogue.remarks.append("columns and tags of the same name are joined")
    return catalogue


def _by_name(files: Mapping[Path, Sequence[Series]]) -> dict[str, list[Series]]:
    """A name in another case is the same tag, unless one file has both."""
    named: dict[str, list[Series]] = {}
    for series in files.values():
        own = {each.name for each in series}
        known = None if own <= named.keys() else Spellings(named)
        for each in series:
            earlier = known and known.find(each.name)
            is_other = not earlier or (earlier in own and canonical(earlier) != canonical(each.name))
            named.setdefault(each.name if is_other else str(earlier), []).append(each)
    return named


def _namings(paths: Sequence[Path]) -> list[Callable[[Path], str]]:
    """Ways to name a series after its file, the plainest first. The last tells all files apart."""
    root = Path(os.path.commonpath([path.absolute().parent for path in paths]))

    def stem(path: Path) -> str:
        return Path(path.name.removesuffix(".gz")).stem

    def undated(path: Path) -> str:
        return _DATE_IN_NAME.sub("", stem(path)).strip(" _-.") or stem(path)

    def folders(path: Path) -> tuple[str, ...]:
        return path.absolute().parent.relative_to(root).parts

    return [
        undated,
        stem,
        lambda path: ".".join(folders(path)) or stem(path),
        lambda path: ".".join([*folders(path), undated(path)]),
        lambda path: ".".join([*folders(path), path.name]),
    ]


def _by_file(
    series: Sequence[Series],
    paths: Mapping[Series, Path],
    namings: Sequence[Callable[[Path], str]],
    stated: bool,
) -> dict[str, list[Series]]:
    """By the naming that gives the fewest tags, none of which contradicts itself."""
    choices = []
    for naming in namings:
        groups = defaultdict(list)
        for each in series:
            groups[naming(paths[each])].append(each)
        choices.append(groups)
    sound = (
        groups
        for groups in choices
        if (len(groups) > 1 or not series[1:]) and not any(map(_contradict, groups.values()))
    )
    return min(sound, key=len, default=choices[-1])


def _contradict(series: Sequence[Series]) -> bool:
    """Whether two cover much the same time with other values. Exports that only overlap agree there."""
    for one, other in _overlapping(series):
        start, end = other.span[0], min(one.span[1], other.span[1])
        lengths = sorted(each.span[1] - each.span[0] for each in (one, other))
        if 2 * (end - start) < lengths[0 if names_any_value(one.name) else 1] or end == start:
            continue
        ours, theirs = (_first_samples(each, start, end + 1) for each in (one, other))
        _, mine, yours = np.intersect1d(ours.times, theirs.times, return_indices=True)
        if len(mine) > 1:
            # An export may be rounded more coarsely than another.
            near = 0.01 * ours.values[mine].std()
            if np.isclose(ours.values[mine], theirs.values[yours], rtol=1e-6, atol=near).mean() < 0.5:
                return True
        elif min(len(ours.times), len(theirs.times)) > 2 and not one.stored.roles.keys:
            return True
    return False


def _overlapping(series: Sequence[Series]) -> Iterator[tuple[Series, Series]]:
    """Each with the one before it that reaches furthest."""
    furthest = None
    for each in sorted(series, key=lambda each: each.span) if series[1:] else ():
        if furthest and each.span[0] <= furthest.span[1] and each.stored is not furthest.stored:
            yield furthest, each
        if furthest is None or each.span[1] > furthest.span[1]:
            furthest = each


def _first_samples(series: Series, start: int, end: int) -> Samples:
    """Those that are numbers, from the start of the range. Files may be in different orders."""
    parts = [Samples(cells.times, cells.numbers) for cells in series.cells(start, end) if len(cells.times)]
    samples = Samples.join(sorted(parts, key=lambda part: part.times.min())[:_BLOCKS_COMPARED])
    usable = np.abs(samples.values) < 1e30
    return Samples(samples.times[usable], samples.values[usable])
