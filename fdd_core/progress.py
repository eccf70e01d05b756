"""What long work is doing, and how far it is. The command line shows it; elsewhere nobody looks."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Task:
    title: str
    share: float | None = None
    """How much of it is done, from 0 to 1, if that is known."""
    detail: str = ""
    """The part that is being worked on."""


_open_tasks: ContextVar[list[Task]] = ContextVar("open_tasks")


@contextmanager
def watching() -> Iterator[list[Task]]:
    """Yields a list that always holds the tasks under way, the outermost first."""
    tasks: list[Task] = []
    token = _open_tasks.set(tasks)
    try:
        yield tasks
    finally:
        _open_tasks.reset(token)


@contextmanager
def task(title: str) -> Iterator[Task]:
    tasks, current = _open_tasks.get([]), Task(title)
    tasks.append(current)
    try:
        yield current
    finally:
        tasks.remove(current)


def each(
    title: str, items: Collection[_Item], name: Callable[[_Item], str] = lambda item: ""
) -> Iterator[_Item]:
    """The items in turn, as one task."""
    with task(title) as current:
        for done, item in enumerate(items):
            current.share, current.detail = done / len(items), name(item)
            yield item
