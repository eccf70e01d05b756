"""Checking a plant file against its historian, without running it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from fdd_core import clock, progress
from fdd_core.errors import Caution, FddError
from fdd_core.pipeline.fitted import Fitted, context_of
from fdd_core.pipeline.healthy import SpanSource
from fdd_core.pipeline.refitting import Fitter, trial_fit
from fdd_core.pipeline.renaming import former_subsystems
from fdd_core.pipeline.result_preview import describe_writing
from fdd_core.pipeline.site import Site, extent_of
from fdd_core.pipeline.tag_descriptions import compare
from fdd_core.pipeline.ticketing import ticket_system
from fdd_core.quality.limits import usual_spacing
from fdd_core.tickets.jira import Jira
from fdd_core.tickets.one_way import OneWay

_NO_TICKET = "0" * 10
_STEPS_PROBED = 5000
_CHANGED = (
    "The healthy data of {} has changed since the fit. 'fdd fit' takes that up from now on, and "
    "'fdd run --recompute' for the past too."
)


@dataclass
class Check:
    plant: list[str] = field(default_factory=list)
    subsystems: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """By subsystem, or `tickets` or `results`."""
    fits: dict[str, Fitted] = field(default_factory=dict)
    healthy: dict[str, Callable[[], list[SpanSource]]] = field(default_factory=dict)
    """For each fit, what fetches its healthy data."""


def check(site: Site) -> Check:
    """A subsystem that has no current fit is fitted on trial; that fit is not stored."""
    plant = site.plant
    result = Check(f"Source: {site.source.describe()}.".splitlines())
    site.store.verify()
    site.results.series(plant.name)  # only to try the connection
    try:
        result.plant.append(_try_tickets(site))
    except FddError as error:
        result.problems["tickets"] = str(error)
    budget = clock.YEAR * sum(map(plant.false_alarms_of, plant.subsystems))
    result.plant.append(f"False alarms allowed in the whole plant: {budget:.3g} a year.")
    result.plant += plant.remarks_on_tags()
    fits, former = result.fits, former_subsystems(site, list(plant.subsystems))
    for name in progress.each("Checking", plant.subsystems, str):
        monitor = plant.subsystems[name]
        try:
            extent = extent_of(site.source, plant.tags_of(name))
            stored_as = former.get(name, name)
            alone = site.with_plant(plant.model_copy(update={"subsystems": {stored_as: monitor}}))
            fitted, changed = trial_fit(alone, stored_as)
            fits[name], described = fitted, list(compare(site.source, plant.tags, fitted.limits))
        except FddError as error:
            result.problems[name] = str(error)
            continue
        result.healthy[name] = partial(healthy_sources, alone, stored_as)
        span = "from " + " to ".join(map(clock.format_time, extent)) if extent else "missing"
        result.subsystems[name] = [
            f"{len(plant.tags_of(name))} tags, with data {span}.",
            *described,
            *[Caution(_CHANGED.format(", ".join(changed)))] * bool(changed),
            *(_too_fine(site, name, fitted, extent[0]) if extent else ()),
            *monitor.describe(context_of(plant, name, fitted.period, fitted.limits), fitted.model),
        ]
    try:
        result.plant += describe_writing(site, fits)
    except FddError as error:
        result.problems["results"] = str(error)
    return result


def healthy_sources(site: Site, subsystem: str) -> list[SpanSource]:
    """What its latest fit has learned from, or its first would."""
    fitter = Fitter(site, subsystem)
    return fitter.sources(fitter.fits.latest.provenance.lessons if fitter.fits.latest else ())


def _too_fine(site: Site, name: str, fitted: Fitted, start: int) -> list[str]:
    """Monitors count their delays in steps, and a step without a sample is no evidence."""
    periodic = [tag for tag in site.plant.subsystems[name].tags() if not fitted.limits[tag].on_change]
    samples = site.source.read(periodic, start, start + _STEPS_PROBED * fitted.period) if periodic else {}
    spacing = usual_spacing(list(samples.values()))
    if spacing is None or spacing < 2 * fitted.period:
        return []
    return [
        Caution(
            f"Its 'period' is {clock.format_duration(fitted.period)}, but its tags are usually logged every "
            f"{clock.format_duration(spacing)}. Runs are then slow, and faults are caught late."
        )
    ]


def _try_tickets(site: Site) -> str:
    """A search changes nothing, and shows a wrong address or token before the first fault does."""
    if (system := ticket_system(site)) is None:
        return "Tickets: in the ledger alone."
    if isinstance(system, OneWay):
        return "Tickets: the options are sound. This system can be tried only by sending to it."
    system.find(_NO_TICKET)
    return "Tickets: the system answers a search." + (
        f" {system.check()}" if isinstance(system, Jira) else ""
    )
