"""`python -m benchmarks.slow_faults [WORD ...]` prints the rows that hold every word.

A word is part of a section (drifts, events), a record, a subsystem or a method (fdd, baseline).
`--list` adds the trial's diagnoses, and `--sizes 1 0.25` chooses the drifts' sizes in healthy standard
deviations. With no number after it, only the untouched records are run.
"""

import argparse
from collections.abc import Sequence

from benchmarks.slow_faults.records import DATA, EVENTS, TRIAL
from benchmarks.slow_faults.trial import METHODS, SIZES, Result, run_trial, summarize
from fdd_core import clock
from fdd_core.findings import Diagnosis


def print_trial(words: Sequence[str], sizes: Sequence[float], listed: bool) -> None:
    chosen = [(s, method) for s in TRIAL for method in METHODS if _holds(words, "drifts", s.name, method)]
    if not chosen:
        return
    by_size = [column for size in sizes for column in (f"Named at {size:g} sd", "Delay, days")]
    columns = ["Subsystem", "Method", *by_size, "Diagnoses (a subsystem-year)", "In alarm"]
    print(f"\nDrifts\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    results: dict[str, list[Result]] = {}
    for subsystem, method in chosen:
        results.setdefault(method, []).append(run_trial(subsystem, METHODS[method], sizes))
        _print_row(subsystem.name, method, results[method][-1:], sizes)
    for method, own in results.items():
        _print_row("**All**", method, own, sizes)
    for method, own in results.items() if listed else ():
        for result in own:
            _print_diagnoses(f"{result.subsystem.name}, {method}, untouched", result.diagnoses)
            for drift in result.drifts:
                outcome = "not named" if drift.delay is None else f"named after {drift.delay:.1f} days"
                title = f"{result.subsystem.name}, {method}, {drift.size:g} sd in {drift.tag}: {outcome}"
                _print_diagnoses(title, drift.diagnoses)


def print_events(words: Sequence[str]) -> None:
    for subsystem, known in EVENTS.items():
        for method, fit in METHODS.items():
            if _holds(words, "events", subsystem.name, method):
                diagnoses = run_trial(subsystem, fit, sizes=()).diagnoses
                _print_diagnoses(f"{subsystem.name}, {method}. {known}", diagnoses)


def _holds(words: Sequence[str], *names: str) -> bool:
    return all(word.lower() in " ".join(names).lower() for word in words)


def _print_row(name: str, method: str, results: Sequence[Result], sizes: Sequence[float]) -> None:
    cells = [name, method]
    for size in sizes:
        summary = summarize(results, size)
        cells.append(f"{summary.named}/{summary.drifts}")
        cells.append("" if summary.delay is None else f"{summary.delay:.1f}")
    count, summary = sum(len(each.diagnoses) for each in results), summarize(results)
    cells += [f"{count} ({summary.diagnoses_a_year:.1f})", f"{summary.in_alarm:.1%}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def _print_diagnoses(title: str, diagnoses: Sequence[Diagnosis]) -> None:
    print(f"\n{title}")
    for each in diagnoses:
        cleared = "open" if each.cleared is None else clock.format_time(each.cleared)[:16]
        suspects = "; ".join(f"{s.name} {s.fault} {s.amount()}".rstrip() for s in each.verdict.suspects)
        span = f"{clock.format_time(each.raised)[:16]} to {cleared:16}"
        print(f"  {span}  {each.verdict.certainty:10}  {suspects or 'process change'}", flush=True)
    if not diagnoses:
        print("  no diagnosis", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--sizes", type=float, nargs="*", default=SIZES)
    arguments = parser.parse_intermixed_args()
    if not DATA.is_dir():
        print("The public data is skipped: set FDD_REFERENCE to the folder that has it.")
        return
    print_trial(arguments.words, arguments.sizes, arguments.list)
    print_events(arguments.words)


if __name__ == "__main__":
    main()
