"""The words of dates and times in the languages that exports are written in, from Unicode's CLDR.

English is tried first, because loading the other languages takes half a second.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

from babel import Locale

LANGUAGES_OF_CODE_PAGES = {
    "cp1252": "en de de_AT fr es it pt nl sv da nb fi is id ms",
    "cp1250": "pl cs sk hu ro hr sl",
    "cp1251": "ru uk bg",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar",
    "cp1257": "lt lv et",
    "cp874": "th",
    "cp932": "ja",
    "gb18030": "zh",
    "cp949": "ko",
    "cp950": "zh_Hant",
}
"""Windows' code pages, the commonest in exports first."""
LANGUAGES = tuple(" ".join(LANGUAGES_OF_CODE_PAGES.values()).split())
_ENGLISH = ("en",)
_WIDTHS = ("abbreviated", "wide")
_ENGLISH_FILLERS = {"st", "nd", "rd", "th", "of", "at", "t", "tues", "thur", "thurs"}


def plain(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = (each for each in unicodedata.normalize("NFKD", text) if unicodedata.category(each) != "Mn")
    return unicodedata.normalize("NFC", "".join(letters)).casefold()


def words_of(text: str) -> list[str]:
    """Its runs of digits and of letters."""
    return re.findall(r"[0-9]+|[^\W\d_]+", plain(text))


@lru_cache(4096)
def months_named(word: str, foreign: bool = True) -> dict[str, int]:
    """The month that a plain word names, in each language that has it."""
    for fits in (str.__eq__, _begins, _contracts) if foreign else (_begins,):
        found = {}
        for language in LANGUAGES if foreign else _ENGLISH:
            months = {month for name, month in _month_names(language) if fits(word, name)}
            if len(months) == 1:
                found[language] = months.pop()
        if found:
            return found
    return {}


def is_filler(word: str, foreign: bool = True) -> bool:
    """Whether a plain word says nothing that the rest of a date does not: a weekday, or 'of'."""
    return word in _ENGLISH_FILLERS or word in _fillers(LANGUAGES if foreign else _ENGLISH)


def half_of_day(text: str) -> int | None:
    """0 for a word like AM, and 1 for one like PM."""
    word = "".join(words_of(text))
    return _halves(_ENGLISH)[word] if word in _halves(_ENGLISH) else _halves(LANGUAGES).get(word)


@cache
def letter_shares(language: str) -> dict[str, float]:
    """Of its letters beyond ASCII, as they occur in its names of countries, units and times."""
    locale = Locale.parse(language)
    names = [*locale.territories.values(), *locale.languages.values(), *_period_names(locale, "am")]
    names += [*_period_names(locale, "pm"), *locale.days["format"]["wide"].values()]
    names += [name for widths in locale.unit_display_names.values() for name in widths.values()]
    counts = Counter(each for each in "".join(names).lower() if not each.isascii())
    # Among a few dozen letters, one or two are from foreign names.
    return {letter: count / max(counts.total(), 200) for letter, count in counts.items()}


def _begins(word: str, name: str) -> bool:
    return len(word) > 2 and name.startswith(word)


def _contracts(word: str, name: str) -> bool:
    """As Windows' 'Mrz' does 'März'."""
    return len(word) == 3 and len(name) < 6 and bool(re.fullmatch(".*".join(word), name))


@cache
def _month_names(language: str) -> set[tuple[str, int]]:
    contexts = Locale.parse(language).months
    return {
        ("".join(words_of(name)), month)
        for context in ("format", "stand-alone")
        for width in _WIDTHS
        for month, name in contexts[context][width].items()
    }


@cache
def _fillers(languages: Sequence[str]) -> set[str]:
    texts: list[str] = []
    for locale in map(Locale.parse, languages):
        texts += [name for width in (*_WIDTHS, "short") for name in locale.days["format"][width].values()]
        texts += [re.sub(r"%\(\w+\)s", " ", pattern.format) for pattern in locale.date_formats.values()]
    return {word for text in texts for word in words_of(text)}


@cache
def _halves(languages: Sequence[str]) -> dict[str, int]:
    """Without the words that mean the morning in one language and the afternoon in another."""
    meanings = defaultdict(set)
    for locale in map(Locale.parse, languages):
        for half, period in enumerate(("am", "pm")):
            for name in _period_names(locale, period):
                meanings["".join(words_of(name))].add(half)
    return {word: min(halves) for word, halves in meanings.items() if len(halves) == 1}


def _period_names(locale: Locale, period: str) -> Iterator[str]:
    for context in ("format", "stand-alone"):
        for width in (*_WIDTHS, "narrow"):
            if name := locale.day_periods[context][width].get(period):
                yield name
