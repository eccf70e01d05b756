"""Running batches in several processes. They share nothing but the store and the historian."""

import logging
import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from typing import NamedTuple

from fdd_core import clock, progress
from fdd_core.errors import FddError
from fdd_core.pipeline.bounds import Bounds
from fdd_core.pipeline.run_summary import SubsystemRun
from fdd_core.pipeline.running import run_batch
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.store.segments import segments_by_subsystem

_CELLS_FOR_A_WORKER = 1_500_000  # grid steps times tags; with less, starting it costs more than it saves
_MOST_WORKERS = 8
_BATCHES_FOR_A_WORKER = 3  # so that one slow batch does not leave the others idle for long

_worker: "_Worker"


def run_in_parallel(
    site: Site,
    subsystems: Sequence[str],
    start: int | None,
    end: int | None,
    window: int | None,
    jobs: int | None = None,
) -> list[SubsystemRun]:
    """As `run_subsystems`, in `jobs` processes; by default in as many as the cores and the work are worth."""
    with progress.task("Running") as task:
        return _run(site, subsystems, start, end, window, jobs, _Tally(task, len(subsystems)))


class _Tally:
    """Keeps one task up to date with what every subsystem and worker says of itself."""

    def __init__(self, task: progress.Task, subsystems: int) -> None:
        self._task, self._subsystems = task, subsystems
        task.share = 0.0
        self._shares: dict[str, float] = {}
        self._work: dict[int, str] = {}

    def advance(self, subsystem: str, share: float) -> None:
        self._shares[subsystem] = share
        self._task.share = sum(self._shares.values()) / self._subsystems

    def note(self, work: "_Work") -> None:
        self._work[work.process] = work.text
        text = ", ".join(list(dict.fromkeys(filter(None, self._work.values())))[:2])  # a line holds no more
        self._task.detail = f"> {text}" if text else ""


class _Work(NamedTuple):
    """The tasks that are under way in a worker."""

    process: int
    text: str


def _run(
    site: Site,
    subsystems: Sequence[str],
    start: int | None,
    end: int | None,
    window: int | None,
    jobs: int | None,
    tally: _Tally,
) -> list[SubsystemRun]:
    bounds = Bounds(site, subsystems, start, end)
    site.results  # noqa: B018 - an unreachable historian is one error, not one for each subsystem
    jobs = min(jobs or _worthwhile(site, subsystems, bounds), len(subsystems))
    if jobs == 1:
        batches = site.plant.batches(subsystems)
        return [run for batch in batches for run in run_batch(site, batch, bounds, window, tally.advance)]

    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # the workers already fill the cores
        os.environ.setdefault(variable, "1")
    context = multiprocessing.get_context("spawn")  # a fork would share our connections
    messages, (lifeline, our_end) = context.Queue(), context.Pipe(duplex=False)
    setting = (site.plant, bounds, window, messages, lifeline)
    with ProcessPoolExecutor(jobs, context, _start_worker, setting) as pool:
        try:
            batches = site.plant.batches(subsystems, workers=jobs * _BATCHES_FOR_A_WORKER)
            futures = [pool.submit(_run_batch, batch) for batch in batches]
            _relay(messages, futures, tally)
            pool.shutdown()  # before the lifeline is cut, so that the workers can tidy up
            return [run for future in futures for run in future.result()]
        except BrokenProcessPool:
            raise FddError("A worker was killed, perhaps for lack of memory. Run again to resume.") from None
        finally:
            our_end.close()


def _worthwhile(site: Site, subsystems: Sequence[str], bounds: Bounds) -> int:
    """From a rough count of the cells that are due."""
    plant, segments, cells = site.plant, segments_by_subsystem(site.store), 0
    for name in subsystems:
        with suppress(FddError):  # the run will report it
            request = bounds.request(site, name)
            done = sum(
                max(min(each.watermark, request.end) - max(each.origin, request.start or 0), 0)
                for each in segments.get(name, ())
            )
            origin = segments[name][-1].origin if name in segments else request.first_data
            start = max(origin if request.start is None else request.start, request.first_data)
            period = plant.subsystems[name].period or plant.period or clock.MINUTE
            cells += max(request.end - start - done, 0) // period * len(plant.tags_of(name))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cells // _CELLS_FOR_A_WORKER, cores, _MOST_WORKERS), 1)


def _relay(messages: multiprocessing.Queue, futures: Sequence[Future], tally: _Tally) -> None:
    """Pass on the workers' progress and logs until all their work is done."""
    while True:
        try:
            message = messages.get(timeout=0.1)
        except queue.Empty:
            if all(future.done() for future in futures):
                return
        else:
            if isinstance(message, logging.LogRecord):
                logging.getLogger(message.name).handle(message)
            elif isinstance(message, _Work):
                tally.note(message)
            else:
                tally.advance(*message)


class _Worker:
    def __init__(
        self, plant: Plant, bounds: Bounds, window: int | None, messages: multiprocessing.Queue
    ) -> None:
        self._site, self._bounds, self._window, self._messages = Site(plant), bounds, window, messages
        self._told = ""

    def run(self, batch: Sequence[str]) -> list[SubsystemRun]:
        with progress.watching() as tasks, progress.looking(lambda: self._tell(progress.describe(tasks))):
            try:
                return run_batch(self._site, batch, self._bounds, self._window, self._report)
            finally:
                self._tell("")

    def _tell(self, text: str) -> None:
        """Only a change is sent: the parent takes silence as the sign that all messages are in."""
        if text != self._told:
            self._told = text
            self._messages.put(_Work(os.getpid(), text))

    def _report(self, subsystem: str, share: float) -> None:
        self._messages.put((subsystem, share))


def _start_worker(
    plant: Plant, bounds: Bounds, window: int | None, messages: multiprocessing.Queue, lifeline: Connection
) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=[lifeline], daemon=True).start()
    logger = logging.getLogger("fdd_core")
    logger.setLevel(logging.INFO)
    logger.addHandler(QueueHandler(messages))
    _worker = _Worker(plant, bounds, window, messages)


def _run_batch(batch: Sequence[str]) -> list[SubsystemRun]:
    return _worker.run(batch)


def _end_with_parent(lifeline: Connection) -> None:
    """The pipe closes however the parent ends. To stop at once is safe, as it is at any point of a run."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(0)
