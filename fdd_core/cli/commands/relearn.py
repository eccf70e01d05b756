"""`fdd relearn` and `fdd fits`."""

import json
import sys
from typing import Annotated

import typer

from fdd_core import clock, progress
from fdd_core.cli.commands.working import By, Note, who
from fdd_core.cli.console import confirm, exit_on_failures, print_section, print_table, printable, tell
from fdd_core.cli.options import AsJson, PlantFile, Subsystems, instant
from fdd_core.errors import FddError

Start = Annotated[str, typer.Option("--from", metavar="TIME", help="The stretch's start, which is included.")]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is not included.")]
Add = Annotated[bool, typer.Option("--add", help="Add it to what is known, as a new season or mode.")]
Replace = Annotated[bool, typer.Option("--replace", help="Forget what was known, as after an overhaul.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask, even if a fault would be learned.")]
TakeBack = Annotated[
    int | None, typer.Option("--take-back", metavar="N", help="Undo the fit of this number.")
]


def relearn(
    plant: PlantFile,
    start: Start,
    end: End,
    subsystems: Subsystems = None,
    add: Add = False,
    replace: Replace = False,
    note: Note = "",
    by: By = None,
    yes: Yes = False,
) -> None:
    """Say that a stretch is normal. What is learned applies from its end."""
    from fdd_core.pipeline import relearning
    from fdd_core.pipeline.site import Site

    if add and replace:
        raise FddError("Give --add or --replace, not both. With neither, the data decides.")
    mode: relearning.Mode | None = "add" if add else "replace" if replace else None
    done, errors = {}, {}
    with Site(plant) as site:
        names = site.plant.select(subsystems)
        first, until = (instant(each, site.plant.timezone) or 0 for each in (start, end))
        relearning.check_stretch(first, until)
        if warning := relearning.warning_for(site, names, first, until):
            tell(f"Warning: {warning}")
            if not yes and sys.stdin.isatty() and not confirm("Learn it all the same?"):
                raise FddError("Nothing was learned.")
        for name in progress.each("Learning", names, str):
            try:
                done[name] = relearning.relearn(site, name, first, until, mode, who(by), note)
            except FddError as error:
                errors[name] = str(error)
    for name, each in done.items():
        print_section(f"{name}: fit {each.number}, from {clock.format_time(each.since)}", each.notes)
    if done:
        print("It takes effect with the next run. 'fdd fits --take-back' undoes it.")
    exit_on_failures(errors, len(names))


def fits(
    plant: PlantFile,
    subsystems: Subsystems = None,
    take_back: TakeBack = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """List each subsystem's fits, or take one back."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.versions import Fits

    with Site(plant) as site:
        names = site.plant.select(subsystems)
        if take_back is not None:
            from fdd_core.pipeline import relearning

            if len(names) > 1:
                raise FddError("Say whose fit it is, with one --subsystem.")
            relearning.take_back(site, names[0], take_back, who(by))
            print(
                printable(f"{names[0]}: fit {take_back} is taken back. The next run recomputes what it gave.")
            )
            return
        listed = [each for name in names for each in Fits(site.store, name).to_json()]
    if as_json:
        print(json.dumps(listed, indent=2))
    elif listed:
        print_table(
            ["Subsystem", "Fit", "State", "From", "Cause", "Made", "Healthy", "Note"], map(_row, listed)
        )
    else:
        print("No fits yet.")


def _row(fit: dict) -> list[str]:
    healthy = ", ".join(
        f"{each['from']} to {each['to']}".replace("T00:00:00Z", "") for each in fit["healthy"]
    )
    made = fit["made"] + (f" by {fit['by']}" if fit["by"] else "")
    state = fit["state"].replace("_", " ") + (f" by {fit['taken_back_by']}" if fit["taken_back_by"] else "")
    return [
        fit["subsystem"],
        str(fit["number"]),
        state,
        fit["from"] or "the start",
        fit["cause"],
        made,
        healthy,
        fit["text"],
    ]
