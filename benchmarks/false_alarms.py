"""False diagnoses at the default budget of one a year: `python -m benchmarks.false_alarms [SEEDS]`."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.accuracy import added, simulated
from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.methods import plant_fdd
from benchmarks.accuracy.records import DATA
from fdd_core import clock
from fdd_core.evaluation.scoring import Score

_SHORT_FITS = {"Three sensors": (24 * 60, 5 * 60)}  # rows of a minute


def _cases(seeds: int) -> Iterator[tuple[str, Case]]:
    for seed in range(100, 100 + seeds):
        for name, (case,) in simulated.healthy_years(seed):
            yield "Simulated, fit on 14 days", case
            for rows in _SHORT_FITS.get(name, ()):
                yield f"Simulated, fit on {rows // 60} hours", replace(case, healthy=case.healthy[-rows:])
    for _, cases in added.sets() if DATA.is_dir() else ():
        yield from (("Public records", case) for case in cases)


def main(seeds: int) -> None:
    totals: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0, 0.0, 0.0])
    for source, case in _cases(seeds):
        score = Score.of(plant_fdd(replace(case, budget=clock.YEAR))(case.later))
        years, total = score.healthy_steps * case.period / clock.YEAR, totals[case.settings["kind"], source]
        total[:] = total[0] + len(score.false_alarms), total[1] + years, total[2] + years * score.in_alarm
    print("| Kind | Data | Subsystem-years | False diagnoses | In alarm |\n|---|---|---|---|---|")
    for (kind, source), (false, years, alarm) in sorted(totals.items()):
        print(f"| `{kind}` | {source} | {years:.2g} | {false} | {alarm / years:.1%} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
