"""Finding a name that is spelt in another case, or with other spaces."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(2**16)
def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(2**16)
def bare_name(title: str) -> str:
    """A column's title without case, punctuation, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", fold(title))


def canonical(name: str) -> str:
    """The same for names that differ only in Unicode form or in a no-break space."""
    return name if name.isascii() else re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", name))


class Spellings:
    """Known names. The exact spelling wins; another is found only if it fits no second name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded: dict[str, str | None] = {}
        for name in self._exact:
            self._folded[fold(name)] = None if fold(name) in self._folded else name

    def find(self, name: str) -> str | None:
        return name if name in self._exact else self._folded.get(fold(name))
