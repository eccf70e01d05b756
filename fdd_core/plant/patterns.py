"""Keys under `tags` that stand for many tags: `*` is any text, and `?` is any one character."""

import re
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from itertools import takewhile
from typing import Any

from fdd_core.settings import Tag, mistake

MOST_COMPARISONS = 5_000_000  # of a pattern with a tag's name: about two seconds
_WILDCARD = re.compile(r"[*?]")


def is_pattern(key: str) -> bool:
    return bool(_WILDCARD.search(key))


def expand_patterns(
    patterns: Sequence[str], used: Callable[[], list[str]], tags: dict[str, Tag], written: dict[str, Any]
) -> None:
    """Give each matching tag an entry in `tags` and `written`. Only the patterns without a match stay."""
    done: set[str] = set()
    matched: set[str] = set()
    while names := set(used()) - done:  # a pattern's expectation may bring in another tag
        for name, found in _find_matches(patterns, names).items():
            tags[name], written[name] = _entry(name, found, tags, written)
            matched.update(found)
        done |= names
    for pattern in matched - done:
        del tags[pattern]


def _entry(
    name: str, patterns: Sequence[str], tags: dict[str, Tag], written: dict[str, Any]
) -> tuple[Tag, dict[str, Any]]:
    values: dict[str, Any] = {}
    texts: dict[str, Any] = {}
    for key in [*patterns, *[name] * (name in tags)]:
        stated = {field: getattr(tags[key], field) for field in tags[key].model_fields_set}
        own = {} if key == name else _names_for(name, key, tags[key])
        values |= stated | own
        texts |= (written[key] if isinstance(written.get(key), dict) else stated) | own
    tag = Tag.model_construct(**values)
    if tag.angle and tag.totaliser:
        raise mistake(f"this makes {name} both an angle and a totaliser.", "tags", patterns[-1])
    if "expectations" in texts:
        texts["expectations"] = [each.model_dump(mode="json", exclude_none=True) for each in tag.expectations]
    return tag, texts


def _find_matches(patterns: Sequence[str], tags: Collection[str]) -> dict[str, list[str]]:
    """By tag, the patterns that match it. Later ones win: those with more text, and then the first given."""
    names, comparisons = sorted(tags), 0
    matches: dict[str, list[str]] = {}
    strongest_first = sorted(patterns, key=lambda each: -len(_WILDCARD.sub("", each)))
    for pattern in reversed(strongest_first):
        candidates, expression = _starting_with(_WILDCARD.split(pattern)[0], names), _expression(pattern)
        if (comparisons := comparisons + len(candidates)) > MOST_COMPARISONS:
            limit = f"patterns times tags are more than the limit of {MOST_COMPARISONS:,}."
            raise mistake(f"{limit} Use fewer patterns.", "tags", pattern)
        for name in filter(expression.fullmatch, candidates):
            matches.setdefault(name, []).append(pattern)
    return matches


def _names_for(name: str, pattern: str, stated: Tag) -> dict[str, Any]:
    """The keys that name other tags. There the pattern's wildcards stand for what they matched in `name`."""

    def filled(other: str) -> str:
        if _WILDCARD.findall(other) != _WILDCARD.findall(pattern):
            return other
        match = _expression(pattern).fullmatch(name)
        assert match
        parts = iter(match.groups())
        return _WILDCARD.sub(lambda _: next(parts), other)

    keys: dict[str, Any] = {}
    if stated.formerly:
        if _WILDCARD.findall(stated.formerly) != _WILDCARD.findall(pattern):
            message = f"'formerly' needs the same wildcards as '{pattern}', so that each tag has its own."
            raise mistake(message, "tags", pattern, "formerly")
        keys["formerly"] = filled(stated.formerly)
    if stated.expectations:  # the tag that all are compared with may match too
        expectations = (each.with_names(filled) for each in stated.expectations)
        keys["expectations"] = tuple(each for each in expectations if not each.misfit(name))
    return keys


def _starting_with(start: str, names: list[str]) -> list[str]:
    following = (names[index] for index in range(bisect_left(names, start), len(names)))
    return list(takewhile(lambda name: name.startswith(start), following))


def _expression(pattern: str) -> re.Pattern[str]:
    """Not `fnmatch`, as brackets are common in tags' names. Atomic groups keep the search linear."""
    first, *rest = ("(.)".join(map(re.escape, part.split("?"))) for part in pattern.split("*"))
    middle, last = (f"(?>(.*?){part})" for part in rest[:-1]), (f"(.*){part}" for part in rest[-1:])
    return re.compile("".join([first, *middle, *last]), re.DOTALL)
