"""Faults on deaerators that differ from the monitor's model.

Run `python -m benchmarks.deaerator_plants [FIRST_SEED COUNT]`. The rules were developed on seeds below 200.
"""

import sys
from collections import Counter, defaultdict

import numpy as np

from tests.support.deaerators import varied_bench
from tests.support.varied_deaerator import simulate

COLUMNS = ("Named", "Sized to 20 %", "Wrong name", "Unresolved", "Nothing raised")


def cases(seed):
    """The title, the right first suspect, the faults, and how to simulate them."""
    rng = np.random.default_rng([seed, 2])
    sign, size = rng.choice([-1, 1]), rng.uniform
    return [
        ("Healthy", None, {}, {}),
        ("Healthy, load 15 % lower", None, {}, {"later_load": 0.85}),
        ("Condensate meter, offset of 4 to 8 %", "FC", {"FC": sign * size(0.04, 0.08)}, {}),
        ("Condensate meter, span 8 to 20 % out", "FC", {"FC.span": -sign * size(0.08, 0.2)}, {}),
        (
            "Condensate meter, span, load lower",
            "FC",
            {"FC.span": sign * size(0.08, 0.2)},
            {"later_load": 0.85},
        ),
        ("Condensate meter, drift to 6 to 15 %", "FC", {"FC.span": sign * size(0.06, 0.15)}, {"ramp": 200}),
        ("Outflow meter, offset of 4 to 8 %", "FO", {"FO": sign * size(0.04, 0.08)}, {}),
        ("Outflow meter, span 8 to 20 % out", "FO", {"FO.span": -sign * size(0.08, 0.2)}, {}),
        ("Outflow meter, span, load lower", "FO", {"FO.span": sign * size(0.08, 0.2)}, {"later_load": 0.85}),
        ("Leak of 5 to 10 %, as the outflow meter", "FO", {"leak": size(0.05, 0.1)}, {}),
        ("Condensate line 6 to 20 % plugged", "FC.line", {"line": -size(0.06, 0.2)}, {}),
        ("Steam line 10 to 30 % plugged", "PS.line", {"steam": -size(0.1, 0.3)}, {}),
        ("Level sensor 0.2 m out", "LT", {"LT": sign * 0.2}, {}),
        ("kp doubled", "OUT.kp", {"kp": 1.0}, {}),
    ]


def outcomes(diagnoses, name, error):
    verdicts = [each.verdict for each in diagnoses]
    if not verdicts:
        return ["Nothing raised"]
    if any(each.certainty != "unresolved" and each.suspects[0].name != name for each in verdicts):
        return ["Wrong name"]
    if any(each.certainty == "unresolved" for each in verdicts):
        return ["Unresolved"]
    size = verdicts[-1].suspects[0].size
    return ["Named", *["Sized to 20 %"] * bool(error and size and abs(size / error - 1) <= 0.2)]


def main(first=200, count=40):
    table = defaultdict(Counter)
    for seed in range(first, first + count):
        bench = varied_bench(simulate(seed)[0])
        for title, name, faults, options in cases(seed):
            columns, error = simulate(seed, faults, **options)
            replay = bench.run(columns)
            found = outcomes(replay.diagnoses, name, error)
            table[title].update(found)
            if found[0] in ("Wrong name", "Unresolved"):
                print(seed, faults, options, [each.channel for each in replay.findings], file=sys.stderr)
    print(f"| Of {count} plants | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    for title, counts in table.items():
        print(f"| {title} | {' | '.join(str(counts[column]) for column in COLUMNS)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
