"""`fdd evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdd_core import clock, progress
from fdd_core.cli.console import exit_on_failures, print_section, print_table, tell
from fdd_core.cli.options import (
    AsJson,
    End,
    PlantFile,
    SourceOptions,
    Start,
    Subsystems,
    duration,
    instant,
    source_options,
)
from fdd_core.errors import FddError
from fdd_core.importing import heavy_imports

if TYPE_CHECKING:
    from fdd_core.evaluation.summary import FaultScore, SubsystemScore
    from fdd_core.evaluation.trials import Plan
    from fdd_core.pipeline.site import Site
    from fdd_core.settings import Amount

_TRIALS = 10

Trials = Annotated[
    int | None,
    typer.Option(min=1, max=1000, metavar="N", help=f"How often each fault is added. By default {_TRIALS}."),
]
Within = Annotated[
    str | None,
    typer.Option(
        metavar="DURATION",
        help="How long each fault lasts; by default 500 steps. "
        "With --events, how shortly before an entry an alarm must have stood; by default 14d.",
    ),
]
Size = Annotated[
    str | None, typer.Option("--size", metavar="SIZE", help="Try this size alone, such as 3 or 2%.")
]
Events = Annotated[
    Path | None,
    typer.Option(
        "--events", metavar="LOG", help="Score against this log of failures or work orders instead."
    ),
]


def evaluate(
    plant: PlantFile,
    start: Start = None,
    end: End = None,
    subsystems: Subsystems = None,
    trials: Trials = None,
    within: Within = None,
    size: Size = None,
    as_json: AsJson = False,
    events: Events = None,
    options: SourceOptions = None,
) -> None:
    """Score the monitors: on faults added to healthy data, or against your own failure log.

    Faults are added to the last third of the healthy period, which the fit then does not see; --from and
    --to name other data. Nothing stored is changed.
    """
    if events and (trials or size):
        raise FddError("--trials and --size are for added faults, and have no meaning with --events.")
    if options and not events:
        raise FddError("--option says how to read the log of --events. The source's are in the plant file.")
    with heavy_imports():
        from fdd_core.evaluation.trials import Plan, score_subsystem
        from fdd_core.pipeline.site import Site

    scores, errors = [], {}
    with Site(plant) as site:
        names, zone = site.plant.select(subsystems), site.plant.timezone
        plan = Plan(
            instant(start, zone), instant(end, zone), trials or _TRIALS, duration(within), _amount(size)
        )
        if events:
            _evaluate_log(site, names, plan, events, source_options(options), as_json)
            return
        for name in progress.each("Evaluating", names, str):
            try:
                scores.append(score_subsystem(site, name, plan))
            except FddError as error:
                errors[name] = str(error)
    if as_json:
        print(json.dumps([score.to_json() for score in scores], indent=2))
    for score in () if as_json else scores:
        _print_score(score, searched=size is None)
    exit_on_failures(errors, len(names))


def _evaluate_log(
    site: "Site", names: list[str], plan: "Plan", path: Path, options: dict[str, Any], as_json: bool
) -> None:
    """The log is read first, so that a mistake in it costs no run."""
    from fdd_core.cli.event_scores_text import print_log_score
    from fdd_core.evaluation.event_scores import WITHIN, score_log
    from fdd_core.evaluation.event_subjects import Subjects
    from fdd_core.evaluation.history import replay_history
    from fdd_core.historians.files.event_log import read_event_log
    from fdd_core.historians.files.options import FileOptions
    from fdd_core.settings import Location

    plant = site.plant
    stated = Location.model_validate({**options, "url": "the log"}).options_as(FileOptions)
    log = read_event_log(path, stated, plant.timezone, [*plant.all_tags(), *plant.subsystems])
    tell(f"Read {log.reading}.")
    history = replay_history(site, names, plan.start, plan.end)
    if history.evaluated:
        other_tags = () if plant.source.scheme else site.source.tags()  # a historian's may be very many
        subjects = Subjects(plant, history.evaluated, log, other_tags)
        score = score_log(log, subjects, history, plan.within or WITHIN)
        print(json.dumps(score.to_json(), indent=2)) if as_json else print_log_score(score, plant.timezone)
    exit_on_failures(history.errors, len(names))


def _amount(text: str | None) -> "Amount | None":
    from pydantic import TypeAdapter, ValidationError

    from fdd_core import settings

    try:
        return None if text is None else TypeAdapter(settings.Size).validate_python(text)
    except ValidationError:
        raise FddError(f"'{text}' is not a size. Write it like 3 or 2%.") from None


def _print_score(score: "SubsystemScore", searched: bool) -> None:
    fitted, tried = (
        clock.format_duration(sum(each.end - each.start for each in stretches))
        for stretches in (score.fitted_on, score.tried_on)
    )
    lines = [
        f"Fitted on {fitted if score.fitted_on else 'no data'}, and tried on {tried} from "
        f"{clock.format_time(score.tried_on[0].start)}, of which {score.evaluated:.0%} was evaluated.",
        f"False alarms: {len(score.false_alarms)}, in alarm {score.in_alarm:.1%} of the time.",
        *(f"  {clock.format_time(each.raised)}  {each.verdict.evidence}" for each in score.false_alarms[:5]),
        f"Each fault lasted {clock.format_duration(score.within)}."
        if score.faults
        else "No fault was tried: the monitor was never both judging and quiet for "
        f"{clock.format_duration(score.within)}. Check that the data is healthy, or shorten --within.",
    ]
    print_section(score.subsystem, lines)
    if score.faults:
        print()
        header = ["Tag", "Fault", "Smallest" if searched else "Size", "Caught", "Delay", "Named", "Otherwise"]
        print_table(header, (_row(each, score.units[each.tag], searched) for each in score.faults))
    print()


def _row(score: "FaultScore", unit: str | None, searched: bool) -> list[str]:
    size = "" if score.size is None else f"{score.size:g} {unit or ''}".rstrip()
    otherwise = [
        f"{words} {', '.join(f'{name} ({count})' for name, count in others.items())}"
        for words, outcome in (("not told from", "unresolved"), ("mistaken for", "mistaken"))
        if (others := score.others(outcome))
    ]
    return [
        score.tag,
        score.shape,
        f"over {size}" if size and searched and not score.reliable else size,
        f"{score.caught}/{len(score.trials)}",
        "" if score.delay is None else clock.format_duration(score.delay),
        f"{score.named}/{score.caught}" if score.caught else "",
        "; ".join(otherwise),
    ]
