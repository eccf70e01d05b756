"""Writing a small export and reading it as a plant would."""

from contextlib import closing

import pandas as pd

from fdd_core.historians.files import read_files
from fdd_core.historians.files.options import FileOptions
from tests.support.historians import ALWAYS, pairs

START = pd.Timestamp("2024-03-14")


def opened(folder, content, plant_zone="UTC", tags=(), **options):
    """`content` is that of one file, or of several by name. `tags` are the plant's, perhaps with units."""
    files = content if isinstance(content, dict) else {"data.csv": content}
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    units = tags if isinstance(tags, dict) else dict.fromkeys(tags)
    return closing(read_files(list(files), folder, FileOptions(**options), plant_zone, units))


def samples_in(folder, content, tags=(), **options):
    """The (time, value) pairs of the plant's tags; of all, if it has none."""
    with opened(folder, content, tags=tags, **options) as source:
        return {tag: pairs(each) for tag, each in source.read(list(tags) or source.tags(), *ALWAYS).items()}


def values_in(folder, content, **options):
    return {tag: [value for _, value in each] for tag, each in samples_in(folder, content, **options).items()}


def times_in(folder, content, **options):
    """Of the first tag."""
    return [time for time, _ in next(iter(samples_in(folder, content, **options).values()))]


def stamp(minutes, form="%Y-%m-%d %H:%M:%S"):
    return (START + pd.Timedelta(minutes=minutes)).strftime(form)


def timed(header, *rows, step=1):
    """Comma-separated text, with a timestamp before each row."""
    return "".join([f"{header}\n", *(f"{stamp(step * n)},{row}\n" for n, row in enumerate(rows))])
