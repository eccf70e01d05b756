"""The time column of an export. The first byte chooses the options, and each line after it is one cell."""

from typing import Any

from fuzz.tables import read

WORDS = [
    *["-", "/", ".", ":", "T", "Z", " ", "0", "00", "24", "60", "31", "13", "99", "0000", "9999", "9" * 20],
    *["AM", "p. m.", "\u4e0b\u5348", "Mär", "sept.", "Mon", "CST", "CEST", "UTC+14", "+99:00", "-0530"],
    *[
        "1e308",
        "1e-9",
        "-1",
        "nan",
        "2024-03-31",
        "2024-10-27",
        "02:30",
        "\u0663",
        "\u00b2",
        "\uff11",
        "\u5e74",
    ],
]
_OPTIONS: list[dict[str, Any]] = [
    *[{}] * 6,
    *({"date_order": order} for order in ("dmy", "mdy", "ymd")),
    *({"time_unit": unit} for unit in ("excel", "d", "ns")),
    *[{"time_format": "%d/%m/%Y %H:%M"}, {"time_format": "%Y%j %z"}, {"timezone": "America/Chicago"}],
    {"start": "2024-01-01"},
]
_SPELLINGS = [
    *["2024-03-{}T01:00:00.5+01:00", "{}.03.24 01:00", "3/{}/2024 1:00:00 PM CET", "{}-Mär-2024 01:00:00"],
    *[
        "2024\u5e743\u6708{}\u65e5 \u4e0b\u53481:00",
        "202403{}0100",
        "453{}.5123",
        "17000000{}000",
        "{}:30:00",
        "{}",
    ],
]


def seeds() -> list[bytes]:
    return [b"\0" + "\n".join(map(each.format, (13, 14, 15))).encode() for each in _SPELLINGS]


def check(data: bytes) -> None:
    rows = b"".join(cell + b"|1\n" for cell in data[1:].split(b"\n"))
    read(b"time|A\n" + rows, {"separator": "|", **_OPTIONS[data[0] % len(_OPTIONS) if data else 0]}, {})
