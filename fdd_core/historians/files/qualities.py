"""Whether a column or a field says which samples are bad, and what it says."""

import re
from collections.abc import Callable, Collection
from functools import partial

from fdd_core.historians.files.numerals import looks_like_number
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.titles import QualityKind
from fdd_core.historians.files.words import USUAL_STATES, tells_of_trouble
from fdd_core.historians.languages import plain, words_of
from fdd_core.historians.values import means_good

MOST_WORDS = 64
"""Distinct cells of a quality; a column with more holds something else."""
Judge = Callable[[str], bool]
"""Whether a sample with this quality is good."""

_OPC_WORD = re.compile(r"(good|bad|uncertain|gut|schlecht|unsicher)(\b|_)|\{.*\}")
_FINE = re.compile(
    r"\W*(good|gut|bon|buen|normal|valid|reliable|no[ _-]?fault|no[ _-]?error)|.*\b(statusgood|0x0+)\b"
)
# A reading that is in alarm, or was set by hand, is still what the plant acted on.
_NO_DOUBT = {"alarm", "unackedalarm", "unacked", "in", "overridden", "override", "hi", "high", "hihi", "lo"}
_NO_DOUBT |= {"low", "lolo", "warning", "limit", "substituted", "annotated", "offnormal"}
_NO_DOUBT |= {"alert", "minor", "major", "critical"}


def looks_like_opc_quality(words: Collection[str]) -> bool:
    """Whatever the column is called."""
    spelt = [plain(word) for word in words]
    return all(map(_OPC_WORD.match, spelt)) and any(re.match(r"good|gut|\{ok", word) for word in spelt)


def stated_judge(options: FileOptions) -> Judge:
    return partial(means_good, good=options.good)


def status_judge(options: FileOptions) -> Judge:
    """For a status, which may tell of more than quality."""
    if "good" in options.model_fields_set:
        return stated_judge(options)
    return lambda word: _is_fine(word, options) or set(words_of(word)) <= _NO_DOUBT


def find_judge(kind: QualityKind, words: Collection[str], options: FileOptions) -> Judge | None:
    """From the kind of its title and its distinct cells; None if they are no qualities, or none is known."""
    if not words:
        return None
    if kind == "doubt":
        truths = {word: {"0": 0, "1": 1, "-1": 1}.get(word, USUAL_STATES.get(word.lower())) for word in words}
        return None if None in truths.values() else lambda word: not truths.get(word)
    if any(map(looks_like_number, words)):
        if len(words) > MOST_WORDS or any(looks_like_number(word) and not _is_code(word) for word in words):
            return None  # a measurement, like the quality of steam
        if kind == "validity" and "good" not in options.model_fields_set:
            return partial(means_good, good=[*options.good, "1"]) if "1" in words else None
    if kind != "status" and any(means_good(word, options.good) for word in words):
        return stated_judge(options)
    told = [word for word in words if word.lower() not in USUAL_STATES and words_of(word)]
    if any(_is_fine(word, options) for word in told) or (told and all(map(tells_of_trouble, told))):
        states = {word.lower() for word in words} & set(USUAL_STATES) - {
            "open",
            "disabled",
        }  # both are faults too
        is_state = kind == "status" and bool(states)
        return None if is_state else status_judge(options)
    others = [word for word in words if not tells_of_trouble(word)]
    is_one = len(set(map(plain, others))) == 1 and len(others) < len(words)
    if is_one and others[0] in told and not looks_like_number(others[0]):
        return others.__contains__  # the one word, in any language, that tells of no trouble
    return None


def _is_fine(word: str, options: FileOptions) -> bool:
    return means_good(word, options.good) or bool(_FINE.match(plain(word)))


def _is_code(word: str) -> bool:
    return word.removesuffix(".0").lstrip("-").isdecimal()
