"""One round of a batch: each member's next window, from the store's state to the store's next state."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.historians.contract import Replacement
from fdd_core.pipeline import receipts
from fdd_core.pipeline.course import Course
from fdd_core.pipeline.fitted import Fitted
from fdd_core.pipeline.handover import after_repairs
from fdd_core.pipeline.planning import Due, Request, next_due
from fdd_core.pipeline.reading_ahead import Need, ReadAhead
from fdd_core.pipeline.recomputing import receipt_in, rewind_for_late_data, undo_future
from fdd_core.pipeline.run_summary import Progress, SubsystemRun, isolated
from fdd_core.pipeline.sampling import (
    grid_times,
    longest_line,
    read_cells,
    read_samples,
    refuse_huge_grid,
    refuse_tiny_window,
)
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.upgrades import upgrade_checkpoint
from fdd_core.pipeline.window import Outcome, evaluate
from fdd_core.plant.model import Plant
from fdd_core.quality.screening import Gridded, grid, screen
from fdd_core.signals import FAILED, Samples, SeriesKey
from fdd_core.store.fits import versions_by_subsystem
from fdd_core.store.repairs import load_repairs
from fdd_core.store.segments import (
    Advance,
    Segment,
    advance,
    load_segments,
    load_state,
    load_states,
    segments_by_subsystem,
)

CELLS_IN_A_WINDOW = 300_000  # grid steps times tags. A round is full with as many, which bounds memory

log = logging.getLogger(__name__)


@dataclass
class Member:
    """One subsystem of a batch, with what is remembered from round to round."""

    run: SubsystemRun
    request: Request
    course: Course | None = None
    looked_back: bool = False
    done: bool = False
    unmet: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By tag and series, the steps that failed an expectation."""

    @property
    def name(self) -> str:
        return self.run.subsystem

    def finish(self) -> None:
        self.done = True
        for (tag, series), steps in (+self.unmet).items():
            name, count = series.removeprefix(FAILED), f"{steps:,} step{'s' * (steps > 1)}"
            log.info("%s: %s failed the expectation '%s' in %s.", self.name, tag, name, count)


@dataclass(frozen=True)
class _Job:
    member: Member
    plant: Plant
    fitted: Fitted
    due: Due
    end: int
    state: Document | None
    gridded: Gridded
    receipt: receipts.Receipt

    @property
    def is_written(self) -> bool:
        """If not, it only rebuilds the state for what follows."""
        return self.end > self.due.segment.written_from


class Round:
    """Make and run it while holding the members' locks."""

    def __init__(self, site: Site, members: Sequence[Member], window: int | None) -> None:
        self._site, self._members, self._window = site, members, window
        names = [member.name for member in members]
        self._versions = versions_by_subsystem(site.store, names)
        self._segments = segments_by_subsystem(site.store, names)
        self._states = load_states(site.store, names)
        self._repairs = load_repairs(site.store, names)
        self._ahead = ReadAhead(site.source)

    def run(self, progress: Progress) -> None:
        """Results are written first and checkpoints last, so a round that dies is simply run again."""
        if not (jobs := self._plan(progress)):
            return
        evaluated = []
        for job, screened in zip(jobs, screen([job.gridded for job in jobs]), strict=True):
            with isolated(job.member.run):
                outcome = evaluate(job.plant, job.member.name, job.fitted, screened, job.state)
                evaluated.append((job, outcome))
        written = self._write(evaluated)
        with isolated(*(job.member.run for job, _ in written)):
            advance(self._site.store, [_finish(job, outcome, progress) for job, outcome in written])

    def _plan(self, progress: Progress) -> list[_Job]:
        """The next windows, read and on the grid. Members that find the round full wait for the next."""
        ready, jobs, room = [], [], CELLS_IN_A_WINDOW
        for member in self._members:
            with isolated(member.run):
                ready.append((member, self._fitted(member)))
        self._ahead = ReadAhead(self._site.source, [need for each in ready if (need := self._need(*each))])
        for member, fitted in ready:
            with isolated(member.run):
                self._look_back(member, fitted)
                if room <= 0:
                    continue
                if job := self._prepare(member, fitted):
                    jobs.append(job)
                    room -= len(job.gridded.times) * len(fitted.limits)
                else:
                    member.finish()
                    progress(member.name, 1.0)
        return jobs

    def _fitted(self, member: Member) -> Fitted:
        """The latest fit, which is that of the present settings."""
        name, request = member.name, member.request
        if (segments := self._segments.get(name)) and segments[-1].reach > clock.now() + clock.SKEW:
            undo_future(self._site, segments, request)
            self._segments[name] = load_segments(self._site.store, name)
            self._states |= load_states(self._site.store, [name])
        if not segments and name not in self._versions:  # all is due, so this need not wait for the fit
            refuse_tiny_window(
                max(request.start or -clock.FOREVER, request.first_data), request.end, self._window
            )
        member.course = member.course or Course(self._site, name)
        return member.course.catch_up(self._versions.get(name, []))

    def _live_segment(self, member: Member) -> Segment | None:
        """The latest segment, if this run continues it and has yet to look for late data in it."""
        segments = self._segments.get(member.name)
        if member.looked_back or not segments:
            return None
        return segments[-1] if segments[-1].origin < member.request.end else None

    def _need(self, member: Member, fitted: Fitted) -> Need | None:
        segment = self._live_segment(member)
        receipt = receipt_in(self._states.get(segment), fitted.limits) if segment else None
        if receipt is None:
            return None
        end = max(receipt.end, member.request.end)
        return Need(list(fitted.limits), receipt.start, end, fitted.period, longest_line(fitted.limits))

    def _look_back(self, member: Member, fitted: Fitted) -> None:
        store, tags = self._site.store, list(fitted.limits)

        def read(start: int, end: int) -> dict[str, Samples]:
            return read_samples(
                self._ahead.source_for(tags, start, end), fitted.limits, start, end, fitted.period
            )

        segment, member.looked_back = self._live_segment(member), True
        assert member.course
        request = member.request = replace(member.request, unread=member.course.unread())
        late = segment and rewind_for_late_data(
            store, segment, self._states.get(segment), tags, read, request
        )
        if member.course.take_up_changes(request) or late:
            self._segments[member.name] = load_segments(store, member.name)

    def _prepare(self, member: Member, latest: Fitted) -> _Job | None:
        """Plan the member's next window; None if it is up to date."""
        store, name, course = self._site.store, member.name, member.course
        segments, repairs = self._segments.get(name, []), self._repairs[name]
        assert course
        while due := next_due(store, name, latest, member.request, segments, repairs):
            if any(each.pending for each in repairs):  # one of them may have been put off
                repairs = load_repairs(store, [name])[name]
            plant, fitted, until = course.leg(due.segment)
            period = fitted.period
            first = clock.round_up(due.segment.watermark, period)
            refuse_huge_grid(first, due.end, period)
            refuse_tiny_window(first, due.end, self._window)
            repaired = [(clock.round_up(repair.time, period), repair.name) for repair in repairs]
            length = min(
                self._window or clock.FOREVER, max(CELLS_IN_A_WINDOW // len(fitted.limits), 1) * period
            )
            end = min(first + length, due.end, until, *(time for time, _ in repaired if time > first))
            state = self._states.get(due.segment) or load_state(store, due.segment)
            if first < end:
                if state:
                    state = course.resumed(due.segment, state, first)
                    state = upgrade_checkpoint(plant, name, fitted, state)
                    names = course.as_named_in(plant, [part for time, part in repaired if time == first])
                    state = after_repairs(plant.subsystems[name], fitted, state, first, names)
                return self._read(member, plant, fitted, due, end, state)
            advance(store, [Advance(due.segment, end, state or {})])
            segments, repairs = load_segments(store, name), load_repairs(store, [name])[name]
        return None

    def _read(
        self, member: Member, plant: Plant, fitted: Fitted, due: Due, end: int, state: Document | None
    ) -> _Job:
        period, memory = fitted.period, state.get("grid") if state else None
        times = grid_times(due.segment.watermark, end, period)
        stamps = int(times[0]) - period + 1, int(times[-1]) + 1
        source = self._ahead.source_for(list(fitted.limits), *stamps) if memory else self._site.source
        samples = read_cells(source, fitted.limits, times, period, with_held=not memory)
        gridded = grid(
            samples, times, period, fitted.limits, plant.subsystems[member.name].running_when, memory
        )
        receipt = receipts.extend(receipt_in(state, fitted.limits), samples, *stamps, plant.look_back)
        return _Job(member, plant, fitted, due, end, state, gridded, receipt)

    def _write(self, evaluated: Sequence[tuple[_Job, Outcome]]) -> Sequence[tuple[_Job, Outcome]]:
        """Returns those that were written: all at once or, so that only one at fault fails, each alone."""
        plant, results = self._site.plant.name, self._site.results
        jobs = [(job, outcome) for job, outcome in evaluated if job.is_written]
        replacements = [
            Replacement(
                job.member.name, job.due.segment.watermark, job.end, job.gridded.times, outcome.series
            )
            for job, outcome in jobs
        ]
        if len(replacements) > 1:
            with suppress(Exception):
                results.write(plant, replacements)
                return evaluated
        for (job, _), replacement in zip(jobs, replacements, strict=True):
            with isolated(job.member.run):
                results.write(plant, [replacement])
        return [(job, outcome) for job, outcome in evaluated if job.member.run.error is None]


def _finish(job: _Job, outcome: Outcome, progress: Progress) -> Advance:
    """Book a window whose results are written."""
    run, times = job.member.run, job.gridded.times
    state = outcome.state | {"receipt": vars(job.receipt)}
    if not job.is_written:
        return Advance(job.due.segment, job.end, state)
    run.first_time = first = int(times[0]) if run.first_time is None else min(run.first_time, int(times[0]))
    run.end_time = int(times[-1]) + job.fitted.period
    run.steps += len(times)
    run.evaluated += int(np.sum(outcome.series[SeriesKey(run.subsystem, "", "status")] >= 0))
    run.outside_fit += int(np.nansum(outcome.series.get(SeriesKey(run.subsystem, "", "outside_fit"), 0)))
    for key, values in outcome.series.items():
        if key.series.startswith(FAILED):
            job.member.unmet[key.tag, key.series] += int(np.nansum(values))
    if job.end == job.due.end >= job.member.request.end:
        job.member.finish()
    progress(run.subsystem, min((job.end - first) / max(job.due.end - first, 1), 1.0))
    return Advance(job.due.segment, job.end, state, outcome.findings)
