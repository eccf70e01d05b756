"""What each entry of a failure log is about, among a plant's tags, components and subsystems."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from fdd_core.findings import Diagnosis
from fdd_core.historians.files.event_log import Entry, EventLog
from fdd_core.historians.languages import plain
from fdd_core.pipeline.selection import is_about
from fdd_core.plant.model import Plant
from fdd_core.plant.rules import names_of

_NAMING_TITLE = re.compile(r"(pi|historian)?(tag|sensor|subsystem)(name|id|no)?")
_CLERICAL_TITLE = re.compile(r"by$|status|priority|technician|craft|cost|hours")
_SAYING_NOTHING = {"temp", "temperature", "avg", "mean", "value", "sensor", "the", "and", "for", "with"}
_SHORTEST_WORD = 3  # letters: 'gen' stands for 'generator', but 'a' or 'in' for nothing
_LONGEST_NAME = 8  # words
_LONGEST_TEXT = 1000  # characters of a cell


@dataclass(frozen=True)
class Subject:
    matched_by: Literal["name", "words", "time"]
    """By `time` alone, any diagnosis fits."""
    names: frozenset[str] = frozenset()
    """Of tags and components."""
    subsystems: frozenset[str] = frozenset()
    unwatched: str = ""
    """What it names, if no subsystem watches that."""

    def fits(self, diagnosis: Diagnosis) -> bool:
        if self.matched_by == "time" or not self.subsystems.isdisjoint(diagnosis.subsystems):
            return True
        if leading := diagnosis.verdict.leading:
            return any(each.name in self.names for each in leading)
        return is_about(diagnosis, self.names)


class Subjects:
    """`other_tags` are in the source, so that an entry about one of them is not laid to a watched one."""

    def __init__(
        self, plant: Plant, subsystems: Iterable[str], log: EventLog, other_tags: Collection[str]
    ) -> None:
        self._watched_subsystems = set(subsystems)
        self.watchers: dict[str, set[str]] = defaultdict(set)
        for subsystem in self._watched_subsystems:
            for name in names_of(plant.subsystems[subsystem]):
                self.watchers[name].add(subsystem)
        names = {name for monitor in plant.subsystems.values() for name in names_of(monitor)} | {*other_tags}
        self._names, self._subsystems = _by_key(names), _by_key(plant.subsystems)
        self._by_word: dict[str, set[str]] = defaultdict(set)
        for name in names:
            for word in _words(f"{name} {(name in plant.tags and plant.tags[name].description) or ''}"):
                self._by_word[word].add(name)
        titles = [_key(title) for title in log.titles]
        self._naming = [at for at, title in enumerate(titles) if _NAMING_TITLE.fullmatch(title)]
        self._telling = [at for at, title in enumerate(titles) if not _CLERICAL_TITLE.search(title)]
        # A log of several machines has a column in which some entries name this plant.
        self._own = {_key(plant.name), *filter(_is_code, _chunks(plant.name))} - {"", *self._subsystems}
        self._unit = next(
            (at for at in self._telling if any(_key(each.cells[at]) in self._own for each in log.entries)),
            None,
        )

    def of(self, entry: Entry) -> Subject:
        """The surest sign counts: a cell that is a name, a name within text, then words that names have."""
        if self._unit is not None and _key(unit := entry.cells[self._unit]) not in {"", *self._own}:
            return Subject("name", unwatched=unit)
        cells = [entry.cells[at][:_LONGEST_TEXT] for at in self._telling if at != self._unit]
        keys = [_key(cell) for cell in cells]
        if names := {name for key in keys for name in self._names.get(key, ())}:
            return self._subject("name", names, ())
        if names := {name for cell in cells for name in _named_in(cell, self._names)}:
            return self._subject("name", names, ())
        if subsystems := {name for key in keys for name in self._subsystems.get(key, ())}:
            return self._subject("name", (), subsystems)
        if unknown := next(filter(_key, (entry.cells[at] for at in self._naming)), None):
            return Subject("name", unwatched=unknown)
        names = self._sharing_most_words(" ".join(cells))
        subsystems = {name for cell in cells for name in _named_in(cell, self._subsystems)}
        return self._subject("words", names, subsystems) if names or subsystems else Subject("time")

    def _subject(
        self, matched_by: Literal["name", "words"], names: Collection[str], subsystems: Collection[str]
    ) -> Subject:
        watched = frozenset(names) & self.watchers.keys(), frozenset(subsystems) & self._watched_subsystems
        unwatched = "" if any(watched) else ", ".join(sorted([*names, *subsystems]))
        return Subject(matched_by, frozenset(watched[0]), watched[1], unwatched)

    def _sharing_most_words(self, text: str) -> set[str]:
        """A name's word may be the start of the entry's, as in Gen_Bear and 'generator bearing'."""
        shared: Counter[str] = Counter()
        for word in _words(text):
            starts = (
                [word] if _is_code(word) else [word[:end] for end in range(_SHORTEST_WORD, len(word) + 1)]
            )
            shared.update({name for start in starts for name in self._by_word.get(start, ())})
        most = max(shared.values(), default=0)
        return {name for name, count in shared.items() if count == most}


def _chunks(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(text))


def _key(text: str) -> str:
    """The same for TT-101, tt101 and TT_101."""
    return "".join(_chunks(text[:_LONGEST_TEXT]))


def _by_key(names: Iterable[str]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for name in names:
        if (key := _key(name)) and not key.isdecimal():  # a number in a log is a cost or a priority
            found.setdefault(key, set()).add(name)
    return found


def _named_in(text: str, names: dict[str, set[str]]) -> Iterator[str]:
    """The longest name at each place."""
    chunks, place = _chunks(text), 0
    while place < len(chunks):
        for end in range(min(place + _LONGEST_NAME, len(chunks)), place, -1):
            if (key := "".join(chunks[place:end])) in names and (len(key) >= _SHORTEST_WORD or _is_code(key)):
                yield from names[key]
                place = end - 1
                break
        place += 1


def _is_code(word: str) -> bool:
    """Like T07 or FT101."""
    return not (word.isalpha() or word.isdecimal())


def _words(text: str) -> set[str]:
    """Runs of letters, without a plural's s, and codes. HVTrafo has the word 'trafo'."""
    codes = filter(_is_code, _chunks(re.sub(r"(?<=[A-Z])-(?=\d)", "", text)))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    words = {re.sub(r"(?<=...[^s])s$", "", word[:40]) for word in re.findall(r"[^\W\d_]+", plain(apart))}
    return {*codes, *(word for word in words - _SAYING_NOTHING if len(word) >= _SHORTEST_WORD)}
