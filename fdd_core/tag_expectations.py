"""A tag's own expectations in the plant file, under Great Expectations' names for types and arguments.

Only the listed types and arguments get through. Each judges a row by that row alone, so any split gives the
same answer; and each value is a number, so nothing that was written is ever run as code.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from fdd_core.errors import suggestion
from fdd_core.keys import Settings, TagName, mistake

MOST_EXPECTATIONS = 20  # of one tag
_LONGEST_SET = 1000
_LONGEST_NAME = 80  # the name of a series has 100 characters

_ONE, _PAIR, _SEVERAL = ("column",), ("column_A", "column_B"), ("column_list",)


class _Type(NamedTuple):
    columns: tuple[str, ...]
    required: tuple[str, ...] = ()
    """One of these arguments is."""
    optional: tuple[str, ...] = ()


BETWEEN, NOT_NULL = "expect_column_values_to_be_between", "expect_column_values_to_not_be_null"
TYPES = {
    BETWEEN: _Type(_ONE, ("min_value", "max_value"), ("strict_min", "strict_max")),
    NOT_NULL: _Type(_ONE),
    "expect_column_values_to_be_in_set": _Type(_ONE, ("value_set",)),
    "expect_column_values_to_not_be_in_set": _Type(_ONE, ("value_set",)),
    "expect_column_pair_values_a_to_be_greater_than_b": _Type(_PAIR, (), ("or_equal",)),
    "expect_column_pair_values_to_be_equal": _Type(_PAIR),
    "expect_column_pair_values_to_be_in_set": _Type(_PAIR, ("value_pairs_set",)),
    "expect_multicolumn_sum_to_equal": _Type(_SEVERAL, ("sum_total",)),
    "expect_select_column_values_to_be_unique_within_record": _Type(_SEVERAL),
}

# These only word a refusal. What they miss is refused too.
_WINDOW = "so its answer would depend on the window that is run."
_REFUSED_TYPES = {
    r"query|unexpected_rows": "it runs a query, and nothing in a plant file is run as code.",
    r"regex|like_pattern|parseable|json|strftime|length|type": "it is about text or types, not numbers.",
    r"creasing": f"it compares a reading with the one before, {_WINDOW} See 'max_rate' and 'totaliser'.",
    r"unique$|z_scores|outliers": f"it compares a reading with all the others, {_WINDOW}",
    r"_table_|_distinct_|proportion|quantile|(?<!_values)_to_be_(between|in_set|less_than|greater_than)$": (
        f"it judges many readings as a whole, {_WINDOW}"
    ),
}
_CODE = "it is an expression, and nothing in a plant file is run as code. See 'running_when'."
_REFUSED_ARGUMENTS = {
    "mostly": f"it allows a share of the readings to fail, {_WINDOW}",
    "windows": f"it looks at earlier runs, {_WINDOW}",
    "row_condition": _CODE,
    "condition_parser": _CODE,
    "ignore_row_if": "tags are always compared when all of them have a usable value, and only then.",
}


@dataclass(frozen=True)
class TagExpectation:
    """An expectation with all its tags named, as a fit stores it."""

    name: str
    type: str
    tags: list[str]
    arguments: dict[str, Any]

    def kwargs(self, columns: list[str]) -> dict[str, Any]:
        """For Great Expectations, on a table that has its tags in these columns."""
        keys = TYPES[self.type].columns
        return dict(zip(keys, [columns] if keys == _SEVERAL else columns, strict=True)) | self.arguments


class Expectation(Settings):
    """One of Great Expectations' types with its arguments. The tag that it stands under may be left out."""

    type: Annotated[str, Field(examples=list(TYPES))]
    name: Annotated[str, Field(min_length=1, max_length=_LONGEST_NAME)] | None = None
    """What results and the report call it. By default its type."""
    kwargs: dict[str, Any] | None = None
    """The arguments may stand here, as they do in Great Expectations' JSON."""
    column: TagName | None = None
    column_A: TagName | None = None
    column_B: TagName | None = None
    column_list: Annotated[tuple[TagName, ...], Field(max_length=100)] | None = None
    min_value: float | None = None
    max_value: float | None = None
    strict_min: bool | None = None
    strict_max: bool | None = None
    or_equal: bool | None = None
    sum_total: float | None = None
    value_set: Annotated[tuple[float, ...], Field(min_length=1, max_length=_LONGEST_SET)] | None = None
    value_pairs_set: (
        Annotated[tuple[tuple[float, float], ...], Field(min_length=1, max_length=_LONGEST_SET)] | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        kind, nested = _allowed_type(data.get("type")), data.get("kwargs", {})
        if not isinstance(nested, dict):
            raise mistake("'kwargs' should be a mapping, like {max_value: 100}.", "kwargs")
        own = {key: value for key, value in data.items() if key not in ("type", "kwargs")}
        known = ["name", *(key for keys in TYPES[kind] for key in keys)]
        for key, value in [*own.items(), *nested.items()]:
            if key in _REFUSED_ARGUMENTS:
                raise mistake(f"'{key}' of {kind} is refused: {_REFUSED_ARGUMENTS[key]}", "kwargs", key)
            if key not in known:
                raise mistake(f"{kind} takes no '{key}'.", "kwargs", key, known=known)
            if key in own and key in nested:
                raise mistake(f"'{key}' is given twice.", "kwargs", key)
            if isinstance(value, dict) and "$PARAMETER" in value:
                raise mistake(f"$PARAMETER is refused in '{key}'. Write the value itself.", "kwargs", key)
        return {"type": kind, **own, **nested}

    @field_validator("name")
    @classmethod
    def _on_one_line(cls, name: str | None) -> str | None:
        if name and not name.isprintable():
            raise ValueError("a name stands on one line.")
        return name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        required = TYPES[self.type].required
        if required and all(getattr(self, key) is None for key in required):
            raise ValueError(f"{self.type} needs {' or '.join(map(repr, required))}.")
        if self.min_value is not None and self.max_value is not None and self.min_value > self.max_value:
            raise mistake("'min_value' is above 'max_value'.", "kwargs", "min_value")
        return self

    def tags(self, owner: str) -> list[str]:
        """In the order of its columns. The `owner` is the tag that it stands under."""
        columns = TYPES[self.type].columns
        if columns == _SEVERAL:
            listed = list(self.column_list or ())
            return listed if owner in listed else [owner, *listed]
        return [getattr(self, key) or owner for key in columns]

    def misfit(self, owner: str) -> str | None:
        """Why it cannot stand under that tag."""
        tags, columns = self.tags(owner), TYPES[self.type].columns
        if owner not in tags:
            return f"{self.type} stands under '{owner}', so it must be about that tag."
        if columns != _ONE and len(set(tags)) < max(len(tags), 2):
            return f"{self.type} compares different tags. Name another than '{owner}' in '{columns[-1]}'."
        return None

    def with_names(self, rename: Callable[[str], str]) -> Self:
        names: dict[str, Any] = {key: rename(name) for key in (*_ONE, *_PAIR) if (name := getattr(self, key))}
        if self.column_list:
            names["column_list"] = tuple(map(rename, self.column_list))
        return self.model_copy(update=names)

    def of(self, owner: str) -> TagExpectation:
        keys = {*TYPES[self.type].required, *TYPES[self.type].optional}
        arguments = self.model_dump(mode="json", include=keys, exclude_none=True)
        return TagExpectation(self.name or self.type, self.type, self.tags(owner), arguments)


def _allowed_type(written: object) -> str:
    """Its class's name will do too."""
    if not isinstance(written, str):
        raise ValueError(f"the key 'type' is missing. Write it like {{type: {BETWEEN}, max_value: 100}}.")
    kind = re.sub(r"(?<=[A-Za-z])(?=[A-Z])", "_", written).lower()
    if kind in TYPES:
        return kind
    for pattern, reason in _REFUSED_TYPES.items():
        if re.search(pattern, kind):
            raise mistake(f"'{written}' is refused: {reason}", "type")
    hint = suggestion(kind, TYPES) or f" Those are: {', '.join(TYPES)}."
    raise mistake(f"'{written}' is not among the expectations that judge each reading alone.{hint}", "type")
