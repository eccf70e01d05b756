"""All that validation expects of each tag, with its own limits: in words, and as Great Expectations' JSON.

A run stacks the columns of like expectations, so this is what it does, written out tag by tag.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fdd_core import clock, progress
from fdd_core.quality.expectations import CHECKS, build, library
from fdd_core.quality.limits import TagLimits
from fdd_core.signals import Reason
from fdd_core.tag_expectations import BETWEEN, NOT_NULL, TagExpectation


class Entry(NamedTuple):
    subsystem: str
    tag: str
    reason: Reason
    """What a cell gets that fails."""
    expectation: TagExpectation
    """Its `tags` are columns: a tag's name for its readings, and `TAG: measure` for what is derived."""
    rule: str


def entries_of(subsystem: str, limits: Mapping[str, TagLimits]) -> Iterator[Entry]:
    for tag, own in limits.items():
        for measure, (_, reason) in CHECKS.items():
            if found := _built_in(measure, own):
                column, arguments, rule = found
                kind, columns = BETWEEN if arguments else NOT_NULL, [f"{tag}: {column}" if column else tag]
                expectation = TagExpectation(reason.name.lower(), kind, columns, arguments)
                yield Entry(subsystem, tag, reason, expectation, rule)
        for each in own.expectations or ():
            yield Entry(subsystem, tag, Reason.EXPECTATION, each, rule_of(each, tag))


def _built_in(measure: str, limits: TagLimits) -> tuple[str, dict[str, float], str] | None:
    """The column, the arguments and the words. None if the tag has no such limit."""
    match measure:
        case "value":
            age = (
                ""
                if limits.max_age >= clock.FOREVER
                else f" in the last {clock.format_duration(limits.max_age)}"
            )
            return "", {}, f"has a sample{age}"
        case "bad_quality":
            return "bad quality", {"max_value": 0.0}, "has a sample of good quality"
        case "repeated_stamp":
            return "repeated stamp", {"max_value": 0.0}, "has one value for each time stamp"
        case "beyond_range" if math.isfinite(limits.low):
            ends = {"min_value": limits.low, "max_value": limits.high}
            return "", ends, _between(**ends)
        case "rate" if math.isfinite(limits.max_rate):
            most = limits.max_rate * clock.MINUTE
            return "change a minute", {"max_value": most}, f"changes by at most {_number(most, 4)} a minute"
        case "unchanged" if limits.frozen_after < clock.FOREVER:
            rule = f"stays the same for at most {clock.format_duration(limits.frozen_after)}"
            return "minutes unchanged", {"max_value": limits.frozen_after / clock.MINUTE}, rule
    return None


def rule_of(expectation: TagExpectation, tag: str) -> str:
    """What it asks of the tag, such as "is above TT1"."""
    given, others = expectation.arguments, ", ".join(each for each in expectation.tags if each != tag)
    match expectation.type.removeprefix("expect_").removeprefix("column_"):
        case "values_to_be_between":
            return _between(**given)
        case "values_to_be_in_set":
            return f"is one of {', '.join(map(_number, given['value_set']))}"
        case "values_to_not_be_in_set":
            return f"is none of {', '.join(map(_number, given['value_set']))}"
        case "pair_values_a_to_be_greater_than_b":
            side = "above" if expectation.tags[0] == tag else "below"
            return f"is {'at or ' * given.get('or_equal', False)}{side} {others}"
        case "pair_values_to_be_equal":
            return f"equals {others}"
        case "pair_values_to_be_in_set":
            pairs = ", ".join(f"({_number(a)}, {_number(b)})" for a, b in given["value_pairs_set"])
            return f"has ({', '.join(expectation.tags)}) among {pairs}"
        case "multicolumn_sum_to_equal":
            return f"adds up to {_number(given['sum_total'])} with {others}"
        case "select_column_values_to_be_unique_within_record":
            return f"differs from {others}" + ", as they do from each other" * (len(expectation.tags) > 2)
    return "has no missing or bad sample"


def _between(
    min_value: float | None = None,
    max_value: float | None = None,
    strict_min: object = False,
    strict_max: object = False,
) -> str:
    ends = [
        ("above" if strict_min else "at least", min_value),
        ("below" if strict_max else "at most", max_value),
    ]
    return "is " + " and ".join(f"{words} {_number(end)}" for words, end in ends if end is not None)


def _number(value: float, digits: int = 12) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g}"


def suite_document(name: str, entries: Sequence[Entry]) -> dict[str, Any]:
    """As Great Expectations writes a suite, and `ExpectationSuite(**document)` reads it."""
    expectations = [
        build(
            each.type,
            {
                **each.kwargs(each.tags),
                "description": f"{tag} {rule}",
                "meta": {"subsystem": subsystem, "tag": tag, "name": each.name, "reason": int(reason)},
            },
        )
        for subsystem, tag, reason, each, rule in progress.each("Writing the suite", entries)
    ]
    return library().ExpectationSuite(name, expectations).to_json_dict()
