"""Finding when a machine stands still: a speed or load falls to nothing, and other tags leave their range."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdd_core.arrays import Flags
from fdd_core.drafting.averages import rounded
from fdd_core.drafting.responses import Responses

_AT_REST, _IDLING = 0.05, 0.25  # of a tag's full value; a wind turbine's shaft idles
_BESIDE = 0.25  # likewise: a machine with a least speed or load is seldom this little above its stopped value
_SELDOM = 0.1  # of its running time
_BELOW_LEAST = 0.75  # of the least running value, which leaves out the samples in which it starts or stops
_SETTLED = 6  # steps into a stop
_LEAST_RUNNING = 0.1  # of the time
_SAME_STOP = 0.97  # of the shorter one's time
_LATER = 0.9  # of the stops; of two machines in one wind, either may stop first
_MUCH = 0.25  # of the linked tags
_ANSWERS = 0.2  # of a tag's variance


@dataclass(frozen=True)
class Stop:
    tag: str
    above: float
    affected: Sequence[str]
    """The tags that leave their running range."""
    effects: Mapping[str, float]
    """How far each tag moves, in standard deviations of its running values."""
    at_rest: Sequence[str]
    """Those that fall to nothing, as a load does."""

    def running(self, table: pd.DataFrame) -> Flags:
        return (table[self.tag] > self.above).to_numpy()

    def stopped(self, table: pd.DataFrame) -> pd.Series:
        """A row without a reading is neither this nor running."""
        return table[self.tag] <= self.above

    def by_load(self, load: pd.Series) -> "Stop":
        """The same stop as the load shows it, which leaves out idling too. `load` is of running times."""
        if load.name not in self.at_rest:
            return self
        above = max(_BELOW_LEAST * load.quantile(0.02), _AT_REST / 2 * load.quantile(0.95))
        return replace(self, tag=str(load.name), above=rounded(above, 2))


class _Sign(NamedTuple):
    """What one tag shows by itself."""

    tag: str
    above: float
    settled: Flags
    """The rows well into a stop."""
    doubtful: float
    """The share of the running time at values that might be a stop. A speed has less than a power."""


def find_stops(table: pd.DataFrame) -> list[Stop]:
    """One for each machine. A tag that falls to zero alone has failed, so a stop takes two others with it."""
    tried = (_sign_of_stop(table[tag], edge) for tag in table for edge in (_AT_REST, _IDLING))
    stops: list[Stop] = []
    for sign in sorted(filter(None, tried), key=lambda each: each.doubtful):
        stopped = table[sign.tag] <= sign.above
        if not any(sign.tag == each.tag or _same(stopped, each.stopped(table)) for each in stops):
            stop = _stop(table, sign)
            stops += [stop] * (len(stop.affected) >= 3)
    return [
        stop
        for stop in stops
        if not any(_follows(table, stop, other) for other in stops if other is not stop)
    ]


def stop_of(tags: Sequence[str], stops: Sequence[Stop]) -> Stop | None:
    """The one that moves these tags most."""
    acting = [stop for stop in stops if set(tags) & set(stop.affected)]
    return max(acting, key=lambda stop: max(stop.effects.get(tag, 0) for tag in tags), default=None)


def by_machine(
    table: pd.DataFrame, tags: list[str], stops: Sequence[Stop]
) -> Iterator[tuple[Stop | None, list[str], list[str]]]:
    """Each stop among these linked tags, with its machine's tags and those that may only drive it.

    Where stops move few of the tags, as a dosing pump's does in a works, the others go on without one.
    """
    stops = [stop for stop in stops if set(stop.affected) & set(tags)]
    # A fan's on/off state moves some temperatures too, but no load stops with it.
    stops = [stop for stop in stops if (table.filter(stop.at_rest).nunique() > 2).any()] or stops
    if len(moved := [tag for tag in tags if stop_of([tag], stops)]) < _MUCH * len(tags):
        others = [tag for tag in tags if tag not in moved]
        yield None, others, []
        yield from ((stop, [tag for tag in moved if stop_of([tag], stops) is stop], others) for stop in stops)
        return
    owners = _owners(table, tags, stops) if stops[1:] else {}
    yield from ((stop, [tag for tag in tags if owners.get(tag, stop) is stop], []) for stop in stops)


def _owners(table: pd.DataFrame, tags: Sequence[str], stops: Sequence[Stop]) -> dict[str, Stop]:
    """The machine that each tag plainly answers to. The weather answers to none."""
    names = list(dict.fromkeys([*(stop.tag for stop in stops), *tags]))
    explained = Responses(table[names], np.ones(len(table), bool)).covariance().explained()
    np.fill_diagonal(explained, 1)
    shares = dict(zip(names, explained[: len(stops)].T, strict=True))
    return {tag: stops[shares[tag].argmax()] for tag in tags if shares[tag].max() > _ANSWERS}


def while_running(table: pd.DataFrame, stops: Sequence[Stop]) -> pd.DataFrame:
    running = table.copy()
    for tag in table:
        if stop := stop_of([tag], stops):
            running.loc[stop.stopped(table), tag] = np.nan
    return running


def _sign_of_stop(values: pd.Series, edge: float) -> _Sign | None:
    """Below `edge` of its full value, the tag is taken to show a stop."""
    if not (full := values.quantile(0.95)) > 0:
        return None
    share = values / full
    off, beside = share.between(-_AT_REST, edge), share.between(edge, edge + _BESIDE) | (share < -_AT_REST)
    settled = off.rolling(_SETTLED).sum() == _SETTLED
    # Values must pile up there. A temperature that crosses zero spends as much time beside it.
    piled = off.sum() / edge > 2 * beside.sum() / _BESIDE
    if settled.sum() < max(2 * _SETTLED, off.sum() / 4) or not piled:
        return None
    doubtful = float(beside.sum() / (share > edge).sum())
    if doubtful >= _SELDOM and edge == _IDLING:
        return None
    above = _BELOW_LEAST * share[share > edge + _BESIDE].quantile(0.05) if doubtful < _SELDOM else edge / 2
    if (share > above).sum() < _LEAST_RUNNING * share.count():
        return None
    return _Sign(str(values.name), rounded(above * full, 2), settled.to_numpy(), doubtful)


def _stop(table: pd.DataFrame, sign: _Sign) -> Stop:
    running, resting = table[table[sign.tag] > sign.above], table[sign.settled].median()
    low, usual, high = (row for _, row in running.quantile([0.02, 0.5, 0.98]).iterrows())
    effects = (resting - usual).abs() / (running.std() + 1e-3 * table.std())
    affected, at_rest = (resting < low) | (resting > high), resting.abs() < _IDLING * usual
    return Stop(
        sign.tag,
        sign.above,
        list(table.columns[affected]),
        effects.fillna(0).to_dict(),
        list(table.columns[at_rest]),
    )


def _same(first: pd.Series, second: pd.Series) -> bool:
    """A shaft may turn without load, but machines that share the weather each stop alone at times."""
    fewer, more = sorted([first.sum(), second.sum()])
    both = (first & second).sum()
    return bool(both >= _SAME_STOP * fewer and both >= more / 2)


def _follows(table: pd.DataFrame, stop: Stop, other: Stop) -> bool:
    """Whether it begins only once the other is under way, as when a winding cools to little."""
    own, others = stop.stopped(table), other.stopped(table)
    begins = own & (table[stop.tag].shift() > stop.above)
    return stop.tag in other.affected and others.shift(fill_value=False)[begins].mean() >= _LATER
