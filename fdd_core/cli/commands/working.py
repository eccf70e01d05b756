"""`fdd ack`, `fdd shelve`, `fdd unshelve`, `fdd note`, `fdd outcome` and `fdd repaired`."""

import getpass
import shlex
from typing import Annotated

import typer

from fdd_core import clock
from fdd_core.cli.console import printable
from fdd_core.cli.options import PlantFile, duration, future_instant, instant
from fdd_core.errors import FddError

Id = Annotated[str, typer.Argument(metavar="ID", help="The diagnosis, as 'fdd diagnoses' lists it.")]
Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="As 'fdd diagnoses' lists them.")]
By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who does it; by default your login.")]
Note = Annotated[str, typer.Option("--note", metavar="TEXT", help="A remark to keep with it.")]


def ack(plant: PlantFile, ids: Ids, note: Note = "", by: By = None) -> None:
    """Acknowledge diagnoses: say that you have seen them."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.working import acknowledge_all

    with Site(plant) as site:
        actions = acknowledge_all(site, ids, who(by), note)
    for id, action in actions.items():
        print(printable(f"{id}  {action.describe()}" if ids[1:] else action.describe()))


def shelve(
    plant: PlantFile,
    id: Id,
    length: Annotated[str | None, typer.Option("--for", metavar="DURATION", help="Such as 7d.")] = None,
    until: Annotated[str | None, typer.Option("--until", metavar="TIME", help="When it expires.")] = None,
    note: Note = "",
    by: By = None,
) -> None:
    """Set a diagnosis aside for a time. Monitoring goes on."""
    from fdd_core.pipeline import working
    from fdd_core.pipeline.site import Site

    if (length is None) == (until is None):
        raise FddError("Say when the shelving expires, with either --for 7d or --until TIME.")
    with Site(plant) as site:
        expiry = future_instant(until, site.plant.timezone)
        if expiry is None:
            expiry = clock.round_up(clock.now() + (duration(length) or 0), clock.SECOND)
        print(printable(working.shelve(site, id, expiry, who(by), note).describe()))


def unshelve(plant: PlantFile, id: Id, note: Note = "", by: By = None) -> None:
    """End a diagnosis's shelving before it expires."""
    from fdd_core.pipeline import working
    from fdd_core.pipeline.site import Site

    with Site(plant) as site:
        print(printable(working.unshelve(site, id, who(by), note).describe()))


def note(
    plant: PlantFile, id: Id, text: Annotated[str, typer.Argument(metavar="TEXT")], by: By = None
) -> None:
    """Add a note to a diagnosis."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.working import add_note

    with Site(plant) as site:
        print(printable(add_note(site, id, who(by), text).describe()))


def outcome(
    plant: PlantFile,
    id: Id,
    found: Annotated[str, typer.Argument(metavar="confirmed|false|expected", help="What was found.")],
    note: Annotated[str, typer.Option("--note", "--why", metavar="TEXT", help="Why.")] = "",
    by: By = None,
) -> None:
    """Record what was found: a fault, a false alarm, or a change that was to be expected."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.working import find_diagnosis, offer_for, record_outcome

    with Site(plant) as site:
        action = record_outcome(site, id, found, who(by), note)
        offer = None if action.kind == "confirmed" else offer_for(site, find_diagnosis(site, id))
    print(printable(action.describe()))
    if offer:
        words = [
            "fdd",
            "relearn",
            str(plant),
            "--from",
            clock.format_time(offer.start),
            "--to",
            clock.format_time(offer.end),
        ]
        words += [word for name in offer.subsystems for word in ("--subsystem", name)] + [
            "--add"
        ] * offer.has_ended
        aim = "keep it from coming back" if offer.has_ended else "end the alarm"
        print(f"To {aim}, declare that stretch normal:")
        print(f"  {printable(shlex.join(words))}")


def repaired(
    plant: PlantFile,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The tag or component.")],
    at: Annotated[str | None, typer.Option("--at", metavar="TIME", help="When; by default now.")] = None,
    note: Note = "",
    by: By = None,
) -> None:
    """Record a repair. From then on, what was learned about that error is forgotten."""
    from fdd_core.pipeline.site import Site
    from fdd_core.pipeline.working import effect_of_repair, record_repair

    with Site(plant) as site:
        action = record_repair(site, name, instant(at, site.plant.timezone), who(by), note)
        print(printable(action.describe()), effect_of_repair(site, action), sep="\n")


def who(by: str | None) -> str:
    try:
        return getpass.getuser() if by is None else by
    except (KeyError, OSError):
        raise FddError("Your login has no name. Say who you are with --by.") from None
