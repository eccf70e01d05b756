"""The columns of a table of measurements by their usual names, and the samples in a database's table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from fdd_core.arrays import Floats, Ints
from fdd_core.errors import FddError, suggestion
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.names import Spellings, bare_name, fold
from fdd_core.historians.values import is_good, to_numbers, to_states, without_sentinels
from fdd_core.settings import Settings
from fdd_core.signals import Samples

_USUAL_NAMES = {
    "time": "time timestamp datetime dateandtime tstamp ts timestring epochus zeitstempel date zeit datum",
    "tag": "tag tagname tagpath varname pointname point name variable sensor signal",
    "value": "value val varvalue reading",
    "quality": "opcquality quality dataintegrity validity isgood good",
}


class ValueOptions(Settings):
    """How any source marks a sample as bad, and names digital states."""

    quality: str | None = None
    good: list[str] = Field(default=["192", "216", "good", "ok", "true"])
    """The qualities that mean good. An empty quality does too."""
    missing: list[float] = Field(default=[-7999, -9999, -99999])
    """Numbers that stand for a bad sample."""
    states: dict[str, float] = Field(default={})
    """Words that stand for a number."""


class TableOptions(ValueOptions):
    """Columns that are not named here are recognised by their usual names."""

    tag: str | None = None
    value: str | None = None


@dataclass(frozen=True)
class Layout:
    """A long table has a `tag` and a `value` column. A wide one has a column for each tag."""

    tag: str | None
    value: str | None
    quality: str | None

    def describe(self) -> str:
        shape = f"tags in '{self.tag}', values in '{self.value}'" if self.tag else "a column for each tag"
        return shape + (f", quality in '{self.quality}'" if self.quality else "")

    def value_columns(self, columns: Iterable[str]) -> list[str]:
        """Among `columns`, which are those beside the time."""
        return [self.value] if self.value else [column for column in columns if column != self.quality]


def usual_column(role: str, columns: Iterable[str]) -> str | None:
    """The column with a usual name for the role, whatever its case and punctuation, or a unit in brackets."""
    bare = {bare_name(column): column for column in reversed(list(columns))}
    return next((bare[name] for name in _USUAL_NAMES[role].split() if name in bare), None)


def stated_column(stated: str, columns: Sequence[str], name: str) -> str:
    if (column := Spellings(columns).find(stated)) is None:
        raise FddError(f"{name} has no column '{stated}'.{suggestion(stated, columns)}")
    return column


def find_layout(columns: Sequence[str], options: TableOptions, name: str) -> Layout:
    tag, value, quality = (
        usual_column(role, columns) if stated is None else stated_column(stated, columns, name)
        for role, stated in (("tag", options.tag), ("value", options.value), ("quality", options.quality))
    )
    if tag and value:
        return Layout(tag, value, quality)
    if options.tag or options.value:
        raise NeedsOption(
            f"To read {name} as a long table, give the source both options 'tag' and 'value'.",
            "value" if tag else "tag",
        )
    named_so = quality and (options.quality or "quality" in fold(quality))  # 'good' may well be a counter
    return Layout(None, None, quality if named_so else None)


def to_samples(table: pd.DataFrame, times: Ints, layout: Layout, options: ValueOptions) -> dict[str, Samples]:
    """From the columns beside the time.

    A word in place of a number, a sentinel, or a quality that is not good, is a bad sample.
    An empty value is no sample at all in a wide table, and a bad one in a long table.
    """
    trusted = is_good(table[layout.quality], options.good) if layout.quality else True

    def values_in(column: str) -> Floats:
        values = to_numbers(table[column])
        if np.isnan(values).any():
            states = to_states(table[column], {"true": 1, "false": 0, **options.states})
            values = np.where(np.isnan(states), values, states)
        return np.where(trusted, without_sentinels(values, options.missing), np.nan)

    if layout.tag and layout.value:
        values, rows = values_in(layout.value), table.groupby(layout.tag, sort=False).indices
        return {str(tag): Samples(times[index], values[index]) for tag, index in rows.items()}
    samples = {}
    for tag in layout.value_columns(table.columns):
        present = table[tag].notna().to_numpy()
        samples[tag] = Samples(times[present], values_in(tag)[present])
    return samples
