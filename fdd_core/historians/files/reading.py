"""Taking files through the stages of the reader. What one file leaves open, the others may settle."""

import glob
import logging
from collections import ChainMap, Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from fdd_core import progress
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.dates import ORDER_WORDS
from fdd_core.historians.files.catalogue import catalogue_of
from fdd_core.historians.files.columns import Columns
from fdd_core.historians.files.content import Text
from fdd_core.historians.files.export import open_export
from fdd_core.historians.files.keys import check_repeats, find_keys
from fdd_core.historians.files.naming import series_of_long, series_of_wide
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.roles import find_roles
from fdd_core.historians.files.samples import Stored, store_samples
from fdd_core.historians.files.series import Series, settle_marks
from fdd_core.historians.files.source import FileSource, counted
from fdd_core.historians.files.spool import Spool
from fdd_core.historians.files.survey import Survey, take_survey
from fdd_core.historians.files.timed_rows import TimedRows, settle_dates
from fdd_core.historians.files.timeline import Timeline, rows_in_a_minute
from fdd_core.historians.files.timing import Timing
from fdd_core.historians.names import fold

_MARK_WORDS = {".": "decimal points", ",": "decimal commas"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _File:
    rows: TimedRows
    columns: Columns
    text: Text | None

    @property
    def remarks(self) -> list[str]:
        return self.rows.table.remarks


def read_files(
    patterns: Sequence[str],
    folder: Path,
    options: FileOptions,
    timezone: str,
    tags: Mapping[str, str | None] | None = None,
) -> FileSource:
    """`tags` are those that the plant uses, with their units."""
    paths = list(dict.fromkeys(path for pattern in patterns for path in _matching(pattern, folder)))
    tags, kept = tags or {}, Spool()
    used = set(map(fold, tags))
    title = f"Reading {len(paths):,} files" if paths[1:] else f"Reading {paths[0].name}"
    with closing(Spool()) as scratch, progress.task(title) as task:

        def in_turn(stage: int) -> Iterator[Path]:
            for done, path in enumerate(paths):
                task.share = (stage + done / len(paths)) / 3
                yield path

        files = {path: _scan(path, options, timezone, tags, used, scratch) for path in in_turn(0)}
        settle_dates([file.rows for file in files.values()])
        surveys = {path: take_survey(files[path].rows, files[path].columns) for path in in_turn(1)}
        keys: dict[tuple[str, ...], set[int]] = defaultdict(
            set
        )  # one month may have one tag, and the next two
        for path, file in files.items():
            keys[tuple(file.rows.table.titles)].update(find_keys(file.columns, surveys[path]))
        stored = {
            path: _store(file, surveys[path], sorted(keys[tuple(file.rows.table.titles)]), options, kept)
            for path, file in zip(in_turn(2), files.values(), strict=True)
        }
    series, doubled = _series(stored, options, used)
    for path, file in files.items():
        _settle_numbers(file, stored[path], series[path], options)
    for caution in ChainMap(*(file.rows.table.cautions for file in files.values())).values():
        log.warning(caution)
    catalogue = catalogue_of(series, doubled, options)
    guessed = next((file.text for file in files.values() if file.text and file.text.code_pages), None)
    doubt = _encoding_doubt(guessed) if guessed else ""
    if guessed and guessed.code_pages[1:] and not tags and not all(map(str.isascii, catalogue.tags)):
        raise NeedsOption(doubt, "encoding", guessed.code_pages)  # without a plant, every tag is in use
    return FileSource(catalogue, kept, options, tags, _reading(files, catalogue.remarks), doubt)


def _matching(pattern: str, folder: Path) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]
    names = glob.glob(pattern, root_dir=folder, recursive=True)
    paths = [folder / name for name in sorted(names)]
    # Excel keeps a lock file beside a workbook that is open.
    if paths := [path for path in paths if path.is_file() and not path.name.startswith("~$")]:
        return paths
    hint = f" It is a folder: name its files, like {Path(pattern) / '*.csv'}." * (folder / pattern).is_dir()
    raise FddError(f"No file matches {folder / pattern}.{hint}")


def _scan(
    path: Path,
    options: FileOptions,
    timezone: str,
    tags: Collection[str],
    used: Collection[str],
    spool: Spool,
) -> _File:
    table, text = open_export(path, options, tags)
    timing = Timing(table, options, timezone)
    columns = Columns(table, timing.columns, options, used)
    rows = TimedRows(table, timing, [*columns.keys, *columns.labels], spool)
    if text and (pages := text.code_pages):
        table.remarks.insert(
            0,
            f"in {pages[0]}, " + (f"or perhaps {' or '.join(pages[1:])}" if pages[1:] else "by its letters"),
        )
    return _File(rows, columns, text)


def _store(file: _File, survey: Survey, keys: Sequence[int], options: FileOptions, spool: Spool) -> Stored:
    rows, timing, table = file.rows, file.rows.timing, file.rows.table
    roles = find_roles(file.columns, survey, keys)
    is_stamped = bool(timing.columns) and timing.unit in (None, "excel")
    in_a_minute = rows_in_a_minute(rows.readings()) if is_stamped and not keys else None
    if timing.columns and not options.layout:
        check_repeats(table, survey, keys, roles.values, timing.zone, lost_seconds=bool(in_a_minute))
    words = [ORDER_WORDS[rows.order]] if rows.order else []
    file.remarks.extend([timing.describe(words, rows.with_offsets), roles.describe(table)])
    if in_a_minute:
        file.remarks.append("rows spread evenly over their minute")
    return store_samples(
        rows, roles, Timeline(table.name, timing.zone, survey.newest_first, in_a_minute), options, spool
    )


def _series(
    tables: Mapping[Path, Stored], options: FileOptions, used: Collection[str]
) -> tuple[dict[Path, list[Series]], dict[str, str]]:
    series: dict[Path, list[Series]] = {path: [] for path in tables}
    doubled: dict[str, str] = {}
    long = defaultdict(list)
    for path, stored in tables.items():
        if stored.roles.keys:
            long[tuple(map(stored.table.title, stored.roles.keys))].append(path)
        else:
            series[path], titles = series_of_wide(stored)
            doubled = titles | doubled
    for paths in long.values():
        series.update(
            zip(paths, series_of_long([tables[path] for path in paths], options, used), strict=True)
        )
    return series, doubled


def _settle_numbers(file: _File, stored: Stored, series: Sequence[Series], options: FileOptions) -> None:
    marks = settle_marks(stored, series, options.decimal)
    file.remarks.append(" and ".join(_MARK_WORDS[mark] for mark in sorted(marks or ".", reverse=True)))
    for count, lack in ((file.rows.left_out, "time"), (stored.rows_without_tag, "tag")):
        if count:
            file.remarks.append(f"{counted(count, 'row')} without a {lack} left out")


def _encoding_doubt(text: Text) -> str:
    choices = " or ".join(f"'encoding: {page}'" for page in text.code_pages[1:]) or "'encoding'"
    remedy = f"If that is wrong, give the source the option {choices}."
    return f"{text.name} is not UTF-8, and was taken for {text.code_pages[0]}. {remedy}"


def _reading(files: Mapping[Path, _File], remarks: Sequence[str]) -> str:
    """Of the first file, and of what is different in the others."""
    (path, first), *others = files.items()
    own = list(dict.fromkeys(first.remarks))
    if not others:
        return f"{path.name}: {'; '.join([*own, *remarks])}"
    lines = [f"{len(files)} files, the first being {path.name}: {'; '.join([*own, *remarks])}"]
    different = Counter(remark for _, file in others for remark in set(file.remarks) - set(own))
    if different:
        told = sorted(different.items(), key=lambda each: (-each[1], each[0]))[:6]
        lines.append(
            "In the others: " + "; ".join(f"{remark} ({counted(count, 'file')})" for remark, count in told)
        )
    return ".\n".join(lines)
