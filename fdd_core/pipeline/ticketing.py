"""From the stored diagnoses to tickets. It has a lock of its own, so it never holds up diagnosis."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace

from fdd_core import clock, progress
from fdd_core.pipeline.site import Site
from fdd_core.pipeline.status import unwatched
from fdd_core.plant.connections import resolve
from fdd_core.plant.tickets import Tickets
from fdd_core.store.actions import load_handling
from fdd_core.store.diagnoses import Entry, entries_of, entries_since, load_diagnoses
from fdd_core.store.ledger import drop_news, ledger_of, ledger_since, load_ledger, load_news, save_in_ledger
from fdd_core.tickets.contract import TicketSystem
from fdd_core.tickets.delivery import deliver
from fdd_core.tickets.planning import Plan, Situation, plan
from fdd_core.tickets.records import Ticket, claims
from fdd_core.tickets.registry import fingerprint, open_system


def load_tickets(site: Site) -> list[Ticket]:
    return [Ticket.from_document(document) for document in load_ledger(site.store)]


def tickets_by_diagnosis(site: Site) -> dict[str, Ticket]:
    """By diagnosis id, for those that have one."""
    return {id: its[0] for id, its in claims(load_tickets(site), load_diagnoses(site.store)).items()}


def ticket_system(site: Site) -> TicketSystem | None:
    """None for the ledger alone. This checks the options, and does not connect."""
    location = site.plant.tickets.to
    return open_system(resolve(location), site.plant.folder) if location else None


def preview_tickets(site: Site, *, history: bool = False) -> Plan:
    """What `send_tickets` would put in the ledger."""
    ticket_system(site)
    return plan(*_due(site, history, load_news(site.store)[0]))


def send_tickets(site: Site, *, history: bool = False) -> Plan:
    """Bring the ledger up to date, then send what it holds. What fails stays in its ticket's outbox."""
    system = ticket_system(site)
    with progress.task("Sending tickets"), site.store.exclusively("tickets"):
        (changed_since, marks), news = load_news(site.store), []
        before, situation = _due(site, history, changed_since)
        while True:
            planned, ledger = plan(before, situation), {ticket.key: ticket for ticket in before}

            def save(*tickets: Ticket, ledger: dict[str, Ticket] = ledger) -> None:
                _save(site, tickets)
                ledger.update((ticket.key, ticket) for ticket in tickets)

            save(*(ticket for ticket in planned.tickets if ticket != ledger.get(ticket.key)))
            news += planned.news
            if system:
                deliver(planned.tickets, system, save)
            before = list(ledger.values())
            # A fault that came back to a ticket which proved to be closed needs another.
            if sum(ticket.closed for ticket in before) <= sum(ticket.closed for ticket in planned.tickets):
                drop_news(site.store, marks)
                return replace(planned, tickets=before, news=news)


def _due(site: Site, history: bool, changed_since: int) -> tuple[list[Ticket], Situation]:
    """The tickets and diagnoses that are open, recent or changed, with all that they are linked to.

    The rest were settled long ago, so the cost does not grow with their number.
    """
    plant, store, now = site.plant, site.store, clock.now()
    settings = plant.tickets.model_copy(update={"history_after": clock.FOREVER} if history else {})
    entries = set(entries_since(store, min(now - settings.history_after, changed_since)))
    documents = ledger_of(store, (id for each in entries for id in each.diagnosis.findings))
    ticketed, situation = (
        {id for each in documents for id in each["diagnoses"]},
        _situation(site, settings, entries),
    )
    # A diagnosis that is due a ticket may continue one that was settled shortly before its onset.
    loose = [
        each
        for each in situation.diagnoses
        if ticketed.isdisjoint(each.findings) and not situation.obstacle(each)
    ]
    since = min([now - clock.DAY, changed_since, *(each.verdict.onset for each in loose)])
    documents = ledger_since(store, since - settings.reopen_within)
    while True:
        ids = {id for each in entries for id in each.diagnosis.findings}
        by_key = {each["key"]: each for each in (*documents, *ledger_of(store, ids))}
        documents = sorted(by_key.values(), key=lambda each: (each["opened"], each["key"]))
        if not (more := set(entries_of(store, {id for each in documents for id in each["diagnoses"]} - ids))):
            break
        entries |= more
    situation = replace(
        _situation(site, settings, entries), unwatched=unwatched(site, settings.unwatched_after)
    )
    return list(map(Ticket.from_document, documents)), situation


def _situation(site: Site, settings: Tickets, entries: Collection[Entry]) -> Situation:
    diagnoses = sorted((each.diagnosis for each in entries), key=lambda each: (each.raised, each.id))
    handling = load_handling(site.store, diagnoses)
    outcomes = {id: each.outcome for id, each in handling.items() if each.outcome}
    return Situation(
        site.plant.name,
        settings,
        fingerprint(settings.to),
        clock.now(),
        diagnoses,
        seen={each.diagnosis.id: each.seen_until for each in entries},
        shelved={id for id, each in handling.items() if each.shelved},
        outcomes={id: each.describe() for id, each in outcomes.items()},
        dismissed={id for id, each in outcomes.items() if each.kind != "confirmed"},
    )


def _save(site: Site, tickets: Sequence[Ticket]) -> None:
    if tickets:
        now = clock.now()
        save_in_ledger(site.store, [(asdict(each), now if each.is_settled else None) for each in tickets])
