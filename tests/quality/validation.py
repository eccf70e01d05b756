"""Validation alone, without a monitor. Every tag is checked, even those that a kind would let rest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdd_core import clock, documents
from fdd_core.diagnosis.episodes import find_episodes
from fdd_core.quality.failures import absences, find_failures
from fdd_core.quality.limits import lasting_outage, lasting_steps, learned_limits, stated_limits
from fdd_core.quality.screening import grid, screen
from fdd_core.settings import RunningWhen, Tag
from fdd_core.signals import Samples
from fdd_core.simulate.machine import LAYOUTS, simulate

PERIOD = 10 * clock.MINUTE


@dataclass
class Validated:
    verdicts: pd.DataFrame
    fresh: pd.DataFrame
    findings: list
    limits: dict

    @property
    def faults(self):
        return [(each.verdict.suspects[0].name, each.verdict.suspects[0].fault) for each in self.findings]


def machine(name, days=60, seed=0):
    """A simulated machine without outages, and its `running_when`."""
    layout = replace(LAYOUTS[name], outage_every=np.inf)
    return pd.DataFrame(simulate(layout, seed, days).readings), layout.running_when


def fill_forward(frame, first, rows):
    frame.iloc[first : first + rows] = frame.iloc[first - 1].to_numpy()


def validated(frame, healthy, running_when=None, tags=None, cuts=(), period=PERIOD, on_checkpoint=None):
    """Learn from the first `healthy` rows, and run in windows that begin at `cuts`."""
    times, when = np.arange(1, len(frame) + 1) * period, running_when and RunningWhen(**running_when)
    stated = {tag: Tag(**(tags or {}).get(tag, {})) for tag in frame}
    samples = {tag: Samples(times[v.notna()], v.dropna().to_numpy(float)) for tag, v in frame.items()}
    limits = {tag: stated_limits(stated[tag], period, [samples[tag]]) for tag in frame}
    (learning,) = screen([grid(samples, times[:healthy], period, limits, when, None)])
    absent, outage = absences(learning)
    for tag, values, missing in zip(frame, learning.window.fresh_values().T, absent.T, strict=True):
        valid = ~np.isnan(values)
        learned = learned_limits(
            limits[tag], stated[tag], period, times[:healthy][valid], values[valid], False
        )
        limits[tag] = replace(learned, lasting=lasting_steps(missing))

    state, parts, findings = {"grid": None, "failures": None}, [], {}
    for part in np.split(times, cuts):
        inside = {tag: each.between(part[0] - period + 1, part[-1] + 1) for tag, each in samples.items()}
        (screened,) = screen([grid(inside, part, period, limits, when, state["grid"])])
        failures = find_failures(screened, limits, lasting_outage(outage, period), state["failures"])
        still_open = [each for each in findings.values() if each.cleared is None]
        for each in find_episodes("", failures.alarms, part, period, still_open):
            findings[each.raised, each.channel] = each
        state = documents.loads(
            documents.dumps({"grid": screened.gridded.state(), "failures": failures.state})
        )
        if on_checkpoint:
            on_checkpoint(state["grid"])
        parts.append((screened.verdicts, screened.window.fresh))
    verdicts, fresh = (
        pd.DataFrame(np.concatenate(each), frame.index, frame.columns) for each in zip(*parts, strict=True)
    )
    return Validated(verdicts, fresh, [findings[key] for key in sorted(findings)], limits)
