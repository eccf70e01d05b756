"""How healthy meters err: their noise, and the standing errors that keep the balances from closing."""

from dataclasses import dataclass, replace

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.decision.static.evidence import batches, scores_of
from fdd_core.monitors.balance.layout import Layout
from fdd_core.monitors.balance.solving import Rows, solve

_SAMPLE = 2000  # rows from which the noise is learned
_ROUNDS = 6
_LEAST_SHARE = 0.1  # of its usual reading: below that, a meter's noise shrinks no further
_RESOLUTION = 1e-4  # of a reading: no meter is taken to be finer
_OFFSET, _GAIN = 1e3, 0.006  # the prior spread of standing errors: in sigmas, and as a share of a flow
_DAMPING = 0.01  # keeps gain errors that no balance shows near zero, however long the record
_UNSEEN = 0.05  # of the distance beyond the fitted range: what unknown gain errors add to a flow's sigma
_OUTSIDE = 0.1  # widths of the healthy range: nearer than this, noise alone may have carried a flow out


@dataclass(frozen=True)
class Meters:
    """Each array has an entry for each variable. Without a fit, `low` and `high` are infinite."""

    noise: Floats
    """Sigma at the usual reading; or, where `share` is set, as a share of the reading."""
    share: Flags
    learned: Flags
    growth: float
    """A learned flow's noise grows as this power of its reading."""
    usual: Floats
    low: Floats
    high: Floats
    offset: Floats
    gain: Floats

    @classmethod
    def stated(cls, noise: Floats, share: Flags) -> "Meters":
        zeros, far = np.zeros(len(noise)), np.full(len(noise), np.inf)
        return cls(noise, share, np.isnan(noise), 0.0, zeros, -far, far, zeros, zeros)

    def sigma(self, layout: Layout, readings: Floats) -> Floats:
        size, usual = np.abs(np.nan_to_num(readings)), np.abs(self.usual)
        # A share of a reading of zero would make that reading exact.
        largest = np.max(size * layout.scales * layout.flows, axis=1, keepdims=True) / layout.scales
        least = np.maximum(_LEAST_SHARE * usual, _RESOLUTION * np.where(layout.flows, largest, 1.0))
        sigma = self.noise * np.where(self.share, np.maximum(size, least), 1.0)
        grows = self.learned & layout.flows & (usual > 0)
        # Noise is taken not to shrink below the fitted range, and to grow in proportion above it.
        top = np.maximum(np.abs(self.low), np.abs(self.high))[grows]
        bottom = np.maximum(np.maximum(self.low, -self.high), _LEAST_SHARE * usual)[grows]
        within = np.clip(size[:, grows], bottom, top) / usual[grows]
        sigma[:, grows] *= within**self.growth * np.maximum(1.0, size[:, grows] / top)
        return sigma

    def cautious(self, layout: Layout, readings: Floats, sigma: Floats) -> Floats:
        return np.hypot(sigma, _UNSEEN * self._beyond(layout, readings))

    def outside(self, layout: Layout, values: Floats) -> Flags:
        return np.any(self._beyond(layout, values) > _OUTSIDE * (self.high - self.low), axis=1)

    def aligned(self, rows: Rows) -> Rows:
        """Without the standing errors."""
        return rows._replace(readings=rows.readings - self.offset - self.gain * (rows.readings - self.usual))

    def _beyond(self, layout: Layout, values: Floats) -> Floats:
        return np.fmax(np.maximum(values - self.high, self.low - values), 0.0) * (
            layout.flows & layout.measured
        )


def first_guess(layout: Layout, stated: Meters, readings: Floats) -> Meters:
    """Ranges, and noise from the steps between samples, which also hold the process's own movement."""
    noise, usual, low, high = stated.noise.copy(), stated.usual.copy(), stated.low.copy(), stated.high.copy()
    for j in np.flatnonzero(layout.measured):
        values = readings[~np.isnan(readings[:, j]), j]
        if len(values) > 1:
            low[j], high[j] = np.quantile(values, [0.002, 0.998])
            usual[j] = np.mean(np.clip(values, low[j], high[j]))
            if stated.learned[j]:
                noise[j] = max(_spread(np.diff(values)) / np.sqrt(2), _RESOLUTION * abs(usual[j]))
    if np.any(silent := stated.learned & (noise == 0)):  # such as a bypass that stayed shut
        common = (noise * layout.scales)[~stated.share & (noise > 0)]
        noise[silent] = (common.min() if len(common) else 1.0) / layout.scales[silent]
    return replace(stated, noise=noise, usual=usual, low=low, high=high)


def learn_meters(layout: Layout, meters: Meters, rows: Rows) -> Meters:
    """Improve a first guess on steady, healthy rows.

    Each round scales a meter's noise by the spread of its scores, a fixed point of restricted maximum
    likelihood. Where the balances cannot tell whose noise it is, the proportions of the guess remain.
    """
    sample = rows.take(slice(None, None, -(-len(rows.readings) // _SAMPLE)))
    for round_ in range(_ROUNDS if meters.learned.any() else 0):
        if round_ == _ROUNDS // 2:
            meters = _with_standing_errors(layout, meters, sample)
            meters = replace(meters, growth=_growth(layout, meters, sample))
        spread = np.array([_spread(column) for column in scores(layout, meters, sample).T])
        noise = np.maximum(meters.noise * np.nan_to_num(spread, nan=1.0), _RESOLUTION * np.abs(meters.usual))
        meters = replace(meters, noise=np.where(meters.learned & (noise > 0), noise, meters.noise))
    return _with_standing_errors(layout, meters, rows)


def scores(layout: Layout, meters: Meters, rows: Rows) -> Floats:
    aligned, sigma = meters.aligned(rows), meters.sigma(layout, rows.readings)
    parts = batches(*sigma.shape)
    return np.concatenate(
        [scores_of(solve(layout, aligned.take(part), sigma[part]).evidence) for part in parts]
    )


def misfit(scored: Floats) -> Floats:
    """For each row, the mean square of its scores, with spikes cut down."""
    return np.nansum(np.minimum(scored**2, 16), axis=1) / np.maximum(np.sum(~np.isnan(scored), axis=1), 1)


def _spread(values: Floats) -> float:
    """A standard deviation that counts heavy tails, but not the wildest half percent at full size."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return np.nan
    deviations = np.abs(values - np.median(values))
    return float(np.sqrt(np.mean(np.minimum(deviations, np.quantile(deviations, 0.995)) ** 2) / 0.99))


def _growth(layout: Layout, meters: Meters, rows: Rows) -> float:
    """The power that leaves the misfit least related to the load."""
    flows = layout.flows & (meters.usual != 0)
    load = np.nan_to_num(np.abs(rows.readings[:, flows] / meters.usual[flows]), nan=1.0).sum(axis=1)
    relation = {}
    for power in (0.0, 0.5, 1.0):
        misfits = misfit(scores(layout, replace(meters, growth=power), rows))
        if not (load.std() > 0 and misfits.std() > 0):
            return 0.0
        relation[power] = abs(np.corrcoef(load, misfits)[0, 1])
        if relation[0.0] < 3 / np.sqrt(len(load)):
            break
    return min(relation, key=lambda power: relation[power])


def _with_standing_errors(layout: Layout, meters: Meters, rows: Rows) -> Meters:
    """The least offsets and gain errors that close the balances on average, by weighted least squares."""
    n = len(layout.names)
    aligned, sigma = meters.aligned(rows), meters.sigma(layout, rows.readings)
    sampled = scores(layout, meters, rows.take(slice(None, None, -(-len(sigma) // _SAMPLE))))
    centre = np.array(
        [np.median(each[~np.isnan(each)]) if not np.isnan(each).all() else 0.0 for each in sampled.T]
    )
    reach = 4 * np.fmax([_spread(column) for column in sampled.T], 1e-3)
    normal, right, degrees = np.zeros((2, n, 2, n)), np.zeros((2, n)), 0
    for part in batches(*sigma.shape):
        solution = solve(layout, aligned.take(part), sigma[part])
        G, degrees = solution.evidence, max(degrees, int(solution.degrees.max()))
        weight = 1 / np.fmax.reduce(np.abs(scores_of(G) - centre) / reach, axis=1, initial=1.0)
        # Reconciled flows, unlike readings, share no noise with the scores.
        level = np.nan_to_num(solution.reconciled.values - meters.usual)
        effects = np.stack([np.ones_like(level), level], axis=1)
        for a in range(2):
            weighted = weight[:, None] * effects[:, a]
            right[a] += np.sum(weighted * G[:, :n, n], axis=0)
            for b in range(2):
                normal[a, :, b] += np.einsum("ti,tij,tj->ij", weighted, G[:, :n, :n], effects[:, b])
    sigma = meters.sigma(layout, meters.usual[None])[0]
    offset, gain = _least_errors(normal, right, sigma, layout.flows & layout.measured, degrees)
    return replace(meters, offset=meters.offset + offset, gain=meters.gain + gain)


def _least_errors(normal: Floats, right: Floats, sigma: Floats, flows: Flags, degrees: int) -> Floats:
    """Solve the normal equations for offsets and gain errors.

    Offsets keep to as many directions as there are balances. The others seem to be seen only because heat
    balances are linearised at noisy points, and would shrink the flows towards nothing.
    """
    n = len(sigma)
    seen = np.linalg.eigh(sigma[:, None] * normal[0, :, 0] * sigma)[1][:, n - degrees :]
    basis = np.zeros((2 * n, degrees + n))
    basis[:n, :degrees], basis[n:, degrees:] = _OFFSET * sigma[:, None] * seen, np.diag(_GAIN * flows)
    scaled = basis.T @ normal.reshape(2 * n, 2 * n) @ basis
    damping = _DAMPING * scaled.diagonal() * (np.arange(len(scaled)) >= degrees)
    return (basis @ np.linalg.solve(scaled + np.diag(1 + damping), basis.T @ right.ravel())).reshape(2, n)
