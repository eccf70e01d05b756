"""What each of the engine's tests adds: `python -m benchmarks.engine_tests`."""

from benchmarks.machine_life.trials import FAULTS, Machine
from fdd_core.simulate.machine import DESIGN
from tests.support import pilot_trials as trials

_DEFAULT = ["glr", "moving_median"]
_CHOICES = [
    ["glr"],
    ["moving_median"],
    _DEFAULT,
    *([*_DEFAULT, each] for each in ("llr", "chi_square", "sprt")),
]


def main() -> None:
    healthy, runs = trials.pairs(0, 20), trials.pairs(1, 1)
    print("| Tests | Pilot plant's steps: right, wrong | Slow faults found | False diagnoses |")
    print("|---" * 4 + "|")
    for tests in _CHOICES:
        bench = trials.fitted(healthy, trials.TAGS_ONLY | {"tests": tests})
        right, wrong = trials.shares(bench, runs, "step", trials.STEPS)
        machines = [Machine(layout, 1, tests=tests) for layout in DESIGN[:3]]
        found = [each.try_fault(name).found for each in machines for name in (FAULTS[0], FAULTS[4])]
        false = sum(len(each.year.diagnoses) for each in machines)
        names = ", ".join(f"`{each}`" for each in tests)
        print(f"| {names} | {right:.0%}, {wrong:.0%} | {sum(found)}/{len(found)} | {false} |", flush=True)


if __name__ == "__main__":
    main()
