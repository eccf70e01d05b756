"""Sending the ledger's messages, so that no ticket is created twice.

No system refuses a duplicate for long, and searches lag behind writes. So the ledger records that a request
is about to be made. If no clear answer follows, the ticket is looked for by its key, and is created again
only once the search has had time to catch up.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from fdd_core import clock
from fdd_core.credentials import redact
from fdd_core.errors import FddError
from fdd_core.tickets.contract import ClosedError, Reference, RefusedError, TicketSystem, to_the_second
from fdd_core.tickets.records import Ticket

_GIVE_UP_AFTER = 3  # tickets that fail in a row

log = logging.getLogger(__name__)


def deliver(tickets: Sequence[Ticket], system: TicketSystem, save: Callable[[Ticket], None]) -> None:
    """Empty the outboxes as far as possible. A failure is recorded on its ticket, and is not raised.

    Tickets that have failed least go first, so that a few which always fail cannot hold up the others.
    """
    failed = 0
    for ticket in sorted((each for each in tickets if each.outbox), key=lambda each: each.failures):
        failed = 0 if _Courier(ticket, system, save).run() else failed + 1
        if failed == _GIVE_UP_AFTER:
            return


class _Courier:
    """Takes one ticket's messages to its system, saving the ticket after each step."""

    def __init__(self, ticket: Ticket, system: TicketSystem, save: Callable[[Ticket], None]) -> None:
        self.ticket, self.system, self._save = ticket, system, save

    def run(self) -> bool:
        """False if the system failed."""
        try:
            while self.ticket.outbox and self._send_next():
                pass
        except Exception as error:
            cause = str(error) if isinstance(error, FddError) else redact(f"{type(error).__name__}: {error}")
            self._record(replace(self.ticket, failures=self.ticket.failures + 1, error=cause))
            return False
        return True

    def _send_next(self) -> bool:
        """False if the message must wait."""
        message, reference = self.ticket.outbox[0], self.ticket.reference
        if reference:
            try:
                self.system.update(reference, message)
            except ClosedError:
                self._let_go()
                return False
        elif not (reference := self.system.find(message.key) or self._create()):
            return False
        rest = self.ticket.outbox[1:]
        told = self.ticket.told if rest else len(self.ticket.diagnoses)
        sent = replace(self.ticket, outbox=rest, told=told, reference=reference)
        self._record(replace(sent, in_doubt_since=None, failures=0, error=None))
        return True

    def _create(self) -> Reference | None:
        since = self.ticket.in_doubt_since
        if since is not None and clock.now() < (safe := since + self.system.search_lag):
            cause = (
                "It may have been created already, though the system's search does not show it. "
                f"If that stays so, it is sent again after {to_the_second(safe)}."
            )
            self._record(replace(self.ticket, error=cause))
            return None
        self._record(replace(self.ticket, in_doubt_since=clock.now()))
        try:
            return self.system.create(self.ticket.outbox[0])
        except Exception as error:
            doubt = None if isinstance(error, RefusedError) else clock.now()
            self.ticket = replace(self.ticket, in_doubt_since=doubt)
            raise

    def _let_go(self) -> None:
        """Episodes that the system never heard of come off the ticket, and will get a new one."""
        ticket = self.ticket
        log.info("%s has been closed or deleted, so it gets no more updates.", ticket.number)
        known = ticket.diagnoses[: ticket.told]
        self._record(replace(ticket, closed=True, diagnoses=known, outbox=(), failures=0, error=None))

    def _record(self, ticket: Ticket) -> None:
        self._save(ticket)
        self.ticket = ticket
