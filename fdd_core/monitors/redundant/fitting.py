"""From healthy readings, or from stated sigmas, to the stored model of a `redundant` subsystem."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from fdd_core.arrays import Flags, Floats, Ints
from fdd_core.decision.static.fit import learn_limits, upset_notes, without_upsets
from fdd_core.decision.static.limits import Limits, white_limits
from fdd_core.documents import Document
from fdd_core.errors import Caution, FddError
from fdd_core.estimators.least_squares import residuals_of
from fdd_core.estimators.resting import at_rest, learn_cut_off, rest_notes
from fdd_core.estimators.sensor_errors import SensorErrors, learn_sensor_errors
from fdd_core.monitors.contract import Context, Fit
from fdd_core.monitors.redundant import wording

FEWEST_SAMPLES = 100
_STANDING = 2.0  # sigmas: what a sensor's standing offset may be, where no healthy period shows it


@dataclass(frozen=True)
class Group:
    sensors: Sequence[str]
    matrix: Floats
    confirm: int


def from_data(group: Group, context: Context, times: Ints, readings: Floats, stated: Floats) -> Fit:
    """`stated` has the shape of `readings`, and holds sigma where the user has given it."""
    matrix = group.matrix
    cut_off = learn_cut_off(on_one_scale(readings, matrix), _rests(group, context))
    resting = at_rest(on_one_scale(readings, matrix), cut_off)
    remarks = rest_notes(float(resting.mean()))
    readings, stated = readings[~resting], stated[~resting]
    checked = np.sum(~np.isnan(residuals_of(matrix, readings, np.ones(readings.shape))[0]), axis=0)
    if checked.min() < FEWEST_SAMPLES:
        raise FddError(
            f"The healthy period is too short: {group.sensors[int(checked.argmin())]} has {checked.min()} "
            f"valid samples at the same time as other sensors, and needs {FEWEST_SAMPLES}. "
            + ("Those at which all rest at zero do not count. " if resting.any() else "")
            + "Lengthen 'healthy', or 'period' if the sensors are logged at different times."
        )
    learn = partial(_learn, readings, matrix, stated)
    errors, scores, upset = without_upsets(learn, len(readings), group.confirm)
    remarks += upset_notes(times[~resting][upset], context.period)
    aligned = (readings - errors.offsets(errors.level(readings)))[~upset]
    limits = learn_limits(scores[~upset], aligned, context.false_alarm_interval, group.confirm)
    # An error below a sensor's own noise is not worth a visit, though it is kept out of the estimate.
    limits = limits._replace(variation=np.maximum(limits.variation, errors.sigma))
    notes = [*map(Caution, remarks), *wording.fit_notes(group.sensors, context, errors, scores)]
    return Fit(model_of(errors, limits, cut_off), notes)


def _learn(readings: Floats, matrix: Floats, stated: Floats, kept: Flags) -> tuple[SensorErrors, Floats]:
    errors = learn_sensor_errors(readings[kept], matrix, stated[kept])
    level = errors.level(readings)
    residuals, variances = residuals_of(
        matrix, readings - errors.offsets(level), errors.sigmas(level, stated)
    )
    return errors, residuals / np.sqrt(variances)


def assume(group: Group, context: Context, sigma: Floats) -> Fit:
    """From stated sigmas alone."""
    if np.isnan(sigma).any():
        name = group.sensors[int(np.isnan(sigma).argmax())]
        raise FddError(
            f"Nothing tells how noisy {name} is. Add a 'healthy' period, or each sensor's 'sigma'."
        )
    errors = SensorErrors(group.matrix, sigma, np.zeros(len(sigma)), np.zeros(len(sigma)))
    limits = white_limits(len(sigma), context.false_alarm_interval, group.confirm, _STANDING)
    remark = Caution("With no healthy period the limits assume white noise, and may not keep the budget.")
    cut_off = learn_cut_off(np.empty((0, len(sigma))), _rests(group, context))
    return Fit(model_of(errors, limits, cut_off), [remark])


def _rests(group: Group, context: Context) -> list[bool | None]:
    return [context.tag(name).rests_at_zero for name in group.sensors]


def model_of(errors: SensorErrors, limits: Limits, cut_off: float = 0.0) -> Document:
    return {"errors": asdict(errors), "limits": limits._asdict(), "cut_off": cut_off}


def on_one_scale(readings: Floats, matrix: Floats) -> Floats:
    return readings / np.linalg.norm(matrix, axis=1)
