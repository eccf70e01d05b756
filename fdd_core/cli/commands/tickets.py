"""`fdd tickets`."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from fdd_core.cli.console import complain, print_section, print_table, tell
from fdd_core.cli.options import AsJson, PlantFile
from fdd_core.errors import FddError

if TYPE_CHECKING:
    from fdd_core.tickets.planning import Plan
    from fdd_core.tickets.records import Ticket

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what is due. Store and send nothing.")]
History = Annotated[bool, typer.Option("--history", help="Open tickets for old diagnoses too.")]
OnlyList = Annotated[bool, typer.Option("--list", help="Only list the ledger.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]

_COLUMNS = ("key", "state", "severity", "opened", "updated", "title", "body", "diagnoses", "number", "link")


def tickets(
    plant: PlantFile,
    dry_run: DryRun = False,
    history: History = False,
    only_list: OnlyList = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Open and update the tickets that the diagnoses call for, send them, and list the ledger."""
    from fdd_core.pipeline import ticketing
    from fdd_core.pipeline.site import Site
    from fdd_core.tickets.records import hindrances

    if as_json and as_csv:
        raise FddError("Give --json or --csv, not both.")
    if only_list and (dry_run or history):
        raise FddError("--list only reads the ledger, so it goes with neither --dry-run nor --history.")
    with Site(plant) as site:
        if only_list:
            ledger = ticketing.load_tickets(site)
        else:
            plan = (ticketing.preview_tickets if dry_run else ticketing.send_tickets)(site, history=history)
            ledger = list(
                {each.key: each for each in (*ticketing.load_tickets(site), *plan.tickets)}.values()
            )
            _tell_of(plan, dry_run)
    if as_json:
        print(json.dumps([ticket.to_json() for ticket in ledger], indent=2))
    elif as_csv:
        _print_csv(ledger)
    elif dry_run:
        _print_due(plan)
    else:
        _print_ledger(ledger)
    if not (only_list or dry_run) and (causes := hindrances(ledger)):
        for cause in causes:
            complain(cause)
        raise typer.Exit(1)


def _tell_of(plan: "Plan", dry_run: bool) -> None:
    tell(f"Dry run, so nothing is stored or sent. {plan.summary()}" if dry_run else plan.summary())
    if plan.passed_over["history"]:
        tell("To open tickets for history too, add --history.")


def _print_due(plan: "Plan") -> None:
    unsent = (message for ticket in plan.tickets for message in ticket.outbox)
    for message in dict.fromkeys([*unsent, *plan.news]):
        print_section(
            f"{message.key}  {message.event}  {message.title}", filter(None, message.body.splitlines())
        )
        print()


def _print_ledger(ledger: Sequence["Ticket"]) -> None:
    def row(ticket: "Ticket") -> list[str]:
        opened = ticket.to_json()["opened"]
        where = "not sent yet" if ticket.outbox and not ticket.reference else ticket.link or ""
        return [ticket.number, ticket.state, str(ticket.latest.severity), opened, ticket.latest.title, where]

    if ledger:
        rows = [row(ticket) for ticket in ledger]
        link = "link" if any(each[-1] for each in rows) else ""
        print_table(["ticket", "state", "severity", "opened", "title", link], rows)
    else:
        print("No tickets.")


def _print_csv(ledger: Sequence["Ticket"]) -> None:
    from fdd_core.pipeline.exporting import csv_row

    print(csv_row(_COLUMNS))
    for ticket in ledger:
        fields = ticket.to_json() | {"diagnoses": " ".join(ticket.diagnoses)}
        print(csv_row(str(fields[column] or "") for column in _COLUMNS))
