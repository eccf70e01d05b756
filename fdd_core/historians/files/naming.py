"""The names of the series of each table: the title of a column, or the labels that set its rows apart."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from fdd_core.historians.files import titles
from fdd_core.historians.files.numerals import looks_like_reading
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.qualities import MOST_WORDS, find_judge
from fdd_core.historians.files.samples import Stored
from fdd_core.historians.files.series import Series
from fdd_core.historians.files.table import Row, cell_at
from fdd_core.historians.names import canonical, fold
from fdd_core.historians.tables import usual_column

_Labels = dict[str, str]
"""By the title of their column."""


def series_of_wide(stored: Stored) -> tuple[list[Series], dict[str, str]]:
    """Also, for each title that stands over different columns, the message for a plant that uses it."""
    table, places = stored.table, stored.roles.values
    found = [Series(stored, column, 0, table.title(at)) for column, at in enumerate(places)]
    found = [each for each in found if table.titles[places[each.column]] or each.edge(1) is not None]
    rows = [row for row in (*table.above[-8:], *table.below[:8]) if len(row) > places[0] and row[1:]]
    alike = defaultdict(list)
    for each in found:
        each.aliases = [cell for row in rows if (cell := cell_at(row, places[each.column]))]
        alike[canonical(each.name)].append(each)
    doubled = {}
    for group in alike.values():
        if group[1:] and all(_is_copy(each, group[0]) for each in group[1:]):
            del group[1:]
        elif group[1:]:
            title = group[0].name
            for each, name in zip(
                group, _told_apart(title, [places[each.column] for each in group], rows), strict=True
            ):
                each.name = name
            doubled[title] = (
                f"{table.name} has {'two' if len(group) == 2 else len(group)} columns named '{title}'. Use "
                f"'{group[0].name}' or '{group[1].name}', or rename them with the source's option 'columns'."
            )
    found = sorted((each for group in alike.values() for each in group), key=lambda each: each.column)
    if only := only_measurement(found):  # a column that says the same in every row may be its name
        examples = (table.examples[at] for at in places)
        only.aliases += [
            cells[0] for cells in examples if len(set(cells)) == 1 and not looks_like_reading(cells[0])
        ]
    return found, doubled


def only_measurement(series: Sequence[Series]) -> Series | None:
    """The one series of a file that holds one point, beside any counter and remarks."""
    if len(series) > 10:
        return None
    counted = [each for each in series if not (titles.names_counter(each.title) and series[1:])]
    numeric = [
        each
        for each in counted
        if titles.names_any_value(each.title)
        or (
            any(map(looks_like_reading, each.stored.table.examples[each.stored.roles.values[each.column]]))
            and not titles.quality_kind(each.title)
        )
    ] or counted
    return numeric[0] if len(numeric) == 1 else None


def series_of_long(
    tables: Sequence[Stored], options: FileOptions, used: Collection[str]
) -> list[list[Series]]:
    """Those of each table. The tables have the same key columns, and a series has the same name in all."""
    labelled = [_labelled(stored) for stored in tables]
    as_written = _varying([labels for table in labelled for labels in table.values()])
    labelled = [_without_qualities(table, options, used) for table in labelled]
    everything = [labels for table in labelled for labels in table.values()]
    parts = _naming_parts(everything)
    pairs = {(each.title, tuple(labels.values())) for table in labelled for each, labels in table.items()}
    columns, groups = {title for title, _ in pairs}, {group for _, group in pairs}
    for table in labelled:
        for each, labels in table.items():
            label, full = (".".join(filter(None, map(labels.get, keys))) for keys in (parts, as_written))
            label = label or ".".join(filter(None, labels.values()))
            others = [
                label,
                full,
                ".".join(labels.values()),
                *labels.values(),
                *each.stored.descriptions[each.group],
            ]
            each.aliases = [each.title, *(f"{other}.{each.title}" for other in others[:3] if other)]
            if len(each.stored.roles.values) > 1 and len(pairs) == len(columns) > 1:
                each.name = each.title  # each column belongs to one label
            elif len(each.stored.roles.values) > 1 and len(pairs) > len(groups):
                each.name = f"{label}.{each.title}"
            else:
                each.name = label
            if each.name == label or titles.names_any_value(each.title):
                each.aliases += filter(None, others)
    return [list(table) for table in labelled]


def _labelled(stored: Stored) -> dict[Series, _Labels]:
    """Without rows that name no series, and those by which WinCC marks the start and stop of its runtime."""
    keys, found = [stored.table.title(at) for at in stored.roles.keys], {}
    for group, cells in enumerate(stored.labels):
        if not any(cells) or cells[0].startswith("$RT_"):
            continue
        labels: _Labels = {}
        for key, cell in zip(keys, cells, strict=True):
            listed = re.findall(r"([^,=]+)=((?:\\.|[^,])*)", cell) if fold(key) in ("tags", "labels") else []
            labels |= dict(listed) or {key if key not in labels else f"{key} {len(labels)}": cell}
        for column in range(len(stored.roles.values)):
            series = Series(stored, column, group)
            if len(stored.roles.values) == 1 or series.edge(1) is not None:
                found[series] = labels
    return found


def _without_qualities(
    table: dict[Series, _Labels], options: FileOptions, used: Collection[str]
) -> dict[Series, _Labels]:
    """A series like 'Quality' or 'TT1.Quality' becomes the quality of those that share its other labels."""
    kept = dict(table)
    siblings: dict[tuple, list[Series]] = defaultdict(list)
    for series, labels in table.items():
        for key in labels:
            siblings[key, *(cell for other, cell in labels.items() if other != key)].append(series)
    owners: dict[tuple, dict[str, list[Series]]] = {}
    for series, labels in table.items():
        for key, cell in labels.items():
            kind = titles.quality_kind("quality" if cell == options.quality else cell)
            if (
                not kind
                or fold(cell) in used
                or len(series.stored.roles.values) > 1
                or (not kind[1] and len(labels) < 2)
            ):
                continue
            place = (key, *(each for other, each in labels.items() if other != key))
            if kind[1] and place not in owners:
                owners[place] = defaultdict(list)
                for other in siblings[place]:
                    for name in titles.owner_names(table[other][key]):
                        owners[place][name].append(other)
            about = [
                other
                for other in (owners[place].get(kind[1], []) if kind[1] else siblings[place])
                if other is not series
            ]
            if about and (judge := find_judge(kind[0], series.words(MOST_WORDS), options)):
                for other in about:
                    other.quality = series, judge
                kept.pop(series, None)
    return kept


def _varying(labels: Sequence[_Labels]) -> list[str]:
    keys = dict.fromkeys(key for each in labels for key in each)
    return [key for key in keys if len({each.get(key, "") for each in labels}) > 1]


def _naming_parts(labels: Sequence[_Labels]) -> list[str]:
    """The tag or field, if no two series share it; else the labels that vary."""
    keys = list(dict.fromkeys(key for each in labels for key in each))
    usual = "_field" if "_field" in keys else usual_column("tag", keys)
    names = {each.get(usual or "", "") for each in labels}
    if usual and not names & {"", "value"} and len(names) == len({tuple(each.items()) for each in labels}):
        return [usual]
    return _varying(labels) or [key for key in keys if labels[0].get(key) not in ("", "value")][-1:]


def _told_apart(title: str, places: Sequence[int], rows: Sequence[Row]) -> list[str]:
    """By another row of the header, where a merged cell stands over its first column; else by place."""
    for row in rows:
        spread, last = [], ""
        for cell in row:
            spread.append(last := cell or last)
        names = [cell_at(spread, min(at, len(spread) - 1)) for at in places]
        if all(names) and len(set(names)) == len(names):
            return [f"{name}.{title}" for name in names]
    return [f"{title} (column {at + 1})" for at in places]


def _is_copy(one: Series, other: Series) -> bool:
    return all(
        mine.tobytes() == theirs.tobytes()
        for ours, others in zip(one.cells(), other.cells(), strict=True)
        for mine, theirs in zip(
            (*ours[:2], ours.filled_forms()), (*others[:2], others.filled_forms()), strict=True
        )
    )
