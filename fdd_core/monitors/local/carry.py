"""Looking back along a series without minding where the window starts."""

from typing import Any

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.documents import Document


class Carry:
    """Reads the last window's state and collects the next one's. Use each name once in a window."""

    def __init__(self, state: Document | None = None) -> None:
        self._old = state or {}
        self.state: Document = {}

    def part(self, name: str) -> "Carry":
        part = Carry(self._old.get(name))
        self.state[name] = part.state
        return part

    def get(self, name: str, default: Any = None) -> Any:
        return self._old.get(name, default)

    def previous(self, name: str, values: Floats, lag: int = 1) -> Floats:
        """The rows `lag` steps earlier; NaN before the origin."""
        joined = np.concatenate([self.get(name, np.full((lag, *values.shape[1:]), np.nan)), values])
        self.state[name] = joined[len(values) :]
        return joined[: len(values)]

    def latest(self, name: str, where: Flags, values: Floats, first: float = np.nan) -> Floats:
        """The value at the last flagged row, this one included."""
        rows = np.maximum.accumulate(np.where(where, np.arange(len(where)), -1))
        found = np.where(rows >= 0, values[rows], self.get(name, first))
        self.state[name] = float(found[-1])
        return found

    def held(self, name: str, values: Floats) -> Floats:
        return self.latest(name, ~np.isnan(values), values)

    def count(self, name: str, counted: Flags, reset: Flags, first: float = 0.0) -> Floats:
        """The counted rows since the last reset."""
        total = np.cumsum(counted).astype(float)
        rows = np.maximum.accumulate(np.where(reset, np.arange(len(reset)), -1))
        found = total - np.where(rows >= 0, total[rows], -self.get(name, first))
        self.state[name] = float(found[-1])
        return found

    def total(self, name: str, values: Floats) -> Floats:
        """The sum since the origin, to which missing rows add nothing."""
        found = np.cumsum(np.r_[self.get(name, 0.0), np.nan_to_num(values)])[1:]
        self.state[name] = float(found[-1])
        return found

    def average(self, name: str, values: Floats, memory: float, first: float = 0.0) -> Floats:
        """An exponential mean, which keeps its value over missing rows."""
        from scipy.signal import lfilter

        present, kept, means = ~np.isnan(values), 1 - 1 / memory, np.empty(len(values))
        if present.any():
            means[present] = lfilter(
                [1 - kept], [1, -kept], values[present], zi=[kept * self.get(name, first)]
            )[0]
        return self.latest(name, present, means, first)
