"""The short list as a terminal shows it: two lines for an open trouble, and one for a cleared one."""

import os
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import typer

from fdd_core import clock
from fdd_core.cli.console import printable
from fdd_core.diagnosis import wording
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.short_list import Item, Trouble
from fdd_core.signals import Status
from fdd_core.store.actions import OUTCOMES

MOST_OPEN, MOST_CLEARED = 10, 5
_INDENT = " " * 12  # an id and its gap


def sized_headline(diagnosis: Diagnosis) -> str:
    leading = diagnosis.verdict.leading
    return wording.sized_fault_of(leading[0]) if len(leading) == 1 else wording.headline(diagnosis)


@dataclass(frozen=True)
class ShortListText:
    zone: str
    tickets: Mapping[str, str]
    """The ticket's number, by the id of a diagnosis."""

    def time(self, instant: int, form: str = "%Y-%m-%d %H:%M") -> str:
        return clock.to_datetime(instant).astimezone(ZoneInfo(self.zone)).strftime(form)

    def print_open(self, troubles: Sequence[Trouble]) -> None:
        for trouble in troubles:
            item, diagnosis = trouble.lead, trouble.lead.diagnosis
            mark = f"  {item.news.upper()}" if item.news else ""
            headline = _shorten(sized_headline(diagnosis), _width() - len(_INDENT) - len(mark))
            colour = "red" if diagnosis.severity == Status.FAILURE else None
            style = {"dim": True} if item.handling.shelved else {"bold": True, "fg": colour}
            print(f"{diagnosis.id}  {_styled(headline, **style)}{_styled(mark, fg='yellow', bold=True)}")
            facts = (printable(each).replace(" ", "\0") for each in self._facts(trouble))  # each stays whole
            for line in textwrap.wrap(", ".join(facts), _width() - len(_INDENT), break_on_hyphens=False):
                print(_INDENT + line.replace("\0", " "))

    def print_cleared(self, troubles: Sequence[Trouble]) -> None:
        rows = []
        for trouble in troubles:
            diagnosis, day = trouble.lead.diagnosis, "%Y-%m-%d"
            assert diagnosis.cleared is not None
            facts = [f"{wording.ending(diagnosis)} {self.time(diagnosis.cleared, day)}"]
            if trouble.repeats:
                facts.append(f"{len(trouble.items):,} times")
            else:
                facts[0] += f" after {_roughly(diagnosis.cleared - diagnosis.raised)}"
            rows.append((diagnosis, ", ".join([*facts, *_outcome(trouble.lead)])))
        room = max(_width() - len(_INDENT) - 2 - max((len(text) for _, text in rows), default=0), 24)
        headlines = [_shorten(wording.headline(diagnosis), room) for diagnosis, _ in rows]
        longest = max(map(len, headlines), default=0)
        for (diagnosis, text), headline in zip(rows, headlines, strict=True):
            print(f"{diagnosis.id}  {headline:{longest}}  {text}")

    def _facts(self, trouble: Trouble) -> list[str]:
        item = trouble.lead
        diagnosis, handling, growth = item.diagnosis, item.handling, item.growth
        facts = [wording.status_name(diagnosis.severity)]
        if growth.times_tolerance:
            times = f"{growth.times_tolerance:,.{1 if growth.times_tolerance < 10 else 0}f}"
            facts.append(f"{times}x {'tolerance' if growth.stated else 'limit'}")
        if growth.weekly:
            facts.append("growing" if growth.growing else "shrinking")
        facts.append(f"since {self.time(diagnosis.verdict.onset)}")
        if trouble.repeats:
            facts.append(
                "once before" if len(trouble.repeats) == 1 else f"{len(trouble.repeats):,} times before"
            )
        if handling.shelved and handling.shelved.time:
            facts.append(f"shelved until {self.time(handling.shelved.time)}")
        elif handling.acknowledged:
            facts.append(f"acknowledged by {handling.acknowledged.who}")
        ticket = self.tickets.get(diagnosis.id)
        return [*facts, *_outcome(item), *([f"ticket {ticket}"] if ticket else [])]


def _outcome(item: Item) -> list[str]:
    return [OUTCOMES[item.handling.outcome.kind].lower()] if item.handling.outcome else []


def _roughly(duration: int) -> str:
    for name, unit in (("d", clock.DAY), ("h", clock.HOUR), ("min", clock.MINUTE)):
        if duration >= 2 * unit:
            return f"{round(duration / unit):,} {name}"
    return clock.format_duration(duration)


def _width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 50)


def _shorten(text: str, room: int) -> str:
    text = printable(text)
    return text if len(text) <= room else text[: room - 3] + "..."


def _styled(text: str, **style: Any) -> str:
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM", "dumb") == "dumb" or not sys.stdout.isatty()
    return text if plain or not text else typer.style(text, **style)
