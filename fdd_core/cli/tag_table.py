"""The table of `fdd tags`, fitted to the width of a terminal."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.cells import cell_len

from fdd_core.arrays import Floats
from fdd_core.cli.console import printable
from fdd_core.profiling.profile import Profile
from fdd_core.report.tag_trends import row_of

_BARS = "▁▂▃▄▅▆▇█"
_NARROWEST_TREND, _WIDEST_TREND = 12, 60
_HEADER = ("Unit", "Lowest", "Highest", "Every", "Gaps", "Frozen", "Bad")
_OPTIONAL = ("Unit", "Bad")
_INDENT = 3


def table_lines(profiles: Sequence[Profile], width: int) -> Iterator[str]:
    """A name is never cut, since it is to be copied. One that is too long gets a line of its own."""
    rows, names = [row_of(each) for each in profiles], [printable(each.tag) for each in profiles]
    cells = [
        [printable(each.unit or ""), *(_plain(cell) or "-" * bool(each.good) for cell in row[:-1])]
        for each, row in zip(profiles, rows, strict=True)
    ]
    columns = [
        _padded(column, right=column[0] != "Unit")
        for column in zip(_HEADER, *cells, strict=True)
        if column[0] not in _OPTIONAL or set(column[1:]) - {"", "-"}
    ]
    figures = ["  ".join(parts) for parts in zip(*columns, strict=True)]
    room = width - 1 - cell_len(figures[0]) - 4
    name_width = max([_INDENT, *(size for size in map(cell_len, names) if size <= room - _NARROWEST_TREND)])
    trend_width = int(np.clip(room - name_width, _NARROWEST_TREND // 2, _WIDEST_TREND))
    trends = [
        row.remark or _sparkline(each.means(trend_width)) for each, row in zip(profiles, rows, strict=True)
    ]
    for name, numbers, trend in zip(["Tag", *names], figures, ["Trend", *trends], strict=True):
        if cell_len(name) > name_width:
            yield name
            name = ""
        yield f"{name}{' ' * (name_width - cell_len(name))}  {numbers}  {trend}".rstrip()


def _plain(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-")


def _padded(column: Sequence[str], right: bool) -> list[str]:
    width = max(map(cell_len, column))
    spaces = (" " * (width - cell_len(cell)) for cell in column)
    return [space + cell if right else cell + space for space, cell in zip(spaces, column, strict=True)]


def _sparkline(means: Floats) -> str:
    """A blank is a gap."""
    low, high = np.nanmin(means), np.nanmax(means)
    levels = np.minimum((means - low) / (high - low or 1) * len(_BARS), len(_BARS) - 1)
    return "".join(" " if np.isnan(level) else _BARS[int(level)] for level in levels)
