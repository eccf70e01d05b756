"""Tags that can check nothing: empty ones, constants, counters and copies."""

import re

import numpy as np
import pandas as pd

from fdd_core.arrays import Floats
from fdd_core.drafting.averages import FEWEST_ROWS

EMPTY = "Too few valid numbers"
CONSTANT = "Constant"
COUNTER = "Counters and totals, which only go one way"
UNNAMEABLE = "Names that a plant file cannot hold"

_OWN_NOISE = 0.02  # of a tag's changes: with less of its own, it is another tag's signal over again


def sift(table: pd.DataFrame) -> dict[str, str]:
    """Why each such tag is left out. Of copies, the first is kept."""
    reasons = {tag: reason for tag in table if (reason := _useless(table[tag].dropna().to_numpy()))}
    reasons |= {tag: UNNAMEABLE for tag in table if not 0 < len(tag) <= 255 or re.search(r"\$\{\w+\}", tag)}
    changes = table.drop(columns=list(reasons)).diff()
    directions = np.sign(changes).fillna(0).to_numpy()
    alike = np.abs(directions.T @ directions) > 0.8 * np.maximum(
        np.abs(directions).T @ np.abs(directions), 20
    )
    for first, second in zip(*np.nonzero(np.triu(alike, 1)), strict=True):
        original, tag = changes.columns[first], changes.columns[second]
        if original not in reasons and tag not in reasons and _is_copy(table[[original, tag]].dropna()):
            reasons[tag] = f"A copy of {original}, perhaps rescaled"
    return {tag: reasons[tag] for tag in table if tag in reasons}


def rests(values: pd.Series) -> bool:
    """Whether it mostly stands still and then leaps, as a set point does and a coarse sensor does not."""
    changes = values.dropna().diff().abs().iloc[1:]
    moves = changes[changes > 0]
    if len(moves) > 0.1 * len(changes):
        return False
    return len(moves) < 10 or values.nunique() <= 3 or moves.median() > 1.5 * moves.min()


def _useless(values: Floats) -> str | None:
    if len(values) < FEWEST_ROWS:
        return EMPTY
    changes = np.diff(values)
    if not len(moves := changes[changes != 0]):
        return CONSTANT
    return COUNTER if _counts(values, moves) or _counts(-values, -moves) else None


def _counts(values: Floats, moves: Floats) -> bool:
    """A counter may be reset, but it never slips back a little, as a slowly rising measurement does."""
    onward, back = moves[moves > 0], -moves[moves < 0]
    if len(onward) < max(20, 10 * len(back)) or np.any(back < 5 * np.median(onward)):
        return False
    return len(back) <= 2 or np.ptp(onward) <= 1e-6 * onward.max() or _to_one_floor(values)


def _to_one_floor(values: Floats) -> bool:
    """Whether each fall ends near the lowest value, as a daily total's does."""
    after = values[1:][np.diff(values) < 0]
    return bool(np.all(after - values.min() <= 0.1 * np.ptp(values)))


def _is_copy(pair: pd.DataFrame) -> bool:
    """Two instruments have noise of their own. The largest changes are no test: both see a trip."""
    original, other = np.diff(pair.to_numpy(), axis=0).T
    both = (original != 0) & (other != 0)
    own = other - original * np.median(other[both] / original[both])
    moved = (original != 0) | (other != 0)
    return bool(np.quantile(np.abs(own[moved]), 0.75) <= _OWN_NOISE * np.quantile(np.abs(other[moved]), 0.75))
