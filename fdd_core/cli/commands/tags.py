"""`fdd tags`."""

import glob
import json
import shutil
import textwrap
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, cast

import typer

from fdd_core import progress
from fdd_core.cli.console import printable, tell
from fdd_core.cli.data_options import Data, Zone, location_of, zone_of
from fdd_core.cli.options import AsJson, End, SourceOptions, Start, Tags, instant
from fdd_core.errors import FddError
from fdd_core.importing import heavy_imports

if TYPE_CHECKING:
    from fdd_core.historians.contract import Source

Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write a page of trends, in HTML.")
]


def tags(
    data: Data,
    output: Output = None,
    patterns: Tags = None,
    start: Start = None,
    end: End = None,
    timezone: Zone = "UTC",
    options: SourceOptions = None,
    as_json: AsJson = False,
) -> None:
    """Profile an export or a historian: each tag's range, spacing, gaps, frozen stretches and trend."""
    with heavy_imports():
        from fdd_core.cli.tag_table import table_lines
        from fdd_core.drafting.sources import open_data, plant_name
        from fdd_core.drafting.survey import choose_tags
        from fdd_core.profiling.profiler import Profiler
        from fdd_core.report import wording
        from fdd_core.report.saving import save_page
        from fdd_core.report.tag_trends import Trends, remarks

    location, zone = location_of(data, options), zone_of(timezone)
    first, last = instant(start, zone), instant(end, zone)
    if output:
        _check_output(output, location.url)
    opened = open_data(location, zone)
    with closing(opened.source) as source:
        with progress.task("Listing the tags"):
            profiler = Profiler.of(source, choose_tags(_with_unreadable(source), patterns or ()), first, last)
            tell(f"Read {source.describe().splitlines()[0].rstrip('.')}.")
        trends = Trends(profiler.start, profiler.end, len(profiler.tags), zone)
        profiles = profiler.profiles(trends.take) if output else profiler.profiles()
    if output:
        with progress.task("Writing the page"):
            save_page(output, partial(trends.write, plant_name(location), profiles))
    if as_json:
        print(json.dumps([each.to_json() for each in profiles], indent=2))
    else:
        width, count = shutil.get_terminal_size((110, 24)).columns, len(profiles)
        span = f"{wording.time(profiler.start, zone)} to {wording.time(profiler.end, zone)} ({zone})"
        print(f"{count:,} tag{'s' * (count > 1)}, from {span}", "", *table_lines(profiles, width), sep="\n")
        for number, remark in enumerate(remarks(profiles, zone)):
            print(
                "\n" * (not number)
                + textwrap.fill(printable(remark), max(width - 1, 20), subsequent_indent="  ")
            )
    for option, (taken, *others) in opened.guesses.items():
        alternatives = f" It might be {' or '.join(map(repr, others))}." * bool(others)
        tell(f"{taken!r} is a guess for '{option}'.{alternatives} To settle it: --option {option}=VALUE")
    if output:
        tell(f"The trends are in {output}.")


def _check_output(output: Path, url: str) -> None:
    """Before the work, which may be long. Each reading of the URL as a path is held against it."""
    named = url.partition(":///")[2].partition("?")[0] or url
    if output.exists() and any(
        Path(each).exists() and output.samefile(each) for each in (named, *glob.iglob(named, recursive=True))
    ):
        raise FddError(f"{output} is the data itself. Name another file for the page.")
    if output.suffix.lower() not in (".html", ".htm"):
        raise FddError(f"The page's name must end in .html, unlike '{output}'.")
    if not output.parent.is_dir():
        raise FddError(f"There is no folder {output.parent}.")


def _with_unreadable(source: "Source") -> "Source":
    """To choose from. An export's columns of words are not among its tags, but a user should hear of them."""
    from fdd_core.historians.contract import unreadable_tags

    if not (others := unreadable_tags(source)):
        return source
    return cast("Source", SimpleNamespace(tags=lambda: [*source.tags(), *others]))
