"""Whether a fitted subsystem is good, weak or unusable, and what to do about it. See docs/checking.md."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from fdd_core import clock, progress
from fdd_core.errors import FddError
from fdd_core.evaluation.assessment import Assessment, TagAssessment, assess
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.scoring import Score
from fdd_core.pipeline.fitted import Fitted
from fdd_core.pipeline.healthy import SpanSource, healthy_spans
from fdd_core.pipeline.site import Site
from fdd_core.signals import Reason

_SHORT = 2 * clock.DAY  # as in the engine's default tolerance: what a day and a night do must have repeated
_USELESS = 6.0  # of the allowed size: the whole healthy range, beyond which a plain limit alarm does as well
_QUIET_ALARM, _QUIET_EVALUATED = 0.02, 0.9  # the shares of a run that `Score.quiet` accepts
_UNUSABLE_ALARM, _UNUSABLE_EVALUATED = 0.2, 0.1  # ten times as much in alarm; and the other's complement
_SCATTERS = 5.0  # how many of its standard deviations an error must be, on the public records of turbines
_MOST_NAMED = 4

_FAILING = "Mend the tag that fails validation, or leave it out"
_REMEDIES = {
    Reason.NO_DATA: "Leave out the tag that is often missing, or give it a longer 'max_age'",
    Reason.OUT_OF_RANGE: "Check the tags' 'range'",
    Reason.FROZEN: "If a tag may rest, give it a longer 'frozen_after'",
    Reason.RUNNING_UNKNOWN: "Name a tag in 'running_when' that is always logged",
    Reason.UNOBSERVABLE: "Leave out a tag that is often missing, or lengthen 'period'",
    Reason.NOT_STEADY: "Lengthen 'period', so that more steps are steady",
    Reason.NO_EXCITATION: "It can judge only while the process moves, so choose a livelier healthy period",
    Reason.MANUAL_MODE: "Check 'mode' and 'automatic'",
    Reason.WARMING_UP: "It must settle after each gap, so lengthen 'period' or mend the gaps",
    Reason.EXPECTATION: "Check the tags' own expectations",
}


@dataclass(frozen=True)
class SubsystemVerdict:
    grade: Literal["good", "weak", "unusable"]
    sees: str
    """The smallest error that it will see, and how soon, as a phrase."""
    advice: Sequence[str] = ()
    """For each cause of a poor grade, what it is and what to do."""
    assessment: Assessment | None = None
    """None if it could not be run."""

    def details(self) -> list[str]:
        """A sentence for each tag that was tried."""
        if not (found := self.assessment) or not found.tags:
            return []
        never = f"no error is caught reliably within {clock.format_duration(found.longest)}"
        return [
            f"{each.expected.tag}: "
            + (f"{_error(each)} is caught within {_time(each)}." if each.smallest else f"{never}.")
            for each in found.tags
        ]


def verdict_on(
    site: Site,
    subsystem: str,
    fitted: Fitted,
    healthy: Callable[[], Sequence[SpanSource]] | None = None,
    every_tag: bool = False,
) -> SubsystemVerdict:
    """`healthy` fetches the data to try it on: by default the plant file's spans. Nothing is stored."""
    try:
        with progress.task("Checking what it sees"):
            spans = (
                healthy() if healthy else [SpanSource(site, s) for s in healthy_spans(site.plant, subsystem)]
            )
            found = assess(site, Bench(site.plant, subsystem, fitted), spans, every_tag)
    except Exception as error:  # a user's own kind may raise anything, and the fit itself has succeeded
        cause = error if isinstance(error, FddError) else FddError(f"{type(error).__name__}: {error}")
        return SubsystemVerdict("unusable", "cannot be run on its healthy data", [str(cause)])
    graded = sorted((each for each in found.tags if each.expected.graded), key=lambda each: each.ratio)
    budget = found.running * site.plant.false_alarms_of(subsystem)
    advice = [*_on_the_data(found, budget), *_on_the_tags(found, graded)]
    grade: Literal["good", "weak"] = "weak" if advice else "good"
    return SubsystemVerdict(
        "unusable" if _unusable(found, graded) else grade, _sees(found, graded), advice, found
    )


def _unusable(found: Assessment, graded: Sequence[TagAssessment]) -> bool:
    if graded and graded[0].ratio > _USELESS:
        return True
    score = found.score
    return found.healthy and (
        not score or score.in_alarm > _UNUSABLE_ALARM or found.evaluated < _UNUSABLE_EVALUATED
    )


def _sees(found: Assessment, graded: Sequence[TagAssessment]) -> str:
    if not graded:
        return "could not be tried with added errors"
    if not (seen := [each for each in graded if each.smallest]):
        return f"sees no error reliably within {clock.format_duration(found.longest)}"
    ends = dict.fromkeys(f"{_error(each, named=True)} within {_time(each)}" for each in (seen[0], seen[-1]))
    blind = graded[len(seen) :]
    return f"sees {', and '.join(ends)}" + (f", but nothing on {_names(blind)}" if blind else "")


def _on_the_data(found: Assessment, budget: float) -> Iterator[str]:
    """`budget` is the number of false alarms that are allowed in this much running."""
    if not found.healthy:
        yield "It has no healthy data to bear out its limits. Set 'healthy' to a time when nothing was wrong."
        return
    if not (score := found.score):
        yield "The unit never runs in the healthy period. Check 'running_when', or choose another period."
        return
    if noisy := len(score.false_alarms) > 1 + budget or score.in_alarm > _QUIET_ALARM:
        yield _on_alarms(score)
    if idle := found.evaluated < _QUIET_EVALUATED:
        reason = max(found.reasons, key=found.reasons.__getitem__, default=Reason.UNOBSERVABLE)
        yield (
            f"Only {int(100 * found.evaluated)}% of the healthy period is evaluated; the commonest reason is "
            f"'{reason.name.lower().replace('_', ' ')}'. {_REMEDIES.get(reason, _FAILING)}."
        )
    if found.running < _SHORT:
        yield (
            f"The healthy period has only {clock.format_duration(found.running)} of running, too little to "
            f"show what days and nights do. Lengthen 'healthy' to {clock.format_duration(_SHORT)} at least."
        )
    elif not (found.tags or noisy or idle):
        yield "No stretch of the healthy period is long and quiet enough for a trial. Lengthen 'healthy'."


def _on_alarms(score: Score) -> str:
    count = len(score.false_alarms)
    longest = max(score.false_alarms, key=lambda each: (each.cleared or clock.FOREVER) - each.raised)
    often = "once" if count == 1 else f"{count} times, longest"
    on = f" on {longest.verdict.suspects[0].name}" if longest.verdict.suspects else ""
    return (
        f"It is in alarm for {score.in_alarm:.1%} of its own healthy data: {often}{on} from "
        f"{clock.format_time(longest.raised)}. If something was wrong then, leave that time out of "
        "'healthy'. If not, state a 'tolerance'."
    )


def _on_the_tags(found: Assessment, graded: Sequence[TagAssessment]) -> Iterator[str]:
    causes: dict[str, list[TagAssessment]] = {}
    for each in reversed(graded):
        if each.ratio > 1 and (cause := _cause(found, each)):
            causes.setdefault(cause, []).append(each)
    others = f", unlike {graded[0].expected.tag}" if graded and graded[0].ratio <= 1 else ""
    for cause, tags in causes.items():
        verb, pronoun = ("is", "it") if len(tags) == 1 else ("are", "them")
        yield f"{_names(tags)} {verb} watched poorly{others}: {cause.replace('<it>', pronoun)}."


def _cause(found: Assessment, tag: TagAssessment) -> str | None:
    """None if the advice on the data has given it."""
    scatter, remedy = tag.expected.scatter, tag.expected.remedy
    if tag.constant:
        return "the healthy period shows no change in <it>. Choose one that does, or leave <it> out"
    unexplained = scatter is not None and scatter > max(tag.allowed / _SCATTERS, 2 * tag.noise)
    if not unexplained and (found.running < _SHORT or not found.healthy):
        return None
    if unexplained or scatter is None or not tag.smallest:
        return f"the other tags explain <it> badly. {remedy}"
    if found.running < clock.YEAR / 2:
        return (
            f"the limits are cautious after only {clock.format_duration(found.running)} of healthy running. "
            "Lengthen 'healthy', and leave any upset out of it"
        )
    return f"the other tags explain <it> only some of the time. {remedy}. Leave any upset out of 'healthy'"


def _error(tag: TagAssessment, named: bool = False) -> str:
    assert tag.smallest
    if tag.expected.fault == "moves":
        return f"a change of the gains by a factor of {1 + tag.smallest.size / 100:g}"
    amount = f"{tag.smallest.size:g} {tag.unit or ''}".rstrip()
    return f"{amount} on {tag.expected.tag}" if named else f"an error of {amount}"


def _time(tag: TagAssessment) -> str:
    assert tag.smallest
    return clock.format_duration(tag.smallest.within)


def _names(tags: Sequence[TagAssessment]) -> str:
    names = [each.expected.tag for each in tags]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
