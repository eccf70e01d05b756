"""How often `definite` and `probable` are right, and sizes within two `size_sd`, in joined diagnoses."""

from collections import defaultdict
from collections.abc import Iterator

from benchmarks.accuracy import added, simulated
from benchmarks.accuracy.figures import in_time
from benchmarks.accuracy.methods import plant_fdd
from benchmarks.accuracy.records import DATA
from tests.support.certainty import Tally, group_trials, network_trials


def _tallies() -> Iterator[tuple[str, str, Tally]]:
    sources = {"Sample plant": [simulated.sample_plant()]}
    if DATA.is_dir():
        sources["Public records"] = [added.sets(), added.steps_in_inputs()]
        yield "balance", "Simulated network", network_trials(range(1000, 1100))
    yield "redundant", "Simulated groups", group_trials(range(1000, 1100))
    for source, tables in sources.items():
        for index, table in enumerate(tables):
            for case in (case for _, cases in table for case in cases):
                run, tally = plant_fdd(case), Tally()
                untouched = [] if case.later is None else run(case.later).diagnoses
                tally.count(untouched if index == 0 else [], [])  # the second table has the same healthy rows
                anyway = {each.raised for each in untouched}
                for trial in case.trials:
                    caused = [each for each in run(trial.rows).diagnoses if each.raised not in anyway]
                    tally.count(caused, in_time([*trial.faults, *trial.elsewhere], case.period))
                yield case.settings["kind"], source, tally


def main() -> None:
    rows: dict[tuple[str, str], Tally] = defaultdict(Tally)
    for kind, source, tally in _tallies():
        rows[f"`{kind}`", source].update(tally)
        rows["All", ""].update(tally)
    print("| Kind | Data | `definite` right | `probable` right | Sizes within two `size_sd` |")
    print("|---" * 5 + "|")
    for (kind, source), tally in sorted(rows.items(), key=lambda row: (row[0][0] == "All", row[0])):
        print(f"| {kind} | {source} | {' | '.join(map(tally.cell, ('definite', 'probable', 'size')))} |")


if __name__ == "__main__":
    main()
