"""`python -m benchmarks.machine_life` tries the layouts and seeds that were kept out of the design."""

import argparse

import numpy as np

from benchmarks.machine_life.trials import FAULTS, HEALTHY_DAYS, Machine, Outcome
from fdd_core import clock
from fdd_core.diagnosis.wording import sized_fault_of
from fdd_core.evaluation.scoring import Score
from fdd_core.findings import Diagnosis
from fdd_core.simulate.machine import CHECK


def describe(diagnosis: Diagnosis, start: int) -> str:
    times = (diagnosis.verdict.onset, diagnosis.raised, diagnosis.cleared)
    days = ", ".join("open" if each is None else f"{(each - start) / clock.DAY:.1f}" for each in times)
    suspects = "; ".join(map(sized_fault_of, diagnosis.verdict.suspects)) or diagnosis.verdict.evidence[62:]
    tests = diagnosis.verdict.evidence.rpartition("fired: ")[2]
    return f"    days {days}: {diagnosis.verdict.certainty} {suspects[:70]} ({tests})"


def print_faults(outcomes: dict[str, list[Outcome]]) -> None:
    by_fit = [f"Fit on {days} days" for days in HEALTHY_DAYS]
    columns = ["Fault", "Count", *by_fit, "Right shape", "Cleared", "Days to raise", "Days to clear"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, trials in outcomes.items():
        found = [each for each in trials if each.found]
        cleared = [each for each in found if each.cleared]
        raising = [each.diagnoses[0].raised - each.fault.start for each in found]
        clearing = [each.diagnoses[0].cleared - each.fault.end for each in cleared]
        days = (f"{np.median(each) / clock.DAY:.1f}" if each else "" for each in (raising, clearing))
        shapes = sum(each.right_shape for each in found)
        groups = [trials, *([each for each in trials if each.healthy_days == days] for days in HEALTHY_DAYS)]
        counts = " | ".join(f"{sum(each.found for each in group)}/{len(group)}" for group in groups)
        print(f"| {name} | {counts} | {shapes} | {len(cleared)} | {' | '.join(days)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", nargs="+", default=CHECK[:2], help="`engine` takes minutes a seed")
    parser.add_argument("--seeds", nargs=2, type=int, default=(400, 412), metavar=("FIRST", "END"))
    parser.add_argument("--faults", nargs="*", type=int, default=range(len(FAULTS)), help="by their number")
    parser.add_argument("--tests", nargs="+", help="as in a plant file")
    parser.add_argument("--list", action="store_true", help="show the false diagnoses and the failed trials")
    arguments = parser.parse_args()
    outcomes, years = {FAULTS[number]: [] for number in arguments.faults}, []
    for layout in arguments.layouts:
        for seed in range(*arguments.seeds):
            machine = Machine(layout, seed, tests=arguments.tests)
            years.append(Score.of(machine.year))
            for each in machine.year.diagnoses if arguments.list else ():
                print(f"{layout} {seed}, healthy{describe(each, machine.year.times[0])}", flush=True)
            for name, trials in outcomes.items():
                if not (outcome := machine.try_fault(name)):
                    continue
                trials.append(outcome)
                if arguments.list and not (outcome.found and outcome.cleared):
                    lines = [describe(each, outcome.fault.start) for each in outcome.diagnoses]
                    tag = getattr(outcome.fault, "tag", "")
                    print(
                        f"{layout} {seed}, {name}: {tag} {outcome.fault.size:.3g}",
                        *lines,
                        sep="\n",
                        flush=True,
                    )
    print_faults(outcomes)
    score = Score.pool(years)
    print(
        f"\n{len(years)} healthy years: {len(score.false_alarms)} false diagnoses, "
        f"{score.in_alarm:.1%} in alarm, {score.evaluated:.1%} evaluated."
    )


if __name__ == "__main__":
    main()
