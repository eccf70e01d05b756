"""Finding when a machine stands still: a speed or load falls to nothing, and other tags leave their range."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
    doubtful: float
    """The share of the running time at values that might be a stop. A speed has less than a power."""

    def running(self, table: pd.DataFrame) -> Flags:
        return (table[self.tag] > self.above).to_numpy()


def find_stops(table: pd.DataFrame) -> list[Stop]:
    """One for each machine. A tag that falls to zero alone has failed, so a stop takes two others with it."""
    tried = (_stop(table, tag, edge) for tag in table for edge in (_AT_REST, _IDLING))
    found = [stop for stop in tried if stop and len(stop.affected) >= 3]
    stops: list[Stop] = []
    for stop in sorted(found, key=lambda each: each.doubtful):
        if not any(stop.tag == other.tag or _same(table, stop, other) for other in stops):
            stops.append(stop)
    return stops


def stop_of(tags: Sequence[str], stops: Sequence[Stop]) -> Stop | None:
    """The one that moves these tags most."""
    acting = [stop for stop in stops if set(tags) & set(stop.affected)]
    return max(acting, key=lambda stop: max(stop.effects.get(tag, 0) for tag in tags), default=None)


def machine_of(table: pd.DataFrame, tags: Sequence[str], stops: Sequence[Stop]) -> dict[str, Stop]:
    """Among several machines, the one that each tag plainly answers to. The weather answers to none."""
    if len(stops) < 2:
        return {}
    names = list(dict.fromkeys([*(stop.tag for stop in stops), *tags]))
    explained = Responses(table[names], np.ones(len(table), bool)).covariance().explained()
    np.fill_diagonal(explained, 1)
    shares = dict(zip(names, explained[: len(stops)].T, strict=True))
    return {tag: stops[shares[tag].argmax()] for tag in tags if shares[tag].max() > _ANSWERS}


def while_running(table: pd.DataFrame, stops: Sequence[Stop]) -> pd.DataFrame:
    running = table.copy()
    for tag in table:
        if stop := stop_of([tag], stops):
            running.loc[table[stop.tag] <= stop.above, tag] = np.nan
    return running


def _stop(table: pd.DataFrame, tag: str, edge: float) -> Stop | None:
    """Below `edge` of its full value, the tag is taken to show a stop."""
    if not (full := table[tag].quantile(0.95)) > 0:
        return None
    share = table[tag] / full
    off, beside = share.between(-_AT_REST, edge), share.between(edge, edge + _BESIDE) | (share < -_AT_REST)
    settled = off.rolling(_SETTLED).sum() == _SETTLED
    # Values must pile up there. A temperature that crosses zero spends as much time beside it.
    piled = off.sum() / edge > 2 * beside.sum() / _BESIDE
    if settled.sum() < max(2 * _SETTLED, off.sum() / 4) or not piled:
        return None
    doubtful = float(beside.sum() / (share > edge).sum())
    if doubtful < _SELDOM:
        above = _BELOW_LEAST * share[share > edge + _BESIDE].quantile(0.05)
    elif edge == _AT_REST:
        above = edge / 2
    else:
        return None
    running, resting = table[share > above], table[settled].median()
    if len(running) < _LEAST_RUNNING * share.count():
        return None
    outside = (resting < running.quantile(0.02)) | (resting > running.quantile(0.98))
    effects = (resting - running.median()).abs() / (running.std() + 1e-3 * table.std())
    at_rest = outside & (resting.abs() < _IDLING * running.median())
    affected, loads = list(table.columns[outside]), list(table.columns[at_rest])
    return Stop(tag, rounded(above * full, 2), affected, effects.fillna(0).to_dict(), loads, doubtful)


def _same(table: pd.DataFrame, one: Stop, other: Stop) -> bool:
    """A shaft may turn without load, but machines that share the weather each stop alone at times."""
    first, second = (table[each.tag] <= each.above for each in (one, other))
    fewer, more = sorted([first.sum(), second.sum()])
    both = (first & second).sum()
    return bool(both >= _SAME_STOP * fewer and both >= more / 2)
