"""Whether the condensate meter is what upsets the line, the heat balance and the mass balance.

Each of the three gives an estimate of that meter's error, and each fault moves them in its own proportions.
The estimates are compared by their sizes, and not by which has passed its limit: the limits differ, so an
error that one of them shows may be too small for another.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.monitors.local.facts import Fact

# The next two are differences of chi-square, which is twice the logarithm of the odds.
_SECOND_FAULT = 2 * np.log(100)  # two faults at once are taken to be 100 times rarer than one
_DECIDED = 2 * np.log(4)  # the odds of a `probable` diagnosis; they must then last until it is confirmed
# Of an estimate. Unmetered streams change a balance's response to the meter by about their share: in
# `benchmarks.deaerator_plants`, drains of up to 5 %, a vent of 3 % and losses of 2 %.
_MISMATCH = 0.1
# The error of a line's law, as a share of the way that the load has gone beyond its healthy range. Plants of
# that benchmark which were fitted at one load are 2 to 10 % out at a load that is 15 % lower.
_EXTRAPOLATION = 0.5


class Operation(NamedTuple):
    share: float
    """The condensate's part of the outflow."""
    widening: Floats
    """Of the line's limit, where the valve is outside its healthy range."""
    excursion: Floats
    """How far the metered condensate is outside its healthy range, as a share of the usual flow."""


class Explanation(NamedTuple):
    cost: Floats
    """Chi-square, plus the price of a second fault."""
    size: Floats
    """Of the first fault, as a share."""


def condensate_bias(line: Fact, heat: Fact, mass: Fact, operation: Operation, limit: float) -> Fact:
    """The condensate meter's error, where an explanation with it is likelier than any without it.

    The facts are `condensate_meter`, `steam_flow` and `outflow_meter`, and `limit` is the least of their
    limits. Beside another fault, the meter is blamed only for an error beyond that limit, widened as the
    line's is. The side is NaN where the data cannot decide.
    """
    share, widening, excursion = operation
    errors, sds = meter_errors(line, heat, mass, share)
    rows = np.isfinite(np.sum(errors + sds, axis=1) + excursion)
    side, value, sd = (np.full(len(rows), np.nan) for _ in range(3))
    errors, sds, widened = errors[rows], sds[rows], limit * widening[rows]
    # At an unfamiliar load the laws of both lines are extrapolated and may err alike, but mass is conserved.
    extrapolation = np.outer(widened - limit, [1, 1, 0])
    variances = sds**2 + extrapolation**2
    weights = 1 / (variances + (_MISMATCH * errors) ** 2)

    meter = [1.0, 1.0, 1.0]
    others = [[1.0, 0.0, 0.0], [0.0, 1.0, 1 - 1 / share], [0.0, 0.0, 1.0]]  # line, steam line, outflow
    best = _explain(errors, weights, [meter])
    for other in others:
        pair = _explain(errors, weights, [meter, other])
        best = Explanation(*np.where((pair.cost < best.cost) & (np.abs(pair.size) > widened), pair, best))
    # If the meter is right, the load is what it shows, and that may be unfamiliar too.
    weights = 1 / (1 / weights + np.outer(_EXTRAPOLATION * excursion[rows], [1, 1, 0]) ** 2)
    rivals = [list(faults) for count in (1, 2) for faults in combinations(others, count)]
    lead = np.min([_explain(errors, weights, faults).cost for faults in rivals], axis=0) - best.cost

    # An error that is nearer to zero than to the limit accounts for nothing that passed the limit.
    cleared = (lead < -_DECIDED) | (np.abs(best.size) < limit / 2)
    # After a repair, the three need not all be back to normal.
    cleared |= ((mass.side == 0) & ~line.abnormal & ~heat.abnormal)[rows]
    side[rows] = np.select([cleared, lead > _DECIDED], [0.0, np.sign(best.size)], np.nan)
    # The meter's own noise is in all three, so together they are no surer than the best of them.
    value[rows], sd[rows] = best.size, np.sqrt(variances.min(axis=1))
    return Fact(side, 100 * value, 100 * sd, np.abs(value) / limit)


def meter_errors(line: Fact, heat: Fact, mass: Fact, share: float) -> tuple[Floats, Floats]:
    """(rows, 3): the error of the condensate meter that would account for each fact, and its sd.

    The steam that the vessel needs is in proportion to the condensate, which is `share` of what leaves.
    """
    steam, outflow = 1 + heat.value / 100, 1 + mass.value / 100
    return (
        np.column_stack([line.value / 100, 1 / steam - 1, (1 / outflow - 1) / share]),
        np.column_stack([line.sd, heat.sd / steam**2, mass.sd / outflow**2 / share]) / 100,
    )


def _explain(errors: Floats, weights: Floats, faults: list[list[float]]) -> Explanation:
    """Weighted least squares at each row. A fault is given by what it does to the three errors."""
    signatures = np.array(faults)
    weighted = weights[:, None, :] * signatures
    sizes = np.linalg.solve(weighted @ signatures.T, weighted @ errors[:, :, None])[:, :, 0]
    chi_square = np.sum(weights * (errors - sizes @ signatures) ** 2, axis=1)
    return Explanation(chi_square + _SECOND_FAULT * (len(faults) - 1), sizes[:, 0])
