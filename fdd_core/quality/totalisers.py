"""Recognising totalisers, and following their counts through rollovers and resets."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Flags, Floats, Ints, compiled
from fdd_core.settings import Amount, Tag
from fdd_core.signals import Samples

_AMOUNTS = (
    r"[kmg]?(wh|varh|vah|j)|(mm|k)?btu|[kmg]?cal|therms?|[ns]?m\^?[3³]|[khm]?l|(k|m)?gal|(s|m|mm|c)?cf|"
    r"ft\^?[3³]|bbl|kg|t|tons?|tonnes?|k?lbs?|h|hrs?|hours?|counts?|pulses?|pcs"
)
_FEWEST_RISES = 50
_RISES_A_RESTART = 10  # a daily reset of an hourly count has 23
_RISES_A_SLIP, _MOST_SLIPS = 100, 10  # a measurement slips back all the time, a count only after a wild value
# For a tag without a unit, a shift: a historian may draw one straight line through hours of a steady reading.
_LEAST_HOURS = 8
_TOP_RATE = 2.0  # times the healthy rate that 1 in 100 exceed


@dataclass(frozen=True)
class Totaliser:
    top_rate: float
    """The fastest that it is taken to count, in its unit an hour."""
    scatter: float = 0.0
    """If the subsystem's counts keep together, the standard deviation of their differences. Else zero."""
    parting: float = 0.0
    """The fastest that they may still part, in a grid step, without the healthy period having shown it."""

    @property
    def as_rate(self) -> bool:
        return not self.scatter


class Counts(NamedTuple):
    """For each tag, at its last sample."""

    reading: Floats
    stamp: Ints
    rate: Floats
    fell_from: Floats  # its count before it last restarted
    gap: Flags  # it has been missing since

    @classmethod
    def initial(cls, tags: int) -> "Counts":
        count, rate, fell_from = (np.full(tags, np.nan) for _ in range(3))
        return cls(count, np.zeros(tags, np.int64), rate, fell_from, np.ones(tags, bool))


def recognise_totaliser(tag: Tag, samples: Samples) -> Totaliser | None:
    """From what the plant file says, and the tag's good samples in order of time."""
    amount = not tag.unit or re.fullmatch(_AMOUNTS, tag.unit.strip().casefold())
    if tag.totaliser is False or tag.angle or not (tag.totaliser or amount):
        return None
    counts, steps, hours = samples.values, np.diff(samples.values), np.diff(samples.times) / clock.HOUR
    rising, restarts = (steps > 0) & (hours > 0), (steps < 0) & (counts[1:] < np.abs(counts[:-1]) / 2)
    rises, resets, slips = (int(np.sum(each)) for each in (rising, restarts, (steps < 0) & ~restarts))
    counting = rises >= max(_FEWEST_RISES, _RISES_A_RESTART * resets, _RISES_A_SLIP * slips)
    long_enough = tag.unit or resets or np.sum(hours) >= _LEAST_HOURS
    if not (tag.totaliser or (counting and slips <= _MOST_SLIPS and long_enough)):
        return None
    return Totaliser(_TOP_RATE * float(np.quantile(steps[rising] / hours[rising], 0.99)) if rises else 0.0)


def rate_unit(unit: str) -> str:
    return unit[:-1] if re.fullmatch(r"[kMG]?Wh", unit) else f"{unit}/h"


def rate_tag(tag: Tag, period: int) -> Tag:
    """What is known of a totaliser, said of its rate. That is the difference of two readings."""
    unit, sigma = tag.unit and rate_unit(tag.unit), tag.sigma
    if sigma and not sigma.relative:
        sigma = Amount(2**0.5 * sigma.value * clock.HOUR / period)
    return tag.model_copy(update={"unit": unit, "sigma": sigma, "range": None, "deadband": None})


@compiled
def follow_counts(
    counts: Floats, fresh: Flags, stamps: Ints, top_rates: Floats, state: Counts
) -> tuple[Floats, Flags]:
    """Each cell's rate an hour, and whether its count has started anew. Updates `state`.

    The rate is unknown at such a restart, and after a gap, whose mean rate is not the present one.
    """
    rates, restarts = np.full(counts.shape, np.nan), np.zeros(counts.shape, np.bool_)
    for t in range(len(counts)):
        for j in range(len(top_rates)):
            count, last = counts[t, j], state.reading[j]
            if np.isnan(count):
                state.gap[j], state.rate[j] = True, np.nan
            elif fresh[t, j]:
                hours = (stamps[t, j] - state.stamp[j]) / clock.HOUR
                most = top_rates[j] * hours
                fell = count < last and count < max(abs(last) / 2, most)
                hidden = state.gap[j] and count <= most
                returned = last < state.fell_from[j] <= count and count - last > most  # it was a dropout
                restarts[t, j] = fell or hidden or returned
                state.rate[j] = np.nan if restarts[t, j] or state.gap[j] else (count - last) / hours
                if fell:
                    state.fell_from[j] = last
                state.reading[j], state.stamp[j], state.gap[j] = count, stamps[t, j], False
            rates[t, j] = state.rate[j]
    return rates, restarts
