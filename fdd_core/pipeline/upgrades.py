"""Converting fits and checkpoints that an earlier version of a monitor kind stored."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.documents import VERSION_KEY, Document
from fdd_core.errors import FddError
from fdd_core.findings import Finding
from fdd_core.monitors.contract import Monitor
from fdd_core.pipeline.fitted import Fitted, context_of, version_of
from fdd_core.pipeline.fitting import Stretch, screened_for
from fdd_core.pipeline.healthy import LEAST_REMAINING, SpanSource
from fdd_core.plant.model import Plant
from fdd_core.quality.failures import is_validation
from fdd_core.quality.healthy_data import prepare
from fdd_core.quality.screening import Screened
from fdd_core.signals import Reason, Window

# Only its notes say how much data a fit of release 0.1.0 had. `fitting._notes` writes these sentences.
_LENGTH_NOTE = r"Learned from (.+) of running, "
_UNUSABLE_NOTE = r"(.+) is unusable in (\d+)% of "


def refuse_newer(monitor: Monitor, version: int, what: str) -> None:
    if version > version_of(monitor):
        raise FddError(
            f"Its {what} was stored by version {version} of the kind '{monitor.kind}', and version "
            f"{version_of(monitor)} is installed. Upgrade this installation."
        )


def upgrade_fit(plant: Plant, subsystem: str, stored: Fitted, healthy: Sequence[Window]) -> Fitted:
    """The result keeps the basis, so nothing is replayed."""
    monitor, context = plant.subsystems[subsystem], context_of(plant, subsystem, stored.period, stored.limits)
    try:  # on a copy, in case the kind changes the model in place
        fit = monitor.upgrade_model(context, deepcopy(stored.model), stored.format_version, healthy)
    except FddError as error:
        if not healthy:
            raise
        notes = [*stored.notes, f"The upgrade could not use the healthy period. {error}"]
        return upgrade_fit(plant, subsystem, replace(stored, notes=notes), [])
    return replace(
        stored,
        model=fit.model,
        notes=[*stored.notes, *fit.notes],
        format_version=version_of(monitor),
        inherited_basis=stored.basis,
    )


def upgrade_checkpoint(plant: Plant, subsystem: str, fitted: Fitted, state: Document) -> Document:
    """Old checkpoints stay in the store as they are, since a replay may start from any of them."""
    monitor, version = plant.subsystems[subsystem], state.get(VERSION_KEY, 1)
    refuse_newer(monitor, version, "checkpoint")
    if version == version_of(monitor) or state["monitor"] is None:
        return state
    findings = [each for each in map(Finding.from_document, state["open"]) if not is_validation(each)]
    context = context_of(plant, subsystem, fitted.period, fitted.limits)
    upgraded = monitor.upgrade_state(context, fitted.model, state["monitor"], version, findings)
    return state | {"monitor": upgraded, VERSION_KEY: version_of(monitor)}


def remaining_healthy(
    monitor: Monitor, fitted: Fitted, spans: Sequence[SpanSource], *, any_amount: bool = False
) -> list[Window]:
    """A stored fit's healthy data, screened with its period and limits; none if most of it is gone.

    A historian that does not answer raises `FddError`, since it may still have the data.
    """
    stretches = []
    for source in (each for each in spans if not each.is_lost()):
        if extents := source.extent(list(fitted.limits)).values():
            start = max(source.span.start, min(first for first, _ in extents))
            end = min(source.span.end, max(last for _, last in extents) + 1)
            if clock.round_up(start, fitted.period) < end:
                stretches.append(Stretch(source, start, end))
    healthy = screened_for(fitted, monitor, stretches)
    if not healthy or (not any_amount and _mostly_gone(healthy, fitted)):
        return []
    return prepare(fitted.limits, [each.select(monitor.tags()) for each in healthy]).windows


def _mostly_gone(healthy: Sequence[Screened], fitted: Fitted) -> bool:
    lengths = (found[1] for note in fitted.notes if (found := re.match(_LENGTH_NOTE, note)))
    length = next(lengths, "0 s")
    steps = 0 if length == "0 s" else clock.parse_duration(length) / fitted.period
    unusable = {
        found[1]: int(found[2]) / 100 for note in fitted.notes if (found := re.match(_UNUSABLE_NOTE, note))
    }
    verdicts = np.concatenate([each.verdicts[each.idle != Reason.STOPPED] for each in healthy])
    remaining = np.sum(verdicts != Reason.NO_DATA, axis=0)
    return any(
        count < LEAST_REMAINING * steps * (1 - unusable.get(tag, 0))
        for tag, count in zip(healthy[0].window.tags, remaining, strict=True)
    )
