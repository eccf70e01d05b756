"""`python -m benchmarks.stated_sizes [WORD ...]` sets the sizes that `fdd check` states against other trials.

A word is part of a group's or a subsystem's name. `--seeds` chooses the simulations, `--list` adds a row for
each subsystem, and `--every-tag` tries all tags, as `fdd check --verbose` does.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from benchmarks.stated_sizes.cases import public, simulated
from benchmarks.stated_sizes.trials import COLUMNS, Result, run_case


def print_row(name: str, results: Sequence[Result], graded: bool) -> None:
    tags = [tag for result in results for tag in result.tags if tag.graded == graded]
    if not tags:
        return
    stated = [tag for tag in tags if tag.caught]
    pooled = [[each for tag in stated for each in tag.caught[column]] for column in COLUMNS]
    cells = [f"{len(stated)} of {len(tags)}", *(f"{np.mean(each):.0%}" if each else "" for each in pooled)]
    cost = sum(each.verdict_seconds for each in results) / sum(each.fit_seconds for each in results)
    cells.append(f"{cost:.1f}" if graded else "")
    print(f"| {name}{'' if graded else ', tags not graded'} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="*", default=[1])
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--every-tag", action="store_true")
    arguments = parser.parse_intermixed_args()
    header = ["Data", "Tags with a size", *COLUMNS, "Cost, in fits"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    groups: dict[str, list[Result]] = defaultdict(list)
    for case in chain(*map(simulated, arguments.seeds), public()):
        if all(word.lower() in f"{case.group} {case.name}".lower() for word in arguments.words):
            groups[case.group].append(result := run_case(case, arguments.every_tag))
            for graded in (True, False) if arguments.list else ():
                print_row(f"{case.name}, {result.verdict.grade}: {result.verdict.sees}", [result], graded)
    for graded in (True, False):
        for group, results in groups.items():
            print_row(group, results, graded)


if __name__ == "__main__":
    main()
