"""`fdd diagnoses`."""

import json
import shlex
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core import clock
from fdd_core.cli.console import print_section, printable, tell
from fdd_core.cli.options import AsJson, PlantFile, Subsystems, Tags, instant, relative_times
from fdd_core.errors import FddError
from fdd_core.importing import heavy_imports

if TYPE_CHECKING:
    from fdd_core.cli.short_list_text import ShortListText
    from fdd_core.findings import Diagnosis
    from fdd_core.pipeline.short_list import Item
    from fdd_core.store.actions import Handling

_MOST_SUSPECTS = 4
_MOST_REPEATS = 10

Ids = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="Show only these, in full.")]
OnlyOpen = Annotated[bool, typer.Option("--open", help="Only those that are open.")]
Since = Annotated[
    str | None,
    typer.Option("--since", metavar="TIME", help="Only those raised, worse or cleared since, such as 1d."),
]
Short = Annotated[
    bool | None,
    typer.Option("--short/--full", help="The short list, as on a terminal; or each in full, as in a pipe."),
]
Everything = Annotated[bool, typer.Option("--all", help="Leave no trouble out of the short list.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]


def diagnoses(
    plant: PlantFile,
    ids: Ids = None,
    only_open: OnlyOpen = False,
    since: Since = None,
    tags: Tags = None,
    subsystems: Subsystems = None,
    short: Short = None,
    everything: Everything = False,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """List the diagnoses, open and cleared.

    A terminal gets a short list, with what matters most first. Elsewhere each is printed in full, in the
    order in which they were raised.
    """
    with heavy_imports():
        from fdd_core.cli.short_list_text import ShortListText
        from fdd_core.pipeline.exporting import export_diagnoses
        from fdd_core.pipeline.selection import select_diagnoses
        from fdd_core.pipeline.short_list import repeats_of, short_list
        from fdd_core.pipeline.site import Site
        from fdd_core.pipeline.ticketing import tickets_by_diagnosis
        from fdd_core.pipeline.working import find_diagnoses
        from fdd_core.store.actions import load_handling
        from fdd_core.store.diagnoses import load_diagnoses
        from fdd_core.store.segments import segments_by_subsystem

    if as_csv + as_json + (short is not None) > 1:
        raise FddError("Give only one of --short, --full, --csv and --json.")
    if short is None:
        short = not (ids or as_csv or as_json) and sys.stdout.isatty()
    with Site(plant) as site:
        stored, begun = load_diagnoses(site.store), segments_by_subsystem(site.store)
        found = find_diagnoses(site, ids) if ids else stored
        found = select_diagnoses(site.plant, found, tags or (), subsystems or ())
        handling, start = load_handling(site.store, found), instant(since, site.plant.timezone)
        tickets = {id: ticket.number for id, ticket in tickets_by_diagnosis(site).items()}
        never_run = [name for name in subsystems or site.plant.subsystems if name not in begun]
        end = max((own[-1].written_from for own in begun.values()), default=clock.now())
        items = []
        if short or start is not None:
            items = short_list(site, found, handling, end - clock.DAY if start is None else start)
        text, name = ShortListText(site.plant.timezone, tickets), site.plant.name
    wanted = {each.diagnosis.id for each in items if each.news} if start is not None else set(handling)
    found = [each for each in found if each.id in wanted and (each.cleared is None or not only_open)]
    if start is not None and start >= end and begun:
        tell(
            f"Results end at {clock.format_time(end - end % clock.SECOND)}, before --since.{relative_times()}"
        )

    if as_json:
        print(json.dumps([each.to_json() | handling[each.id].to_json() for each in found], indent=2))
        return
    if as_csv:
        export_diagnoses(sys.stdout, found, handling, tickets)
        return
    if short and begun:
        print(printable(f"{name}, as of {text.time(end)} {text.zone}: {_counts(items)}."))
        _print_short(text, plant, items, {each.id for each in found}, everything, everything or only_open)
    for each in () if short else found:
        print_diagnosis(each, handling[each.id], tickets.get(each.id))
        if ids:
            _print_repeats(repeats_of(each, stored))
    if not found and not (short and begun):
        print("No diagnoses fit that choice." if stored else "No diagnoses.")
    if never_run and not ids:
        print_section("Not run yet:", never_run)


def _counts(items: Sequence["Item"]) -> str:
    still_open, news = sum(each.is_open for each in items), Counter(each.news for each in items)
    changes = ", ".join(f"{news[kind]:,} {kind}" for kind in ("new", "worse") if news[kind])
    return f"{still_open:,} open{f' ({changes})' if changes else ''}, {len(items) - still_open:,} cleared"


def _print_short(
    text: "ShortListText",
    plant: Path,
    items: Sequence["Item"],
    ids: set[str],
    all_cleared: bool,
    all_open: bool,
) -> None:
    """A trouble is shown if any of its diagnoses is among `ids`, and counts all its repeats."""
    from fdd_core.cli.short_list_text import MOST_CLEARED, MOST_OPEN
    from fdd_core.pipeline.short_list import troubles

    chosen = [
        each for each in troubles(items) if not ids.isdisjoint(item.diagnosis.id for item in each.items)
    ]
    still_open, cleared = ([each for each in chosen if each.lead.is_open == state] for state in (True, False))
    if still_open:
        print()
        text.print_open(still_open[: None if all_open else MOST_OPEN])
    if not all_open and (rest := still_open[MOST_OPEN:]):
        news = sum(bool(each.lead.news) for each in rest)
        among = f", {news:,} of them new or worse" if news else ""
        print(f"... and {len(rest):,} more that are open{among}. --open lists them.")
    if cleared:
        print()
        text.print_cleared(cleared[: None if all_cleared else MOST_CLEARED])
    if not all_cleared and (rest := cleared[MOST_CLEARED:]):
        print(f"... and {len(rest):,} more that have cleared. --all lists them.")
    if chosen:
        print("", printable(f"To see one in full: fdd diagnoses {shlex.quote(str(plant))} ID"), sep="\n")
    elif items:
        print("None of them fits that choice.")


def _print_repeats(repeats: Sequence["Diagnosis"]) -> None:
    from fdd_core.cli.short_list_text import sized_headline

    if repeats:
        shown = f", the last {_MOST_REPEATS} of {len(repeats):,}" if repeats[_MOST_REPEATS:] else ""
        print_section(
            f"The same trouble at other times{shown}:",
            (
                f"{each.id}  raised {clock.format_time(each.raised)}  {sized_headline(each)}"
                for each in repeats[-_MOST_REPEATS:]
            ),
        )
        print()


def print_diagnosis(
    diagnosis: "Diagnosis", handling: "Handling | None" = None, ticket: str | None = None
) -> None:
    from fdd_core.diagnosis import wording

    verdict, severity = diagnosis.verdict, wording.status_name(diagnosis.severity)
    headline = wording.either([wording.sized_fault_of(each) for each in verdict.suspects], _MOST_SUSPECTS)
    if not headline or wording.is_outage(diagnosis):
        headline = wording.headline(diagnosis)
    times = f"since {clock.format_time(verdict.onset)}, raised {clock.format_time(diagnosis.raised)}"
    if diagnosis.cleared is not None:
        times += f", {'ended' if diagnosis.ending else 'cleared'} {clock.format_time(diagnosis.cleared)}"
    state, actions = (
        "OPEN" if diagnosis.cleared is None else wording.ending(diagnosis),
        handling.actions if handling else (),
    )
    if handling and diagnosis.cleared is None:
        state += ", shelved" if handling.shelved else ", acknowledged" if handling.acknowledged else ""
    print_section(
        f"{diagnosis.id}  {state}  {headline}",
        [
            f"{verdict.certainty}; {severity}; seen by {', '.join(diagnosis.subsystems)}"
            + (f"; ticket {ticket}" if ticket else ""),
            times,
            *textwrap.wrap(verdict.evidence, 98),
            *(line for step in verdict.reasoning for line in _item("-", step)),
            *(line for action in actions for line in _item("*", action.describe())),
        ],
    )
    print()


def _item(bullet: str, text: str) -> list[str]:
    return textwrap.wrap(
        text, 98, initial_indent=f"{bullet} ", subsequent_indent="  ", break_on_hyphens=False
    )
