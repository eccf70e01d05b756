"""The `templates` and `subsystems` of a draft, each with a name and its reasons."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from fdd_core.drafting.dry_run import Tried
from fdd_core.drafting.fleets import BLANK, filled
from fdd_core.drafting.names import common_word
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.yaml_text import comment, entries

_NOUNS = {
    "redundant": "sensors",
    "controller": "loop",
    "dynamic": "machine",
    "line": "line",
    "level": "level",
}


def named(tried: Sequence[Tried]) -> dict[str, Tried]:
    """Those that work come first. Like machines have the name of their template after their own."""
    found: dict[str, Tried] = {}
    templates: dict[int, str] = {}
    tags = [tag for each in tried for tag in each.proposal.tags]
    for each in sorted(tried, key=lambda each: not each.works):
        if use := each.proposal.use:
            if id(use.template) not in templates:
                templates[id(use.template)] = _unused(_name(use.template, tags), list(templates.values()))
            unit = re.sub(r"[\W_]+", "-", use.unit).lower()
            name = f"{templates[id(use.template)]}-{unit}"
        else:
            name = _name(each.proposal, tags)
        found[_unused(name, list(found))] = each
    return found


def subsystem_lines(subsystems: Mapping[str, Tried]) -> Iterator[str]:
    """Those that do not work stay as comments, since a small change may mend them."""
    templates: dict[int, str] = {}
    for name, each in subsystems.items():
        if (use := each.proposal.use) and id(use.template) not in templates:
            yield from [] if templates else ["templates:"]
            templates[id(use.template)] = _unused(name.rpartition("-")[0], list(templates.values()))
            yield from _block(templates[id(use.template)], use.template.settings, use.template.reasons)
    yield "subsystems:"
    for name, each in subsystems.items():
        settings = each.proposal.settings
        if use := each.proposal.use:
            inherited = filled(use.template.settings, use.unit)
            own = {key: value for key, value in settings.items() if inherited.get(key) != value}
            settings = {"template": templates[id(use.template)], "with": {BLANK[1:-1]: use.unit}, **own}
        remark = each.remark if each.works else f"Left out: {each.remark}"
        yield from _block(name, settings, [*each.proposal.reasons, remark], each.works)


def _block(
    name: str, settings: Mapping[str, Any], reasons: Sequence[str], active: bool = True
) -> Iterator[str]:
    yield from (line for reason in reasons for line in comment(reason, 2))
    margin = "  " if active else "  # "
    yield f"{margin}{name}:"
    yield from (margin + line for line in entries(settings, 2))
    yield ""


def _name(proposal: Proposal, all_tags: Sequence[str]) -> str:
    """After the word that its tags have in common, if there is one."""
    noun = _NOUNS.get(proposal.kind) or ("exchanger" if "exchangers" in proposal.settings else "flows")
    tags = [tag.replace(BLANK, " ") for tag in proposal.settings.get("outputs", proposal.tags)]
    if not (word := common_word(tags, all_tags)) or not word.isascii():
        return noun
    return word[:30] if proposal.kind == "dynamic" else f"{word[:30]}-{noun}"


def _unused(name: str, taken: Sequence[str]) -> str:
    return next(each for n in count(1) if (each := name if n == 1 else f"{name}-{n}") not in taken)
