"""The base of a kind whose residuals come from a healthy model that looks back along the window."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from fdd_core.arrays import Codes, Flags, Floats
from fdd_core.decision.alarms import severity_by_tolerance
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.static.evidence import Observations
from fdd_core.decision.static.fit import FEWEST_SCORES, learn_limits, upset_notes, without_upsets
from fdd_core.decision.static.limits import CONFIRM, OLD_LIMITS, Limits
from fdd_core.decision.static.outcome import Outcome, Reported
from fdd_core.decision.static.tracker import Tracker
from fdd_core.decision.static.verdicts import record_of
from fdd_core.documents import Document
from fdd_core.errors import Caution
from fdd_core.findings import Alarms, Finding, Verdict
from fdd_core.monitors.contract import Context, Fit, Monitor
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import require_samples
from fdd_core.signals import Window


class LocalKind(Monitor):
    """The model is frozen, since one that adapts would hide a fault. The engine judges its residuals."""

    format_version: ClassVar[int] = 2
    _confirm: ClassVar[int] = CONFIRM
    _misfit: ClassVar[float] = 0.0

    @abstractmethod
    def _learn(self, context: Context, healthy: Sequence[Window]) -> Fit:
        """The healthy model. Its residuals' limits are added to it afterwards."""

    @abstractmethod
    def _observe(self, context: Context, model: Document, window: Window) -> Observations:
        """The residuals of one healthy span."""

    @abstractmethod
    def _from_version_1(self, context: Context, model: Document) -> Document:
        """A model of release 0.1.0, with limits that are no tighter than it had."""

    @abstractmethod
    def _error_in(self, context: Context, model: Document, finding: Finding) -> Estimate:
        """The candidate and the size of an open finding of release 0.1.0."""

    def fit(self, context: Context, healthy: Sequence[Window]) -> Fit:
        def learn(kept: Flags) -> tuple[Fit, Floats]:
            windows = _only(kept, healthy)
            fit = self._learn(context, windows)
            return fit, np.concatenate([self._observe(context, fit.model, each).scores() for each in windows])

        require_samples(sum(map(len, healthy)), "samples")
        times = np.concatenate([window.times for window in healthy])
        fit, scores, upset = without_upsets(learn, len(times), self._confirm)
        require_samples(int(np.sum(~np.isnan(scores), axis=0).max()), "usable samples", FEWEST_SCORES)
        limits = learn_limits(scores, np.nan * scores, context.false_alarm_interval, self._confirm)
        notes = [*map(Caution, upset_notes(times[upset], context.period)), *fit.notes]
        return Fit({**fit.model, "limits": limits._asdict()}, notes)

    def upgrade_model(
        self, context: Context, model: Document, version: int, healthy: Sequence[Window]
    ) -> Fit:
        if healthy:
            return Fit(self.fit(context, healthy).model)
        return Fit(self._from_version_1(context, model), [OLD_LIMITS])

    def upgrade_state(
        self, context: Context, model: Document, state: Document, version: int, findings: Sequence[Finding]
    ) -> Document:
        records = [record_of(each, self._error_in(context, model, each)) for each in findings]
        return {**state, "engine": Tracker(self._limits(model), None).inherit(records)}

    def _without(self, model: Document, state: Document, candidates: Sequence[int], *parts: str) -> Document:
        """The state after the repair of these candidates, less the parts that hold their errors."""
        tracker = Tracker(self._limits(model), state["engine"])
        tracker.forget(candidates)
        return {key: value for key, value in state.items() if key not in parts} | {"engine": tracker.state()}

    def _limits(self, model: Document) -> Limits:
        return Limits(**model["limits"])._replace(misfit=self._misfit)

    def _track(self, model: Document, observations: Observations, tolerance: Floats, carry: Carry) -> Outcome:
        rows = len(observations.residuals)
        tracker = Tracker(self._limits(model), carry.get("engine"), rows, bool(self.tolerance))
        outcome = tracker.run(observations, tolerance=tolerance)
        carry.state["engine"] = outcome.state
        return outcome

    def _alarms(
        self, outcome: Outcome, window: Window, word: Callable[[Reported], Verdict]
    ) -> tuple[Alarms, Codes]:
        """Also the status that they give each candidate."""
        return outcome.alarms(window, word, severity_by_tolerance(bool(self.tolerance)))


def _only(kept: Flags, spans: Sequence[Window]) -> list[Window]:
    parts = np.split(kept[:, None], np.cumsum([len(each) for each in spans[:-1]], dtype=int))
    return [
        replace(each, values=np.where(rows, each.values, np.nan), fresh=each.fresh & rows)
        for each, rows in zip(spans, parts, strict=True)
    ]
