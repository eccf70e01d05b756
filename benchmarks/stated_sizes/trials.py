"""One subsystem's verdict, and trials of its sizes on data that neither the fit nor the verdict has seen."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.stated_sizes.cases import Case
from fdd_core.evaluation.assessment import TagAssessment
from fdd_core.evaluation.bench import Bench, Excerpt
from fdd_core.evaluation.scoring import of_readings
from fdd_core.evaluation.trials import Plan, trial_excerpts, with_fault
from fdd_core.evaluation.verdict import SubsystemVerdict, verdict_on
from fdd_core.pipeline.site import Site

COLUMNS = ("Stated size", "Half", "A third", "Stated, as `fdd evaluate` fits", "The kind's formula")


@dataclass(frozen=True)
class TagResult:
    graded: bool
    caught: dict[str, list[bool]]
    """For each column, whether each trial was caught in time. Empty if no size was stated."""


@dataclass(frozen=True)
class Result:
    verdict: SubsystemVerdict
    tags: Sequence[TagResult]
    fit_seconds: float
    verdict_seconds: float


def run_case(case: Case, every_tag: bool) -> Result:
    start, end = case.healthy
    cut = start + (end - start) * 2 // 3
    shorter = Bench.from_source(case.settings, case.source, (start, cut), **case.keys)  # this also compiles
    shorter.replay(case.source, cut, end)
    started = time.process_time()
    bench = Bench.from_source(case.settings, case.source, case.healthy, **case.keys)
    fitted = time.process_time()
    with Site(bench.plant) as site:
        site.source = case.source
        verdict = verdict_on(site, bench.subsystem, bench.fitted, every_tag=every_tag)
    found, judged = verdict.assessment, time.process_time()
    length = found.longest // bench.fitted.period
    later, last_third = (
        _excerpts(bench, case, case.later, length),
        _excerpts(shorter, case, (cut, end), length),
    )
    results = []
    for tag in found.tags:
        caught = []
        if stated := tag.smallest:
            caught = [caught_in(bench, later, tag, stated.size / part, stated.within) for part in (1, 2, 3)]
            caught.append(caught_in(shorter, last_third, tag, stated.size, found.longest))
            caught.append(caught_in(bench, later, tag, tag.expected.size or 0, found.longest))
        results.append(TagResult(tag.expected.graded, dict(zip(COLUMNS, caught, strict=False))))
    return Result(verdict, results, fitted - started, judged - fitted)


def caught_in(
    bench: Bench, excerpts: Sequence[Excerpt], tag: TagAssessment, size: float, within: int
) -> list[bool]:
    if not (excerpts and 0 < size < float("inf")):
        return []
    faulty = (
        with_fault(bench, each, tag.expected.tag, tag.expected.fault, size * (-1) ** turn)
        for turn, each in enumerate(excerpts)
    )
    return [
        any(diagnosis.raised < each.times[0] + within for diagnosis in of_readings(diagnoses))
        for each, diagnoses in zip(excerpts, bench.diagnose(faulty, len(excerpts[0].times)), strict=True)
    ]


def _excerpts(bench: Bench, case: Case, span: tuple[int, int], length: int) -> list[Excerpt]:
    return trial_excerpts(bench, [case.source], [bench.replay(case.source, *span)], length, Plan.trials)
