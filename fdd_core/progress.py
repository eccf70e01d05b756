"""What long work is doing, and how far it is. The command line shows it; elsewhere nobody looks."""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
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
def looking(look: Callable[[], None]) -> Iterator[None]:
    """Have a thread call `look` five times a second, so that the work itself need not stop to report."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(0.2):
            look()

    thread = threading.Thread(target=repeat, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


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


def describe(tasks: Iterable[Task]) -> str:
    """One line, such as 'Running 40% generator > Fitting'. Another thread may call it."""
    innermost = {each.title: each for each in list(tasks)}  # a task may call for its like
    return " > ".join(
        " ".join(filter(None, [each.title, "" if each.share is None else f"{each.share:.0%}", each.detail]))
        for each in innermost.values()
    )
