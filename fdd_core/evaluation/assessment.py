"""Running a fitted subsystem on its healthy data, untouched and with errors added."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fdd_core import clock, progress
from fdd_core.arrays import Floats
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench, Excerpt, Replay
from fdd_core.evaluation.scoring import Score, of_readings
from fdd_core.evaluation.smallest_errors import Search, SmallestError, run_searches
from fdd_core.evaluation.trials import (
    LONGEST,
    Plan,
    default_length,
    round_sizes,
    trial_excerpts,
    watched_values,
)
from fdd_core.historians.contract import Source
from fdd_core.historians.memory import MemorySource
from fdd_core.monitors.contract import Monitor
from fdd_core.monitors.sensitivity import Sensitivity
from fdd_core.pipeline.healthy import SpanSource
from fdd_core.pipeline.sampling import grid_times, read_cells
from fdd_core.pipeline.site import Site, extent_of
from fdd_core.signals import Reason

_MOST_TRIED = 8  # tags of a subsystem, since a trial's cost grows with their number too
_DOUBT = 2.0  # about how much more a kind misjudges one tag than another, in `benchmarks.stated_sizes`
_OF_READING = 0.02  # a common accuracy class, as in the engine's default tolerance
_DOUBLING = 100.0  # percent; it uses up the gain margin of 2 that a loop is usually tuned for
_GAIN_CHANGES = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700)


@dataclass(frozen=True)
class TagAssessment:
    expected: Sensitivity
    unit: str | None
    sizes: Sequence[float]
    """Those that may be tried."""
    allowed: float
    """The largest size at which the tag counts as well watched."""
    noise: float
    constant: bool
    smallest: SmallestError | None = None
    """None if no size was caught."""

    @property
    def ratio(self) -> float:
        return self.smallest.size / self.allowed if self.smallest else np.inf

    @property
    def expected_ratio(self) -> float:
        return _guess(self.expected, np.inf) / self.allowed


@dataclass(frozen=True)
class Assessment:
    healthy: bool
    """False if there was no healthy data, so that the source's first data had to serve."""
    running: int
    """For how long the unit ran in it."""
    score: Score | None = None
    """Of the untouched data, if the unit ran at all."""
    reasons: Mapping[Reason, int] = field(default_factory=dict)
    """How many steps were not evaluated although it ran and was logged, for each reason."""
    tags: Sequence[TagAssessment] = ()
    """Those that were tried. There are none if the data had no room for a trial."""
    longest: int = 0
    """How long each error lasted."""

    @property
    def evaluated(self) -> float:
        count = int(self.score.healthy_evaluated.sum()) if self.score else 0
        return count / (count + sum(self.reasons.values()) or 1)


def assess(site: Site, bench: Bench, spans: Sequence[SpanSource], every_tag: bool) -> Assessment:
    stretches = _healthy_data(bench, spans)
    healthy, period = bool(stretches), bench.fitted.period
    if not healthy and (extent := extent_of(site.source, bench.plant.tags_of(bench.subsystem))):
        stretches = _in_memory(bench, site.source, extent[0], extent[0] + 9 * LONGEST * period)
    replays = [bench.replay(*each) for each in progress.each("Running on healthy data", stretches)]
    if not (running := sum(int(each.has_data.sum()) for each in replays)):
        return Assessment(healthy, 0)
    score = Score.pool([Score.of(replace(each, diagnoses=of_readings(each.diagnoses))) for each in replays])
    reasons = sum((Counter(each.reasons) for each in replays), Counter[Reason]())
    found = Assessment(healthy, running * period, score, reasons)

    # As in `fdd evaluate`, which has a third of the healthy period for its trials.
    rows = [len(each.times) for each in replays]
    length, sources = default_length(min(sum(rows) // 3, max(rows))), [source for source, _, _ in stretches]
    if not (excerpts := trial_excerpts(bench, sources, replays, length, Plan.trials)):
        return found
    expected = bench.monitor.expected_sensitivities(bench.context, bench.fitted.model, length)
    tags = [_untried(bench, each, sources, replays) for each in expected]
    return replace(found, tags=_try(bench, tags, excerpts, every_tag), longest=length * period)


def _try(
    bench: Bench, tags: Sequence[TagAssessment], excerpts: Sequence[Excerpt], every_tag: bool
) -> list[TagAssessment]:
    """The tags that the kind expects to be best and poorest, and those that might change the grade."""
    graded = sorted((each for each in tags if each.expected.graded), key=lambda each: -each.expected_ratio)
    tried: dict[Sensitivity, TagAssessment] = {}
    chosen = tags if every_tag else graded[:1] + graded[1:][-1:]
    while chosen:
        searches = [
            Search(each.expected, each.sizes, _guess(each.expected, each.allowed / 2)) for each in chosen
        ]
        run_searches(bench, searches, excerpts)
        tried |= {
            tag.expected: replace(tag, smallest=s.found) for tag, s in zip(chosen, searches, strict=True)
        }
        misjudged = max(e.ratio / e.expected_ratio if _guess(e.expected, 0) else 1.0 for e in tried.values())
        doubtful = [
            e for e in graded if e.expected not in tried and _DOUBT * misjudged * e.expected_ratio > 1
        ]
        chosen = doubtful[: max(_MOST_TRIED - len(tried), 0)]
    return [tried[each.expected] for each in tags if each.expected in tried]


def _untried(
    bench: Bench, expected: Sensitivity, sources: Sequence[Source], replays: Sequence[Replay]
) -> TagAssessment:
    values = _while_running(bench, expected.tag, sources, replays)
    noise = 1.05 * float(np.median(np.abs(np.diff(values, append=values[-1]))))  # the sd of white noise
    return TagAssessment(
        expected,
        bench.context.tag(expected.tag).unit,
        _GAIN_CHANGES if expected.fault == "moves" else round_sizes(values),
        _allowed(bench.monitor, expected, values, noise),
        noise,
        constant=not np.ptp(values),
    )


def _healthy_data(bench: Bench, spans: Sequence[SpanSource]) -> list[tuple[Source, int, int]]:
    """A stored fit may have outlived some or all of it."""
    stretches = []
    for each in spans:
        try:
            extent = extent_of(each, bench.plant.tags_of(bench.subsystem))
        except FddError:
            continue
        if extent:
            stretches += _in_memory(bench, each, max(each.span.start, extent[0]), each.span.end)
    return stretches


def _in_memory(bench: Bench, source: Source, start: int, end: int) -> list[tuple[Source, int, int]]:
    """So that the historian is asked only once. Empty if there is no data."""
    limits, period = bench.fitted.limits, bench.fitted.period
    end = min(end, max(last for _, last in source.extent(list(limits)).values()) + 1)
    if not len(times := grid_times(start, end, period)):
        return []
    return [(MemorySource(read_cells(source, limits, times, period, with_held=True)), start, end)]


def _guess(expected: Sensitivity, otherwise: float) -> float:
    return expected.size if expected.size and np.isfinite(expected.size) else otherwise


def _while_running(bench: Bench, tag: str, sources: Sequence[Source], replays: Sequence[Replay]) -> Floats:
    parts = []
    for source, replay in zip(sources, replays, strict=True):
        samples = source.read([tag], -clock.FOREVER, int(replay.times[-1]) + 1)[tag]
        running = replay.has_data[np.searchsorted(replay.times, samples.times)]
        parts.append(
            watched_values(bench, tag, replace(samples, values=np.where(running, samples.values, np.nan)))
        )
    return values if len(values := np.concatenate(parts)) else np.zeros(1)


def _allowed(monitor: Monitor, expected: Sensitivity, values: Floats, noise: float) -> float:
    """An error that would hide among the tag's healthy readings, or is near what the user tolerates."""
    if expected.fault == "moves":
        return max(_DOUBLING, 300 * monitor.tolerance.value if monitor.tolerance else 0.0)
    values = values.clip(*np.quantile(values, [0.005, 0.995]))  # without wild values
    usual = np.median(values, keepdims=True)
    tolerance = monitor.tolerance.of(usual)[0] if monitor.tolerance else 0.0
    return float(max(values.std(), _OF_READING * abs(usual[0]), 3 * noise, 3 * tolerance)) or 1.0
