"""The columns of a table that say which samples are bad, and the values that each is about."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.columns import Columns
from fdd_core.historians.files.qualities import (
    MOST_WORDS,
    Judge,
    find_judge,
    looks_like_opc_quality,
    stated_judge,
)
from fdd_core.historians.files.titles import owner_names
from fdd_core.historians.files.words import USUAL_STATES
from fdd_core.historians.tables import usual_column


class Quality(NamedTuple):
    column: int
    judge: Judge
    about: int | None
    """The column of values; None for the whole row."""


def find_qualities(
    columns: Columns, words: Mapping[int, set[str]], values: Sequence[int], is_long: bool
) -> list[Quality]:
    """A quality is about the tag that its title names; else about the column before it, or the whole row.

    `words` has the distinct cells of each column that may be one.
    """
    if not columns.qualities:
        return []
    table = columns.table
    measured = {at for at in values if columns.is_measured(at)}
    owners = {name: at for at in values for name in owner_names(table.titles[at])}
    beside_each = sum(not owner and at - 1 in measured for at, (_, owner) in columns.qualities.items()) > 1
    unread: list[int] = []
    found, before = [], None
    for at in columns.all:
        before = at if at in measured else before
        if at not in columns.qualities or not (spelt := words[at] - {""}):
            continue
        kind, owner = columns.qualities[at]
        if owner and owner not in owners:
            continue  # like 'Air Quality'
        # In a wide table, a lone 'Status' may be that of the machine, and a lone 'Good' may count parts.
        is_certain = kind == "quality" or looks_like_opc_quality(spelt)
        is_alone = len(measured) <= 1 and (at in columns.worded or kind == "status")
        has_place = bool(owner) or beside_each or is_long or is_certain or is_alone
        if (judge := _judge(columns, at, words[at])) and has_place:
            found.append(Quality(at, judge, owners[owner] if owner else before if beside_each else None))
        elif is_long and usual_column("quality", [table.titles[at]]):
            unread.insert(0, at)
        elif (judge or has_place) and _is_coded(words[at]) and not (owner and kind == "status"):
            unread.append(at)
    if unread and not found:
        _mention(columns, unread[0], words[unread[0]], is_long)
    return found


def _judge(columns: Columns, at: int, words: set[str]) -> Judge | None:
    if at not in columns.stated_qualities:
        return find_judge(columns.qualities[at][0], words - {""}, columns.options)
    judge = stated_judge(columns.options)
    if len(columns.stated_qualities) == 1 and len(words) <= MOST_WORDS and not any(map(judge, words)):
        raise _none_is_good(columns, at, words)
    return judge


def _is_coded(words: set[str]) -> bool:
    return 1 < len(words) <= MOST_WORDS and not any(
        "." in word or word.lower() in USUAL_STATES for word in words
    )


def _mention(columns: Columns, at: int, words: set[str], is_long: bool) -> None:
    """A column that may be a quality is not passed over in silence."""
    title, usual = columns.table.title(at), _commonest(columns, at, words)
    if is_long and usual_column("quality", [title]):
        raise _none_is_good(columns, at, words)
    options = [f"'quality: {title}'"] if not columns.qualities[at][1] else []
    if "" in words and options:
        usual = "an empty cell"
    else:
        options.append(f"'good: [{usual}]'")
    if not columns.options.layout:
        columns.table.cautions["good"] = (
            f"{columns.table.name}: '{title}' is not taken for the quality of the samples. "
            f"If it is one, and {usual} means good, give the source {' and '.join(options)}."
        )


def _none_is_good(columns: Columns, at: int, words: set[str]) -> NeedsOption:
    usual = _commonest(columns, at, words)
    return NeedsOption(
        f"{columns.table.name}: no row has a good '{columns.table.title(at)}'. "
        f"If {usual} means good, give the source the option 'good: [{usual}]'.",
        "good",
    )


def _commonest(columns: Columns, at: int, words: set[str]) -> str:
    return max(sorted(words - {""}), key=columns.table.examples[at].count)
