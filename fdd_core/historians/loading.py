"""What every historian does before it takes in samples."""

import numpy as np

from fdd_core.historians.contract import Source
from fdd_core.signals import Samples


def not_yet_in(source: Source | None, tag: str, samples: Samples) -> Samples:
    """In order of time, without exact copies, and without stamps at which the source has a sample."""
    order = np.lexsort((samples.values, samples.times))
    times, values = samples.times[order], samples.values[order]
    new = np.ones(len(times), bool)
    if source is not None:
        new = ~np.isin(times, source.read([tag], int(times[0]), int(times[-1]) + 1)[tag].times)
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    new[1:] &= ~(same & (times[1:] == times[:-1]))
    return Samples(times[new], values[new])
