"""What each column of a table is for: naming a series, holding its values, or telling their quality or unit."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files import titles
from fdd_core.historians.files.keys import find_keys
from fdd_core.historians.files.numerals import looks_like_number, looks_like_reading
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.qualities import Judge, find_judge, looks_like_opc_quality, stated_judge
from fdd_core.historians.files.survey import MOST_WORDS, Survey, take_survey
from fdd_core.historians.files.table import Table, mostly
from fdd_core.historians.files.time_columns import holds_times
from fdd_core.historians.files.timed_rows import TimedRows
from fdd_core.historians.files.words import USUAL_STATES
from fdd_core.historians.names import fold
from fdd_core.historians.tables import stated_column, usual_column

_MOST_LABELS = 24
_VALUES_SAMPLED = 6

log = logging.getLogger(__name__)


@dataclass
class Roles:
    keys: list[int]
    """They tell the series of a long table apart."""
    values: list[int]
    descriptions: list[int] = field(default_factory=list)
    """Other names of each series."""
    qualities: list[tuple[int, Judge, int | None]] = field(default_factory=list)
    """A column, what it says, and the column of values that it is about; None for the whole row."""
    units: dict[int, int] = field(default_factory=dict)
    """The column of units for a column of values."""

    def describe(self, table: Table) -> str:
        shape = f"tags in {table.quoted(self.keys)}, values in {table.quoted(self.values)}"
        words = [
            "a time column for each tag" if table.paired else shape if self.keys else "a column for each tag"
        ]
        if self.qualities:
            words.append(f"quality in {table.quoted([column for column, *_ in self.qualities])}")
        if self.units:
            words.append(f"units in {table.quoted(list(self.units.values()))}")
        return ", ".join(words)


class Columns:
    """The columns beside the time, sorted by what their titles and first cells suggest."""

    def __init__(
        self, table: Table, time: Collection[int], options: FileOptions, used: Collection[str]
    ) -> None:
        """`used` are the plant's tags, folded. A column that is one of them is nothing else."""
        self._table, self._options, self._used = table, options, used
        self._all = [at for at in range(len(table.titles)) if at not in time]
        if not self._all:
            raise NeedsOption(
                f"{table.name} has only one column. Give the source's option 'separator'.", "separator"
            )
        self._worded = {
            at
            for at in self._all
            if mostly([not looks_like_reading(cell) for cell in table.examples[at][:9]])
        }
        self._dated = {at for at in self._worded if holds_times(table.examples[at])}
        self._stated_quality = (
            self._titled(options.quality)
            if options.quality and not ("_field" in table.titles and options.quality not in table.titles)
            else []
        )
        self._kinds = {at: kind for at in self._all if (kind := self._quality_kind(at))}
        self._known = [self._titled(each)[0] for each in options.tag] or table.keys or self._usual_key()
        self._value = self._titled(options.value)[0] if options.value else self._usual_value()
        stated = options.tag or options.layout or table.paired or not time
        self._labels = [] if stated else list(islice(filter(self._may_be_key, self._all), _MOST_LABELS))

    @property
    def texts(self) -> list[int]:
        """Those that must stay as they were written, since the tag 007 is not 7."""
        return [*self._known, *self._labels]

    def survey(self, rows: TimedRows) -> Survey:
        labels = list(dict.fromkeys([*self._labels, *self._known]))
        return take_survey(
            rows, labels, [at for at in self._some_values() if at not in labels], list(self._kinds)
        )

    def keys(self, survey: Survey) -> list[int]:
        if self._options.layout:
            return []
        values = [at for at in self._some_values() if at not in self._labels and at not in self._known]
        return find_keys(self._table, survey, self._known, self._labels, values)

    def roles(self, survey: Survey, keys: Sequence[int]) -> Roles:
        rest = [at for at in self._all if at not in keys and at not in self._dated]
        roles = self._of_long(survey, list(keys), rest) if keys else self._of_wide(survey, rest)
        if not roles.values:
            raise FddError(f"{self._table.name} has no column of values.")
        return roles

    def _of_long(self, survey: Survey, keys: list[int], rest: list[int]) -> Roles:
        qualities = {at: judge for at in rest if at != self._value and (judge := self._judge(at, survey))}
        units = [at for at in rest if self._is_unit(at)]
        rest = [at for at in rest if at not in qualities and at not in units]
        worded = [at for at in rest if at in self._worded and at != self._value and at not in self._kinds]
        descriptions = [at for at in worded if self._describes(at, keys, survey)]
        if self._value is not None and self._value not in keys:
            values = [self._value]
        else:
            values = [at for at in rest if at not in descriptions and self._is_measured(at)] or rest[-1:]
        roles = Roles(keys, values, [at for at in descriptions if at not in values])
        self._add_qualities(roles, qualities, survey)
        roles.units = {values[0]: units[0]} if units and len(values) == 1 else self._units_after(values)
        return roles

    def _of_wide(self, survey: Survey, rest: list[int]) -> Roles:
        if self._options.value:
            raise NeedsOption(
                f"To read {self._table.name} as a long table, give the source both options 'tag' and 'value'.",
                "tag",
            )
        qualities = {at: judge for at in rest if (judge := self._judge(at, survey))}
        units = self._units_after([at for at in rest if at not in qualities])
        of_units = set(units.values())
        roles = Roles([], [at for at in rest if at not in qualities and at not in of_units], units=units)
        self._add_qualities(roles, qualities, survey)
        return roles

    def _add_qualities(self, roles: Roles, judges: dict[int, Judge], survey: Survey) -> None:
        """A quality is about the tag that its title names; else about the column before it, or the whole row."""
        values = set(roles.values)
        measured = {at for at in roles.values if self._is_measured(at) and at not in self._kinds}
        nameless = [at for at, kind in self._kinds.items() if not kind[1] and at - 1 in measured]
        beside_each = len(nameless) > 1
        before = None
        for at in self._all:
            before = at if at in measured else before
            if at not in judges:
                continue
            kind, owner = self._kinds[at]
            if owner:
                about = self._owners.get(owner)
                fits = about in values
            else:
                about = before if beside_each else None
                of_row = (
                    kind == "quality"
                    or at in self._stated_quality
                    or looks_like_opc_quality(survey.words[at])
                )
                fits = (
                    beside_each
                    or of_row
                    or (len(measured) <= 1 and (bool(roles.keys) or at in self._worded or kind == "status"))
                )
                fits = fits or (bool(roles.keys) and at in self._worded)
            if fits:
                roles.qualities.append((at, judges[at], about))
            elif not roles.keys:
                roles.values.append(at)
        roles.values.sort()
        if not (roles.qualities or self._options.layout):
            self._mention_unread(roles, survey, beside_each or len(measured) == 1 or bool(roles.keys), judges)

    def _mention_unread(
        self, roles: Roles, survey: Survey, of_samples: bool, judges: Collection[int]
    ) -> None:
        """A column that may be a quality is not passed over in silence."""
        table = self._table
        for at, (kind, owner) in self._kinds.items():
            words, title = survey.words[at], table.title(at)
            if not words or at in roles.keys or at == self._value:
                continue
            usual = max(table.examples[at] or sorted(words), key=table.examples[at].count)
            if roles.keys and usual_column("quality", [title]):
                raise _none_is_good(table.name, title, usual)
            is_coded = 1 < len(words) <= MOST_WORDS and not any(
                "." in word or word.lower() in USUAL_STATES for word in words
            )
            beside_tag = bool(owner) and kind != "status" and owner in self._owners
            if is_coded and (beside_tag or (not owner and (of_samples or at in judges or kind == "quality"))):
                log.warning(
                    "%s: '%s' is not taken for the quality of the samples. If it is one, and %s means good, "
                    "give the source the options %s'good: [%s]'.",
                    *(table.name, title, usual, "" if owner else f"'quality: {title}' and ", usual),
                )
                return

    def _judge(self, at: int, survey: Survey) -> Judge | None:
        if at in self._stated_quality:
            judge, words = stated_judge(self._options), survey.words[at]
            if words and len(self._stated_quality) == 1 and not any(map(judge, words)):
                raise _none_is_good(self._table.name, self._table.title(at), min(words))
            return judge
        return find_judge(self._kinds[at][0], survey.words[at], self._options) if at in self._kinds else None

    def _quality_kind(self, at: int) -> tuple[titles.QualityKind, str] | None:
        if at in self._stated_quality:
            return "quality", ""
        title, examples = self._table.titles[at], self._table.examples[at]
        if fold(title) in self._used or at in self._dated:
            return None
        kind = titles.quality_kind(title)
        if kind is None and at in self._worded and looks_like_opc_quality(examples):
            kind = "status", ""
        return None if kind and self._stated_quality and not kind[1] else kind

    @cached_property
    def _owners(self) -> dict[str, int]:
        """The columns by the names that their qualities may call them."""
        plain = (at for at in self._all if at not in self._kinds)
        return {name: at for at in plain for name in titles.owner_names(self._table.titles[at])}

    def _units_after(self, values: Sequence[int]) -> dict[int, int]:
        return {at: at + 1 for at in values if at not in self._worded and self._is_unit(at + 1)}

    def _is_unit(self, at: int) -> bool:
        names = self._table.titles
        is_titled = at in self._worded and titles.names_unit(names[at], names[at - 1])
        return is_titled and fold(names[at]) not in self._used

    def _is_measured(self, at: int) -> bool:
        """Numbers or states, and no count of the rows."""
        title, examples = self._table.titles[at], self._table.examples[at]
        if at in self._worded:
            return any(cell.lower() in USUAL_STATES or cell in self._options.states for cell in examples)
        return not (titles.names_counter(title) and all(map(str.isdecimal, examples)))

    def _describes(self, at: int, keys: list[int], survey: Survey) -> bool:
        sample = survey.sample
        if at not in sample or not all(key in sample for key in keys) or self._is_measured(at):
            return False
        return len(sample.drop_duplicates([*keys, at])) == len(sample.drop_duplicates(keys))

    def _may_be_key(self, at: int) -> bool:
        title = self._table.titles[at]
        if (
            at in self._kinds
            or at in self._dated
            or at == self._value
            or at in self._known
            or fold(title) in self._used
        ):
            return False
        is_whole = all(map(str.isdecimal, self._table.examples[at]))
        return at in self._worded or (
            titles.names_series(title)
            and (is_whole or not all(map(looks_like_number, self._table.examples[at])))
        )

    def _some_values(self) -> list[int]:
        plain = (at for at in self._all if at not in self._worded and at not in self._kinds)
        return list(
            dict.fromkeys([*islice(plain, _VALUES_SAMPLED), *([] if self._value is None else [self._value])])
        )

    def _usual_key(self) -> list[int]:
        """That of a table with columns like 'Tag' and 'Value', which is long even if it has only one tag."""
        names = [self._table.titles[at] for at in self._all]
        if not (title := usual_column("tag", names)) or not (
            self._options.value or usual_column("value", names)
        ):
            return []
        at = self._all[names.index(title)]
        is_measured = mostly(
            [looks_like_number(cell) and not cell.isdecimal() for cell in self._table.examples[at]]
        )
        return [] if is_measured and fold(title) in self._used else [at]

    def _usual_value(self) -> int | None:
        names = [self._table.titles[at] for at in self._all]
        if title := usual_column("value", names):
            return self._all[names.index(title)]
        generic = [at for at in self._all[:50] if titles.names_any_value(self._table.titles[at])]
        numeric = [
            at
            for at in self._all[:50]
            if at not in self._worded and at not in self._kinds and self._is_measured(at)
        ]
        # 'State' beside a column of measurements is no value of theirs.
        fitting = [
            at
            for at in generic
            if not numeric or (at in numeric and (fold(self._table.titles[at]) != "state" or numeric == [at]))
        ]
        return fitting[0] if len(fitting) == 1 else None

    def _titled(self, stated: str) -> list[int]:
        names = [self._table.title(at) for at in self._all]
        title = stated_column(stated, names, self._table.name)
        return [at for at, each in zip(self._all, names, strict=True) if each == title]


def _none_is_good(name: str, title: str, usual: str) -> NeedsOption:
    return NeedsOption(
        f"{name}: no row has a good '{title}'. If {usual} means good, give the source the option 'good: [{usual}]'.",
        "good",
    )
