"""From healthy records, or from stated noise, to the filter of a `dynamic` subsystem."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.engine import Engine
from fdd_core.decision.sudden.bank import WARM_UP
from fdd_core.decision.sudden.fit import learn_bank, white_bank
from fdd_core.decision.sudden.start import stretches
from fdd_core.decision.tolerance import Ranges
from fdd_core.errors import Caution, FddError
from fdd_core.estimators.identification import identify
from fdd_core.estimators.noise import Noise, filter_for, learn_filter
from fdd_core.models.state_space import StateSpace
from fdd_core.monitors.dynamic import notes
from fdd_core.monitors.dynamic.settings import Matrices
from fdd_core.monitors.dynamic.wording import Signals

FEWEST_SAMPLES = 150


def usable(
    tags: Sequence[str], outputs: int, readings: Floats, keep_constant: bool
) -> tuple[list[str], list[str]]:
    """The tags that can be modelled, and a note on each of the others."""
    kept, remarks = [], list[str]()
    for tag, column in zip(tags, readings.T, strict=True):
        valid = column[~np.isnan(column)]
        if len(valid) < FEWEST_SAMPLES:
            raise FddError(
                f"The healthy period is too short: {tag} has {len(valid)} valid samples, and needs "
                f"{FEWEST_SAMPLES}. Lengthen 'healthy', or leave the tag out."
            )
        if keep_constant or np.ptp(valid) > 0:
            kept.append(tag)
        else:
            remarks.append(
                Caution(
                    f"{tag} never changed, so nothing is known of it and it is not evaluated. "
                    "To watch it, choose a healthy period in which it moves."
                )
            )
    if not set(kept) & set(tags[:outputs]):
        raise FddError("No output changed in the healthy period. Choose one in which the plant moves.")
    return kept, remarks


def from_data(signals: Signals, records: Sequence[Floats]) -> tuple[Engine, list[str]]:
    _check_unbroken(signals, records)
    found = identify(records, signals.outputs)
    bank, errors = learn_bank(found.predictor, records, signals.context.false_alarm_interval, found.held_out)
    joined = np.concatenate(records)
    quality = notes.fit_quality(signals, bank, errors, joined, held_out=True)
    return Engine(Ranges.of(joined), bank), notes.identified_model(signals, found) + quality


def from_model(signals: Signals, space: StateSpace, records: Sequence[Floats]) -> tuple[Engine, list[str]]:
    _check_unbroken(signals, records)
    joined = np.concatenate(records)
    ranges = Ranges.of(joined)
    with filtering():
        predictor, noise = learn_filter(space, records)
    bank, errors = learn_bank(
        replace(predictor, spread=ranges.spread), records, signals.context.false_alarm_interval
    )
    quality = notes.fit_quality(signals, bank, errors, joined, held_out=False)
    return Engine(ranges, bank), notes.given_model(signals, space, noise) + quality


def assume(signals: Signals, matrices: Matrices | None) -> tuple[Engine, list[str]]:
    """From given matrices and the outputs' stated sigmas alone."""
    stated = [signals.context.tag(name).sigma for name in signals.names[: signals.outputs]]
    sigma = np.array([each.value for each in stated if each and not each.relative])
    if not matrices or len(sigma) < signals.outputs:
        other = ", or each output's 'sigma' in its own unit" if matrices else ""
        raise FddError(f"A dynamic subsystem learns from history. Add a 'healthy' period{other}.")
    with filtering():
        predictor, steady = filter_for(matrices.state_space(), Noise(sigma, 0.3 * sigma, 0.03 * sigma))
    stride = 1 / np.maximum(np.abs(predictor.signatures(WARM_UP) / sigma).max(axis=(1, 2)), 1e-9)
    predictor = replace(predictor, spread=10 * stride, stride=stride)
    bank = white_bank(predictor, steady.innovation_covariance, signals.context.false_alarm_interval)
    endless = np.full(len(stride), np.inf)
    remark = Caution("With no healthy period the limits assume white noise, and may not keep the budget.")
    return Engine(Ranges.stated(predictor.centre, predictor.spread, -endless, endless), bank), [remark]


def _check_unbroken(signals: Signals, records: Sequence[Floats]) -> None:
    outputs = signals.outputs
    counts = np.zeros(outputs, int)
    for record in records:
        for first, end in stretches(record[:, :outputs]):
            counts += np.sum(~np.isnan(record[first + WARM_UP : end, :outputs]), axis=0)
    if counts.min() < FEWEST_SAMPLES - 2 * WARM_UP:
        name = signals.names[int(counts.argmin())]
        raise FddError(
            f"The healthy data of {name} is too broken: the filter needs {WARM_UP} "
            "steps to settle after each long gap. Lengthen 'period', or choose a period with fewer gaps."
        )


@contextmanager
def filtering() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise FddError(f"With this model {error}. Correct it, or add an output.") from None
