"""What a rule can ask about one quantity.

A *symptom* is the SPRT on the residual of the healthy model. It wakes a local filter, whose estimate is set
against a limit that the engine has learned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.limits import learn_limit
from fdd_core.detectors.sprt import sprt, sprt_threshold
from fdd_core.findings import Suspect
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import FEWEST_SAMPLES, MEMORY, SETTLING, require_samples, rms
from fdd_core.signals import Window

_NORMAL = 0.6  # of the limit: between this and the limit an estimate is neither normal nor abnormal
_FEWEST_TO_ALARM = 4.5  # samples, so that no spike alone trips a test
_LEAST_AWAKE = 60  # samples after a test's last alarm


@dataclass(frozen=True)
class Fact:
    """One quantity at each row of a window."""

    side: Floats
    """+1 high, -1 low, 0 normal; NaN if it cannot be told."""
    value: Floats
    sd: Floats
    statistic: Floats
    """1 at the limit."""
    unit: str | None = "%"
    size: "Fact | None" = field(default=None, repr=False)
    """The same in the terms in which a fault is sized, if those differ."""

    @property
    def abnormal(self) -> Flags:
        return np.abs(self.side) == 1

    def suspect(self, name: str, fault: str, row: int) -> Suspect:
        size = self.size or self
        if not np.isfinite(size.value[row] + size.sd[row]):
            return Suspect(name, fault)
        return Suspect(name, fault, float(size.value[row]), float(max(size.sd[row], 1e-12)), size.unit)

    def sized(self, value: Floats, sd: Floats, unit: str | None) -> "Fact":
        size = Fact(self.side, value, np.abs(sd), self.statistic, unit)
        return Fact(self.side, self.value, self.sd, self.statistic, self.unit, size)


def unsized(sides: Floats) -> Fact:
    unknown = np.full(len(sides), np.nan)
    return Fact(sides, unknown, unknown, unknown)


class Symptom(NamedTuple):
    fact: Fact
    renewed: Flags
    """The test alarms at this row."""
    recent: Flags
    """It alarms as often as a fault would make it."""
    since: Floats
    """The instant at which the shift began."""


class Spread(NamedTuple):
    """What an estimate did while healthy."""

    sd: float
    limit: float


def symptom(residual: Floats, spread: Spread, interval: float, window: Window, carry: Carry) -> Symptom:
    """Test for a shift of `spread.limit` in a residual of that `sd`. Both are shares, reported in percent."""
    shift = max(spread.limit / spread.sd, 0.5)
    threshold = max(sprt_threshold(shift, max(interval, 100.0)), _FEWEST_TO_ALARM * shift**2 / 2)
    usual_gap, most = threshold / (shift**2 / 2), max(shift, 3.0)
    test = sprt(np.clip(residual / spread.sd, -most, most), shift, threshold, carry.get("sums"))
    carry.state["sums"] = test.state
    alarm = test.alarm != 0
    quiet = carry.count("quiet", ~np.isnan(residual), alarm, np.inf)
    side = np.where(
        quiet < max(_LEAST_AWAKE, 4 * usual_gap), carry.latest("side", alarm, test.alarm.astype(float)), 0.0
    )
    woken = alarm & (carry.previous("before", side) != side)
    since = carry.latest("since", woken, (window.times - (test.run - 1) * window.period).astype(float))
    mean = np.where(np.isnan(residual), np.nan, carry.average("mean", residual, MEMORY))
    fact = Fact(side, 100 * mean, np.full(len(side), np.nan), np.abs(mean) / spread.limit)
    return Symptom(fact, alarm, quiet < 2 * usual_gap, since)


def judge(
    value: Floats, sd: Floats | float, limit: Floats | float, scale: float = 100.0, unit: str | None = "%"
) -> Fact:
    statistic = np.abs(value) / limit
    side = np.where(statistic > 1, np.sign(value), np.where(statistic < _NORMAL, 0.0, np.nan))
    return Fact(side, scale * value, np.broadcast_to(scale * sd, value.shape), statistic, unit)


def learn_spread(estimates: Sequence[Floats], interval: float, least: float) -> Spread:
    """From an estimate's deviations in each healthy span."""
    values = np.concatenate(estimates)
    require_samples(int(np.sum(~np.isnan(values))) + SETTLING, "usable samples", FEWEST_SAMPLES // 2)
    return Spread(rms(values), max(learn_limit(values[~np.isnan(values)], interval), least))


def standing(fact: Fact, window: Window, carry: Carry) -> Symptom:
    """For an estimate that is a test by itself. It shows a fault afresh only while it stands still."""
    still = np.abs(fact.value - carry.previous("bias", fact.value, 3)) < 0.05 * np.abs(fact.value)
    since = carry.latest("since", fact.side == 0, (window.times + window.period).astype(float))
    return Symptom(fact, still, np.ones(len(window), bool), since)
