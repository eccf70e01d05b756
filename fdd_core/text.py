"""Text in the encodings of Unicode."""

import codecs

from fdd_core.errors import FddError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(data: bytes) -> str | None:
    """The one that a byte-order mark at the start of `data` names."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def unmarked_utf16(data: bytes) -> str | None:
    """UTF-16 shows by the zero that comes with each Latin letter and digit."""
    if 8 * data[:200].count(0) <= len(data[:200]):
        return None
    return "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"


def decode(data: bytes, name: str) -> str:
    """A plant file. A code page is never guessed."""
    encoding = marked_encoding(data) or unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FddError(
            f"{name}, line {line}: this is not {encoding or 'UTF-8'} text. Save it as UTF-8."
        ) from None
