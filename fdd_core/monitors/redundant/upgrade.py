"""Reading the model that release 0.1.0 stored, which is version 1."""

import numpy as np

from fdd_core.decision.static.limits import stated_limits
from fdd_core.documents import Document
from fdd_core.estimators.sensor_errors import SensorErrors
from fdd_core.monitors.redundant.fitting import model_of


def was_assumed(stored: Document) -> bool:
    """From stated sigmas alone. Only then was the default tolerance one number for all sensors."""
    return np.ndim(stored["slack"]) == 0


def model_from_version_1(stored: Document) -> Document:
    """Its limits were on the same averaging times, and its default tolerance was added to them."""
    noise = stored["limits"]["noise"]
    limits = stated_limits(noise, noise + stored["slack"], stored["limits"]["confirm"])
    return model_of(SensorErrors(**stored["errors"]), limits)
