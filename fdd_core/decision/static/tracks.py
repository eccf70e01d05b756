"""All that is kept of an error that has been found, as arrays that the compiled recursions can update."""

from typing import Any, NamedTuple, Self

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints

FIRST_REVIEW = 4
"""Rows: by then the evidence of a test that five rows have confirmed has about doubled."""
BY_LEVEL, BY_TIME = 0, 1


class Tracks(NamedTuple):
    """An entry for each error that is being followed. One within its tolerance is not reported."""

    lead: Ints
    """Its first suspect."""
    relative: Flags
    """Its size is a share of the true value."""
    drifting: Flags
    jumped: Flags
    size: Floats
    size_sd: Floats
    """These two are as last seen."""
    peak: Floats
    level: Floats
    usual: Floats
    """What a relative size is a share of: the latest true value, and the usual one. Otherwise one."""
    absence: Floats
    needed: Floats
    """The sum of the votes that it has gone, and the sum at which it has."""
    repaired: Flags
    """It has jumped back."""
    faded: Ints
    """The rows for which it has been below half of its peak."""
    steady: Ints
    """The rows since it began to jump."""
    calm: Ints
    """The rows since it ceased to."""
    beyond: Ints
    """The rows running beyond its tolerance; negative within it."""
    reported: Flags
    due: Ints
    """The rows until its review."""
    age: Ints
    dated: Ints
    """Its onset by Page's sum."""
    pooled: Floats
    """Its evidence, which fades."""
    rows: Floats
    kept: Floats
    """The rows that this is worth, and the share of it that outlasts a row."""
    sums: Floats
    """For least squares of its error on the level, and on time: of 1, x, x², e, x e and e²."""
    chances: Floats
    ratios: Floats
    """For each candidate: that it is at fault, and its error beside the lead's if so."""
    dismissed: Flags
    """What has been ruled out, as in a `Ranking`."""

    @classmethod
    def blank(cls, count: int, candidates: int) -> Self:
        kinds: dict[str, Any] = dict.fromkeys(
            ("lead", "steady", "calm", "faded", "beyond", "due", "age", "dated"), np.int64
        )
        kinds |= dict.fromkeys(("relative", "drifting", "jumped", "repaired", "dismissed", "reported"), bool)
        shapes: dict[str, tuple[int, ...]] = {
            "pooled": (candidates + 1,) * 2,
            "sums": (2, 6),
            "dismissed": (2, candidates),
        }
        shapes |= dict.fromkeys(("chances", "ratios"), (candidates,))
        return cls._make(
            np.zeros((count, *shapes.get(key, ())), kinds.get(key, float)) for key in cls._fields
        )

    def with_another(self) -> "Tracks":
        blank = self.blank(1, self.chances.shape[1])
        return Tracks._make(np.concatenate(pair) for pair in zip(self, blank, strict=True))

    def without(self, track: int) -> "Tracks":
        return Tracks._make(np.delete(each, track, axis=0) for each in self)
