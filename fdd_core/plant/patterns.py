"""Keys under `tags` that stand for many tags: `*` is any text, and `?` is any one character."""

import re
from bisect import bisect_left
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import Any

from fdd_core.settings import Tag, mistake

MOST_COMPARISONS = 5_000_000  # of a pattern with a tag's name: about two seconds
_WILDCARD = re.compile(r"[*?]")


def is_pattern(key: str) -> bool:
    return bool(_WILDCARD.search(key))


def expand_patterns(
    patterns: Sequence[str], used: Collection[str], tags: dict[str, Tag], written: dict[str, Any]
) -> None:
    """Give each matching tag an entry in `tags` and `written`. Only the patterns without a match stay."""
    matches = _find_matches(patterns, used)
    for name, found in matches.items():
        values: dict[str, Any] = {}
        texts: dict[str, Any] = {}
        for key in [*found, *[name] * (name in tags)]:
            stated = {field: getattr(tags[key], field) for field in tags[key].model_fields_set}
            text = written[key] if isinstance(written.get(key), dict) else stated
            values |= stated if key == name else _for_tag(name, key, stated)
            texts |= text if key == name else _for_tag(name, key, text)
        tags[name], written[name] = Tag.model_construct(**values), texts
        if tags[name].angle and tags[name].totaliser:
            raise mistake(f"this makes {name} both an angle and a totaliser.", "tags", found[-1])
    for pattern in {pattern for found in matches.values() for pattern in found}:
        del tags[pattern]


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


def _for_tag(tag: str, pattern: str, keys: dict[str, Any]) -> dict[str, Any]:
    """What a pattern says of one of its tags. Wildcards in `formerly` stand for what they matched."""
    if not (former := keys.get("formerly")):
        return keys
    if _WILDCARD.findall(former) != _WILDCARD.findall(pattern):
        message = f"'formerly' needs the same wildcards as '{pattern}', so that each tag has its own."
        raise mistake(message, "tags", pattern, "formerly")
    match = _expression(pattern).fullmatch(tag)
    assert match
    parts = iter(match.groups())
    return keys | {"formerly": _WILDCARD.sub(lambda _: next(parts), former)}


def _starting_with(start: str, names: list[str]) -> list[str]:
    following = (names[index] for index in range(bisect_left(names, start), len(names)))
    return list(takewhile(lambda name: name.startswith(start), following))


def _expression(pattern: str) -> re.Pattern[str]:
    """Not `fnmatch`, as brackets are common in tags' names. Atomic groups keep the search linear."""
    first, *rest = ("(.)".join(map(re.escape, part.split("?"))) for part in pattern.split("*"))
    middle, last = (f"(?>(.*?){part})" for part in rest[:-1]), (f"(.*){part}" for part in rest[-1:])
    return re.compile("".join([first, *middle, *last]), re.DOTALL)
