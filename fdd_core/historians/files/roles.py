"""What each column of a table is for: naming a series, or holding its values, their quality or their unit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.columns import Columns
from fdd_core.historians.files.quality_columns import Quality, find_qualities
from fdd_core.historians.files.survey import Survey
from fdd_core.historians.files.table import Table


@dataclass(frozen=True)
class Roles:
    keys: list[int]
    """They tell the series of a long table apart."""
    values: list[int]
    qualities: list[Quality]
    units: dict[int, int]
    """The column of units for a column of values."""
    descriptions: list[int] = field(default_factory=list)
    """Other names of each series."""
    unread: list[int] = field(default_factory=list)

    def describe(self, table: Table) -> str:
        if table.paired or not self.keys:
            words = ["a time column for each tag" if table.paired else "a column for each tag"]
        else:
            words = [f"tags in {table.quoted(self.keys)}, values in {table.quoted(self.values)}"]
        others = {
            "quality in": [each.column for each in self.qualities],
            "units in": list(self.units.values()),
            "no use made of": self.unread,
        }
        return ", ".join(
            words + [f"{role} {table.quoted(places)}" for role, places in others.items() if places]
        )


def find_roles(columns: Columns, survey: Survey, keys: Sequence[int]) -> Roles:
    roles = _of_long(columns, survey, list(keys)) if keys else _of_wide(columns, survey)
    if not roles.values:
        raise FddError(f"{columns.table.name} has no column of values.")
    return roles


def _of_wide(columns: Columns, survey: Survey) -> Roles:
    table = columns.table
    if columns.options.value:
        raise NeedsOption(
            f"To read {table.name} as a long table, give the source both options 'tag' and 'value'.", "tag"
        )
    units = _units_after(columns, columns.all)
    taken = {*units.values(), *columns.qualities}
    qualities = find_qualities(
        columns, survey.words, [at for at in columns.all if at not in taken], is_long=False
    )
    taken = {*units.values(), *(each.column for each in qualities)}
    flags = [
        at
        for at in columns.qualities
        if at in columns.worded and at not in taken and not columns.is_measured(at)
    ]
    taken.update(flags)
    values = [at for at in columns.all if at not in taken]
    amid = [at for at in sorted(columns.other_times) if values and values[0] < at < values[-1]]
    if amid and not columns.options.time:
        table.cautions["time"] = (
            f"{table.name}: the times in {table.quoted(amid)} are not used. If they are those of the columns "
            "after them, save these as a file of their own; if not, name the time with the option 'time'."
        )
    return Roles([], values, qualities, units, unread=sorted([*columns.other_times, *flags]))


def _of_long(columns: Columns, survey: Survey, keys: list[int]) -> Roles:
    rest = [at for at in columns.all if at not in keys and at not in columns.qualities]
    of_units = [at for at in rest if columns.is_unit(at)]
    rest = [at for at in rest if at not in of_units]
    descriptions = [at for at in rest if at != columns.value and _describes(columns, at, keys, survey)]
    if columns.value in rest:
        values = [at for at in rest if at == columns.value or (at in columns.used and not columns.keys)]
    else:
        values = [at for at in rest if columns.is_measured(at)] or rest[-1:]
    qualities = find_qualities(columns, survey.words, values, is_long=True)
    units = {values[0]: of_units[0]} if of_units and len(values) == 1 else _units_after(columns, values)
    taken = {*keys, *values, *units.values(), *descriptions, *(each.column for each in qualities)}
    unread = [at for at in columns.all if at not in taken and columns.table.examples[at]]
    return Roles(keys, values, qualities, units, [at for at in descriptions if at not in values], unread)


def _units_after(columns: Columns, values: Sequence[int]) -> dict[int, int]:
    return {at: at + 1 for at in values if at not in columns.worded and columns.is_unit(at + 1)}


def _describes(columns: Columns, at: int, keys: list[int], survey: Survey) -> bool:
    """Whether it holds words that stay the same for each series."""
    sample = survey.sample
    if at not in columns.worded or columns.is_measured(at) or not all(each in sample for each in (at, *keys)):
        return False
    return len(sample.drop_duplicates([*keys, at])) == len(sample.drop_duplicates(keys))
