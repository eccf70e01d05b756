"""One subsystem's validated window, through its monitor to series, findings and the next state."""

from dataclasses import asdict, dataclass

import numpy as np

from fdd_core.arrays import Codes, Floats
from fdd_core.diagnosis.episodes import close_vanished, find_episodes
from fdd_core.diagnosis.holding import follow
from fdd_core.documents import VERSION_KEY, Document
from fdd_core.findings import Finding
from fdd_core.monitors.contract import Step
from fdd_core.pipeline.fitted import Fitted, context_of, version_of
from fdd_core.plant.model import Plant
from fdd_core.quality import conditioning
from fdd_core.quality.failures import Failures, find_failures
from fdd_core.quality.screening import Screened
from fdd_core.quality.wild_values import without
from fdd_core.signals import FAILED, Reason, SeriesKey, Status


@dataclass(frozen=True)
class Outcome:
    series: dict[SeriesKey, Floats]
    findings: list[Finding]
    state: Document


def evaluate(
    plant: Plant, subsystem: str, fitted: Fitted, screened: Screened, state: Document | None
) -> Outcome:
    """This touches no database."""
    monitor, window, state = plant.subsystems[subsystem], screened.window, state or {}
    context = context_of(plant, subsystem, fitted.period, fitted.limits)
    validated, stamps = screened.select(monitor.tags())
    conditioned = conditioning.condition(validated, fitted.limits, state.get("conditioning"), stamps)
    wild = np.column_stack([np.isin(window.times, fitted.limits[tag].wild or ()) for tag in validated.tags])
    step = monitor.step(context, fitted.model, state.get("monitor"), without(conditioned.window, wild))
    failures = find_failures(screened, fitted.limits, fitted.lasting_outage, state.get("failures"))

    still_open = [Finding.from_document(each) for each in state.get("open", ())]
    findings = [
        finding
        for alarms in (failures.alarms, step.alarms)
        for finding in find_episodes(subsystem, alarms, window.times, window.period, still_open)
    ]
    channels = {*failures.alarms.channels, *step.alarms.channels}
    findings += close_vanished(still_open, channels, int(window.times[0]))
    series = {**conditioned.restore(step.series), **_statuses(screened, step, failures)}
    held = follow(
        state.get("held", ()), {tag: each for (tag, name), each in series.items() if name == "status"}, window
    )
    series |= {(tag, "status"): status for tag, status in held.statuses.items()}
    if step.outside_fit is not None:
        series["", "outside_fit"] = np.where(series["", "status"] >= 0, step.outside_fit, np.nan)
    return Outcome(
        {SeriesKey(subsystem, *key): np.asarray(values, float) for key, values in series.items()},
        [*map(Finding.from_document, state.get("ended", ())), *held.findings, *findings],
        {
            "fit": fitted.basis,
            "grid": screened.gridded.state(),
            "failures": failures.state,
            **({"conditioning": conditioned.state} if conditioned.state else {}),
            "monitor": step.state,
            VERSION_KEY: version_of(monitor),
            "open": [asdict(finding) for finding in findings if finding.cleared is None],
            **({"held": held.state} if held.state else {}),
        },
    )


def _statuses(screened: Screened, step: Step, failures: Failures) -> dict[tuple[str, str], Floats]:
    """`status` for every tag and for the subsystem, and `reason` wherever that is "not evaluated"."""
    tags, idle, causes = screened.window.tags, screened.idle, screened.verdicts.copy()
    series: dict[tuple[str, str], Floats] = {}
    for (tag, expectation), failed in screened.unmet.items():
        causes[failed, tags.index(tag)] = Reason.EXPECTATION
        series[tag, FAILED + expectation] = np.where(failed, 1.0, np.nan)

    def add(name: str, status: Codes, cause: Codes) -> None:
        reason = np.where(
            idle == Reason.STOPPED, idle, np.where(cause, cause, np.where(idle, idle, step.reason))
        )
        series[name, "status"] = status.astype(float)
        series[name, "reason"] = np.where(status == Status.NOT_EVALUATED, reason, np.nan)

    worst = np.full(len(idle), Status.NOT_EVALUATED, np.int8)
    for name, status in step.status.items():
        cause = np.zeros_like(idle)
        if name in tags:
            cause = causes[:, tags.index(name)]
            status = np.where(cause, Status.NOT_EVALUATED, status)
            broken = failures.broken[:, tags.index(name)] & (cause != Reason.EXPECTATION)
            status = np.where(broken, Status.FAILURE, status)
        status = np.where(idle, Status.NOT_EVALUATED, status)
        add(name, status, cause)
        worst = np.maximum(worst, status)

    # A subsystem that carries on without one of its tags needs maintenance.
    degraded = failures.alarms.severity.any(axis=1) * Status.MAINTENANCE_REQUIRED
    alarm = np.maximum(step.alarms.severity.max(axis=1, initial=0), degraded)
    add(
        "",
        np.where(worst == Status.NOT_EVALUATED, worst, np.maximum(worst, alarm)),
        causes.max(axis=1),
    )
    return series
