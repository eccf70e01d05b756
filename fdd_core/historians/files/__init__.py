"""Exports as a source: one file, or several named by a glob. They are read once, in pieces, when opened.

    bytes     content, code_pages                      blocks of UTF-8
    cells     cells, workbook, parquet                 pieces of rows
    table     delimited, annotated, header, pairs      titles, and where the data begins
    times     time_columns, timing, timed_rows         a clock reading for each row
    roles     columns, survey, keys, roles             what each column is for
    samples   timeline, numerals, samples, blocks      instants and numbers, series by series, on disk
    tags      series, naming, catalogue, tag, source   names, units and states, over all files

`reading` takes the files through these stages.
"""

from fdd_core.historians.contract import Address, Source
from fdd_core.historians.files.options import FileOptions
from fdd_core.historians.files.reading import read_files

__all__ = ["open_source", "read_files"]


def open_source(address: Address) -> Source:
    options = address.location.options_as(FileOptions)
    return read_files([address.location.url], address.folder, options, address.timezone, address.tags)
