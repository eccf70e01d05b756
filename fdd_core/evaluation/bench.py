"""One fitted subsystem, run in memory. Tests, benchmarks, `fdd init` and `fdd evaluate` all use this.

`Bench.replay` takes a source's samples through the same steps as `fdd run`: grid, validation and monitor.
`Bench.run` hands arrays that are already on the grid straight to the monitor, which is much quicker.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from fdd_core import clock, documents
from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.diagnosis.episodes import close_vanished, find_episodes
from fdd_core.diagnosis.joining import join
from fdd_core.documents import Document
from fdd_core.evaluation.scoring import Run
from fdd_core.findings import Diagnosis, Finding
from fdd_core.historians.contract import Source
from fdd_core.monitors.contract import Context, Monitor, Step
from fdd_core.pipeline.fitted import Fitted, context_of
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.rounds import CELLS_IN_A_WINDOW
from fdd_core.pipeline.sampling import grid_times, read_cells
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.window import Outcome, evaluate
from fdd_core.plant.model import Plant
from fdd_core.quality.conditioning import condition, is_needed
from fdd_core.quality.healthy_data import prepare, recognise, relate
from fdd_core.quality.limits import TagLimits
from fdd_core.quality.screening import Gridded, Screened, grid, screen
from fdd_core.settings import Tag
from fdd_core.signals import Reason, Samples, SeriesKey, Window

Readings: TypeAlias = Floats | Mapping[str, Floats] | pd.DataFrame
"""A row for each grid step: columns by tag, or one array with the columns of `Monitor.tags()`."""

_NAME = "bench"


@dataclass(frozen=True)
class Excerpt:
    """Grid times, the samples that they need, and the subsystem's state on reaching them."""

    times: Ints
    samples: Mapping[str, Samples]
    state: Document | None


@dataclass(frozen=True)
class Replay(Run):
    """A monitor's run, with what is needed to carry it on."""

    findings: Sequence[Finding]
    """The earliest first."""
    state: Document | None
    """After the last row."""
    reasons: Mapping[Reason, int] = field(default_factory=dict)
    """How many rows were not evaluated although some tag had data, for each reason. `run` gives none."""

    def without_validation(self) -> Self:
        """With the monitor's own findings only."""
        own = [each for each in self.findings if not each.channel.startswith("validation: ")]
        return replace(self, findings=own, diagnoses=_diagnoses(own))


class _Part(NamedTuple):
    """One window of a replay."""

    times: Ints
    has_data: Flags
    evaluated: Flags
    findings: Sequence[Finding]
    state: Document | None
    reasons: Mapping[Reason, int]


@dataclass(frozen=True)
class Bench:
    plant: Plant
    subsystem: str
    fitted: Fitted

    @classmethod
    def from_source(
        cls, settings: Mapping[str, Any], source: Source, healthy: tuple[int, int], **keys: Any
    ) -> Self:
        """Fit as `fdd fit` does. `settings` are a subsystem's keys, and `keys` others of the plant file."""
        span = dict(zip(("from", "to"), map(clock.format_time, healthy), strict=True))
        with Site(_plant(settings, healthy=span, **keys)) as site:
            site.source = source
            return cls(site.plant, _NAME, learn(site, _NAME))

    @classmethod
    def from_arrays(
        cls,
        settings: Mapping[str, Any],
        *healthy: Readings,
        period: int = clock.MINUTE,
        tags: Mapping[str, Any] | None = None,
        budget: int = clock.YEAR,
    ) -> Self:
        """Fit the monitor alone, for `run` and `step`. One false alarm is allowed in each `budget`."""
        plant = _plant(settings, tags=tags or {}).model_copy(update={"false_alarms": 1 / budget})
        monitor = plant.subsystems[_NAME]
        windows = [_window(monitor, each, period) for each in healthy]
        limits = {
            tag: recognise(TagLimits(period), plant.tags.get(tag, Tag()), _in_turn(windows, tag))
            for tag in monitor.tags()
        }
        validated = [(window, None) for window in windows]
        limits = relate(limits, plant.tags, validated)
        data = prepare(limits, validated)
        fit = monitor.fit(context_of(plant, _NAME, period, limits), data.windows)
        stored = documents.loads(documents.dumps(fit.model))
        return cls(plant, _NAME, Fitted("", period, limits, 0, stored, [*data.notes, *fit.notes]))

    @property
    def monitor(self) -> Monitor:
        return self.plant.subsystems[self.subsystem]

    @cached_property
    def context(self) -> Context:
        return context_of(self.plant, self.subsystem, self.fitted.period, self.fitted.limits)

    def step(self, readings: Readings, state: Document | None = None, first: int = 0) -> Step:
        """One window, as the monitor returns it. Its first row is grid step `first` since the epoch.

        With angles or totalisers, the state has the two keys `conditioning` and `monitor`.
        """
        window = _window(self.monitor, readings, self.fitted.period, first)
        if not is_needed(self.fitted.limits):
            return self.monitor.step(self.context, self.fitted.model, state, window)
        conditioned = condition(window, self.fitted.limits, state and state["conditioning"])
        step = self.monitor.step(
            self.context, self.fitted.model, state and state["monitor"], conditioned.window
        )
        state = {"conditioning": conditioned.state, "monitor": step.state}
        return replace(step, series=conditioned.restore(step.series), state=state)

    def run(self, readings: Readings, first: int = 0) -> Replay:
        """Without validation or `running_when`. The first row is grid step `first` since the epoch."""
        whole = _window(self.monitor, readings, self.fitted.period, first)
        parts: list[_Part] = []
        still_open: list[Finding] = []
        state = None
        for row in range(0, len(whole), self._rows_in_a_round):
            rows = slice(row, row + self._rows_in_a_round)
            times, values = whole.times[rows], whole.values[rows]
            step = self.step(values, state, first + row)
            findings = find_episodes(self.subsystem, step.alarms, times, whole.period, still_open)
            findings += close_vanished(still_open, step.alarms.channels, int(times[0]))
            state, still_open = step.state, [each for each in findings if each.cleared is None]
            evaluated = np.max(list(step.status.values()), axis=0) >= 0
            parts.append(_Part(times, whole.fresh[rows].max(axis=1), evaluated, findings, state, {}))
        return _concatenate(parts)

    def replay(self, source: Source, start: int, end: int) -> Replay:
        """As `fdd run` would, with its origin at `start`."""
        times = grid_times(start, end, self.fitted.period)
        return _concatenate(list(self._advance(source, times, None)))

    def resume(self, earlier: Replay, source: Source, end: int) -> Replay:
        """`earlier`, carried on to `end`. It is left as it was, so many trials can share their beginning."""
        times = grid_times(int(earlier.times[-1]) + 1, end, self.fitted.period)
        return _concatenate([earlier, *self._advance(source, times, earlier.state)])

    def excerpts(self, source: Source, times: Ints, rows: Iterable[int], length: int) -> Iterator[Excerpt]:
        """From each of the ascending `rows`. As any split gives the same answer, a trial may start there."""
        rows, reached = list(rows), 0
        states: dict[int, Document | None] = {0: None}
        for part in self._advance(source, times[: max(rows, default=0)], None, rows):
            reached += len(part.times)
            states[reached] = part.state
        for row in rows:
            yield self._read(source, times[row : row + length], states[row])

    def diagnose(self, excerpts: Iterable[Excerpt], length: int) -> Iterator[list[Diagnosis]]:
        """Excerpts go in batches, because validating many costs little more than validating one."""
        remaining = iter(excerpts)
        while batch := list(islice(remaining, max(self._rows_in_a_round // length, 1))):
            for excerpt, screened in zip(batch, screen(list(map(self._grid, batch))), strict=True):
                yield _diagnoses(self._evaluate(screened, excerpt.state).findings)

    @property
    def _rows_in_a_round(self) -> int:
        return max(CELLS_IN_A_WINDOW // len(self.plant.tags_of(self.subsystem)), 1)

    def _advance(
        self, source: Source, times: Ints, state: Document | None, cuts: Sequence[int] = ()
    ) -> Iterator[_Part]:
        """A part ends before each row of `cuts`. The parts of a round are validated together."""
        for first in range(0, len(times), self._rows_in_a_round):
            end = min(first + self._rows_in_a_round, len(times))
            grids, memory = [], state
            for low, high in pairwise(sorted({first, end, *(row for row in cuts if first < row < end)})):
                grids.append(self._grid(self._read(source, times[low:high], memory)))
                memory = {"grid": grids[-1].state()}
            for screened in screen(grids):
                outcome = self._evaluate(screened, state)
                state = outcome.state
                yield self._part(screened, outcome)

    def _part(self, screened: Screened, outcome: Outcome) -> _Part:
        status, reason = (outcome.series[SeriesKey(self.subsystem, "", s)] for s in ("status", "reason"))
        partly = (reason == Reason.NO_DATA) & (screened.verdicts == Reason.NONE).any(axis=1)
        reasons = Counter(
            map(Reason, reason[(status < 0) & (has_data(reason) | partly)].astype(int).tolist())
        )
        times = screened.window.times
        return _Part(times, has_data(reason), status >= 0, outcome.findings, outcome.state, reasons)

    def _read(self, source: Source, times: Ints, state: Document | None) -> Excerpt:
        samples = read_cells(source, self.fitted.limits, times, self.fitted.period, with_held=not state)
        return Excerpt(times, samples, state)

    def _evaluate(self, screened: Screened, state: Document | None) -> Outcome:
        state = copy.deepcopy(state)  # many trials start from it, and a monitor may change it
        return evaluate(self.plant, self.subsystem, self.fitted, screened, state)

    def _grid(self, excerpt: Excerpt) -> Gridded:
        memory, running_when = excerpt.state["grid"] if excerpt.state else None, self.monitor.running_when
        return grid(
            excerpt.samples, excerpt.times, self.fitted.period, self.fitted.limits, running_when, memory
        )


def has_data(reason: Floats) -> Flags:
    """Where a subsystem's series `reason` shows a running unit that was logged."""
    return ~np.isin(reason, [Reason.NO_DATA, Reason.STOPPED, Reason.FILLED_FORWARD])


def _plant(settings: Mapping[str, Any], **keys: Any) -> Plant:
    return Plant.model_validate({"plant": _NAME, "source": "memory", "subsystems": {_NAME: settings}, **keys})


def _window(monitor: Monitor, readings: Readings, period: int, first: int = 0) -> Window:
    tags = tuple(monitor.tags())
    if isinstance(readings, pd.DataFrame):
        readings = readings.loc[:, list(tags)].to_numpy(float)
    elif isinstance(readings, Mapping):
        readings = np.column_stack([readings[tag] for tag in tags])
    values = np.array(readings, float, order="C", ndmin=2)
    if values.shape[1:] != (len(tags),):
        raise ValueError(f"An array of shape {values.shape} does not have the columns {', '.join(tags)}.")
    return Window(period * (first + np.arange(len(values))), period, tags, values, ~np.isnan(values))


def _in_turn(windows: Sequence[Window], tag: str) -> list[Samples]:
    """Each window begins at the epoch, so they are put one after the other."""
    starts = np.cumsum([0, *(len(each) * each.period for each in windows)])
    return [Samples(each.times + start, each[tag]) for each, start in zip(windows, starts, strict=False)]


def _concatenate(parts: Sequence[Replay | _Part]) -> Replay:
    """A finding that spans several parts is kept as the last of them left it."""
    latest = {(each.channel, each.raised): each for part in parts for each in part.findings}
    findings = sorted(latest.values(), key=lambda each: each.raised)
    return Replay(
        np.concatenate([np.zeros(0, np.int64), *(part.times for part in parts)]),
        np.concatenate([np.zeros(0, bool), *(part.has_data for part in parts)]),
        np.concatenate([np.zeros(0, bool), *(part.evaluated for part in parts)]),
        _diagnoses(findings),
        findings,
        parts[-1].state if parts else None,
        sum((Counter(part.reasons) for part in parts), Counter()),
    )


def _diagnoses(findings: Iterable[Finding]) -> list[Diagnosis]:
    return join(replace(each, id=f"{clock.format_time(each.raised)} {each.channel}") for each in findings)
