"""What the names and units of tags suggest. They only suggest: the data must bear it out."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Literal

from fdd_core.errors import FddError
from fdd_core.models.units import find_unit

Measure = Literal["flow", "temperature", "pressure", "drop", "level", "opening"]

_WORDS: dict[Measure, str] = {  # with the letters of ISA 5.1; the first that fits wins
    "opening": "out op mv pos position opening valve zt zi fcv pcv lcv tcv fv",
    "drop": "dp pdt pdi pdit dpt drop",
    "temperature": "temp temperature temperatur tt ti te tit tic t",
    "pressure": "press pres pressure druck pt pi pit pic p",
    "level": "level lvl niveau lt li lit lic",
    "flow": "flow flowrate durchfluss ft fi fit fic f",
}
_BY_QUANTITY: dict[str, Measure] = {
    "mass flow": "flow",
    "volume flow": "flow",
    "temperature": "temperature",
    "pressure": "pressure",
    "length": "level",
}
_LOADS = {"load", "power", "pwr", "mw", "kw", "speed", "rpm", "leistung", "drehzahl"}
_PART = re.compile("bear|brg|winding|wdg|stator|phase|lager|wicklung", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+[a-z]*|[^\W\d_A-Z]+|\d+")
_MOSTLY = 0.75
_COMMON = {"avg", "mean", "value", "actual", "deg", *" ".join(_WORDS.values()).split()}


def words_of(tag: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(tag)]


def measure_of(tag: str, unit: str | None = None) -> Measure | None:
    words = words_of(tag)
    named = [measure for measure, known in _WORDS.items() if set(known.split()) & set(words)]
    with suppress(FddError):
        if unit and (measure := _BY_QUANTITY.get(find_unit(unit).quantity)):
            return "drop" if measure == "pressure" and "drop" in named else measure
    if "sp" in words or "setpoint" in words:
        return None
    # "Out" is a controller's output in FC1.OUT, but an outlet in Temp_Out.
    if named[1:] and named[0] == "opening" and not {"fic", "pic", "lic", "tic"} & set(words):
        return named[1]
    return named[0] if named else None


def by_measure(tags: Sequence[str], units: Mapping[str, str]) -> dict[Measure, list[str]]:
    measures = {tag: measure_of(tag, units.get(tag)) for tag in tags}
    return {wanted: [tag for tag in tags if measures[tag] == wanted] for wanted in _WORDS}


def place_of(tag: str) -> tuple[str, ...]:
    """The name without what it measures, which FT301 and TT301 have in common."""
    return tuple(word for word in words_of(tag) if word not in _COMMON or word == "out")


def is_load(tag: str) -> bool:
    return bool(_LOADS & set(words_of(tag))) and not measure_of(tag)


def is_machine_part(tag: str) -> bool:
    return bool(_PART.search(tag))


def by_part(tags: Sequence[str]) -> list[list[str]]:
    """As Gen_Oil and Gen_Bearing go apart from Gear_Oil. Empty unless the names sort most tags so."""
    parts: dict[str, list[str]] = {}
    for tag in tags:
        parts.setdefault(next(iter(_telling_words(tag, tags)), tag), []).append(tag)
    sizes = [len(part) for part in parts.values() if part[1:]]
    return list(parts.values()) if sizes[1:] and sum(sizes) >= _MOSTLY * len(tags) else []


def common_word(tags: Sequence[str], others: Sequence[str]) -> str | None:
    """The earliest word that most of these tags have, and not all of the `others`."""
    counts = Counter(word for tag in tags for word in _telling_words(tag, others))
    return max(
        (word for word in counts if 2 * counts[word] > len(tags)), key=counts.__getitem__, default=None
    )


def _telling_words(tag: str, others: Sequence[str]) -> list[str]:
    words = [
        word for word in dict.fromkeys(words_of(tag)) if word.isalpha() and word[2:] and word not in _COMMON
    ]
    return [word for word in words if not all(word in other.lower() for other in others)]
