"""What is stored about a plant over the range that a report covers. Nothing here writes."""

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from fdd_core import clock
from fdd_core.errors import FddError
from fdd_core.findings import Diagnosis, Finding
from fdd_core.historians.contract import Source
from fdd_core.pipeline.fitted import Fitted
from fdd_core.pipeline.retention import retained_from
from fdd_core.pipeline.short_list import Item, Trouble, short_list, troubles
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.ticketing import tickets_by_diagnosis
from fdd_core.pipeline.versions import Fits, StoredFit
from fdd_core.report.blocks import Blocks
from fdd_core.report.readings import on_grid
from fdd_core.report.recent import recent
from fdd_core.report.track_record import TrackRecord, track_records
from fdd_core.signals import Samples, SeriesKey
from fdd_core.store.actions import Handling, load_handling
from fdd_core.store.diagnoses import load_diagnoses
from fdd_core.store.findings import load_findings
from fdd_core.store.runs import last_runs
from fdd_core.store.segments import load_segments
from fdd_core.tickets.records import Ticket

_HEALTHY_STEPS = 10_000  # enough for the edges of a band that holds 99.7 %
_FIRST_STEPS = 1000

_Given = ParamSpec("_Given")
_Answer = TypeVar("_Answer")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    """How far a subsystem has run."""

    fit: StoredFit
    origin: int
    end: int

    @property
    def fitted(self) -> Fitted:
        return self.fit.fitted

    @property
    def period(self) -> int:
        return self.fitted.period


class Record:
    """By default the range is all that has been run. `last` is a duration, counted back from its end.

    A `live` one is for a server's page, which can ask again for finer data.
    """

    def __init__(
        self,
        site: Site,
        start: int | None = None,
        end: int | None = None,
        last: int | None = None,
        *,
        live: bool = False,
    ) -> None:
        self.live = live
        self.site, self.plant, self.zone = site, site.plant, site.plant.timezone
        self.progress = {name: each for name in self.plant.subsystems if (each := self._progress(name))}
        if not self.progress:
            raise FddError(f"{self.plant.name} has no results yet. Run it first.")
        first = min(each.origin for each in self.progress.values())
        final = max(each.end for each in self.progress.values())
        self.end = final if end is None else min(end, final)
        self.is_latest = self.end == final
        self.start = max(first, first if start is None else start, self.end - (last or clock.FOREVER))
        if self.start >= self.end:
            raise FddError(
                f"The range is empty: results run from {clock.format_time(first)} "
                f"to {clock.format_time(final)}."
            )
        self.source_trouble: str | None = None
        self.blocks = Blocks(self.start, self.end)
        self.answers: dict[Hashable, Any] = {}

    def _progress(self, subsystem: str) -> Progress | None:
        segments = [s for s in load_segments(self.site.store, subsystem) if s.written_from > s.origin]
        fit = Fits(self.site.store, subsystem).latest
        if not segments or fit is None:
            return None
        first = max(segments[0].origin, retained_from(self.site, subsystem))
        return Progress(fit, first, segments[-1].written_from)

    @cached_property
    def diagnoses(self) -> list[Diagnosis]:
        """Those in alarm at some time in the range, in the order in which they were raised."""
        return [
            each
            for each in load_diagnoses(self.site.store)
            if each.raised < self.end and (each.cleared is None or each.cleared > self.start)
        ]

    @cached_property
    def findings(self) -> dict[str, Finding]:
        """Those that the diagnoses were made of, by id."""
        ids = [id for each in self.diagnoses for id in each.findings]
        return {each.id: each for each in load_findings(self.site.store, ids)}

    @cached_property
    def handling(self) -> dict[str, Handling]:
        return load_handling(self.site.store, self.diagnoses)

    @cached_property
    def tickets(self) -> dict[str, Ticket]:
        return tickets_by_diagnosis(self.site)

    @cached_property
    def track_records(self) -> dict[str, TrackRecord]:
        return track_records(self.site)

    @cached_property
    def failures(self) -> dict[str, str]:
        """The error of each subsystem whose last run failed."""
        runs = last_runs(self.site.store)
        return {name: run.error for name, run in runs.items() if run.error and name in self.plant.subsystems}

    @property
    def yesterday(self) -> int:
        """A day before the last results, since nothing is known of the time after them."""
        return self.end - clock.DAY

    @cached_property
    def short_list(self) -> list[Item]:
        """The sizes behind its order take many reads, and do not change when someone acts."""
        ranked = partial(short_list, self.site, self.diagnoses, self.handling, self.yesterday, self.end)
        items = self.recent((self.end, *self.diagnoses), ranked)
        return sorted(
            (replace(each, handling=self.handling[each.diagnosis.id]) for each in items), key=Item.urgency
        )

    @cached_property
    def troubles(self) -> list[Trouble]:
        return troubles(self.short_list)

    @cached_property
    def trouble_of(self) -> dict[str, Trouble]:
        """By the id of a diagnosis."""
        return {item.diagnosis.id: each for each in self.troubles for item in each.items}

    def diagnosis(self, id: str) -> Diagnosis | None:
        """Also by an id that it had before a merge."""
        return next((each for each in self.diagnoses if id in each.findings), None)

    def seen_by(self, subsystem: str) -> list[Diagnosis]:
        """The most urgent first."""
        return [each.diagnosis for each in self.short_list if subsystem in each.diagnosis.subsystems]

    def alarms_of(self, subsystem: str, tag: str = "") -> list[tuple[int, int]]:
        """Of all that it has seen, or of those that blame a tag."""
        seen = (each for each in self.diagnoses if subsystem in each.subsystems)
        own = (each for each in seen if not tag or tag in (suspect.name for suspect in each.verdict.leading))
        return [(each.raised, each.cleared or self.end) for each in own]

    @cached_property
    def _names(self) -> dict[str, dict[str, list[str]]]:
        names: dict[str, dict[str, list[str]]] = defaultdict(dict)
        for key in self.site.results.series(self.plant.name):
            names[key.subsystem].setdefault(key.tag, []).append(key.series)
        return names

    def series_names(self, subsystem: str) -> dict[str, list[str]]:
        """By tag: the subsystem's own first, then its tags in the order of the plant file, then the rest."""
        stored = self._names[subsystem]
        order = dict.fromkeys(["", *self.plant.subsystems[subsystem].tags(), *stored])
        return {tag: stored[tag] for tag in order if tag in stored}

    def has(self, key: SeriesKey) -> bool:
        return key.series in self._names[key.subsystem].get(key.tag, ())

    def series(self, key: SeriesKey, start: int | None = None, end: int | None = None) -> Samples:
        if not self.has(key):
            return Samples.empty()
        start, end = self.start if start is None else start, self.end if end is None else end
        fetch = partial(self.site.results.read, self.plant.name, key)
        return self.blocks.read(key, fetch, start, end, self.progress[key.subsystem].period)

    def read_ahead(self, subsystem: str) -> None:
        """All its series will be asked for. Some historians give them faster together."""
        if read_many := getattr(self.site.results, "read_many", None):
            keys = [
                SeriesKey(subsystem, tag, n) for tag, own in self.series_names(subsystem).items() for n in own
            ]
            self.blocks.read_ahead(keys, partial(read_many, self.plant.name), self.progress[subsystem].period)

    def value_at(self, key: SeriesKey, time: int) -> float | None:
        values = self.series(key, time, time + 1).values
        return float(values[0]) if len(values) else None

    def reading_at(self, subsystem: str, tag: str, time: int) -> float | None:
        values = on_grid(self, subsystem, tag, time, time + 1).values
        return float(values[0]) if len(values) else None

    def last_step(self, subsystem: str) -> int:
        """The last grid time in the range that the subsystem has run."""
        progress = self.progress[subsystem]
        return clock.round_up(min(progress.end, self.end), progress.period) - progress.period

    def rate_of(self, subsystem: str, tag: str) -> SeriesKey | None:
        """The series that stands for a totaliser's readings, where the monitor got its rate."""
        limits = self.progress[subsystem].fitted.limits.get(tag) if subsystem in self.progress else None
        return SeriesKey(subsystem, tag, "rate") if limits and limits.as_rate else None

    def healthy_spans(self, subsystem: str) -> list[tuple[int, int]]:
        """Where to look for what is normal: the end of each healthy span, and else the first steps."""
        progress = self.progress[subsystem]
        spans = [
            (clock.from_datetime(span.start, self.zone), clock.from_datetime(span.end, self.zone))
            for span in self.plant.healthy_of(subsystem)
            if span.source is None
        ]
        ends = [(max(start, end - _HEALTHY_STEPS * progress.period), end) for start, end in spans]
        return [*ends, (progress.origin, progress.origin + _FIRST_STEPS * progress.period)]

    def recent(self, key: Hashable, work_out: Callable[[], _Answer]) -> _Answer:
        """A live page shares the answer with later requests, while the plant file stays as it is."""
        plant = self.plant
        places = (
            each.model_dump_json() for each in (plant.source, plant.store, plant.results)
        )  # not in its repr
        return recent((plant.folder, repr(plant), *places, key), work_out) if self.live else work_out()

    def from_source(self, ask: Callable[[Source], _Answer]) -> _Answer | None:
        """None if the source fails. It is then not asked again."""
        if self.source_trouble:
            return None
        try:
            return ask(self.site.source)
        except FddError as error:
            self.source_trouble = str(error)
            log.warning("The report goes without raw readings. %s", error)
            return None


def kept(
    function: Callable[Concatenate[Record, _Given], _Answer],
) -> Callable[Concatenate[Record, _Given], _Answer]:
    """Work out once for each record what several charts ask for."""

    @wraps(function)
    def answer(record: Record, /, *given: _Given.args, **named: _Given.kwargs) -> _Answer:
        key = function, given, tuple(named.items())
        if key not in record.answers:
            record.answers[key] = function(record, *given, **named)
        return record.answers[key]

    return answer
