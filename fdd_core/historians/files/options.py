"""What a plant file may say about an export. All of it is found from the file where that is possible."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from fdd_core.historians.dates import DateOrder
from fdd_core.historians.files.table import DecimalMark
from fdd_core.historians.stamps import TimeUnit
from fdd_core.historians.tables import ValueOptions
from fdd_core.settings import Duration, Moment, known_zone

_Names = Annotated[list[str], BeforeValidator(lambda names: names if isinstance(names, list) else [names])]
_Separator = Annotated[
    str,
    BeforeValidator(lambda text: {"tab": "\t", r"\t": "\t", "space": " "}.get(str(text), text)),
    Field(min_length=1, max_length=1, pattern=r"^[\t !#-~]$"),
]


class FileOptions(ValueOptions):
    layout: Literal["wide"] | None = None
    """Every column is a tag, even if one looks as if it named series."""
    tag: _Names = Field(default=[])
    """The column that names the series of a long table, or the columns that do."""
    value: str | None = None
    files: Literal["joined", "apart"] | None = None
    """Whether columns of the same name in several files are one series."""
    time: _Names = Field(default=[])
    """The column of the time, or the columns that make it up."""
    time_unit: TimeUnit | Literal["excel"] | None = None
    time_format: str | None = None
    date_order: DateOrder | None = None
    timezone: Annotated[str, AfterValidator(known_zone)] | None = None
    """Of timestamps without an offset, whatever the header and the plant say."""
    start: Moment | None = None
    """What elapsed times count from."""
    interval: Duration | None = None
    """The time between the rows of a table that has no time column."""
    encoding: str | None = None
    separator: _Separator | None = None
    decimal: DecimalMark | None = None
    header: Annotated[int, Field(ge=0)] | None = None
    """The line that names the columns; 0 if there is none."""
    columns: _Names = Field(default=[])
    """Names for the columns, in place of the header's."""
    sheet: str | None = None
