"""One series of one file, and the decimal mark that its numbers have."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.blocks import Cells
from fdd_core.historians.files.numerals import FLAGGED, NO_VALUE, PLAIN
from fdd_core.historians.files.qualities import Judge
from fdd_core.historians.files.samples import Stored


@dataclass(eq=False)
class Series:
    stored: Stored
    column: int
    """Its place among the table's columns of values."""
    group: int
    name: str = ""
    aliases: list[str] = field(default_factory=list)
    """Other names that the file gives it."""
    mark: str = "."
    quality: tuple["Series", Judge] | None = None
    """Where its quality is a series of its own."""

    @property
    def title(self) -> str:
        return self.stored.table.title(self.stored.roles.values[self.column])

    def cells(self, start: int = -clock.FOREVER, end: int = clock.FOREVER) -> Iterator[Cells]:
        for cells in self.stored.blocks.read(self.column, self.group, start, end):
            if self.quality and len(cells.times):
                bad = np.isin(
                    cells.times, self._bad_times(int(cells.times.min()), int(cells.times.max()) + 1)
                )
                cells = cells._replace(forms=np.where(bad, FLAGGED, cells.filled_forms()))
            yield cells

    def edge(self, side: int, before: int = clock.FOREVER) -> int | None:
        """Its first time if `side` is -1, and its last if it is +1."""
        return self.stored.blocks.edge(self.column, self.group, side, before)

    @cached_property
    def span(self) -> tuple[int, int]:
        """No sample lies outside these two times."""
        return self.stored.blocks.span(self.group)

    @cached_property
    def form_counts(self) -> Counter[int]:
        """Of the forms that are not plain."""
        counts: Counter[int] = Counter()
        for cells in self.stored.blocks.read(self.column, self.group, only_spelt=True):
            if cells.forms is not None:
                counts.update(tally(cells.forms))
        del counts[PLAIN]
        return counts

    def words(self, most: int) -> set[str]:
        """Its distinct cells as text, up to a few more than `most`."""
        found: set[str] = set()
        for cells in self.cells():
            found.update(self._as_words(cells)[0][: most + 2])
            if len(found) > most:
                break
        return found - {""}

    def _bad_times(self, start: int, end: int) -> Ints:
        assert self.quality
        series, judge = self.quality
        bad = [np.empty(0, np.int64)]
        for cells in series.cells(start, end):
            words, rows = series._as_words(cells)
            bad.append(cells.times[np.array([bool(word) and not judge(word) for word in words], bool)[rows]])
        return np.concatenate(bad)

    def _as_words(self, cells: Cells) -> tuple[list[str], Ints]:
        pairs, rows = np.unique(cells.filled_forms() + 1j * np.nan_to_num(cells.numbers), return_inverse=True)
        codes = pairs.real.astype(int).tolist()
        words = [
            "" if code in (FLAGGED, NO_VALUE) else self.stored.forms[code].word or f"{number:.15g}"
            for code, number in zip(codes, pairs.imag, strict=True)
        ]
        return words, rows


def tally(codes: np.ndarray) -> dict[int, int]:
    counts = np.bincount(codes)
    return {int(code): int(counts[code]) for code in counts.nonzero()[0]}


def settle_marks(stored: Stored, series: Sequence[Series], stated: str | None) -> set[str]:
    """Give each its decimal mark: by its own cells, else by the others', else the format's.

    Returns the marks that are in use.
    """
    table, spelt = stored.table, {form.mark for form in stored.forms}
    parsed: set[str] = {table.parsed_mark} if table.parsed_mark and stored.has_fractions else set()
    certain = {stated} if stated else spelt & {".", ","} | parsed
    for each in series:
        own = _own_marks(each, parsed) if len(certain) > 1 else certain | spelt & {",?"}
        if {".", ","} <= own:
            raise _needs_mark(
                f"'{each.name}' holds numbers with a decimal point and with a decimal comma", each
            )
        if not own & {".", ","} and ",?" in own and not table.usual_mark and ",?" in _own_marks(each, set()):
            example = next(
                cells.numbers[rows][0]
                for cells in each.cells()
                if (rows := _with_mark(each, cells, ",?")).any()
            )
            written = f"{example:.3f}".replace(".", ",")
            raise _needs_mark(f"the comma of {written} in '{each.name}' may mark decimals or thousands", each)
        each.mark = min(own & {".", ","}, default=",?" if ",?" in own else ".")
    return certain or {mark[0] for mark in spelt if mark}


def _own_marks(series: Series, parsed: set[str]) -> set[str]:
    marks = {series.stored.forms[code].mark for code in series.form_counts}
    if parsed and any(
        (cells.numbers[cells.filled_forms() == PLAIN] % 1 > 0).any() for cells in _finite(series)
    ):
        marks |= parsed
    return marks


def _finite(series: Series) -> Iterator[Cells]:
    return (cells._replace(numbers=np.nan_to_num(cells.numbers)) for cells in series.cells())


def _with_mark(series: Series, cells: Cells, mark: str) -> np.ndarray:
    return np.array([form.mark == mark for form in series.stored.forms])[cells.filled_forms()]


def _needs_mark(cause: str, series: Series) -> NeedsOption:
    return NeedsOption(
        f"{series.stored.table.name}: {cause}. "
        "Give the source the option 'decimal: \",\"' or 'decimal: \".\"'.",
        "decimal",
        [",", "."],
    )
