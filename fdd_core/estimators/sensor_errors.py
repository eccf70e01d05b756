"""How redundant sensors differ while they are healthy, learned from their differences alone.

Sensor j reads `offset_j + gain_j * (level - centre)` above the consensus, with noise
`sigma_j * (1 + widening * (level - centre))`. An error common to all sensors cannot be seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.detectors.thresholds import correlation_time
from fdd_core.estimators.least_squares import residuals_of

_ROUNDS = 12
_OUTLIER = 5.0  # standard deviations; a larger residual counts as this much
_LEAST_SHARE = 0.2  # of the typical sigma; correlated errors would otherwise make one sensor look perfect
_LEAST_WIDTH = 0.2
_WIDE_RANGE = 5.0  # times the noise; over a narrower range, a slope would be fitted to the noise itself
_BLOCKS = 10
_CHANCE = 1e-3  # that a slope is found where there is none
_UNSEEN_GAIN = 0.01  # the most that a gain error which the healthy range could not show is taken to be


@dataclass(frozen=True)
class SensorErrors:
    matrix: Floats
    sigma: Floats
    offset: Floats
    gain: Floats
    centre: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    widening: float = 0.0
    narrows: bool = True
    """False if the widening may be chance. The noise is then taken to grow by it, but not to shrink."""

    def level(self, readings: Floats) -> Floats:
        """The measured variable, roughly, in a way that one wild reading cannot move.

        It is the median; of two middle readings, the more usual. With several variables it is `centre`.
        """
        if self.matrix.shape[1] > 1:
            return np.full(len(readings), self.centre)
        ordered = np.sort((readings - self.offset) / self.matrix[:, 0], axis=1)
        count, rows = np.sum(~np.isnan(ordered), axis=1), np.arange(len(ordered))
        lower, upper = ordered[rows, (count - 1) // 2], ordered[rows, count // 2]
        return np.where(np.abs(lower - self.centre) <= np.abs(upper - self.centre), lower, upper)

    def beyond(self, level: Floats) -> Floats:
        """How far `level` lies outside the range that was fitted."""
        return np.maximum(np.maximum(self.low - level, level - self.high), 0.0)

    def offsets(self, level: Floats) -> Floats:
        return self.offset + np.outer(level - self.centre, self.gain)

    def sigmas(self, level: Floats, stated: Floats) -> Floats:
        """The noise at each level: `stated` where that is not NaN, and wider outside the fitted range."""
        sigma = np.where(np.isnan(stated), np.outer(self.widths(level), self.sigma), stated)
        return np.hypot(sigma, self.unseen(level))

    def unseen(self, level: Floats) -> Floats:
        """What gain errors that the healthy range could not show may add to each reading outside it."""
        gain = np.minimum(
            self.sigma / max(self.high - self.low, 1e-300), _UNSEEN_GAIN * np.abs(self.matrix[:, 0])
        )
        # A fitted gain may have been slow noise. Well outside the range, half of its effect is in doubt.
        reach = np.minimum(np.abs(level - self.centre), 5 * self.beyond(level))
        return np.maximum(np.outer(self.beyond(level), gain), np.outer(reach, np.abs(self.gain) / 2))

    def widths(self, level: Floats) -> Floats:
        """The level may only have stood in for what quietens the sensors, such as night for no sunshine.

        So beyond the quiet end of the range, the noise climbs back to that of the loud end.
        """
        if not self.widening:
            return np.ones(len(level))
        quiet, loud = sorted(1 + self.widening * (end - self.centre) for end in (self.low, self.high))
        least = np.interp(
            self.beyond(level), [0, (self.high - self.low) / 2], [max(quiet, _LEAST_WIDTH), loud]
        )
        return np.maximum(1 + self.widening * (level - self.centre), np.maximum(least, not self.narrows))


def learn_sensor_errors(readings: Floats, matrix: Floats, stated: Floats) -> SensorErrors:
    """Fit healthy `readings`. `stated` has their shape, and holds sigma where the user has given it.

    The noise is shared out by iterated variance components, which needs no complete rows. Two
    sensors get equal shares, as their difference cannot tell which is the noisier.
    """
    sensors = len(matrix)
    scale = np.linalg.norm(matrix, axis=1)
    residuals, _ = residuals_of(matrix, readings, np.tile(scale, (len(readings), 1)))
    offset = np.nanmedian(residuals, axis=0)
    floor = _rounding_noise(readings)
    typical = np.median(np.nanmean(np.abs(residuals - offset), axis=0) / scale) * scale * 1.5
    errors = SensorErrors(matrix, np.maximum(typical, floor), offset, np.zeros(sensors))

    varies = False
    if matrix.shape[1] == 1:
        errors = replace(errors, centre=float(np.nanmedian(readings / matrix[:, 0])))
        level = errors.level(readings)
        errors = replace(errors, low=float(np.nanmin(level)), high=float(np.nanmax(level)))
        varies = bool(np.nanstd(level) > _WIDE_RANGE * np.median(errors.sigma / scale))
    level = errors.level(readings)
    sloped = varies and _follows(residuals, level)
    for _ in range(_ROUNDS):
        errors = _refine(errors, readings, level, stated, sloped, varies)
        least = _LEAST_SHARE * np.median(errors.sigma / scale) * scale
        errors = replace(errors, sigma=np.maximum(errors.sigma, np.maximum(least, floor)))
    narrows = bool(errors.widening) and _noise_grows(errors, readings, level)
    return replace(errors, offset=_centred(errors, residuals), narrows=narrows)


def _centred(errors: SensorErrors, residuals: Floats) -> Floats:
    """The offsets, less what is likeliest to be common to them all.

    Real offsets count alike. Those that are only the mean of a noisy sensor's noise count for less.
    """
    scale = np.linalg.norm(errors.matrix, axis=1)
    of_noise = errors.sigma**2 * [correlation_time(each) / np.sum(~np.isnan(each)) for each in residuals.T]
    real = max(np.mean((errors.offset**2 - 2 * of_noise) / scale**2), 0.0) * scale**2
    return residuals_of(errors.matrix, errors.offset[None], np.sqrt(real + of_noise)[None])[0][0]


def _noise_grows(errors: SensorErrors, readings: Floats, level: Floats) -> bool:
    """Whether the size of the residuals follows the level by more than chance."""
    sigma = np.tile(errors.sigma, (len(level), 1))
    residuals, variances = residuals_of(errors.matrix, readings - errors.offsets(level), sigma)
    sizes = np.ma.masked_invalid(np.minimum(np.abs(residuals) / np.sqrt(variances), _OUTLIER)).mean(axis=1)
    return _follows(sizes.filled(np.nan)[:, None], level)


def _follows(residuals: Floats, level: Floats) -> bool:
    """Whether any column follows the level by more than its slow variation would by chance."""
    from scipy.special import stdtrit

    for residual in residuals.T:
        known = ~np.isnan(residual)
        x, y = level[known], residual[known]
        intercept, slope = _line(x, y, np.ones(len(x)), True)
        rest = y - intercept - slope * x
        # The second standard error, from blocks, also sees colour that is slow beside the record's length.
        products = [each.sum() for each in np.array_split((x - x.mean()) * rest, _BLOCKS)]
        variances = np.var(rest) * correlation_time(rest) * np.var(x) * len(x), np.sum(np.square(products))
        limits = stdtrit([len(x), _BLOCKS / 2], _CHANCE / 2) ** 2
        if (slope * np.var(x) * len(x)) ** 2 > np.max(limits * variances):
            return True
    return False


def _refine(
    errors: SensorErrors, readings: Floats, level: Floats, stated: Floats, sloped: bool, varies: bool
) -> SensorErrors:
    sigma = errors.sigmas(level, stated)
    residuals, variances = residuals_of(errors.matrix, readings - errors.offsets(level), sigma)
    z = np.clip(residuals / np.sqrt(variances), -_OUTLIER, _OUTLIER)
    distance = level - errors.centre
    steps = np.array(
        [
            _line(distance, z_j * np.sqrt(v_j), 1 / v_j, sloped)
            for z_j, v_j in zip(z.T, variances.T, strict=True)
        ]
    )
    learned = np.asarray(np.isnan(stated).all(axis=0))
    stated_sigma = [
        np.nan if free else np.nanmedian(column) for free, column in zip(learned, stated.T, strict=True)
    ]
    widening = errors.widening
    if varies and learned.any():
        width = sigma[:, learned] / errors.sigma[learned]
        everywhere = np.broadcast_to(distance[:, None], width.shape)
        base, slope = _line(
            everywhere.ravel(), (np.abs(z[:, learned]) * width).ravel(), width.ravel() ** -2, True
        )
        widening = slope / base if base > 0 else widening
    return replace(
        errors,
        sigma=np.where(learned, errors.sigma * np.sqrt(np.nanmean(z**2, axis=0)), stated_sigma),
        offset=errors.offset + steps[:, 0],
        gain=errors.gain + steps[:, 1],
        widening=float(widening),
    )


def _line(x: Floats, y: Floats, weights: Floats, sloped: bool) -> tuple[float, float]:
    """Weighted intercept and slope, over the rows where y is known."""
    known = ~np.isnan(y)
    x, y, weights = x[known], y[known], weights[known]
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = np.sum(weights * (x - x_mean) ** 2)
    slope = np.sum(weights * (x - x_mean) * y) / spread if sloped and spread > 0 else 0.0
    return float(y_mean - slope * x_mean), float(slope)


def _rounding_noise(readings: Floats) -> Floats:
    """The least noise each sensor can have: that of rounding to its smallest step."""
    noise = []
    for column in readings.T:
        values = np.unique(column[~np.isnan(column)])
        step = np.diff(values).min() if len(values) > 1 else 0.0
        noise.append(max(step / np.sqrt(12), 1e-6 * np.abs(values).max(), 1e-12))
    return np.array(noise)
