"""The smallest error of each tag that is caught, in as few trials as will show it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

import numpy as np

from fdd_core import clock, progress
from fdd_core.evaluation.bench import Bench, Excerpt
from fdd_core.evaluation.scoring import of_readings
from fdd_core.evaluation.summary import allowed_misses
from fdd_core.evaluation.trials import with_fault
from fdd_core.monitors.sensitivity import Sensitivity

# Few trials, on the data that was fitted, flatter a monitor. These three make up for that, so that nine
# independent trials in ten are caught: `python -m benchmarks.stated_sizes` counts them.
_FEW = 4  # trials, which suffice if they agree
_SIZE_MARGIN = 1.25
_TIME_MARGIN = 3

_ROUND_TIMES = [
    count * unit
    for unit, counts in (
        (clock.SECOND, (1, 2, 5, 10, 20, 30)),
        (clock.MINUTE, (1, 2, 5, 10, 20, 30)),
        (clock.HOUR, (1, 2, 3, 4, 6, 8, 12)),
        (clock.DAY, (1, 2, 3, 5, 7, 10, 14)),
    )
    for count in counts
]

_Result = TypeVar("_Result")
_Trial: TypeAlias = tuple[int, int]  # which size, and which excerpt
_Asking: TypeAlias = Generator[list[_Trial], None, _Result]


@dataclass(frozen=True)
class SmallestError:
    size: float
    """In the tag's unit, up or down."""
    within: int


@dataclass(eq=False)
class Search:
    """Among round sizes. It yields the trials that it needs, so that those of many tags are run together."""

    expected: Sensitivity
    sizes: Sequence[float]
    """Ascending."""
    guess: float
    found: SmallestError | None = None
    delays: dict[_Trial, int | None] = field(default_factory=dict)

    def run(self, excerpts: int, longest: int) -> _Asking[None]:
        """A tag that is not graded must be caught in every excerpt: an input shows only at some loads."""
        start = min(int(np.searchsorted(self.sizes, _SIZE_MARGIN * self.guess)), len(self.sizes) - 1)
        first = yield from self._lowest(start, 1)
        count, lowest = min(_FEW, excerpts), None
        if first is not None and self.expected.graded:
            lowest = yield from self._lowest(first, count, highest=first + 1)
        if lowest is None:
            count = excerpts
            lowest = yield from self._lowest(start if first is None else first, count)
        if lowest is not None:
            slowest = max(self._delay(lowest, each) or 0 for each in range(count))
            within = next((each for each in _ROUND_TIMES if each >= _TIME_MARGIN * slowest), longest)
            self.found = SmallestError(self.sizes[lowest], min(within, longest))

    def _lowest(self, start: int, count: int, highest: int | None = None) -> _Asking[int | None]:
        """In growing strides until one size is caught and another is not, and then by bisection."""
        end = len(self.sizes) if highest is None else min(highest + 1, len(self.sizes))
        missed, caught, size, stride = -1, end, start, 1
        while caught - missed > 1:
            if (yield from self._is_caught(size, count)):
                caught = size
                size = max(size - stride, (missed + caught) // 2)
            else:
                missed = size
                size = min(size + stride, (missed + caught + 1) // 2 if caught < end else end - 1)
            stride *= 2
        return caught if caught < end else None

    def _is_caught(self, size: int, count: int) -> _Asking[bool]:
        """The excerpts that have missed before go first, as they may spare the others."""
        spare = allowed_misses(count) if self.expected.graded else 0
        hard = {each for (_, each), delay in self.delays.items() if not delay}
        order = sorted(range(count), key=lambda each: each not in hard)
        for batch in (order[: spare + 1], order[spare + 1 : _FEW], order[_FEW:]):
            if sum(self.delays.get((size, each), 1) is None for each in order) > spare:
                return False
            if new := [(size, e) for e in batch if (size, e) not in self.delays and not self._delay(size, e)]:
                yield new
        return sum(not self._delay(size, each) for each in order) <= spare

    def _delay(self, size: int, excerpt: int) -> int | None:
        """A smaller size stands in for one that was not tried; of an input only the next smaller one.

        A far larger error of an input may be missed, as it takes the plant out of the fitted range.
        """
        smallest = 0 if self.expected.graded else size - 1
        tried = (each for each in range(size, smallest - 1, -1) if (each, excerpt) in self.delays)
        return self.delays.get((next(tried, size), excerpt))


def run_searches(bench: Bench, searches: Sequence[Search], excerpts: Sequence[Excerpt]) -> None:
    """Errors go up and down in turn, and each trial starts far from those before it."""
    period, length = bench.fitted.period, len(excerpts[0].times)
    golden = (0.5 + np.arange(len(excerpts)) * (5**0.5 - 1) / 2) % 1
    excerpts = [excerpts[rank] for rank in golden.argsort().argsort()]
    running = {search: search.run(len(excerpts), length * period) for search in searches}

    def faulty(search: Search, size: int, excerpt: int) -> Excerpt:
        error = search.sizes[size] / _SIZE_MARGIN * (-1) ** excerpt
        return with_fault(bench, excerpts[excerpt], search.expected.tag, search.expected.fault, error)

    with progress.task("Adding errors") as task:
        while jobs := [(search, trial) for search, asking in running.items() for trial in next(asking, ())]:
            task.share = 1 - len({search for search, _ in jobs}) / len(searches)
            results = bench.diagnose((faulty(search, *trial) for search, trial in jobs), length)
            for (search, trial), diagnoses in zip(jobs, results, strict=True):
                task.detail, start = search.expected.tag, int(excerpts[trial[1]].times[0]) - period
                search.delays[trial] = min((d.raised - start for d in of_readings(diagnoses)), default=None)
