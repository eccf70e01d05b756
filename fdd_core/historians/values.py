"""From the cells of a table to numbers: digital states, sentinels and quality codes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fdd_core.arrays import Flags, Floats
from fdd_core.historians.names import fold

_HUGE = 1e30  # systems without NaN write the largest number they have
PLAIN_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def to_numbers(column: pd.Series) -> Floats:
    """NaN for an empty cell or a word."""
    if is_numeric(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, texts = _distinct(column)
    numbers = np.full(len(texts) + 1, np.nan)  # an empty cell has the code -1
    readable = texts.str.fullmatch(PLAIN_NUMBER).to_numpy(bool)
    numbers[:-1][readable] = texts[readable].to_numpy(object).astype(float)  # exact, as `to_numeric` is not
    return numbers[codes]


def to_states(column: pd.Series, states: Mapping[str, float]) -> Floats:
    """The number of each cell that names one of `states`, in any case; else NaN."""
    if is_numeric(column):
        return np.full(len(column), np.nan)
    codes, texts = _distinct(column)
    numbers = texts.str.lower().map({word.lower(): number for word, number in states.items()})
    return np.append(numbers.to_numpy(float), np.nan)[codes]


def without_sentinels(numbers: Floats, sentinels: Sequence[float]) -> Floats:
    usable = np.abs(numbers) < _HUGE
    for sentinel in sentinels:
        usable &= numbers != sentinel
    return np.where(usable, numbers, np.nan)


def is_good(qualities: pd.Series, good: Sequence[str]) -> Flags:
    codes, distinct = pd.factorize(qualities)
    verdicts = [means_good(str(quality), good) for quality in distinct]
    return np.array([*verdicts, True])[codes]  # an empty quality has the code -1


def means_good(quality: str, good: Sequence[str]) -> bool:
    """A quality such as 'Good (non-specific)' or '{ok}' counts as its first word."""
    accepted, word = {"", *map(fold, good)}, fold(quality).removesuffix(".0").rstrip(".")
    return word in accepted or re.split(r"(?<=\w)(?:[^\w.]|_)", word.strip("{[ ]}"))[0] in accepted


def with_plain_signs(texts: pa.Array) -> pa.Array:
    """With typographers' and accountants' ways of writing a number undone."""
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKC"), "[\u2212\u2013]", "-")
    return pc.replace_substring_regex(texts, r"^\(([0-9][0-9., ]*)\)$|^([0-9][0-9., ]*)-$", r"-\1\2")


def _distinct(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """Each cell's code, and the distinct cells as text."""
    codes, distinct = pd.factorize(column)
    texts = pa.array([str(cell).strip() for cell in distinct], pa.large_string())
    return codes, with_plain_signs(texts).to_pandas()
