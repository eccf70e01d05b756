"""The base of a kind that supplies residuals and fault signatures, and leaves all else to the engine."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.records import Shape
from fdd_core.decision.static.evidence import look_alikes
from fdd_core.decision.static.fit import FEWEST_SCORES, learn_limits, upset_notes, without_upsets
from fdd_core.decision.static.limits import CONFIRM, Limits
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.tracker import Tracker
from fdd_core.decision.static.verdicts import Names
from fdd_core.decision.static.whitening import Whitening
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.findings import Verdict
from fdd_core.monitors.contract import Context, Fit, Monitor, Step
from fdd_core.monitors.sensitivity import Sensitivity, caught_within
from fdd_core.signals import Status, Window

_MISFIT = 0.05  # a signature is a slope taken at the faulty reading, and so is a few degrees off


@dataclass(frozen=True)
class Residuals:
    """Differences that are steady in health, and show the whole of a fault in each row."""

    values: Sequence[Floats]
    """Each has a value for each of the window's times. NaN is no evidence."""
    signatures: Mapping[str, Sequence[ArrayLike]]
    """For each tag or component: what an error of one unit adds to each residual, as a number or a series."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """For each component: what its fault is called, such as `leak`."""

    def arrays(self) -> tuple[Floats, Floats]:
        """Rows by residuals, and rows by candidates by residuals."""
        values = np.column_stack(self.values).astype(float)
        for name, effects in self.signatures.items():
            if len(effects) != values.shape[1]:
                raise FddError(
                    f"The signature of {name} needs an entry for each of {values.shape[1]} residuals."
                )
        columns = [[np.broadcast_to(each, len(values)) for each in own] for own in self.signatures.values()]
        signatures = np.array(columns, float).transpose(2, 0, 1)
        return np.where(np.isfinite(values + signatures.sum(axis=1)), values, np.nan), np.nan_to_num(
            signatures
        )


class StaticMonitor(Monitor):
    """A subclass gives `tags`, `residuals` and, if it has a model of its own, `learn`."""

    def learn(self, context: Context, healthy: Sequence[Window]) -> Document:
        """What `residuals` needs. Their own means and noise are learned afterwards."""
        return {}

    @abstractmethod
    def residuals(self, context: Context, model: Document, window: Window) -> Residuals:
        """Each row's must follow from that row alone. Held values are NaN in `window`."""

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        if not healthy:
            raise FddError("This kind learns its limits from history. Add a 'healthy' period.")
        healthy = [_fresh(window) for window in healthy]
        own = self.learn(context, healthy)
        found = [self.residuals(context, own, window) for window in healthy]
        values, signatures = map(np.concatenate, zip(*(each.arrays() for each in found), strict=True))
        names, times = list(found[0].signatures), np.concatenate([each.times for each in healthy])
        readings = np.concatenate([_readings(window, names) for window in healthy])
        noise, scores, upset = without_upsets(partial(_learn_noise, values, signatures), len(values), CONFIRM)
        limits = learn_limits(scores[~upset], readings[~upset], context.false_alarm_interval, CONFIRM)
        complete = ~np.isnan(values).any(axis=1) & ~upset
        typical = np.median(signatures[complete], axis=0)[None]
        (_, usual), *_ = noise.of(0 * values[complete][:1], typical).batches()
        model = {
            "own": own,
            "names": names,
            "noise": noise._asdict(),
            "limits": limits._replace(misfit=_MISFIT)._asdict(),
            "usual": usual[0],
        }
        return Fit(model, list(map(Caution, upset_notes(times[upset], context.period))))

    def step(self, context: Context, model: Document, state: Document | None, window: Window) -> Step:
        found, names = self.residuals(context, model["own"], _fresh(window)), model["names"]
        readings, whitened = _readings(window, names), Whitening(**model["noise"]).of(*found.arrays())
        tolerance = self.tolerance.of(np.nan_to_num(readings)) if self.tolerance else np.zeros(1)
        tracker = Tracker(Limits(**model["limits"]), state, len(window), bool(self.tolerance))
        outcome = tracker.run(whitened, readings=readings, tolerance=tolerance)
        words = Names(
            names,
            [context.tag(name).unit for name in names],
            {names.index(k): v for k, v in found.faults.items()},
        )
        alarms, blame = outcome.alarms(window, partial(_verdict, words))
        checked = outcome.checked
        status = {tag: np.full(len(window), Status.NOT_EVALUATED, np.int8) for tag in window.tags}
        status |= zip(names, np.where(checked, blame, Status.NOT_EVALUATED).astype(np.int8).T, strict=True)
        known, named = checked & np.isfinite(outcome.series.error_sds), outcome.named
        series: dict[tuple[str, str], Floats] = {}
        for j, name in enumerate(names):
            errors, sds, statistic = (
                np.where(known[:, j], each[:, j], np.nan) for each in outcome.series[:3]
            )
            series |= {(name, "bias"): errors, (name, "bias_sd"): sds, (name, "statistic"): statistic}
            if name in window.tags:
                series[name, "calibrated"] = window[name] - np.where(
                    named[:, j], outcome.series.errors[:, j], 0.0
                )
        return Step(series, status, alarms, outcome.state)

    def describe(self, context: Context, model: Document | None) -> list[str]:
        if model is None:
            return []
        return [
            f"Faults of {' and '.join(model['names'][j] for j in each)} look alike."
            for each in look_alikes(model["usual"])
        ]

    def expected_sensitivities(self, context: Context, model: Document, steps: int) -> list[Sensitivity]:
        limits, information = Limits(**model["limits"]), model["usual"].diagonal()
        stated = self.tolerance.value if self.tolerance and not self.tolerance.relative else 0.0
        seen = [j for j, name in enumerate(model["names"]) if name in self.tags() and information[j] > 0]
        return [
            Sensitivity(model["names"][j], caught_within(steps, limits.smallest(j, sd, stated)), sd)
            for j, sd in zip(seen, information[seen] ** -0.5, strict=True)
        ] or super().expected_sensitivities(context, model, steps)

    def after_repair(self, model: Document, state: Document, name: str) -> Document:
        tracker = Tracker(Limits(**model["limits"]), state)
        tracker.forget([j for j, each in enumerate(model["names"]) if each == name])
        return tracker.state()


def _fresh(window: Window) -> Window:
    return Window(window.times, window.period, window.tags, window.fresh_values(), window.fresh)


def _readings(window: Window, names: Sequence[str]) -> Floats:
    return np.column_stack([window[name] if name in window.tags else np.nan * window.times for name in names])


def _learn_noise(values: Floats, signatures: Floats, kept: Flags) -> tuple[Whitening, Floats]:
    complete = values[kept & ~np.isnan(values).any(axis=1)]
    if len(complete) < FEWEST_SCORES:
        raise FddError(
            f"The healthy period is too short: it has {len(complete)} samples with all tags, and needs "
            f"{FEWEST_SCORES}. Lengthen 'healthy'."
        )
    noise = Whitening.learn(complete)
    return noise, noise.of(values, signatures).scores()


def _verdict(names: Names, fault: Reported) -> Verdict:
    record = fault.record
    first, *rivals = suspects = names.suspects(record)
    if record.candidate in names.components:
        evidence = f"{first.name} shows a {first.fault.replace('_', ' ')} of {first.amount()}."
    else:
        check = "its span" if record.shape == Shape.GAIN else "its calibration"
        evidence = f"{first.name} reads {names.offset(record)} what the other tags imply. Check {check}."
    if others := " or ".join(each.name for each in rivals):
        alike = record.certainty == "unresolved"
        evidence += (
            f" A fault of {others} would look the same." if alike else f" Failing that, check {others}."
        )
    return Verdict(suspects, record.certainty, fault.onset, evidence)
