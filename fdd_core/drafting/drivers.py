"""Telling what drives a machine (load, speed, weather) from what it drives.

Causes come before their effects, so a driver lags behind no other tag. Drivers are taken one at a time, each
for how much it explains of what the earlier ones leave. In doubt a tag is not taken: as an output it is
watched more closely, and the monitor still uses it to check the other outputs.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.drafting.responses import Covariance, Responses, lagged, without_daily_cycle
from fdd_core.drafting.stops import Stop

# These were chosen on the eight simulated machines, with the public turbine records in view.
_LAGS_BEHIND = 0.3  # as `Covariance.leads` measures it
_RELATED = 0.2  # of a tag's variance: a lag behind something that explains less is no evidence
_OWN = 0.3  # of its variance: what a second setting of the machine must leave unexplained
_OUTSIDE = 0.5  # the most that the load explains of a tag outside the machine
_REACTS = 0.3  # of a tag's quick moves: the weather has less than this in common with the load's
_JUMPS = 0.02  # and that much is less than this share of all its variance
_UNMOVED = 1.0  # standard deviations, by a stop
_LOW_LOAD = 0.1  # of full load
_HELPS = 0.05  # of an output's held-out variance
_FEW = 0.1  # tags that the load may seem to follow, for each that follows it
_AMPLE = 5000  # rows
_TWIN = 0.8  # a tag that explains this much of another is measuring it, not driving it
_MOST_DRIVERS = 24


@dataclass(frozen=True)
class Hints:
    commands: Collection[str] = ()
    """Set points, on/off states and controllers' outputs, which have no expected value."""
    loads: Collection[str] = ()
    """Those that are named like a load. Of tags that move in step, the data cannot tell the cause."""
    driven: Collection[str] = ()
    """Those that are known not to be drivers."""
    unlinked: Collection[str] = ()
    """Those with no link to the machine. They may still be weather that matters a little."""


def choose_drivers(responses: Responses, stop: Stop | None, hints: Hints) -> list[int]:
    """The load first."""
    search = _Search(responses, stop, hints)
    while len(search.drivers) < _MOST_DRIVERS and any(map(search.take, search.candidates())):
        pass
    if not (stop and search.drivers) or stop.tag not in responses.tags:
        return search.drivers
    # A load that goes down to nothing says little of the speed.
    load = responses.table.iloc[responses.fitting, search.drivers[0]]
    speed = [responses.tags.index(stop.tag)] * bool(load.quantile(0.02) < _LOW_LOAD * load.quantile(0.95))
    return list(dict.fromkeys(search.drivers + speed))


class _Search:
    def __init__(self, responses: Responses, stop: Stop | None, hints: Hints) -> None:
        self.drivers: list[int] = []
        self._responses, self._stop, self._hints = responses, stop, hints
        self._covariance, self._left = responses.covariance(), responses.left([])
        self._rest, self._refused = ~self._among(()), self._among(hints.driven)
        explained = self._covariance.explained()
        self._twins = np.minimum(explained, explained.T) > _TWIN
        self._explained_alone = explained
        values = without_daily_cycle(responses.filled, responses.table.index)
        # Stops count here, as nothing shows a lag better.
        whole = _covariance_of(values, np.ones(len(values), bool))
        self._follows, self._may_follow = _lagging(whole), _lagging(whole, _HELPS)
        moves = values - lagged(values)[1]
        shared = _covariance_of(moves, responses.fitting).explained()
        self._reacts = (shared > _REACTS) | (shared * moves[responses.fitting].var(axis=0) > _JUMPS)

    def candidates(self) -> Iterator[int]:
        """Kinds of driver in turn, and within each those that explain most first."""
        gains = self._covariance.explained() * self._outputs
        for kind in self._later_kinds() if self.drivers else self._loads():
            order = np.argsort(-gains.sum(axis=1), kind="stable")
            eligible = kind & self._rest & (gains.max(axis=1) > _HELPS)
            yield from (tag for tag in order.tolist() if eligible[tag] and not self._refused[tag])

    def take(self, tag: int) -> bool:
        left = self._responses.left([*self.drivers, tag])
        helped = (
            helps(self._left, left, self._responses.fitting.sum())
            & self._outputs
            & ~(self._twins[tag] & bool(self.drivers))
        )
        helped &= left.mean(axis=0) < 1 - _RELATED
        if not np.delete(helped, tag).any():
            self._refused[tag] = bool(self.drivers)
            return False
        self.drivers.append(tag)
        self._rest[tag], self._left, self._covariance = False, left, self._covariance.given(tag)
        return True

    def _loads(self) -> Iterator[Flags]:
        # A tag that overshoots at each start, as a cold oil's pressure does, seems to lead even the load.
        prompt = (self._follows.sum(axis=0) <= _FEW * self._follows.sum(axis=1)) & self._outputs
        yield prompt & self._among(self._hints.loads)
        yield prompt & self._among(self._stop.at_rest if self._stop else ())
        yield prompt | self._among(self._hints.commands)

    def _later_kinds(self) -> Iterator[Flags]:
        tags, stop, drivers = self._responses.tags, self._stop, self.drivers
        unmoved = np.array([not stop or stop.effects.get(tag, 0) < _UNMOVED for tag in tags])
        lagging = _lagging(self._covariance)
        upstream = ~lagging[self._rest].any(axis=0)
        follower, prompt = self._follows[drivers].any(axis=0), ~self._follows.any(axis=0)
        leading = (lagging & self._outputs).any(axis=1)
        independent = ~self._reacts[drivers[0]] & (self._follows.any(axis=1) | ~self._may_follow[drivers[0]])
        # Weather, and supplies. One that follows the weather, as cooling water does, must lead some output
        weather = ~self._among(stop.affected if stop else ()) & independent
        first = ~self._follows[weather & self._rest].any(axis=0)
        yield weather & first & (~follower | (upstream & leading & ~self._may_follow[drivers[0]]))
        yield self._among(self._hints.commands)
        # Other settings of the machine. Where nothing lags behind one, it serves as well among the outputs
        yield prompt & (self._covariance.variance > _OWN) & (leading | independent)
        # The air around it follows the weather. A second tag of that sort is likelier a part of the machine.
        if not self._follows[np.ix_(drivers, drivers)].any():
            outside = self._explained_alone[drivers[0]] < _OUTSIDE
            yield unmoved & upstream & outside & (leading | self._follows[drivers[1:]].any(axis=0))

    @property
    def _outputs(self) -> Flags:
        """An unlinked tag counts once the drivers prove to explain some of it."""
        return self._rest & (~self._among(self._hints.unlinked) | (self._left.mean(axis=0) < 1 - _RELATED))

    def _among(self, tags: Collection[str]) -> Flags:
        return np.array([tag in tags for tag in self._responses.tags])


def helps(without: Floats, with_it: Floats, rows: int) -> Flags:
    """For each tag, from what is left of it in each fold. One lucky fold is not enough."""
    better = np.sum(with_it < without, axis=0) >= len(without) - 1
    least = _HELPS * max(_AMPLE / rows, 1) ** 0.5  # chance gives more in a short record
    return better & (np.median(1 - with_it / without, axis=0) > least) & (with_it.sum(0) < without.sum(0))


def _covariance_of(values: Floats, rows: Flags) -> Covariance:
    scaled = values / values[rows].std(axis=0).clip(1e-9)
    return Covariance.of(np.stack([each[rows].astype(np.float32) for each in lagged(scaled)], 2))


def _lagging(covariance: Covariance, related: float = _RELATED) -> Flags:
    """[i, j]: whether tag j lags behind tag i."""
    return (covariance.leads() > _LAGS_BEHIND) & (covariance.explained() > related)
