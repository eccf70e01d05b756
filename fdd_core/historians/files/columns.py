"""What the titles and first cells of a table suggest about its columns, before its rows are read."""

from collections.abc import Collection
from itertools import islice

from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files import titles
from fdd_core.historians.files.numerals import looks_like_number, looks_like_reading
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.qualities import looks_like_opc_quality
from fdd_core.historians.files.table import Table, mostly
from fdd_core.historians.files.time_columns import holds_times, holds_times_of_day
from fdd_core.historians.files.words import USUAL_STATES
from fdd_core.historians.names import fold
from fdd_core.historians.tables import stated_column, usual_column

_MOST_LABELS = 24
_VALUES_SAMPLED = 6


class Columns:
    """Those beside the time."""

    def __init__(
        self, table: Table, time: Collection[int], options: FileOptions, used: Collection[str]
    ) -> None:
        """`used` are the plant's tags, folded."""
        self.table, self.options = table, options
        places = [at for at in range(len(table.titles)) if at not in time]
        if not places:
            raise NeedsOption(
                f"{table.name} has only one column. Give the source's option 'separator'.", "separator"
            )
        self.worded = {
            at for at in places if mostly([not looks_like_reading(each) for each in table.examples[at][:9]])
        }
        self.other_times = {at for at in self.worded if holds_times(table.examples[at])}
        self.all = [at for at in places if at not in self.other_times]
        self.used = {at for at in self.all if fold(table.titles[at]) in used}
        """A column that the plant names is a tag, whatever else it looks like."""
        is_field = "_field" in table.titles and options.quality not in table.titles
        self.stated_qualities = set(self._titled(options.quality) if options.quality and not is_field else ())
        self.qualities = {at: kind for at in self.all if (kind := self._quality_kind(at))}
        """Those that may be: the kind of each, and the tag that its title names."""
        self.keys = [self._titled(each)[0] for each in options.tag] or table.keys or self._usual_key()
        """Those that are known to tell series apart."""
        self.value = self._titled(options.value)[0] if options.value else self._usual_value()
        """The values, should the table be long."""
        is_settled = options.tag or options.layout or table.paired or not time
        self.labels = [] if is_settled else list(islice(filter(self._may_be_key, self.all), _MOST_LABELS))
        """Those that may tell series apart."""

    def some_values(self) -> list[int]:
        """A few columns of numbers, to judge the shape by."""
        taken = self.worded | {*self.qualities, *self.keys, *self.labels}
        numeric = islice((at for at in self.all if at not in taken), _VALUES_SAMPLED)
        return list(dict.fromkeys([*numeric, *([] if self.value is None else [self.value])]))

    def is_measured(self, at: int) -> bool:
        """Numbers or states, and no count of the rows."""
        examples = self.table.examples[at]
        if at in self.worded:
            return any(cell.lower() in USUAL_STATES or cell in self.options.states for cell in examples)
        return not (titles.names_counter(self.table.titles[at]) and all(map(str.isdecimal, examples)))

    def is_unit(self, at: int) -> bool:
        names = self.table.titles
        return at in self.worded and at not in self.used and titles.names_unit(names[at], after=names[at - 1])

    def _quality_kind(self, at: int) -> tuple[titles.QualityKind, str] | None:
        if at in self.stated_qualities:
            return "quality", ""
        kind = titles.quality_kind(self.table.titles[at])
        if kind is None and at in self.worded and looks_like_opc_quality(self.table.examples[at]):
            kind = "status", ""
        is_overruled = kind and self.stated_qualities and not kind[1]
        return None if is_overruled or at in self.used else kind

    def _may_be_key(self, at: int) -> bool:
        if at in self.qualities or at in self.used or at in self.keys or at == self.value:
            return False
        if at in self.worded:
            return not holds_times_of_day(self.table.examples[at])
        return titles.names_series(self.table.titles[at]) and not self._has_fractions(at)

    def _has_fractions(self, at: int) -> bool:
        return mostly([looks_like_number(cell) and not cell.isdecimal() for cell in self.table.examples[at]])

    def _usual_key(self) -> list[int]:
        """A table with columns like 'Tag' and 'Value' is long, even if it has only one tag."""
        tag = self._usual("tag")
        if tag is None or (self._usual("value") is None and not self.options.value):
            return []
        return [] if tag in self.used and self._has_fractions(tag) else [tag]

    def _usual_value(self) -> int | None:
        if (usual := self._usual("value")) is not None:
            return usual
        first = [at for at in self.all[:50] if at not in self.qualities]
        fitting = [at for at in first if titles.names_any_value(self.table.titles[at])]
        numeric = [at for at in first if at not in self.worded and self.is_measured(at)]
        if numeric and numeric != fitting:  # 'State' beside measurements is not their value
            fitting = [at for at in fitting if at in numeric and fold(self.table.titles[at]) != "state"]
        return fitting[0] if len(fitting) == 1 else None

    def _usual(self, role: str) -> int | None:
        title = usual_column(role, [self.table.titles[at] for at in self.all])
        return self._titled(title)[0] if title else None

    def _titled(self, stated: str) -> list[int]:
        title = stated_column(stated, [self.table.title(at) for at in self.all], self.table.name)
        return [at for at in self.all if self.table.title(at) == title]
