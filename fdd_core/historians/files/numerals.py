"""From cells to numbers. What only the whole file can settle is kept beside each number, as its form.

Whether the comma of 1,234 marks decimals, what 1.2 kW is in the tag's unit, and whether Open is a state or
a broken thermocouple, all depend on the other cells.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core.arrays import Flags, Floats
from fdd_core.historians.files.table import DecimalMark, as_text
from fdd_core.historians.values import PLAIN_NUMBER, with_plain_signs

_SPELT = {
    mark: rf"[-+]?(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?"  # noqa: RUF001
    rf"|[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    for mark, group in (".,", ",.")
}
_NUMBER = re.compile("|".join(_SPELT.values()))
_LONGEST = 80  # characters of a cell that are looked at
_UNIT = r"[^\0-@\[-`{-\x7f]|%"  # how one begins
_CELL = (
    r"(?s)^(?P<number>[-+]?[0-9.,][0-9.,'’ ]*?(?:[eE][-+]?[0-9]+)?)"  # noqa: RUF001
    rf" ?(?P<unit>(?:(?:{_UNIT})[^014-9{{]{{0,15}}?)?) ?(?P<status>(?:\{{.*)?)$"
)
_MOST_FORMS = 20_000


class Form(NamedTuple):
    """How a number was written; or the word that stands in place of one."""

    word: str = ""
    mark: str = ""
    """Its decimal mark. With a question mark, as in 1,234, it may group thousands instead."""
    unit: str = ""
    status: str = ""
    """As in '21.5 {ok}'."""
    unit_apart: bool = False
    """The unit stood in a column of its own."""


PLAIN, EMPTY, FLAGGED, NO_VALUE, OTHER_WORD = range(5)
"""The codes of forms that every table has. An empty cell is no sample; a row with no value is a bad one."""


def looks_like_number(text: str) -> bool:
    return len(text) <= _LONGEST and bool(_NUMBER.fullmatch(text))


def looks_like_reading(text: str) -> bool:
    """A number, perhaps with a unit."""
    if looks_like_number(text):
        return True
    parts = re.match(_CELL, " ".join(text[:_LONGEST].replace("\u2212", "-").split()))
    return bool(parts and looks_like_number(parts["number"]))


def marks_of(text: str) -> str:
    """The decimal marks with which it is a number."""
    return "".join(mark for mark, pattern in _SPELT.items() if re.fullmatch(pattern, text[:_LONGEST]))


class Forms(list[Form]):
    """All that have occurred. A form's code is its place."""

    def __init__(self, states: Collection[str] = ()) -> None:
        """Free text is told apart only up to a limit, but for the `states`, which are in lower case."""
        super().__init__([Form()] * OTHER_WORD + [Form("…")])
        self._codes, self._states = {Form(): PLAIN}, states

    def code(self, form: Form) -> int:
        if form not in self._codes:
            is_full = len(self) >= (_MOST_FORMS if form.word else 2 * _MOST_FORMS)
            if is_full and form.word.lower() not in self._states:
                return OTHER_WORD
            self._codes[form] = len(self)
            self.append(form)
        return self._codes[form]

    def parse(self, cells: pa.Array, mark: DecimalMark | None = None) -> tuple[Floats, np.ndarray]:
        """The number and the code of each cell of text. Unless `mark` is stated, 1,234 gives 1.234."""
        encoded = pc.dictionary_encode(cells, "encode")
        texts = as_text(encoded.dictionary)
        numbers, codes = np.full(len(texts), np.nan), np.zeros(len(texts), np.int32)
        pointed = pc.replace_substring(texts, ",", ".")
        has = {each: _flags(pc.match_substring(texts, each)) for each in ".,"}
        simple = _matches(pointed, PLAIN_NUMBER) & ~(has["." if mark == "," else ","] & (mark is not None))
        numbers[simple] = pointed.filter(simple).cast(pa.float64()).to_numpy()
        if mark is None:
            doubtful = _matches(pointed, r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
            for each in ".,":
                for rows, spelt in (
                    (simple & has[each] & ~doubtful, each),
                    (has[each] & doubtful, f"{each}?"),
                ):
                    if rows.any():
                        codes[rows] = self.code(Form(mark=spelt))
        if not simple.all():
            numbers[~simple], codes[~simple] = self._parse_spelt(texts.filter(~simple), mark)
        rows = encoded.indices.to_numpy()
        return numbers[rows], codes[rows]

    def with_units(self, codes: np.ndarray, units: Sequence[str], unit_codes: np.ndarray) -> np.ndarray:
        """The codes of the same numbers, each with the unit that stands in another column."""
        pairs, rows = np.unique(codes.astype(np.int64) * len(units) + unit_codes, return_inverse=True)
        new = []
        for code, unit in zip(*np.divmod(pairs, len(units)), strict=True):
            form = self[code]
            keep = form.word or form.unit or not units[unit] or PLAIN < code < OTHER_WORD
            new.append(code if keep else self.code(form._replace(unit=units[unit], unit_apart=True)))
        return np.array(new, np.int32)[rows]

    def _parse_spelt(self, texts: pa.Array, mark: DecimalMark | None) -> tuple[Floats, np.ndarray]:
        words = pc.utf8_slice_codeunits(texts, 0, _LONGEST)
        parts = pc.extract_regex(with_plain_signs(words), _CELL)
        digits, units, statuses = (as_text(each) for each in parts.flatten())
        point, comma = (_matches(digits, _SPELT[each]) & (mark in (None, each)) for each in ".,")
        has_point, has_comma = (_flags(pc.match_substring(digits, each)) for each in ".,")
        in_comma = comma & (~point | has_comma)
        numbers = np.full(len(texts), np.nan)
        for rows, each in ((point & ~in_comma, "."), (in_comma, ",")):
            bare = pc.replace_substring_regex(digits.filter(rows), f"[^-+0-9eE{each}]", "")
            numbers[rows] = pc.replace_substring(bare, ",", ".").cast(pa.float64()).to_numpy()
        marks = np.select([mark is not None, ~comma, ~point, has_point, has_comma], [0, 1, 2, 3, 4], 0)
        spelt = [pa.array(["", ".", ",", ".?", ",?"]).take(marks), units, statuses]
        keys = pc.if_else(point | comma, pc.binary_join_element_wise("", *spelt, "\0"), words)
        encoded = pc.dictionary_encode(keys)
        codes = [self._code_of(key) for key in encoded.dictionary.to_pylist()]
        return numbers, np.array(codes, np.int32)[encoded.indices.to_numpy()]

    def _code_of(self, key: str) -> int:
        fields = key.split("\0")
        if len(fields) == 4 and not fields[0]:
            return self.code(Form("", *fields[1:]))  # type: ignore[arg-type]
        return self.code(Form(key)) if key else EMPTY


def _matches(texts: pa.Array, pattern: str) -> Flags:
    return _flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def _flags(array: pa.Array) -> Flags:
    return array.to_numpy(zero_copy_only=False)
