"""The fused estimate beside the median, while one sensor fails: `python -m benchmarks.fusion [GROUPS]`."""

import sys

from tests.support.groups import fusion_trials


def main(groups: int) -> None:
    trials = fusion_trials(range(1000, 1000 + groups))
    print(f"{len(trials)} faults in {groups} groups, in mean sigmas\n")
    print("| Method | RMS error, mean | Worst | Moved by the fault, mean | Worst |\n|---|---|---|---|---|")
    for name, own in (("**Plant FDD**", trials[:, [0, 2]]), ("Median", trials[:, [1, 3]])):
        cells = (f"{each:.2f}" for column in own.T for each in (column.mean(), column.max()))
        print(f"| {name} | {' | '.join(cells)} |")
    covered = trials[:, 4]
    print(
        f"\nThe truth is within two estimate_sd for {covered.mean():.0%}, and at worst {covered.min():.0%}."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
