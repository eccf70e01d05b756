"""Small biases in a network: `python -m benchmarks.balance_detection [RUNS]`.

Serth and Heenan's network is read from the folder that `FDD_REFERENCE` names.
"""

import sys

import numpy as np

from tests.support.balances import SteamNetwork, balance


def detection(runs: int) -> None:
    network, rng = SteamNetwork(), np.random.default_rng(1)
    print(f"Biases of 2 sigma named within 200 steps, in {runs} runs, on a budget of one false alarm a year")
    print(f"{'Noise':<28}{'One':>8}{'Two':>8}")
    for title, tags, rows in (("stated", network.tags, 0), ("learned from 2,000 rows", None, 2000)):
        bench = balance(network.settings, tags, network.readings(rng, rows) if rows else None)
        shares = [np.mean([network.named(bench, rng, count) for _ in range(runs)]) for count in (1, 2)]
        print(f"{title:<28}{shares[0]:>8.1%}{shares[1]:>8.1%}", flush=True)


if __name__ == "__main__":
    detection(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
