"""Errors that a user can act on."""

import difflib
from collections.abc import Iterable

from fdd_core.credentials import redact


class FddError(Exception):
    """A mistake in the settings, the data or the surroundings. The message names the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))


class DamagedError(FddError):
    """What was stored cannot be read as it was written."""

    def __init__(self, what: str, way_back: str = "Put back a backup with 'fdd restore'.") -> None:
        super().__init__(f"{what} {way_back}")


class Caution(str):
    """A note that the user must see, and so is printed without `--verbose` too. It is stored as text."""

    __slots__ = ()


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the closest known word; empty if none is close."""
    spellings = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""


def require_utf8(text: str, what: str) -> str:
    """The environment and the command line may hold other bytes, which a setting cannot."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise FddError(f"{what} is not UTF-8 text.") from None
    return text
