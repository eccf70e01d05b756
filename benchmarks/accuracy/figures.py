"""Running a method on the cases of one data set, and the figures of its row."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.methods import Method
from fdd_core import clock
from fdd_core.evaluation.scoring import Detection, Score, Trial, caused_by
from fdd_core.simulate.scenario import Injected

MONTH = clock.YEAR // 12


def measure(cases: Sequence[Case], fit: Callable[[Case], Method]) -> tuple[Score, Detection]:
    """A case with no healthy later rows has its false alarms counted between the faults."""
    scores, trials = [], []
    for case in cases:
        method = fit(case)
        untouched = None if case.later is None else method(case.later)
        if untouched:
            scores.append(Score.of(untouched))
        for trial in case.trials:
            run, faults = method(trial.rows), in_time(trial.faults, case.period)
            if not untouched:
                scores.append(Score.of(run, faults, in_time(trial.elsewhere, case.period)))
            anyway = untouched.diagnoses if untouched else ()
            trials += [Trial.judge(fault, caused_by(fault, run.diagnoses, anyway)) for fault in faults]
    return Score.pool(scores), Detection(trials)


def figures(cases: Sequence[Case], fit: Callable[[Case], Method]) -> dict[str, str]:
    """By column. The cases have one period."""
    (score, found), period = measure(cases, fit), cases[0].period
    false, months = len(score.false_alarms), score.healthy_steps * period / MONTH
    rate = f" ({false / months:.1f})" if false and months > 0.2 else ""
    return {
        "False (a month)": f"{false}{rate}",
        "Healthy in alarm": f"{score.in_alarm:.1%}",
        "Evaluated": f"{score.evaluated:.0%}",
        "Faulty in alarm": f"{score.faulty_in_alarm:.0%}" if len(score.faulty_alarm) else "",
        "F1": f"{score.f1:.2f}",
        "Caught": f"{found.caught}/{len(found.trials)}",
        "Named": str(found.named),
        "Delay": "" if found.delay is None else f"{found.delay / period:.0f}",
        "Size error": "" if found.size_error is None else f"{found.size_error:.0%}",
    }


def in_time(faults: Sequence[Injected], period: int) -> list[Injected]:
    return [replace(each, start=each.start * period, end=each.end * period) for each in faults]
