"""Choosing tags and diagnoses by what a user has typed."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from fdd_core.errors import FddError, suggestion
from fdd_core.findings import Diagnosis
from fdd_core.plant.model import Plant
from fdd_core.plant.rules import names_of


def select_tags(wanted: Sequence[str], known: Collection[str], missing: str) -> set[str]:
    """Each is a name, or else a pattern with `*` and `?`. `missing` begins the message if it fits none."""
    found: set[str] = set()
    for name in wanted:
        pattern = name.replace("[", "[[]")  # brackets are common in tags' names
        if not (own := {name} if name in known else {each for each in known if fnmatchcase(each, pattern)}):
            raise FddError(f"{missing} '{name}'.{suggestion(name, known)}")
        found |= own
    return found


def select_diagnoses(
    plant: Plant, diagnoses: Sequence[Diagnosis], tags: Sequence[str], subsystems: Sequence[str]
) -> list[Diagnosis]:
    """Those about any of `tags`, that any of `subsystems` saw. Names that have left the plant file count."""
    former = {name for each in diagnoses for name in each.subsystems}
    plant.select([name for name in subsystems if name not in former])
    chosen = [each for each in diagnoses if not subsystems or not set(subsystems).isdisjoint(each.subsystems)]
    if not tags:
        return chosen
    known = {name for monitor in plant.subsystems.values() for name in names_of(monitor)}
    known.update(*(each.verdict.names for each in diagnoses))
    names = select_tags(tags, known, f"{plant.name} watches nothing named")
    return [each for each in chosen if is_about(each, names)]


def is_about(diagnosis: Diagnosis, names: Collection[str]) -> bool:
    """It suspects one of them. A change of the process has no suspects, and names tags in its evidence."""
    verdict = diagnosis.verdict
    if verdict.suspects:
        return not verdict.names.isdisjoint(names)
    return any(is_named_in(verdict.evidence, name) for name in names)


def is_named_in(text: str, name: str) -> bool:
    """As a whole: TT1 is not named in TT10, TT1.PV or TT1-B."""
    return name in text and bool(re.search(rf"(?<!\w)(?<!\w[.:/-]){re.escape(name)}(?![.:/-]?\w)", text))
