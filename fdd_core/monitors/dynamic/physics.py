"""The model of a train of exchangers, fitted on the steady parts of the healthy period, and its fouling."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Residuals
from fdd_core.decision.lasting.ladder import Ladder
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.models.exchanger import Coefficients, fit_coefficients, outlets, transfer_ratios
from fdd_core.models.exchanger_train import Exchanger, Passage, linearise
from fdd_core.models.state_space import StateSpace
from fdd_core.monitors.dynamic.settings import MOST_STATES, Counterflow, Side

_BLOCK = 30  # samples that are averaged into one steady state
_LEAST_FALL = 0.05
_CONFIRM = 3  # blocks


def exchangers_of(
    settings: Mapping[str, Counterflow], tags: Sequence[str], coefficients: Sequence[Sequence[float]]
) -> list[Exchanger]:
    def passage(side: Side) -> Passage:
        flow, inlet, outlet = (tags.index(tag) for tag in (side.flow, side.inlet, side.outlet))
        times = (side.lag, side.sensor_lag, side.flow_delay, side.dead_time)
        lag, sensor_lag, flow_delay, dead_time = ((time or 0) / clock.SECOND for time in times)
        return Passage(flow, inlet, outlet, lag, sensor_lag, flow_delay, dead_time, side.heat_capacity)

    return [
        Exchanger(passage(each.hot), passage(each.cold), Coefficients(*values))
        for each, values in zip(settings.values(), coefficients, strict=True)
    ]


def fit_train(
    settings: Mapping[str, Counterflow], tags: Sequence[str], records: Sequence[Floats], period: int
) -> tuple[StateSpace, Document, list[str]]:
    """The linear model, what the fouling test needs, and notes on the fit."""
    blocks = np.concatenate([_blocks(record) for record in records])
    means, moves = _summarise(blocks)
    known = ~np.isnan(means).any(axis=1)
    if known.sum() < _CONFIRM:
        raise FddError(
            f"The exchangers need {_CONFIRM * _BLOCK} healthy samples with all their tags present."
        )
    means, moves = means[known], moves[known]
    fitted, notes, falls, scatters, calms = [], [], [], [], []
    for name, exchanger in zip(settings, exchangers_of(settings, tags, [[1.0]] * len(settings)), strict=True):
        movement = moves[:, exchanger.outlets].max(axis=1)
        calm = 2 * float(np.median(movement)) + 1e-12
        conditions, measured = (
            means[movement <= calm][:, each] for each in (exchanger.conditions, exchanger.outlets)
        )
        if np.median(conditions[:, :2], axis=0).min() <= 0:
            raise FddError(f"A flow of {name} is zero in most of the healthy period. Add 'running_when'.")
        some = slice(None, None, len(measured) // 500 + 1)
        k = fit_coefficients(conditions[some], measured[some], exchanger.capacities)
        error = np.sqrt(np.mean((outlets(k, conditions, exchanger.capacities) - measured) ** 2))
        ratios = transfer_ratios(k, conditions, measured, exchanger.capacities)
        usual = np.median(ratios, axis=0)
        fall = 1 - (ratios / usual).max(axis=1)
        fitted.append(replace(exchanger, coefficients=k))
        falls.append(max(_LEAST_FALL, 2 * float(fall.max())))
        scatters.append([*usual, float(np.std((ratios / usual).mean(axis=1))) + 1e-4])
        calms.append(calm)
        notes.append(
            f"{name}: heat-transfer coefficient {k.transfer:.4g} W/K, from {len(measured)} steady states "
            f"whose outlets it matches to {error:.2g}. A fall of {falls[-1]:.0%} counts as fouling."
        )
    model, sources = linearise(fitted, np.median(means, axis=0)[: -len(fitted)], period / clock.SECOND)
    if max(delay for _, delay in sources) > MOST_STATES // 2:
        raise FddError(f"A delay is longer than {MOST_STATES // 2} periods. Lengthen 'period'.")
    document = {
        "coefficients": [list(each.coefficients) for each in fitted],
        "fall": np.array(falls),
        "usual": np.array(scatters)[:, :2],
        "scatter": np.array(scatters)[:, 2],
        "calm": np.array(calms),
    }
    return model.with_delays(sources, len(tags) - 2 * len(fitted)), document, notes


def transfer_ratios_of(
    exchangers: Sequence[Exchanger], fit: Document, readings: Floats, state: Document | None
) -> tuple[Floats, Document]:
    """K12 over its healthy value, by each outlet in the last steady block: rows by exchangers by 2."""
    state = state or {"rows": readings[:0], "latest": np.full((len(exchangers), 2), np.nan)}
    joined = np.concatenate([state["rows"], readings])
    means, moves = _summarise(_blocks(joined))
    ends = np.arange(1, len(means) + 1) * _BLOCK - 1 - len(state["rows"])
    ratios = np.full((len(readings), len(exchangers), 2), np.nan)
    for index, each in enumerate(exchangers):
        conditions = means[:, each.conditions]
        steady = (moves[:, each.outlets].max(axis=1) <= fit["calm"][index]) & (conditions[:, :2] > 0).all(
            axis=1
        )
        steady &= ~np.isnan(conditions).any(axis=1)
        found = transfer_ratios(
            each.coefficients, conditions[steady], means[steady][:, each.outlets], each.capacities
        )
        ratios[ends[steady], index] = found / fit["usual"][index]
    ratios = np.concatenate([[state["latest"]], ratios])
    rows = np.where(np.isnan(ratios), 0, np.arange(len(ratios))[:, None, None])
    latest = np.take_along_axis(ratios, np.maximum.accumulate(rows), axis=0)[1:]
    return latest, {"rows": joined[len(means) * _BLOCK :], "latest": latest[-1]}


def fouling_ladder(fit: Document, signals: int) -> Ladder:
    """For a fit without expected values. Its limits are the exchangers' tolerances."""
    limits = np.zeros((1, signals + len(fit["fall"])))
    return Ladder(
        _BLOCK, np.array([_CONFIRM]), np.diag(fit["scatter"] ** 2), limits, 0 * fit["fall"], np.ones(signals)
    )


def fouling_residuals(ratios: Floats, readings: Floats) -> Residuals:
    """The fall in the logarithm of K12 that both outlets show, which no one sensor's error does."""
    falls = -np.log(ratios.max(axis=2).clip(0.01, 1))
    falls[np.isnan(readings).any(axis=1)] = np.nan
    own = np.eye(readings.shape[1])[:, -falls.shape[1] :]
    return Residuals(falls, np.ones(len(falls)), lambda rows: np.broadcast_to(own, (len(rows), *own.shape)))


def _blocks(readings: Floats) -> Floats:
    return readings[: len(readings) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, readings.shape[1])


def _summarise(blocks: Floats) -> tuple[Floats, Floats]:
    """Each block's mean, and how far its halves differ. NaN if either half has no data."""
    halves = blocks.reshape(len(blocks), 2, _BLOCK // 2, blocks.shape[2])
    counts = np.sum(~np.isnan(halves), axis=2)
    means = np.nansum(halves, axis=2) / np.where(counts, counts, np.nan)
    return means.mean(axis=1), np.abs(means[:, 1] - means[:, 0])
