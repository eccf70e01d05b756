"""Whether each subsystem is being watched, and how it is. This reads the store, and no samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from croniter import croniter

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.pipeline.file_end import export_ends
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.signals import Status
from fdd_core.store.diagnoses import load_diagnoses
from fdd_core.store.runs import KEPT, first_runs, last_runs
from fdd_core.store.segments import segments_by_subsystem

State = Literal["ok", "finished", "behind", "ahead", "failed", "never_run"]


@dataclass(frozen=True)
class SubsystemStatus:
    subsystem: str
    state: State
    """Of the monitoring, not of the plant."""
    last_run: int | None
    done_until: int | None
    lag: int | None
    health: Status
    open_diagnoses: tuple[str, ...]
    error: str | None

    def to_json(self) -> Document:
        return {
            "subsystem": self.subsystem,
            "state": self.state,
            "last_run": None if self.last_run is None else clock.format_time(self.last_run),
            "done_until": None if self.done_until is None else clock.format_time(self.done_until),
            "lag_seconds": None if self.lag is None else self.lag // clock.SECOND,
            "health": int(self.health),
            "open_diagnoses": list(self.open_diagnoses),
            "error": self.error,
        }


def plant_status(site: Site, max_lag: int | None = None) -> list[SubsystemStatus]:
    """Without `max_lag`, a subsystem is behind once it has missed a whole interval of the schedule, unless
    it has finished an export. With it, results must be that recent whatever the source."""
    if max_lag:
        return _statuses(site, max_lag, {})
    return _statuses(site, _usual_lag(site.plant, clock.now()), export_ends(site.plant, site.store))


def _statuses(site: Site, max_lag: int, ends: Mapping[str, int]) -> list[SubsystemStatus]:
    now, store = clock.now(), site.store
    segments, runs, working = (
        segments_by_subsystem(store),
        last_runs(store),
        last_runs(store, with_steps=True),
    )
    severities: dict[str, dict[str, int]] = {}
    for diagnosis in load_diagnoses(store, only_open=True):
        for name in diagnosis.subsystems:
            severities.setdefault(name, {})[diagnosis.id] = diagnosis.severity

    def status(name: str) -> SubsystemStatus:
        run, still_open = runs.get(name), severities.get(name, {})
        reached = [each.watermark for each in segments.get(name, ()) if each.watermark > each.origin]
        done_until = max(reached, default=None)
        lag = None if done_until is None else max(now - done_until, 0)
        state: State = "never_run" if lag is None else "behind" if lag > max_lag else "ok"
        if state == "behind" and done_until is not None and done_until >= ends.get(name, clock.FOREVER):
            state = "finished"
        if done_until is not None and done_until > now + clock.SKEW:
            state = "ahead"
        error = run.error if run else None
        evaluated = not error and name in working and working[name].evaluated > 0
        health = max(still_open.values(), default=Status.GOOD if evaluated else Status.NOT_EVALUATED)
        return SubsystemStatus(
            name,
            "failed" if error else state,
            run.finished // clock.SECOND * clock.SECOND if run else None,
            None if done_until is None else done_until // clock.SECOND * clock.SECOND,
            lag,
            Status(health),
            tuple(still_open),
            error,
        )

    return [status(name) for name in site.plant.subsystems]


def unwatched(site: Site, longer_than: int) -> dict[str, str]:
    """The subsystems that have failed or lagged for that long, each with what is known of the cause."""
    if longer_than == clock.FOREVER:
        return {}
    found, tried = {}, first_runs(site.store)
    for each in _statuses(site, longer_than, export_ends(site.plant, site.store)):
        if each.state == "finished":
            continue
        # Without results it is measured from the first attempt, of which there is a record for a week.
        waited = clock.now() - tried.get(each.subsystem, clock.FOREVER)
        if each.done_until is not None and (each.lag or 0) > longer_than:
            found[each.subsystem] = (
                f"Its results end at {clock.format_time(each.done_until)}. {each.error or ''}".strip()
            )
        elif each.done_until is None and waited > min(longer_than, KEPT - clock.DAY):
            found[each.subsystem] = f"It has no results. {each.error or ''}".strip()
    return found


def _usual_lag(plant: Plant, now: int) -> int:
    """The run before the latest that was due must have been made."""
    times = croniter(plant.schedule, clock.to_datetime(now).astimezone(ZoneInfo(plant.timezone)))
    times.get_prev(float)
    return now - round(times.get_prev(float) * clock.SECOND) + plant.settling
