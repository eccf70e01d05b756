"""Reading the model that release 0.1.0 stored, which is version 1."""

import numpy as np

from fdd_core.decision.static.limits import MEMORIES, stated_limits
from fdd_core.documents import Document
from fdd_core.estimators.sensor_errors import SensorErrors
from fdd_core.monitors.redundant.fitting import model_of


def model_from_version_1(stored: Document) -> Document:
    """Its limits were on the same averaging times, and its default tolerance was added to them."""
    noise = stored["limits"]["noise"]
    noise = noise[np.minimum(np.arange(len(MEMORIES)), len(noise) - 1)]
    limits = stated_limits(noise, noise + stored["slack"], stored["limits"]["confirm"])
    return model_of(SensorErrors(**stored["errors"]), limits)
