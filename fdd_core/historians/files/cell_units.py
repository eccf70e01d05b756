"""Converting the units that stand in cells, as in '950 W' and '1.2 kW', to the unit of their tag."""

import re
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from fdd_core.errors import FddError
from fdd_core.historians.names import fold
from fdd_core.models.units import Unit, find_unit

_PREFIXES = {
    "": 1.0,
    "n": 1e-9,
    "μ": 1e-6,
    "µ": 1e-6,
    "u": 1e-6,
    "m": 1e-3,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
}
_PREFIXED = re.compile(
    rf"([{''.join(_PREFIXES)}]?)((?:Wh?|VAh?|(?i:varh?)|V|Ah?|Hz|J|Pa|bar|N|Nm|g|m|[Ll]|s|Ω|S|B)(?:/.+)?)"
)


class Conversion(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0


@lru_cache(4096)
def conversion(source: str, target: str) -> Conversion | None:
    """None if they are not known to measure the same."""
    one, other = _PREFIXED.fullmatch(source), _PREFIXED.fullmatch(target)
    if one and other and one[2].lower() == other[2].lower():
        return Conversion(_PREFIXES[one[1]] / _PREFIXES[other[1]])
    if fold(source) == fold(target):
        return Conversion()
    known, wanted = _known(source), _known(target)
    if not (known and wanted and known.quantity == wanted.quantity):
        return None
    # A plain 'psi' does not say whether it is gauge or absolute, so it is what the tag is.
    shifts = known.quantity != "pressure" or all(
        re.search(r"(psi|bar|Pa|2)\W*[ag]\W*$", each) for each in (source, target)
    )
    return Conversion(known.scale / wanted.scale, shifts * (known.offset - wanted.offset) / wanted.scale)


def conflict(source: str, target: str) -> bool:
    """Whether both are known, and measure different things."""
    known, wanted = _known(source), _known(target)
    return bool(known and wanted and known.quantity != wanted.quantity)


def common_unit(counts: Counter[str]) -> str | None:
    """For a tag that states none: that of its cells, without the prefix if that varies. None if in doubt."""
    usual = counts.most_common(1)[0][0]
    others = [unit for unit in counts if conversion(unit, usual) not in (None, Conversion())]
    if not others:
        return usual
    bases = {match and match[2] for match in map(_PREFIXED.fullmatch, [usual, *others])}
    return bases.pop() if len(bases) == 1 else None


@lru_cache(4096)
def _known(name: str) -> Unit | None:
    with suppress(FddError):
        return find_unit(name.replace("º", "°").replace("oC", "°C"))
    return None
