"""Counting how often a diagnosis's words and sizes are right."""

from collections import Counter

import numpy as np

from fdd_core import clock
from fdd_core.evaluation.scoring import diagnoses_of
from fdd_core.simulate.scenario import Injected
from tests.support.balances import SteamNetwork, balance
from tests.support.groups import ONSET, ROWS, error, group, with_error


class Tally(Counter):
    """By `definite`, `probable` or `size`, and by whether it was right. A false diagnosis is wrong."""

    def count(self, diagnoses, faults):
        for diagnosis in (each for each in diagnoses if each.verdict.suspects):
            first = diagnosis.verdict.suspects[0]
            true = [fault for fault in faults if diagnoses_of(fault, [diagnosis])]
            self[diagnosis.verdict.certainty, first.name in [fault.name for fault in true]] += 1
            for fault in true[:1]:
                own = next(each for each in diagnosis.verdict.suspects if each.name == fault.name)
                # A share and an amount cannot be compared.
                if own.size is not None and fault.size and (own.fault == "gain") == (fault.fault == "gain"):
                    self["size", bool(abs(own.size - fault.size) <= 2 * own.size_sd)] += 1

    def share(self, word):
        return self[word, True] / (self[word, True] + self[word, False])

    def cell(self, word):
        total = self[word, True] + self[word, False]
        return f"{self[word, True]}/{total} ({100 * self.share(word):.0f} %)" if total else ""


def group_trials(seeds):
    """Steps, drifts and span errors of 2 to 20 sigma. Every other group has rough noise."""
    tally = Tally()
    for seed in seeds:
        (bench, truth, readings, sigma), rng = (
            group(seed, rough=seed // 4 % 2 == 1),
            np.random.default_rng(seed),
        )
        for shape in ("bias", "drift", "gain"):
            j, end = rng.integers(len(sigma)), int(rng.choice([900, ROWS]))
            size = rng.choice([-2, 2]) * sigma.mean() * 10 ** rng.random()
            true = size / 0.6 if shape == "gain" else size
            fault = Injected(f"T{j}", shape, true, ONSET * clock.MINUTE, end * clock.MINUTE)
            tally.count(bench.run(with_error(readings, j, error(shape, size, truth, end))).diagnoses, [fault])
    return tally


def network_trials(seeds):
    """Steps of 1 to 10 sigma in any meter of Serth and Heenan's network; in one trial of five, in two."""
    network, tally = SteamNetwork(), Tally()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        if seed % 10 == 0 or not tally:
            memory = (None, 10)[seed // 10 % 2]
            bench = balance(network.settings, None, network.readings(rng, 3000, memory))
        for count in (1, 1, 1, 1, 2):
            meters, readings = (
                rng.choice(len(network.names), count, replace=False),
                network.readings(rng, 300, memory),
            )
            sizes = network.sigma[meters] * rng.choice([-1, 1], count) * 10 ** rng.random(count)
            readings[50:, meters] += sizes
            faults = [
                Injected(network.names[j], "bias", size, 50 * clock.MINUTE, None)
                for j, size in zip(meters, sizes, strict=True)
            ]
            tally.count(bench.run(readings).diagnoses, faults)
    return tally
