"""What the title of a column hints at. These settle only what the shape of the table leaves open."""

import re
from typing import Literal

from fdd_core.historians.languages import plain
from fdd_core.historians.names import bare_name
from fdd_core.historians.stamps import TimeUnit
from fdd_core.historians.tables import usual_column

QualityKind = Literal["quality", "validity", "doubt", "status"]

_THING = (
    "tag|point|item|object|entity|sensor|signal|channel|device|variable|var|metric|series|parameter|param"
)
_THING += (
    "|measurement|field|node|meter|datapoint|source|data|trend|log|pen|asset|station|location|site|logger"
)
_NAME = "name|id|path|key|reference|ref|no|nr|number|index|identifier|label|address"
_SERIES = re.compile(
    rf"(?:{_THING})+(?:{_NAME})*|(?:name|path|reference)+|id|fqn|topic|datenpunkt|messstelle|kanal"
)
_VALUE = re.compile(
    rf"(?:{_THING}|present|raw|float|int|numeric|measured|current|process|mess)?"
    r"(?:value|values|val|reading|wert|valeur|valor|valore|waarde|varde|wartosc|hodnota)y?|state|значение|值|数值|値|값"
)
_COUNTER = re.compile(r"|id|no|nr|index|row|record|recno|scan|sample|seq|line|unnamed\d*|column1")
_UNIT = re.compile(
    r"(?:eng|engineering|value)?(?:units?|uom|eu|einheit|unite|unidad|unita|eenheid)(?:ofmeasure)?\d*"
)
_QUALITY_KINDS: dict[QualityKind, str] = {
    "quality": "quality(?:code|detail|flag)?|qualitat|qualite|calidad|qualita|kwaliteit|dataintegrity",
    "doubt": "(?:is)?(?:questionable|suspect|invalid|bad|uncertain|unreliable)",
    "validity": "validity|(?:is)?(?:valid|good)",
    "status": "status(?:code|flags?)?|flags?|reliability|statut|estado|stato|qc|qual",
}
_TIME_UNITS: dict[TimeUnit, str] = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_ELAPSED = re.compile(
    r"(elapsed[ _]?)?(t|time|timestamp|epoch|unix[ _]?time|elapsed|seconds|x_value)"
    rf"([\W_]+({'|'.join(_TIME_UNITS.values())})\W*)?"
)
_ANY_QUALITY = re.compile("|".join(_QUALITY_KINDS.values()))
_OF_ANY_TAG = re.compile(rf"(?:{_THING}|opc|opcua|value|sample)*")


def names_series(title: str) -> bool:
    """Like 'Tag', 'entity_id' or 'Data Source'."""
    return bool(_SERIES.fullmatch(_bare(title)) or usual_column("tag", [title]))


def names_any_value(title: str) -> bool:
    """Like 'Value' or 'state', which does not say what was measured."""
    return bool(_VALUE.fullmatch(_bare(title)))


def names_elapsed_time(title: str) -> bool:
    """Like 'Time (s)' or 't_ms'."""
    return bool(_ELAPSED.fullmatch(title.lower()))


def time_unit_in(title: str) -> TimeUnit | None:
    found = (
        unit
        for unit, words in _TIME_UNITS.items()
        if re.search(rf"(^|[\W_])({words})\W*$", title[-99:].lower())
    )
    return next(found, None)


def names_counter(title: str) -> bool:
    return bool(_COUNTER.fullmatch(_bare(title)))


def names_unit(title: str, after: str = "") -> bool:
    """Like 'Unit'; or like 'TT1 unit', if it comes `after` the column TT1."""
    return bool(_UNIT.fullmatch(_bare(title).removeprefix(_bare(after))) or _UNIT.fullmatch(_bare(title)))


def quality_kind(title: str) -> tuple[QualityKind, str] | None:
    """For a title like 'TT1 Quality': its kind, and the bare name of its tag, if it names one."""
    whole = _letters_and_digits(title)
    for kind, words in _QUALITY_KINDS.items() if _ANY_QUALITY.search(whole) else ():
        for text in dict.fromkeys([_bare(title), whole]):
            if match := re.fullmatch(rf"(.*?)(?:{words})\d*", text) or re.fullmatch(
                rf"(?:{words})(.+)", text
            ):
                return kind, "" if _OF_ANY_TAG.fullmatch(match[1]) else match[1]
    return None


def owner_names(title: str) -> set[str]:
    """The bare names by which `quality_kind` may refer to a column like 'TT1 (°C)' or 'TT1 Value'."""
    return {_bare(title), _bare(title).removesuffix("value"), _letters_and_digits(title)}


def _letters_and_digits(title: str) -> str:
    return "".join(filter(str.isalnum, plain(title[:300])))


def _bare(title: str) -> str:
    return plain(bare_name(title[:300]))
