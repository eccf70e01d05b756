"""Converting fits and checkpoints that an earlier version of a monitor kind stored."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from fdd_core.documents import VERSION_KEY, Document
from fdd_core.errors import FddError
from fdd_core.findings import Finding
from fdd_core.monitors.contract import Monitor
from fdd_core.pipeline.fitted import Fitted, context_of, version_of
from fdd_core.plant.model import Plant
from fdd_core.signals import Window

_VALIDATION = "validation: "  # the start of validation's channel names, which stores hold


def refuse_newer(monitor: Monitor, stored: Document, what: str) -> None:
    if (version := stored.get(VERSION_KEY, 1)) > version_of(monitor):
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
    refuse_newer(monitor, state, "checkpoint")
    if version == version_of(monitor) or state["monitor"] is None:
        return state
    findings = [
        Finding.from_document(each) for each in state["open"] if not each["channel"].startswith(_VALIDATION)
    ]
    context = context_of(plant, subsystem, fitted.period, fitted.limits)
    upgraded = monitor.upgrade_state(context, fitted.model, state["monitor"], version, findings)
    return state | {"monitor": upgraded, VERSION_KEY: version_of(monitor)}
