"""Series and diagnoses as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TextIO

import numpy as np

from fdd_core import clock, progress
from fdd_core.diagnosis.wording import fault_of
from fdd_core.errors import FddError, suggestion
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.selection import select_tags
from fdd_core.pipeline.site import Site
from fdd_core.signals import SeriesKey
from fdd_core.store.actions import Handling

_ROWS_IN_A_WRITE = 20_000
_DIAGNOSIS_COLUMNS = [
    *[
        "id",
        "state",
        "severity",
        "certainty",
        "suspect",
        "fault",
        "size",
        "size_sd",
        "unit",
        "other_suspects",
    ],
    *["subsystems", "onset", "raised", "cleared", "acknowledged_by", "shelved_until", "outcome", "ticket"],
    *["evidence", "notes"],
]


def _find_series(
    site: Site, names: Sequence[str], tags: Sequence[str], subsystems: Sequence[str]
) -> list[SeriesKey]:
    """The stored series with any of these names, short (`estimate`) or full; all, if none is given."""
    keys, plant = site.results.series(site.plant.name), site.plant.name
    if not keys:
        raise FddError(f"{plant} has no results yet. Run it first.")
    known = {key.series for key in keys} | {key.full_name(plant) for key in keys}
    for name in names:
        if name not in known:
            hint = (
                suggestion(name, known) or f" There are: {', '.join(sorted({key.series for key in keys}))}."
            )
            raise FddError(f"No series is named '{name}'.{hint}")
    site.plant.select(sorted(set(subsystems) - {key.subsystem for key in keys}))
    chosen = select_tags(tags, {key.tag for key in keys} - {""}, "There are no results for a tag")
    keys = [key for key in keys if not subsystems or key.subsystem in subsystems]
    keys = [key for key in keys if not tags or key.tag in chosen]
    if named := [key for key in keys if not names or key.series in names or key.full_name(plant) in names]:
        return named
    there = f" There are: {', '.join(sorted({key.series for key in keys}))}." if keys else ""
    raise FddError(f"No series fits all of those choices.{there}")


def export(
    site: Site,
    output: TextIO,
    names: Sequence[str] = (),
    start: int | None = None,
    end: int | None = None,
    tags: Sequence[str] = (),
    subsystems: Sequence[str] = (),
) -> int:
    """Write `time,subsystem,tag,series,value`, and return the number of rows. Missing values have none."""
    start, end = -clock.FOREVER if start is None else start, clock.FOREVER if end is None else end
    if start >= end:
        first, last = map(clock.format_time, (start, end))
        raise FddError(f"The range is empty: {first} is not before {last}.")
    keys, rows = _find_series(site, names, tags, subsystems), 0
    output.write("time,subsystem,tag,series,value\n")
    for key in progress.each("Exporting", keys, lambda key: key.tag or key.subsystem):
        samples = site.results.read(site.plant.name, key, start, end)
        whole_seconds = not np.any(samples.times % clock.SECOND)
        middle = csv_row(key)
        for row in range(0, len(samples.times), _ROWS_IN_A_WRITE):
            times, values = (each[row : row + _ROWS_IN_A_WRITE] for each in (samples.times, samples.values))
            stamps = np.datetime_as_string(
                times.astype("datetime64[us]"), "s" if whole_seconds else "us", "UTC"
            )
            pairs = zip(stamps.tolist(), values.tolist(), strict=True)
            output.write("".join([f"{stamp},{middle},{value!r}\n" for stamp, value in pairs]))
        rows += len(samples.times)
    return rows


def export_diagnoses(
    output: TextIO,
    diagnoses: Iterable[Diagnosis],
    handling: Mapping[str, Handling],
    tickets: Mapping[str, str],
) -> None:
    """A row for each. The columns of a suspect are those of the first."""
    print(csv_row(_DIAGNOSIS_COLUMNS), file=output)
    for diagnosis in diagnoses:
        published, done = diagnosis.to_json(), handling[diagnosis.id].to_json()
        first = published["suspects"][0] if published["suspects"] else {}
        cells = published | first
        cells |= {
            "state": "open" if diagnosis.cleared is None else diagnosis.ending or "cleared",
            "suspect": first.get("name"),
            "other_suspects": "; ".join(map(fault_of, diagnosis.verdict.suspects[1:])),
            "subsystems": "; ".join(diagnosis.subsystems),
            "acknowledged_by": (done["acknowledged"] or {}).get("by"),
            "shelved_until": (done["shelved"] or {}).get("until"),
            "outcome": (done["outcome"] or {}).get("outcome"),
            "ticket": tickets.get(diagnosis.id),
            "notes": "; ".join(each["text"] for each in done["notes"]),
        }
        print(csv_row(map(cells.get, _DIAGNOSIS_COLUMNS)), file=output)


def csv_row(cells: Iterable[object]) -> str:
    """Without its line ending. With the default one, `csv` quotes a lone carriage return too."""
    row = io.StringIO()
    csv.writer(row).writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return row.getvalue().removesuffix("\r\n")


def as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
