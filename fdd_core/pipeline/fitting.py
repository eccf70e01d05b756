"""Learning a subsystem from its healthy period: the grid, the limits of validation, the monitor's model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdd_core import clock, progress
from fdd_core.arrays import Flags, Ints
from fdd_core.errors import Caution, FddError
from fdd_core.historians.contract import Source
from fdd_core.monitors.contract import Monitor
from fdd_core.pipeline.fitted import Fitted, context_of, fingerprint, version_of, with_expectations
from fdd_core.pipeline.healthy import SpanSource, healthy_spans
from fdd_core.pipeline.sampling import grid_times, read_cells, refuse_tiny_period
from fdd_core.pipeline.site import Site, extent_of
from fdd_core.pipeline.tag_descriptions import DescribedTags
from fdd_core.plant.model import Plant
from fdd_core.quality.compression import Compression, find_compression, seldom_logged
from fdd_core.quality.failures import PLAUSIBLE, absences
from fdd_core.quality.healthy_data import prepare, recognise, relate
from fdd_core.quality.limits import (
    TagLimits,
    compressed_limits,
    lasting_outage,
    lasting_steps,
    learned_limits,
    scan_period,
    stated_limits,
    usual_spacing,
)
from fdd_core.quality.screening import Screened, grid, screen
from fdd_core.settings import Tag
from fdd_core.signals import Reason, Samples

MOST_HEALTHY_CELLS = 50_000_000  # grid steps times tags

_Recorded = tuple[Ints, dict[str, Samples]]  # grid times, and the samples that they need


@dataclass(frozen=True)
class Stretch:
    source: Source
    start: int
    end: int


def learn(site: Site, subsystem: str, spans: Sequence[SpanSource] | None = None) -> Fitted:
    """Fit, and store nothing. By default on the plant file's healthy spans, as the historian has them."""
    with progress.task("Fitting") as task:
        task.detail = subsystem
        return _learn(site, subsystem, spans)


def _learn(site: Site, subsystem: str, spans: Sequence[SpanSource] | None) -> Fitted:
    plant, monitor, tags = site.plant, site.plant.subsystems[subsystem], site.plant.tags_of(subsystem)
    if spans is None:
        spans = [SpanSource(site, span) for span in healthy_spans(plant, subsystem)]
    stretches = [_with_data(each, tags) for each in spans]
    surveys = [_survey(stretch, tags) for stretch in stretches or _all_data(site, tags)]
    resting = set(tags) - set(monitor.tags()) | set(monitor.resting_tags())
    described = DescribedTags.of(site, subsystem, surveys)
    plant = plant.model_copy(update={"tags": described.tags})
    compressed = _compressed(plant, tags, resting, surveys)
    regular = [t for t in monitor.tags() if plant.tags.get(t, Tag()).deadband is None and t not in compressed]
    period = monitor.period or plant.period or _learn_period(monitor.tags(), regular, surveys)
    if len(regular) == len(monitor.tags()):  # a tag that is logged on change may be read far more often
        refuse_tiny_period(period, (survey[tag] for survey in surveys for tag in regular))
    limits = {
        tag: stated_limits(plant.tags.get(tag, Tag()), period, [s[tag] for s in surveys]) for tag in tags
    }
    for tag, found in compressed.items():
        limits[tag] = compressed_limits(limits[tag], plant.tags.get(tag, Tag()), found, tag in resting)

    limits = with_expectations(plant, subsystem, described.for_grid(limits, resting))
    recorded = _read(stretches, period, limits)
    for tag in monitor.tags():
        recordings = [each[tag] for each in [samples for _, samples in recorded] or surveys]
        limits[tag] = recognise(limits[tag], plant.tags.get(tag, Tag()), recordings)
    limits = described.with_ranges(limits, [samples for _, samples in recorded] or surveys)
    healthy = _screen(recorded, period, limits, monitor)
    validated = [each.select(monitor.tags()) for each in healthy]
    limits |= relate({tag: limits[tag] for tag in monitor.tags()}, plant.tags, validated)
    data = prepare(limits, validated)
    outage = lasting_outage(np.zeros(0, bool), period)
    if healthy:
        limits, outage = _learn_limits(plant, subsystem, limits, healthy, data.wild)
    context = context_of(plant, subsystem, period, limits)
    unmet = _unmet_notes(healthy)
    try:
        fit = monitor.fit(
            context if healthy else replace(context, first_readings=_first_readings(surveys)), data.windows
        )
    except FddError as error:
        if not unmet:
            raise
        raise FddError(" ".join([str(error), *unmet])) from None
    notes = [*_notes(plant, subsystem, period, healthy), *unmet, *described.notes, *data.notes, *fit.notes]
    if compressed:
        bands = ", ".join(f"{tag} ({found.deadband:.2g})" for tag, found in compressed.items())
        notes.append(f"Logged on change, with about this deadband: {bands}.")
    settings = fingerprint(site.plant, subsystem)
    return Fitted(settings, period, limits, outage, fit.model, notes, version_of(monitor))


def screened_for(fitted: Fitted, monitor: Monitor, stretches: Sequence[Stretch]) -> list[Screened]:
    """Healthy data on a fit's grid, validated with its limits."""
    return _screen(_read(stretches, fitted.period, fitted.limits), fitted.period, fitted.limits, monitor)


def _with_data(source: SpanSource, tags: Sequence[str]) -> Stretch:
    """The span, cut to the data that there is."""
    (start, end), extent = source.span[:2], extent_of(source, tags)
    if extent is None or end <= extent[0] or start > extent[1]:
        found = " to ".join(map(clock.format_time, extent)) if extent else "nowhere"
        raise FddError(
            f"The healthy period from {clock.format_time(start)} to {clock.format_time(end)} "
            f"has no data. The data runs from {found}."
        )
    return Stretch(source, max(start, extent[0]), min(end, extent[1] + 1))


def _all_data(site: Site, tags: Sequence[str]) -> list[Stretch]:
    extent = extent_of(site.source, tags)
    return [Stretch(site.source, extent[0], extent[1] + 1)] if extent else []


def _survey(stretch: Stretch, tags: Sequence[str]) -> dict[str, Samples]:
    """The first samples of a stretch: enough to tell how each tag is logged."""
    length = clock.HOUR
    while True:
        samples = stretch.source.read(tags, stretch.start, min(stretch.start + length, stretch.end))
        counts = [len(each.times) for each in samples.values()]
        if min(counts) >= 2000 or sum(counts) >= 2_000_000 or stretch.start + length >= stretch.end:
            return samples
        length *= 8


def _first_readings(surveys: Sequence[dict[str, Samples]]) -> dict[str, float]:
    readings = {}
    for survey in reversed(surveys):
        for tag, samples in survey.items():
            if (good := ~np.isnan(samples.values)).any():
                readings[tag] = float(samples.values[good][samples.times[good].argmin()])
    return readings


def _compressed(
    plant: Plant, tags: Sequence[str], resting: Collection[str], surveys: Sequence[dict[str, Samples]]
) -> dict[str, Compression]:
    """The tags that are logged on change although the plant file does not say so."""
    recordings = {tag: [survey[tag] for survey in surveys] for tag in tags}
    busiest = max(sum(len(each.times) for each in recorded) for recorded in recordings.values())
    likely = any(map(find_compression, recordings.values()))
    found = {
        tag: find_compression(recorded, likely)
        or (seldom_logged(recorded, busiest) if tag in resting else None)
        for tag, recorded in recordings.items()
        if plant.tags.get(tag, Tag()).deadband is None
    }
    return {tag: compression for tag, compression in found.items() if compression}


def _learn_period(tags: Sequence[str], regular: Sequence[str], surveys: Sequence[dict[str, Samples]]) -> int:
    recordings = [survey[tag] for survey in surveys for tag in regular or tags]
    spacing = usual_spacing(recordings) if regular else scan_period(recordings)
    if spacing is None and any(len(survey[tag].times) for survey in surveys for tag in tags):
        return clock.SECOND  # a single snapshot
    if spacing is None:
        raise FddError("There are no samples to learn from. Check 'healthy' and the tags.")
    return spacing


def _read(stretches: Sequence[Stretch], period: int, limits: dict[str, TagLimits]) -> list[_Recorded]:
    if sum(each.end - each.start for each in stretches) // period * len(limits) > MOST_HEALTHY_CELLS:
        raise FddError(
            f"The healthy period has more than {MOST_HEALTHY_CELLS:,} values at one every "
            f"{clock.format_duration(period)}. Shorten 'healthy', or lengthen 'period'."
        )
    recorded = []
    for stretch in stretches:
        times = grid_times(stretch.start, stretch.end, period)
        if not len(times):
            raise FddError(
                f"The healthy period is too short for a period of {clock.format_duration(period)}."
            )
        recorded.append((times, read_cells(stretch.source, limits, times, period, with_held=True)))
    return recorded


def _screen(
    recorded: Sequence[_Recorded], period: int, limits: dict[str, TagLimits], monitor: Monitor
) -> list[Screened]:
    when = monitor.running_when
    return screen([grid(samples, times, period, limits, when, None) for times, samples in recorded])


def _learn_limits(
    plant: Plant,
    subsystem: str,
    stated: dict[str, TagLimits],
    healthy: Sequence[Screened],
    wild: Sequence[Flags],
) -> tuple[dict[str, TagLimits], int]:
    monitor, period = plant.subsystems[subsystem], healthy[0].window.period
    restless = set(monitor.tags()) - set(monitor.resting_tags())
    times = np.concatenate([each.window.times for each in healthy])
    values = np.concatenate([each.window.fresh_values() for each in healthy])
    own = [healthy[0].window.tags.index(tag) for tag in monitor.tags()]
    left_out = np.zeros(values.shape, bool)
    left_out[:, own] = np.concatenate(wild)
    values[left_out] = np.nan
    absent, outage = (np.concatenate(parts) for parts in zip(*map(absences, healthy), strict=True))
    limits = {}
    for column, (tag, known) in enumerate(stated.items()):
        valid = ~np.isnan(values[:, column])
        learned = learned_limits(
            known,
            plant.tags.get(tag, Tag()),
            period,
            times[valid],
            values[valid, column],
            tag not in restless,
        )
        limits[tag] = replace(
            learned,
            lasting=lasting_steps(absent[:, column]),
            wild=times[left_out[:, column]].tolist() or None,
        )
    return limits, lasting_outage(outage, period)


def _notes(plant: Plant, subsystem: str, period: int, healthy: Sequence[Screened]) -> list[str]:
    if not healthy:
        return []
    running = np.concatenate([each.idle for each in healthy]) != Reason.STOPPED
    verdicts = np.concatenate([each.verdicts for each in healthy])[running]
    length, budget = len(verdicts) * period, 1 / plant.false_alarms_of(subsystem)
    step = clock.format_duration(period)
    notes = [f"Learned from {clock.format_duration(length)} of running, in steps of {step}."]
    if length < budget:
        notes.append(
            f"That is too short to vouch for one false alarm in {clock.format_duration(budget)}: "
            "the limits are extrapolated, on the cautious side."
        )
    for tag, column in zip(healthy[0].window.tags, verdicts.T, strict=True):
        if len(failed := column[~np.isin(column, PLAUSIBLE)]) > 0.1 * len(column):
            reason = Reason(int(np.bincount(failed).argmax())).name.lower().replace("_", " ")
            share = f"{len(failed) / len(column):.0%} of the healthy period"
            notes.append(Caution(f"{tag} is unusable in {share}, mostly for {reason}."))
    return notes


def _unmet_notes(healthy: Sequence[Screened]) -> list[str]:
    notes: list[str] = []
    steps = sum(int(np.sum(each.idle != Reason.STOPPED)) for each in healthy)
    for tag, name in healthy[0].unmet if healthy else ():
        if count := sum(int(each.unmet[tag, name].sum()) for each in healthy):
            notes.append(
                Caution(f"Left out of the fit: {count:,} of {steps:,} steps in which {tag} fails '{name}'.")
            )
    return notes
