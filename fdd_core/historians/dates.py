"""Dates written as text, and the order of day, month and year that a set of them is in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Ints
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.languages import is_filler, months_named, words_of

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDER_WORDS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_EPOCH = date(1970, 1, 1)
_LONGEST = 60  # characters


@dataclass(frozen=True)
class Date:
    fields: tuple[str, str, str]
    """Numbers as they were written; the middle one may be a month's name."""
    order: DateOrder | None
    """None if the text leaves it open."""
    example: str = field(default="", compare=False)
    """A timestamp with this date, for messages."""


@lru_cache(4096)
def parse_date(text: str) -> Date | None:
    """None unless it is a day of the calendar in some order."""
    if len(text) > _LONGEST:
        return None
    if re.fullmatch(r"(19|20)[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = words_of(text)
    numbers, names = [word for word in words if word.isdecimal()], [word for word in words if word.isalpha()]
    if len(numbers) not in (2, 3) or len(names) > 4 or any(len(each) not in (1, 2, 4) for each in numbers):
        return None
    if len(numbers) == 2 and (not names or re.search(r"[A-Za-z]\d\d?[^\W\d]|^[A-Z]+\d", text)):
        return None  # a name like AHU1.TT10, which is not worth loading the languages for
    found = _with_names(numbers, names, foreign=False) or _with_names(numbers, names, foreign=True)
    return found if found and any(_day_number(found, order) is not None for order in ORDER_WORDS) else None


def _with_names(numbers: list[str], names: list[str], foreign: bool) -> Date | None:
    year_first = len(numbers[0]) == 4
    if len(numbers) == 3:
        fits = all(is_filler(name, foreign) for name in names)
        return Date((numbers[0], numbers[1], numbers[2]), "ymd" if year_first else None) if fits else None
    for place in reversed(range(len(names))):  # a weekday, which may be spelt like a month, comes first
        others = names[:place] + names[place + 1 :]
        if months_named(names[place], foreign) and all(is_filler(name, foreign) for name in others):
            return Date((numbers[0], names[place], numbers[1]), "ymd" if year_first else "dmy")
    return None


def day_numbers(
    files: Sequence[Sequence[Date]], stated: DateOrder | None, name: str
) -> tuple[list[Ints], DateOrder | None]:
    """Days since the epoch, in the one order that suits all files; and that order, if it mattered.

    Each file has its distinct dates in the order in which they first occur.
    """
    dates = [each for file in files for each in file]
    months = _months(dates, name)
    tried = {
        order: [_day_number(each, order, months) for each in dates]
        for order in ([stated] if stated else ORDER_WORDS)
    }
    fitting = {order: np.array(days, np.int64) for order, days in tried.items() if None not in days}
    if not fitting:
        best = min(tried, key=lambda order: tried[order].count(None))
        cause = f"with 'date_order: {stated}'" if stated else f"if the others are {ORDER_WORDS[best]}"
        raise FddError(f"{name}: '{dates[tried[best].index(None)].example}' is no date {cause}.")
    ends = np.cumsum([len(file) for file in files])[:-1]
    example = next((each.example for each in dates if each.order is None), None)
    if example is None:
        return np.split(next(iter(fitting.values())), ends), None
    likely = _likely_orders(fitting, ends, example)
    if any(not np.array_equal(fitting[order], fitting[likely[0]]) for order in likely):
        choices = " or ".join(f"'date_order: {order}' ({ORDER_WORDS[order]})" for order in likely)
        raise NeedsOption(
            f"{name}: '{example}' can be read as more than one date. Give the source the option {choices}.",
            "date_order",
            likely,
        )
    _refuse_swapped(dates, fitting[likely[0]], name)
    return np.split(fitting[likely[0]], ends), likely[0]


def _likely_orders(fitting: dict[DateOrder, Ints], ends: Ints, example: str) -> list[DateOrder]:
    """Those that the rows and people's habits allow, the one that gives the shortest record first."""
    spans = {order: int(np.ptp(days)) for order, days in fitting.items()}
    orders = sorted(fitting, key=spans.__getitem__)
    # Rows sorted as text are in order too, but in a reading that scatters them over a longer time.
    if _is_in_order(fitting[orders[0]], ends):
        orders = [order for order in orders if _is_in_order(fitting[order], ends)]
    if orders[0] == "ymd" and all(spans[order] > 100 * spans["ymd"] > 0 for order in orders[1:]):
        return ["ymd"]
    next_year = (clock.now() + clock.YEAR) // clock.DAY
    orders = [order for order in orders if fitting[order].min() < next_year] or orders
    if "dmy" in orders and re.match(r"\s*\d+\.", example):
        return ["dmy"]
    if "ymd" in orders and orders[1:] and (spans["ymd"] > spans[orders[0]] or "-" not in example[:5]):
        orders.remove("ymd")
    return orders


def _is_in_order(days: Ints, ends: Ints) -> bool:
    """Oldest or newest first, within each file."""
    steps = [np.diff(file) for file in np.split(days, ends)]
    return all((each >= 0).all() or (each <= 0).all() for each in steps)


def _refuse_swapped(dates: Sequence[Date], days: Ints, name: str) -> None:
    """A spreadsheet of another locale takes 02/03 for the wrong date, and leaves 13/03 as text."""
    converted = [each for each in dates if each.order == "ymd"]
    swapped = [
        _day_number(Date((each.fields[0], each.fields[2], each.fields[1]), "ymd"), "ymd")
        for each in converted
    ]
    if converted and None not in swapped:
        as_text = days[[each.order != "ymd" for each in dates]]
        if 2 * np.ptp(np.append(as_text, np.array(swapped))) < np.ptp(days):
            raise FddError(
                f"{name}: a spreadsheet seems to have swapped day and month in some rows, such as "
                f"'{converted[-1].example}', and left the others as text. Use the file as it was exported."
            )


def _months(dates: Sequence[Date], name: str) -> dict[str, int]:
    """The month of each name, in the languages that have all the names."""
    examples = {each.fields[1]: each.example for each in dates if each.fields[1].isalpha()}
    meanings = {word: months_named(word, foreign=False) or months_named(word) for word in examples}
    foreign = [set(each) for each in meanings.values() if "en" not in each]
    shared = set.intersection(*foreign) if foreign else set()
    months = {}
    for word, each in meanings.items():
        numbers = {each[language] for language in shared & set(each) or each}
        if len(numbers) > 1:
            raise FddError(
                f"{name}: the month of '{examples[word]}' depends on its language. Export dates as numbers."
            )
        months[word] = numbers.pop()
    return months


def _day_number(found: Date, order: DateOrder, months: dict[str, int] | None = None) -> int | None:
    """Without `months`, a month's name stands for one of 31 days."""
    parts = dict(zip(found.order or order, found.fields, strict=True))
    month = int(parts["m"]) if parts["m"].isdecimal() else months[parts["m"]] if months else 1
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    try:
        return (date(year, month, int(parts["d"])) - _EPOCH).days if len(parts["y"]) > 1 else None
    except ValueError:
        return None
