"""Running a local filter from window to window, and what all their fits need."""

from typing import Any

import numpy as np

from fdd_core.arrays import Flags, Floats
from fdd_core.errors import FddError
from fdd_core.estimators.ekf import EkfState, Filtered, Model, run_ekf
from fdd_core.monitors.local.carry import Carry

FEWEST_SAMPLES = 150
MEMORY = 20
"""About how many samples a local filter remembers."""
SETTLING = 30
"""The samples after which a filter that started afresh is believed."""
UNKNOWN_RATIO = 0.25
"""The variance from which a parameter then starts."""


def local_filter(
    model: Model, inputs: Floats, measured: Floats, awake: Flags, carry: Carry, **tuning: Any
) -> tuple[Filtered, Flags]:
    """Run it on the rows that are awake. The flags tell where it has settled and has its inputs."""
    state = EkfState(*carry.get("filter")) if carry.get("filter") else None
    filtered = run_ekf(model, inputs, measured, awake=awake, state=state, **tuning)
    carry.state["filter"] = list(filtered.state)
    fed = np.any(~np.isnan(filtered.innovation), axis=1)
    return filtered, carry.count("age", fed, np.isnan(filtered.estimate[:, -1])) >= SETTLING


def rms(values: Floats, least: float = 1e-9) -> float:
    present = values[~np.isnan(values)]
    return max(float(np.sqrt(np.mean(present**2))), least) if len(present) else least


def require_samples(count: int, what: str, fewest: int = FEWEST_SAMPLES) -> None:
    if count < fewest:
        raise FddError(
            f"The healthy period is too short: it has {count} {what}, and needs {FEWEST_SAMPLES}. "
            "Add or lengthen 'healthy'."
        )
