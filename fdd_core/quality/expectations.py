"""The verdict on every cell, from Great Expectations.

An expectation costs about the same whatever its rows, so all tags of all subsystems go into one long
frame, with each measure already set against that tag's own limit. Most measures are zero or missing
throughout a window, as when no range is stated. Those have nothing to judge, and stay out of the suite.
"""

import functools
import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fdd_core.arrays import Codes, Ints
from fdd_core.importing import heavy_imports
from fdd_core.quality.grid import MEASURES, Cells
from fdd_core.signals import Reason

# Each measure's highest passing value, and the reason given to a cell above it. A later reason wins.
CHECKS = {
    "value": (None, Reason.NO_DATA),
    "unchanged": (1.0, Reason.FROZEN),
    "rate": (1.0, Reason.IMPOSSIBLE_RATE),
    "repeated_stamp": (0.0, Reason.REPEATED_STAMP),
    "beyond_range": (0.0, Reason.OUT_OF_RANGE),
    "bad_quality": (0.0, Reason.BAD_QUALITY),
}


def validate(columns: Sequence[Cells]) -> list[Codes]:
    """A `Reason` for each cell of each column; `NONE` where it passed."""
    if not columns:
        return []
    measures = np.empty((sum(len(cells.fresh) for cells in columns), len(MEASURES)), order="F")  # by column
    np.concatenate([cells.measures for cells in columns], out=measures)
    measured = {
        name: column
        for name, column in zip(MEASURES, measures.T, strict=True)
        if name == "value" or (column > 0).any()
    }
    frame, checked = pd.DataFrame(measured, copy=False), tuple(name for name in CHECKS if name in measured)
    outcome = _batches().get_batch({"dataframe": frame}).validate(_suite(checked), result_format="COMPLETE")
    results = {result.expectation_config.kwargs["column"]: result for result in outcome.results}
    reasons = np.zeros(len(frame), np.int8)
    for measure in checked:
        reasons[_unexpected(results[measure], measure)] = CHECKS[measure][1]
    return np.split(reasons, np.cumsum([len(cells.fresh) for cells in columns])[:-1])


def unexpected_rows(frame: pd.DataFrame, kind: str, arguments: Mapping[str, Any]) -> Ints:
    """Run one expectation, given by its type and arguments."""
    batch = _batches().get_batch({"dataframe": frame})
    return _unexpected(batch.validate(build(kind, arguments), result_format="COMPLETE"), kind)


def build(kind: str, arguments: Mapping[str, Any]) -> Any:
    return getattr(library().expectations, kind.title().replace("_", ""))(**arguments)


def _unexpected(result: Any, name: str) -> Ints:
    rows = result.result.get("unexpected_index_list")
    if rows is None or len(rows) != result.result["unexpected_count"]:  # it does not raise its own errors
        raise RuntimeError(f"Great Expectations could not check '{name}': {result.exception_info}")
    return np.array(rows, np.int64)


@functools.cache
def library() -> Any:
    """Great Expectations, which takes seconds to import."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")  # a plant's monitor calls nobody
    with heavy_imports():
        import great_expectations

    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    return great_expectations


@functools.cache
def _batches() -> Any:
    gx = library()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("historian").add_dataframe_asset("cells")
    return asset.add_batch_definition_whole_dataframe("window")


@functools.cache
def _suite(measures: tuple[str, ...]) -> Any:
    gx = library()
    expectations = [
        gx.expectations.ExpectColumnValuesToNotBeNull(column=measure)
        if highest is None
        else gx.expectations.ExpectColumnValuesToBeBetween(column=measure, max_value=highest)
        for measure, (highest, _) in CHECKS.items()
        if measure in measures
    ]
    return gx.ExpectationSuite("cells", expectations)
