"""What a healthy period teaches: which rows are steady, how the meters err, and the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.static.fit import FEWEST_SCORES, learn_limits, upsets
from fdd_core.decision.static.limits import CONFIRM, Limits
from fdd_core.detectors.steady_state import find_transients, motion_of, shared_motion
from fdd_core.errors import FddError
from fdd_core.estimators.resting import at_rest, learn_cut_off
from fdd_core.monitors.balance.layout import Layout
from fdd_core.monitors.balance.meters import Meters, first_guess, learn_meters, misfit, scores
from fdd_core.monitors.balance.solving import Rows, metered_flows, rows_of
from fdd_core.signals import Window

MOVING = 4.0  # times a signal's usual change; without a fit, times its sigma
_WHITE_CHANGE = 0.58  # sigmas: the usual change of white noise
_HARMLESS = 1.25  # transients whose misfit is within this factor of the steady one upset no balance
_FEWEST_TRANSIENT = 20  # rows


@dataclass(frozen=True)
class Learned:
    meters: Meters
    limits: Limits
    motion: Floats
    """For each variable, the change in sigmas that marks a transient."""
    usual: Rows | None
    """One row: the median of the steady ones."""
    readings: Floats
    """Of the steady rows, like the scores."""
    scores: Floats
    unsteady: float
    """The share of the rows that were left out as transients."""
    cut_off: float
    resting: float
    """The share of the rows in which the flows rested at zero."""
    upsets: Ints
    """The times that were left out, as the balances were plainly open."""


def learn(
    layout: Layout,
    stated: Meters,
    healthy: Sequence[Window],
    interval: float,
    detect: bool,
    rests: Sequence[bool | None],
) -> Learned:
    """`rests` is whether the user says that each flow rests at zero."""
    spans = [rows_of(layout, window) for window in healthy]
    flows = [metered_flows(layout, span.readings) for span in spans]
    cut_off = learn_cut_off(np.concatenate(flows), rests)
    resting = [at_rest(each, cut_off) for each in flows]
    for span, rows_at_rest in zip(spans, resting, strict=True):
        span.readings[rows_at_rest] = np.nan
    change = np.concatenate([motion_of(span.readings[:, layout.measured]).change for span in spans])
    rows = Rows(*map(np.concatenate, zip(*spans, strict=True)))
    present = np.any(~np.isnan(rows.readings) & rows.fresh & layout.measured, axis=1)
    rows, change = rows.take(present), change[present]
    times = np.concatenate([window.times for window in healthy])[present]
    fresh = np.where(rows.fresh, rows.readings, np.nan)
    counts = np.sum(~np.isnan(fresh), axis=0)
    for j in np.flatnonzero(stated.learned & (counts < FEWEST_SCORES)):
        raise FddError(
            f"The healthy period is too short: {layout.names[j]} has {counts[j]} valid samples, and needs "
            f"{FEWEST_SCORES}. Lengthen 'healthy', or state its 'sigma'."
        )
    _require(len(fresh))

    meters = first_guess(layout, stated, fresh)
    steady = _steady(_scaled(layout, meters, rows, change)[0]) | (not detect)
    _require(int(steady.sum()))
    meters = learn_meters(layout, meters, rows.take(steady))
    scored, upset = scores(layout, meters, rows), np.zeros(len(steady), bool)
    upset[steady] = upsets(scored[steady], CONFIRM)
    if upset.any():
        rows, change, steady = rows.take(~upset), change[~upset], steady[~upset]
        meters = learn_meters(layout, first_guess(layout, stated, fresh[~upset]), rows.take(steady))
        scored = scores(layout, meters, rows)

    scaled, motion = _scaled(layout, meters, rows, change)
    steady, misfits = _steady(scaled) | (not detect), misfit(scored)
    _require(int(np.sum(~np.isnan(scored[steady]), axis=0).max()))
    if np.sum(~steady) >= _FEWEST_TRANSIENT and misfits[~steady].mean() < _HARMLESS * misfits[steady].mean():
        motion, steady = motion * 1.5 * shared_motion(scaled).max(), np.ones(len(steady), bool)
    kept = rows.take(steady)
    reading, offset, capacity, pressure = map(
        _median, (kept.readings, kept.offset, kept.capacity, kept.pressure)
    )
    usual = Rows(reading, np.ones(reading.shape, bool), offset, capacity, pressure)
    limits = learn_limits(scored[steady], np.where(layout.measured, kept.readings, np.nan), interval, CONFIRM)
    shares = 1 - float(steady.mean()), cut_off, float(np.concatenate(resting).mean())
    return Learned(meters, limits, motion, usual, kept.readings, scored[steady], *shares, times[upset])


def _require(count: int) -> None:
    if count < FEWEST_SCORES:
        raise FddError(
            f"The healthy period is too short: a balance can be checked in {count} of its steady steps, and "
            f"{FEWEST_SCORES} are needed. Lengthen 'healthy', or leave it out and state each meter's 'sigma'."
        )


def _scaled(layout: Layout, meters: Meters, rows: Rows, change: Floats) -> tuple[Floats, Floats]:
    """The changes on a scale where 1 marks a transient, and that mark for each variable."""
    sigma = meters.sigma(layout, rows.readings)[:, layout.measured]
    change = change / np.where(sigma > 0, sigma, np.inf)
    motion = np.full(len(layout.names), MOVING)
    motion[layout.measured] *= np.fmax(1.48 * _median(np.abs(change))[0], _WHITE_CHANGE)
    return change / motion[layout.measured], motion


def _steady(scaled: Floats) -> Flags:
    return ~find_transients(scaled, np.arange(len(scaled)))[0]


def _median(values: Floats) -> Floats:
    columns = [column[~np.isnan(column)] for column in values.T]
    return np.array([[np.median(column) if len(column) else np.nan for column in columns]])
