"""Networks for the tests and benchmarks of the `balance` kind."""

import json

import numpy as np

from fdd_core import clock
from fdd_core.estimators.reconciliation import Network, reconcile
from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.scenario import wander
from tests.support.machine import reference
from tests.support.monitors import example

MONTH = 30 * clock.DAY


def published(name):
    return json.loads(reference(name).read_text())


def incidence(streams, nodes):
    return np.array([[(s in node["in"]) - (s in node["out"]) for s in streams] for node in nodes], float)


def balance(settings, tags=None, healthy=None, budget=clock.YEAR):
    """Readings have a row a minute, and a column for each of `monitor.tags()`."""
    spans = [] if healthy is None else [healthy]
    return Bench.from_arrays({"kind": "balance", **settings}, *spans, tags=tags, budget=budget)


class SteamNetwork:
    """Serth and Heenan's, with its true flows made to balance."""

    def __init__(self):
        data = published("data/networks/serth_heenan_steam.json")
        self.names, self.sigma = data["streams"], np.array(data["sigma"])
        self.settings = {"streams": {name: {"flow": name} for name in self.names}, "nodes": data["nodes"]}
        self.tags = {name: {"sigma": sigma} for name, sigma in zip(self.names, data["sigma"], strict=True)}
        network = Network.of(incidence(self.names, data["nodes"].values()))
        self.true = reconcile(network, data["true"], self.sigma).values[0]
        self.detectable = np.flatnonzero(np.array(data["valle_monte_carlo"]["detectability"]) > 0.5)

    def readings(self, rng, rows, memory=None):
        if memory is None:
            return self.true + self.sigma * rng.standard_normal((rows, len(self.true)))
        return self.true + self.sigma * np.column_stack([wander(rng, rows, memory) for _ in self.true])

    def named(self, bench, rng, count):
        """Whether biases of 2 sigma on `count` meters are all named within 200 steps, and no other."""
        meters, readings = rng.choice(self.detectable, count, replace=False), self.readings(rng, 250)
        readings[50:, meters] += 2 * self.sigma[meters] * rng.choice([-1, 1], count)
        verdicts = [each.verdict for each in bench.run(readings).diagnoses]
        blamed = [v.names if v.certainty == "unresolved" else {v.suspects[0].name} for v in verdicts]
        faulty = {self.names[j] for j in meters}
        return faulty <= set().union(*blamed) and all(names & faulty for names in blamed)


def rough_operation(rng, rows):
    """Healthy readings of the sample unit's 28 meters, in the order of its plant file.

    The load steps about every eight hours and the outlets lag. Noise is coloured, heavy-tailed and
    quantised, it grows with the flow, and each meter has a standing error of its own.
    """
    from scipy.signal import lfilter

    from fdd_core.simulate.units.heat_recovery import operate

    steps = np.cumsum(rng.random(rows) < 1 / 480)
    load = rng.uniform(0.6, 1.2, steps[-1] + 1)[steps]
    load = lfilter([0.1], [1, -0.9], load, zi=[0.9 * load[0]])[0]
    inlets = 81 + 2 * wander(rng, rows, 600), 226 + 3 * wander(rng, rows, 600)
    flows, temperatures = operate(101 * load, 129 * load * (1 + 0.02 * wander(rng, rows, 300)), *inlets)
    outlets = [3, 5, 6, 10, 12, 13]
    flows[:, outlets] = lfilter([0.3], [1, -0.7], flows[:, outlets], 0, 0.7 * flows[:1, outlets])[0]
    standing = np.random.default_rng(0).standard_normal((2, 14))

    def noise():
        slow = np.column_stack([wander(rng, rows, 30) for _ in range(14)])
        return 0.5 * rng.standard_t(3, (rows, 14)) + 0.5 * slow

    flows *= 1 + 0.005 * standing[0] + 0.01 * noise()
    temperatures += 0.3 * standing[1] + 0.5 * noise()
    return np.stack([flows, temperatures], axis=2).reshape(rows, 28).round(1)


def heat_recovery():
    """The sample unit's settings and tags."""
    plant = example("heat-recovery")
    return plant["subsystems"]["heat-recovery"], plant["tags"]
