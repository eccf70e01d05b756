"""`python -m benchmarks.accuracy [WORD ...]` prints the rows whose table, kind and name hold every word."""

import sys
from collections.abc import Sequence

from benchmarks.accuracy import added, labelled, simulated
from benchmarks.accuracy.figures import figures
from benchmarks.accuracy.methods import methods_for
from benchmarks.accuracy.records import DATA

_QUIET = ["False (a month)", "Healthy in alarm"]
_FAULTS = ["Caught", "Named", "Delay", "Size error"]
_PUBLIC = {
    "Added faults": (added.sets, [*_QUIET, *_FAULTS]),
    "Steps in inputs": (added.steps_in_inputs, _FAULTS),
    "Labelled faults": (labelled.sets, [*_QUIET, "Faulty in alarm", "F1", "Caught", "Delay"]),
}
_SIMULATED = {
    "Sample plant": (simulated.sample_plant, [*_QUIET, *_FAULTS]),
    "Healthy year": (simulated.healthy_years, [*_QUIET, "Evaluated"]),
}


def print_table(title: str, sets: added.Sets, columns: Sequence[str], words: Sequence[str]) -> None:
    print(f"\n{title}\n\n| Kind | Data | Method | {' | '.join(columns)} |\n{'|---' * (len(columns) + 3)}|")
    for name, cases in sets:
        kind = cases[0].settings["kind"]
        if not all(word.lower() in f"{title} {kind} {name}".lower() for word in words):
            continue
        for index, (method, fit) in enumerate(methods_for(cases[0]).items()):
            cells = figures(cases, fit)
            heads = ["", "", method] if index else [f"`{kind}`", name, f"**{method}**"]
            print(f"| {' | '.join([*heads, *map(cells.get, columns)])} |", flush=True)


def main(words: Sequence[str]) -> None:
    if not DATA.is_dir():
        print("The public data is skipped: set FDD_REFERENCE to the folder that has it.")
    tables = (_PUBLIC if DATA.is_dir() else {}) | _SIMULATED
    chosen = [title for title in tables if any(word.lower() in title.lower().split() for word in words)]
    for title in chosen or tables:
        sets, columns = tables[title]
        print_table(title, sets(), columns, words)


if __name__ == "__main__":
    main(sys.argv[1:])
