"""Changes of a controller's gains, on simulated loops. Run `python -m benchmarks.controller_gains`."""

import numpy as np

from fdd_core import clock
from fdd_core.evaluation.bench import Bench
from tests.support.monitors import first_rows

LOOP = {"kind": "controller", "setpoint": "SP", "measurement": "PV", "output": "OUT", "scan": "1min"}
SEEDS, HEALTHY, ONSET, ROWS = range(10), 1000, 1500, 2000
CHANGES = {"kp": [(0.5, 1), (2, 1)], "ki": [(1, 0.5), (1, 2)], "gains": [(0.5, 0.5), (2, 2)]}


def loop(seed, noise, kp=1.0, ki=1.0):
    """Each scan is logged, and the set point steps every 50. `noise` is that of the logged output, in %."""
    rng, rows, value, integral, disturbance = np.random.default_rng(seed), [], 50.0, 50.0, 0.0
    for row in range(ROWS):
        late, setpoint = row >= ONSET, 42 + 16 * (row // 50 % 2)
        output = integral + 0.8 * (kp if late else 1) * (setpoint - value)
        rows.append((setpoint, value, output + noise * rng.normal()))
        integral += 0.15 * (ki if late else 1) * (setpoint - value)
        disturbance = 0.9 * disturbance + rng.normal()
        value += 0.2 * (output + disturbance - value)
    return dict(zip(("SP", "PV", "OUT"), np.transpose(rows), strict=True))


def main():
    print("| Output noise | False | kp named | ki named | Both named | Median delay |")
    print("|---" * 6 + "|")
    for noise in (0.0, 0.5):
        false, named, delays = 0, dict.fromkeys(CHANGES, 0), []
        for seed in SEEDS:
            healthy = loop(seed, noise)
            bench = Bench.from_arrays(LOOP, first_rows(healthy, HEALTHY))
            false += len(bench.run(healthy).diagnoses)
            for name, changes in CHANGES.items():
                for change in changes:
                    found = bench.run(loop(seed, noise, *change)).diagnoses
                    named[name] += {each.verdict.suspects[0].name for each in found} == {f"OUT.{name}"}
                    delays += [each.raised // clock.MINUTE - ONSET for each in found[:1]]
        counts = " | ".join(f"{count}/{2 * len(SEEDS)}" for count in named.values())
        print(f"| {noise} % | {false} | {counts} | {np.median(delays):.0f} |")


if __name__ == "__main__":
    main()
