"""Adding known faults to healthy data, after Bell, and searching for the smallest that is caught."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fdd_core import clock, progress
from fdd_core.arrays import Floats, Ints
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench, Excerpt, Replay
from fdd_core.evaluation.faults import SHAPES, Shape, add_fault, add_fault_to_rate, scale_moves
from fdd_core.evaluation.holding_out import hold_out
from fdd_core.evaluation.scoring import Score, Trial, in_alarm, of_readings
from fdd_core.evaluation.summary import FaultScore, SubsystemScore, allowed_misses
from fdd_core.historians.contract import Source
from fdd_core.pipeline.site import Site
from fdd_core.settings import Amount
from fdd_core.signals import Samples
from fdd_core.simulate.scenario import Injected

LONGEST = 500  # grid steps that a fault lasts, unless the user says
_SHORTEST = 10
_ROUND_SIZES = (1, 1.5, 2, 3, 5, 7)
_HALVINGS = 5  # of a ladder of 31 round sizes, which spans five decades


@dataclass(frozen=True)
class Plan:
    start: int | None = None
    end: int | None = None
    trials: int = 10
    within: int | None = None
    size: Amount | None = None
    """Try this size alone, rather than search."""


def score_subsystem(site: Site, subsystem: str, plan: Plan) -> SubsystemScore:
    """Fit, count the false alarms on held-out data, then add each shape of fault to each tag."""
    split = hold_out(site, subsystem, plan.start, plan.end)
    bench, period = Bench(site.plant, subsystem, split.fitted), split.fitted.period
    sources = [site.source_at(each.source or site.plant.source) for each in split.held_out]
    replays = [bench.replay(s, each.start, each.end) for s, each in zip(sources, split.held_out, strict=True)]
    if not any(replay.has_data.any() for replay in replays):
        raise FddError("There is no data from a running unit to try it on. Name some with --from and --to.")
    length = _length(replays, plan.within, period)
    excerpts = trial_excerpts(bench, sources, replays, length, plan.trials)
    searches = _searches(bench, excerpts, plan.size)
    for _ in progress.each("Adding faults", range(_HALVINGS)):
        _try_next_sizes(bench, [search for search in searches if search.sizes], excerpts)
    healthy = Score.pool([Score.of(replay) for replay in replays])
    return SubsystemScore(
        subsystem,
        split.fitted_on,
        split.held_out,
        false_alarms=healthy.false_alarms,
        in_alarm=healthy.in_alarm,
        evaluated=healthy.evaluated,
        within=length * period,
        faults=[search.best for search in searches if search.best],
        units={search.tag: bench.context.tag(search.tag).unit for search in searches},
    )


def default_length(rows: int) -> int:
    """For how many steps a fault lasts, if the trials have so many to choose from."""
    return max(min(LONGEST, rows // 3), _SHORTEST)


def _length(replays: Sequence[Replay], within: int | None, period: int) -> int:
    longest = max(len(replay.times) for replay in replays)
    length = default_length(longest) if within is None else -(-within // period)
    if length > 0.9 * longest:
        raise FddError(
            f"The data to try it on lasts {clock.format_duration(longest * period)}, too little for "
            f"faults of {clock.format_duration(length * period)}. "
            "Name more with --from and --to, or shorten --within."
        )
    return length


def trial_excerpts(
    bench: Bench, sources: Sequence[Source], replays: Sequence[Replay], length: int, count: int
) -> list[Excerpt]:
    """Up to `count` stretches in which a fault can be tried."""
    return [
        excerpt
        for source, replay, rows in zip(sources, replays, _onsets(replays, length, count), strict=True)
        for excerpt in bench.excerpts(source, replay.times, rows, length)
    ]


def _onsets(replays: Sequence[Replay], length: int, count: int) -> list[list[int]]:
    """For each replay, rows spread evenly over those where the monitor judges and stays quiet."""
    possible = [(index, row) for index, replay in enumerate(replays) for row in _room(replay, length)]
    picks = np.linspace(0, len(possible) - 1, min(count, len(possible))).round().astype(int)
    chosen = [possible[pick] for pick in picks]
    return [[int(row) for owner, row in chosen if owner == index] for index in range(len(replays))]


def _room(replay: Replay, length: int) -> Ints:
    settling = max(min(length, len(replay.times) // 10), 1)
    rows = np.arange(settling, len(replay.times) - length + 1)
    alarms = np.cumsum(np.r_[0, in_alarm(replay.times, of_readings(replay.diagnoses))])
    running = np.cumsum(np.r_[0, replay.has_data])
    quiet = alarms[rows + length] == alarms[rows - settling]
    enough = running[rows + length] - running[rows] >= 0.5 * length * replay.has_data.mean()
    return rows[quiet & enough & replay.evaluated[rows]]


@dataclass
class _Search:
    """A bisection among round sizes, which takes it that a larger fault is no harder to catch."""

    tag: str
    shape: Shape
    sizes: Sequence[float | None]
    """Those still in question, ascending."""
    best: FaultScore | None = None
    trials: list[Trial] = field(default_factory=list)

    @property
    def size(self) -> float | None:
        return self.sizes[len(self.sizes) // 2]

    def narrow(self, complete: bool) -> None:
        score, middle = FaultScore(self.trials, self.tag, self.shape, self.size), len(self.sizes) // 2
        caught = complete and score.reliable
        if caught or not (self.best and self.best.reliable):
            self.best = score if complete else None
        self.sizes, self.trials = self.sizes[:middle] if caught else self.sizes[middle + 1 :], []


def _searches(bench: Bench, excerpts: Sequence[Excerpt], size: Amount | None) -> list[_Search]:
    monitor, searches = bench.monitor, []
    for tag in monitor.tags() if excerpts else ():
        values = np.concatenate([watched_values(bench, tag, each.samples[tag]) for each in excerpts])
        if not len(values):
            continue
        sizes = round_sizes(values) if size is None else [float(size.of(np.median(values, keepdims=True))[0])]
        for shape in SHAPES:
            if shape != "freeze":
                searches.append(_Search(tag, shape, sizes))
            elif tag not in monitor.resting_tags():
                searches.append(_Search(tag, shape, [None]))
    return searches


def watched_values(bench: Bench, tag: str, samples: Samples) -> Floats:
    """The good values or, of a totaliser that is so watched, the rates an hour wherever it did not fall."""
    if not bench.fitted.limits[tag].as_rate:
        return samples.values[~np.isnan(samples.values)]
    stamps, rows = np.unique(samples.times, return_index=True)
    rates = np.diff(samples.values[rows]) / np.diff(stamps) * clock.HOUR
    return rates[rates >= 0]


def with_fault(
    bench: Bench, excerpt: Excerpt, tag: str, shape: Shape | Literal["moves"], size: float
) -> Excerpt:
    samples, period = excerpt.samples[tag], bench.fitted.period
    if shape == "moves":
        changed = scale_moves(samples, size, excerpt.times, period)
    else:
        add = add_fault_to_rate if bench.fitted.limits[tag].as_rate else add_fault
        changed = add(samples, shape, size, excerpt.times, period)
    return replace(excerpt, samples={**excerpt.samples, tag: changed})


def round_sizes(values: Floats) -> list[float]:
    """Round sizes, up to twenty times the tag's usual range, or its level if that is more."""
    low, level, high = np.quantile(values, [0.01, 0.5, 0.99])
    largest = max(20 * (high - low), abs(level)) or 1.0
    decade = math.floor(math.log10(largest))
    sizes = [float(f"{size}e{power}") for power in range(decade - 6, decade + 1) for size in _ROUND_SIZES]
    return [size for size in sizes if size <= largest][1 - 2**_HALVINGS :]


def _try_next_sizes(bench: Bench, searches: Sequence[_Search], excerpts: Sequence[Excerpt]) -> None:
    """A size that fails its first trials is spared the rest, unless it is the last and will be reported."""
    spare = allowed_misses(len(excerpts))
    numbered = list(enumerate(excerpts))
    _add_trials(bench, searches, numbered[: spare + 1])
    hopeful = [s for s in searches if len(s.sizes) == 1 or any(t.outcome != "missed" for t in s.trials)]
    _add_trials(bench, hopeful, numbered[spare + 1 :])
    for search in searches:
        search.narrow(complete=len(search.trials) == len(excerpts))


def _add_trials(bench: Bench, searches: Sequence[_Search], excerpts: Sequence[tuple[int, Excerpt]]) -> None:
    """Faults go up and down in turn."""
    period, jobs = bench.fitted.period, []
    for search in searches:
        for number, excerpt in excerpts:
            size = None if search.size is None else search.size * (-1) ** number
            start, end = int(excerpt.times[0]), int(excerpt.times[-1]) + period
            jobs.append((search, excerpt, Injected(search.tag, search.shape, size, start, end)))

    faulty = (with_fault(bench, excerpt, s.tag, s.shape, fault.size or 0) for s, excerpt, fault in jobs)
    found = bench.diagnose(faulty, len(excerpts[0][1].times) if excerpts else 1)
    for (search, _, fault), diagnoses in zip(jobs, found, strict=True):
        search.trials.append(Trial.judge(fault, of_readings(diagnoses)))
