"""A mapping of the plant file, and how a mistake in one is told. `settings` offers these names too."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from fdd_core.errors import suggestion

TagName = Annotated[str, Field(min_length=1, max_length=255)]


class Settings(BaseModel):
    """A frozen mapping from the plant file, which refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise mistake(f"unknown key '{key}'.", key, known=known)
        return data


_EXPECTED = {
    **dict.fromkeys(["model_type", "dict_type"], "a mapping, like {key: value}"),
    **dict.fromkeys(["list_type", "tuple_type"], "a list, like [a, b]"),
    **dict.fromkeys(["float_type", "float_parsing"], "a number, like 4.1"),
    **dict.fromkeys(["int_type", "int_parsing"], "a whole number"),
}


def mistake(message: str, *keys: str | int, known: Sequence[str] = ()) -> PydanticCustomError:
    """An error for a validator to raise, which is reported at the line of `keys` within its mapping.

    One of the `known` keys is offered in place of the last. That is slow, so it waits until it is reported.
    """
    return PydanticCustomError("mistake", "{message}", {"message": message, "keys": keys, "known": known})


def explain(error: ValidationError) -> tuple[tuple[str | int, ...], str]:
    """The keys that lead to the first mistake, and a message that never quotes a secret."""
    first = error.errors()[0]
    keys = [key for key in first["loc"] if key != "[key]"]
    if first["type"] == "missing" and isinstance(keys[-1], str):
        message = f"the key '{keys.pop()}' is missing."
    elif first["type"] in _EXPECTED:
        message = f"this should be {_EXPECTED[first['type']]}."
    else:
        message = first["msg"].removeprefix("Value error, ").replace(" after validation", "").rstrip(".")
        message = message[0].lower() + message[1:] + ("" if message.endswith("?") else ".")
    if known := first.get("ctx", {}).get("known"):
        wrong = str(first["ctx"]["keys"][-1])
        message += suggestion(wrong, known) or f" The keys here are: {', '.join(known)}."
    path = ".".join(str(key) for key in keys if isinstance(key, str))
    return (*keys, *first.get("ctx", {}).get("keys", ())), f"{path}: {message}" if path else message
