"""From data to the text of a plant file."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from fdd_core import clock
from fdd_core.drafting.dry_run import Tried, dry_run
from fdd_core.drafting.proposal import Proposal
from fdd_core.drafting.proposing import Proposals, Stated, propose
from fdd_core.drafting.sources import as_written, open_data, plant_name
from fdd_core.drafting.subsystem_text import named, subsystem_lines
from fdd_core.drafting.survey import Survey, choose_tags, take_survey
from fdd_core.drafting.yaml_text import comment, entries
from fdd_core.errors import FddError, suggestion
from fdd_core.evaluation.holding_out import Stretch
from fdd_core.pipeline.tag_descriptions import summary
from fdd_core.plant.patterns import expand_patterns, is_pattern
from fdd_core.settings import Location, Tag

_MOST_LISTED = 8
_NOTHING_CHECKS = "The other tags explain less than half of their movement"


@dataclass(frozen=True)
class Request:
    location: Location
    timezone: str = "UTC"
    patterns: Sequence[str] = ()
    start: int | None = None
    end: int | None = None
    folder: Path | None = None
    """Where the plant file will lie, if that is known."""
    healthy: Sequence[tuple[int, int]] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """By tag or pattern."""


@dataclass(frozen=True)
class Draft:
    text: str
    reading: str
    """How the source was read."""
    summary: list[str]
    cautions: list[str]
    """What the user must see to. These are in the text as well."""


def draft_plant(request: Request) -> Draft:
    opened = open_data(request.location, request.timezone)
    with closing(opened.source) as source:
        tags = choose_tags(source, request.patterns)
        units = _units(request.units, tags)
        survey = take_survey(source, tags, request.start, request.end, request.healthy)
        description = source.describe()
    known = {tag: each.unit for tag, each in survey.descriptions.items() if each.unit}
    proposals = propose(survey, Stated(request.healthy, known | units))
    common = {"plant": plant_name(opened.location), "source": opened.location, "timezone": request.timezone}
    stated = {"tags": {key: {"unit": unit} for key, unit in request.units.items()}} if units else {}
    data, longer = _stretch(survey), _stretch(survey.overview or survey)
    keys = {**common, "healthy": proposals.healthy, **stated}
    tried = list(dry_run(keys, proposals.subsystems, lambda each: longer if each.kind == "dynamic" else data))
    if not (working := [each.proposal for each in tried if each.works]):
        raise _nothing_found(survey, proposals, tried)
    subsystems = named(tried)

    written, variables = as_written(opened.location, request.folder)
    cautions = [
        *(_doubt(option, choices, data, request.timezone) for option, choices in opened.guesses.items()),
        *(f"Set the environment variable {name}: it holds a secret." for name in variables),
    ]
    lines = [
        *comment(
            "A draft by fdd init. It knows the data but not the plant, so read each reason and correct it."
        ),
        *comment(_scope(survey.overview or survey, longer)),
        *entries({"plant": common["plant"]}),
        "",
        *(line for text in (*f"Read as {description}.".splitlines(), *cautions) for line in comment(text)),
        *entries({"source": written}),
        f"{next(entries({'timezone': request.timezone}))}  # of stamps that carry no offset",
        "",
        *comment(
            f"{proposals.why_healthy} All limits are learned here, so make sure that nothing was wrong."
        ),
        *entries({"healthy": proposals.healthy}),
        "",
        *_described(survey, working),
        *entries(stated),
        *[""] * len(stated),
        *subsystem_lines(subsystems),
        *_left_out(survey, proposals, tried),
    ]
    outcome = [*_summary(survey, subsystems), *_in_alarm(subsystems)]
    return Draft("\n".join(lines).rstrip() + "\n", description, outcome, cautions)


def _units(stated: Mapping[str, str], tags: Sequence[str]) -> dict[str, str]:
    """By tag, as the plant file will take them."""
    found, written = {key: Tag(unit=unit) for key, unit in stated.items()}, dict[str, Any]()
    expand_patterns(
        [key for key in stated if key not in tags and is_pattern(key)], lambda: list(tags), found, written
    )
    if unmatched := [key for key in found if key not in tags]:
        raise FddError(f"--unit: no tag matches '{unmatched[0]}'.{suggestion(unmatched[0], tags)}")
    return {tag: str(entry.unit) for tag, entry in found.items()}


def _stretch(survey: Survey) -> Stretch:
    return Stretch(int(survey.table.index[0]), int(survey.table.index[-1]) + 1)


def _summary(survey: Survey, subsystems: Mapping[str, Tried]) -> Iterator[str]:
    working = [each.proposal for each in subsystems.values() if each.works]
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(each.kind for each in working).items())
    watched = _watched(working)
    yield f"Subsystems: {kinds}. They watch {len(watched)} of {_count(survey)}."
    if left := [tag for tag in survey.table if tag not in watched]:
        more = f" and {len(left) - _MOST_LISTED} more" if left[_MOST_LISTED:] else ""
        yield f"Left out, with the reasons at the draft's end: {', '.join(left[:_MOST_LISTED])}{more}."


def _in_alarm(subsystems: Mapping[str, Tried]) -> Iterator[str]:
    if names := [name for name, each in subsystems.items() if each.often_in_alarm]:
        yield f"Often in alarm on this data, so read their comments: {', '.join(names)}."


def _watched(working: Sequence[Proposal]) -> set[str]:
    return {tag for each in working for tag in each.tags}


def _doubt(option: str, choices: Sequence[str], data: Stretch, timezone: str) -> str:
    text = f"Check the source's option '{option}': {choices[0]!r} is a guess."
    if option in ("date_order", "time_unit"):
        first = clock.to_datetime(data.start).astimezone(ZoneInfo(timezone))
        text += f" With it, this data starts on {first.day} {first:%B %Y}."
    return text + (f" It might be {' or '.join(map(repr, choices[1:]))}." if choices[1:] else "")


def _count(survey: Survey) -> str:
    count = survey.table.shape[1]
    return "1 tag" if count == 1 else f"{count} tags"


def _scope(survey: Survey, data: Stretch) -> str:
    first, last = clock.format_time(data.start), clock.format_time(data.end - 1)
    text = f"It looked at {_count(survey)} from {first} to {last}"
    text += f", in steps of {clock.format_duration(survey.period)}."
    return text + (" There is later data: --from chooses another start." if survey.cut_short else "")


def _described(survey: Survey, working: Sequence[Proposal]) -> Iterator[str]:
    """As comments, since what the plant file states would no longer follow the historian."""
    watched = _watched(working)
    told = {
        tag: text for tag, each in survey.descriptions.items() if tag in watched and (text := summary(each))
    }
    if told:
        yield from comment("The fit takes these from the historian. To correct one, state it under 'tags'.")
        yield from (line for tag, text in told.items() for line in comment(f"- {tag}: {text}"))
        yield ""


def _left_out(survey: Survey, proposals: Proposals, tried: Sequence[Tried]) -> Iterator[str]:
    watched = _watched([each.proposal for each in tried if each.works])
    failed = dict.fromkeys(_watched([each.proposal for each in tried]), "Their subsystem did not work")
    by_reason: dict[str, list[str]] = {}
    for tag in survey.table:
        if tag not in watched:
            by_reason.setdefault((proposals.left_out | failed).get(tag, _NOTHING_CHECKS), []).append(tag)
    if by_reason:
        yield "# Tags that are left out"
    for reason, tags in by_reason.items():
        yield from comment(f"- {reason}: {', '.join(tags)}.")


def _nothing_found(survey: Survey, proposals: Proposals, tried: Sequence[Tried]) -> FddError:
    lines = [
        "Nothing to watch was found. A subsystem needs tags that agree with or predict each other: give "
        "more tags, a longer stretch, or one in which the plant moves more.",
        *(f"{', '.join(each.proposal.tags)}: {each.remark}" for each in tried),
        *(line.removeprefix("# ") for line in _left_out(survey, proposals, tried)),
    ]
    return FddError("\n".join(lines))
