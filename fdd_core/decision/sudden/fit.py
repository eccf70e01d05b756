"""The bank's covariance and limits, from innovations on healthy data that the model was not fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.limits import FURTHEST, learn_limit, long_tail_limit
from fdd_core.decision.sudden.bank import CHI2_WINDOW, CONFIRM, WARM_UP, Bank, Change
from fdd_core.decision.sudden.start import settle, stretches
from fdd_core.detectors.thresholds import white_limit
from fdd_core.estimators.predictor import Prediction, Predictor

_AGES = CONFIRM * 2 ** np.arange(
    6
)  # rows since the onset: a step of two costs a sixth in sensitivity at most
_MISFITS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4)  # of a move; the likelihood chooses among them
_MOVE_ERRORS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # of the innovations' RMS
_MOVE_ERROR_PRICE = 0.05  # a sample, in twice the log likelihood: move_error also hides the faults of inputs
_SPIKE_SHARE = 0.2  # of the budget, which the tests for steps and for a change of the process draw on too
_BLOCK = 4096  # rows weighed at once, which bounds the memory


def white_bank(predictor: Predictor, covariance: Floats, interval: float) -> Bank:
    """The limits that white Gaussian innovations would pass once in `interval` samples."""
    from scipy.special import chdtri

    signals, outputs = len(predictor.centre), predictor.outputs
    limit = white_limit(interval * signals)
    chi2 = chdtri(outputs * CHI2_WINDOW, 1 / max(interval, 100.0)) / CHI2_WINDOW
    steps, spikes = np.full((len(_AGES), signals), limit), np.full(signals, limit)
    limits, none = (steps, spikes, float(chi2)), np.zeros(outputs)
    return Bank(predictor, covariance, none, none, _AGES, *limits, predictor.spread)


def learn_bank(
    predictor: Predictor,
    records: Sequence[Floats],
    interval: float,
    held_out: Sequence[tuple[Predictor, Flags]] = (),
) -> tuple[Bank, Floats]:
    """A bank that should alarm falsely once in `interval` samples, and the innovations it learned from.

    Each of `held_out` predicts the rows that it was fitted without; by default `predictor` does all.
    """
    joined = np.concatenate(records)
    prediction = _predict(held_out or [(predictor, np.ones(len(joined), bool))], records)
    covariance, misfit, move_error = _noise(prediction, predictor)
    valid = ~np.isnan(prediction.innovations).all(axis=1)
    white = white_bank(predictor, covariance, interval)
    ages = _AGES[: max(np.sum(valid.sum() / 8 >= _AGES), 1)]
    bank = replace(white, misfit=misfit, move_error=move_error, ages=ages, chi2_limit=np.inf)

    steps, spikes, chi2 = (
        np.concatenate(each, axis=-2)[..., valid, :] for each in zip(*_scans(bank, prediction), strict=False)
    )
    least, rarely = white.spike_limits[0], interval * len(predictor.centre)
    step_limits = np.array([[learn_limit(column, rarely, least) for column in scan.T] for scan in steps])
    step_limits = np.maximum(step_limits, 0.8 * least)
    spike_limits = [long_tail_limit(np.abs(column), rarely / _SPIKE_SHARE) for column in spikes.T]
    # The chi-square is clipped by its own limit, so that is found in two rounds.
    chi2_limit = white.chi2_limit * max(chi2.mean() / predictor.outputs, 1.0)
    for _ in range(2):
        means = replace(bank, chi2_limit=chi2_limit).mean_chi2(chi2[:, 0])[CHI2_WINDOW:]
        chi2_limit = max(min(long_tail_limit(means, interval), FURTHEST * means.max()), white.chi2_limit)
    levels = np.nancumsum(prediction.innovations, axis=0) @ bank.levels.T
    bank = replace(
        bank,
        step_limits=step_limits,
        spike_limits=np.maximum(spike_limits, 2 * least),
        chi2_limit=chi2_limit,
        slow_variation=np.max(
            [np.ptp(levels[first:end], axis=0) for first, end in stretches(prediction.innovations)], axis=0
        ),
    )
    return bank, prediction.innovations


def _predict(held_out: Sequence[tuple[Predictor, Flags]], records: Sequence[Floats]) -> Prediction:
    """Start afresh wherever the tracker would. The innovations are NaN while it would be warming up."""
    outputs = held_out[0][0].outputs
    merged, origin = np.zeros((5, sum(map(len, records)), outputs)), 0
    merged[1] = np.nan
    for record in records:
        for first, end in stretches(record[:, :outputs]):
            for predictor, rows in held_out:
                wanted = WARM_UP + np.flatnonzero(rows[origin + first + WARM_UP : origin + end])
                if len(wanted):
                    readings = record[first : first + wanted[-1] + 1]
                    prediction = predictor.run(readings, settle(predictor, readings[:WARM_UP]))
                    merged[:, origin + first + wanted] = np.array(prediction[:-1])[:, wanted]
        origin += len(record)
    return Prediction._make([*merged, held_out[0][0].start(records[0][0])])


def _noise(prediction: Prediction, predictor: Predictor) -> tuple[Floats, Floats, Floats]:
    """The covariance of a steady plant's innovations, and each output's likeliest misfit and move_error."""
    outputs = predictor.outputs
    floor = (1e-4 * predictor.spread[:outputs]) ** 2 + 1e-20
    variance, misfit, move_error = np.zeros((3, outputs))
    scaled = np.zeros(prediction.innovations.shape)
    for j in range(outputs):
        rows = ~np.isnan(prediction.innovations[:, j])
        rows &= prediction.doubt[:, j] <= max(np.median(prediction.doubt[rows, j]), predictor.stride[j] / 2)
        e, drive, stir = (
            each[rows, j] for each in (prediction.innovations, prediction.drive, prediction.stir)
        )
        variance[j], misfit[j], move_error[j] = _variance_law(e, drive, stir, floor[j])
        scaled[rows, j] = e / np.sqrt(variance[j] + (misfit[j] * drive) ** 2 + (move_error[j] * stir) ** 2)
    products = scaled.T @ scaled + 1e-9 * np.eye(outputs)
    correlation = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
    # Shrinking keeps the matrix invertible for identical tags, and sound for many tags on a short record.
    shrink = min(0.002 + outputs / len(scaled) / 4, 0.5)
    correlation = (1 - shrink) * correlation + shrink * np.eye(outputs)
    return correlation * np.sqrt(np.outer(variance, variance)), misfit, move_error


def _variance_law(e: Floats, drive: Floats, stir: Floats, floor: float) -> tuple[float, float, float]:
    """The likeliest terms of var(e) = steady + (misfit drive)² + (move_error stir)², found one at a time."""
    squares = e**2

    def fit(misfit: float, move_error: float) -> tuple[float, float, float, float]:
        steady, extra = squares.mean() + floor, (misfit * drive) ** 2 + (move_error * stir) ** 2
        for _ in range(8):
            total = steady + extra
            steady = max(steady * np.sum(squares / total**2) / np.sum(1 / total), floor)
        cost = np.mean(np.log(steady + extra) + squares / (steady + extra)) + _MOVE_ERROR_PRICE * (
            move_error > 0
        )
        return cost, steady, misfit, move_error

    best = min(fit(misfit, 0.0) for misfit in (_MISFITS if drive.any() else _MISFITS[:1]))
    if stir.any():
        move_error = min(fit(best[2] / 2, share * np.sqrt(squares.mean())) for share in _MOVE_ERRORS)[3]
        best = min(best, *(fit(misfit, move_error) for misfit in _MISFITS))
    return best[1:]


def _scans(bank: Bank, prediction: Prediction) -> Iterator[tuple[Floats, Floats, Floats]]:
    for first in range(0, len(prediction.innovations), _BLOCK):
        lead = min(first, bank.horizon)
        rows = slice(first - lead, first + _BLOCK)
        evidence = bank.weigh(
            Prediction._make([*(np.asarray(each)[rows] for each in prediction[:-1]), prediction.memory])
        )
        steps = np.array([bank.scan(evidence, Change.STEP, age) for age in bank.ages.tolist()])
        yield steps[:, lead:], bank.scan(evidence, Change.SPIKE, CONFIRM)[lead:], evidence.chi2[lead:, None]
