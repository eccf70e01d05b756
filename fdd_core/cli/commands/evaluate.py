"""`fdd evaluate`."""

import json
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core import clock
from fdd_core.cli.console import exit_on_failures, print_section, print_table, progress_bar
from fdd_core.cli.options import AsJson, End, PlantFile, Start, Subsystems, duration, instant
from fdd_core.errors import FddError

if TYPE_CHECKING:
    from fdd_core.evaluation.summary import FaultScore, SubsystemScore
    from fdd_core.settings import Amount

Trials = Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How often each fault is added.")]
Within = Annotated[
    str | None, typer.Option(metavar="DURATION", help="How long each fault lasts. By default 500 steps.")
]
Size = Annotated[
    str | None, typer.Option("--size", metavar="SIZE", help="Try this size alone, such as 3 or 2%.")
]


def evaluate(
    plant: PlantFile,
    start: Start = None,
    end: End = None,
    subsystems: Subsystems = None,
    trials: Trials = 10,
    within: Within = None,
    size: Size = None,
    as_json: AsJson = False,
) -> None:
    """Add known faults to healthy data that the fit did not see, and score the monitors.

    By default that is the last third of the healthy period; --from and --to name other data.
    Nothing stored is changed.
    """
    from fdd_core.evaluation.trials import Plan, score_subsystem
    from fdd_core.pipeline.site import Site

    scores, errors = [], {}
    with Site(plant) as site:
        names, zone = site.plant.select(subsystems), site.plant.timezone
        plan = Plan(instant(start, zone), instant(end, zone), trials, duration(within), _amount(size))
        with progress_bar("Evaluating", len(names)) as progress:
            for name in names:
                try:
                    scores.append(score_subsystem(site, name, plan, partial(progress, name)))
                except FddError as error:
                    errors[name] = str(error)
                progress(name, 1.0)
    if as_json:
        print(json.dumps([score.to_json() for score in scores], indent=2))
    for score in () if as_json else scores:
        _print_score(score, searched=size is None)
    exit_on_failures(errors, len(names))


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
