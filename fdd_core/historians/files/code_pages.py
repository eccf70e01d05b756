"""Guessing the code page of text that is not Unicode.

An export has only a few words beyond ASCII, too few for charset-normalizer alone. So each code page is also
weighed by how likely the letters that it gives are in its languages.
"""

import math
import re
from collections.abc import Collection
from contextlib import suppress

from fdd_core.historians.languages import LANGUAGES_OF_CODE_PAGES, letter_shares
from fdd_core.historians.names import fold

_WESTERN = "cp1252"
_LATIN = (_WESTERN, "cp1250", "cp1254", "cp1257")
_EAST_ASIAN = ("cp932", "gb18030", "cp949", "cp950")
_SIGNS = set("°º±µμ²³·×€‰ØΩΔ℃℉\xa0\u3000–—‘’“”„«»®™（）、，：［］％／")  # noqa: RUF001
_MOST_PHRASES = 300
# Rough chances of a character, and odds between code pages, as logarithms.
_SIGN, _UNSEEN_IDEOGRAPH, _ODD = map(math.log, (1 / 20, 1 / 10_000, 1 / 100_000))
_WESTERN_ODDS, _RIVAL_ODDS = math.log(100), math.log(10_000)


def likely_code_pages(data: bytes, expected: Collection[str]) -> list[str]:
    """The likeliest, then those that are about as likely and give other text. Empty if none fits.

    `expected` are names that the text may well contain, such as the plant's tags. They settle it.
    """
    # No byte of a separator can be the second of a character in these code pages.
    phrases = dict.fromkeys(each for each in re.split(rb'[\t\n\r,;"]', data) if not each.isascii())
    sample = b"\n".join([phrase for phrase in phrases if len(phrase) < 300][:_MOST_PHRASES])
    texts: dict[str, str] = {}
    for page in LANGUAGES_OF_CODE_PAGES:
        with suppress(UnicodeDecodeError):
            texts[page] = sample.decode(page)
    parts = {fold(part) for name in expected for part in re.split('[,;"]', name) if not part.isascii()}
    shown = {page: sum(map(fold(text).__contains__, parts)) for page, text in texts.items()}
    most = max(shown.values(), default=0)
    texts = {page: text for page, text in texts.items() if shown[page] == most}
    if _WESTERN in texts and _likelihood(texts[_WESTERN], _WESTERN) >= _SIGN * sum(
        byte > 127 for byte in sample
    ):
        return [_WESTERN]
    merits = {
        page: _likelihood(text, page)
        + _WESTERN_ODDS * (page == _WESTERN)
        - _RIVAL_ODDS * _chaos(sample, page)
        for page, text in texts.items()
    }
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    if ranked[:1] == [_WESTERN]:
        return ranked[:1]
    rivals: dict[str, str] = {}
    for page in ranked:
        if merits[page] >= merits[ranked[0]] - _RIVAL_ODDS:
            rivals.setdefault(texts[page], page)
    return list(rivals.values())[:4]


def _likelihood(text: str, page: str) -> float:
    """The logarithm of the chance of its characters beyond ASCII, in the language that suits them best."""
    if page in _LATIN:  # signs stand beside words, and accents are few within them
        odd = r"[^\0-\x7f]{4,}|[^\0-\x7f°º\xa0]{3}|(?<=[a-z])[²³±¹](?=[a-z])"
    elif page not in _EAST_ASIAN:  # another alphabet is not mixed into Latin words
        odd = r"(?<=[A-Za-z])[^\W\0-\x7f]|[^\W\0-\x7f](?=[A-Za-z])"
    else:  # ideographs may touch a tag's capitals
        odd = r"(?<=[A-Za-z])[^\W\0-\x7f]{1,2}(?=[a-z])|(?<=[a-z])[^\W\0-\x7f](?![^\0-\x7f])"
    foreign = [each for each in re.sub(odd, lambda run: "\ufffd" * len(run[0]), text) if not each.isascii()]
    letters = [each for each in foreign if each not in _SIGNS]

    def chance(letter: str, language: str) -> float:
        if share := letter_shares(language).get(letter.lower()[0]):
            return math.log(share / (5 if letter.isupper() else 1))
        return _UNSEEN_IDEOGRAPH if page in _EAST_ASIAN and "\u3040" < letter < "\ud7b0" else _ODD

    languages = LANGUAGES_OF_CODE_PAGES[page].split()
    best = max(sum(chance(letter, language) for letter in letters) for language in languages)
    return best + _SIGN * (len(foreign) - len(letters))


def _chaos(sample: bytes, page: str) -> float:
    """From 0 for orderly text to 1."""
    from charset_normalizer import from_bytes

    enough = (sample + b" ") * (1 + 100 // (len(sample) + 1))
    match = from_bytes(enough, cp_isolation=[page], threshold=1, enable_fallback=False).best()
    return match.chaos if match else 1.0
