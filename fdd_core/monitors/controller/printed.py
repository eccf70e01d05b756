"""Fathi, Korbicz and Ramirez's filters 4 and 5: one for each gain, which takes the other as healthy.

They follow the output itself, with its integral term as a state (their equations 57 to 71).
"""

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.documents import Document
from fdd_core.models.local_equations import CONTROLLER
from fdd_core.models.pi_law import PiLaw
from fdd_core.monitors.controller.filters import Actions, Moves
from fdd_core.monitors.local.carry import Carry
from fdd_core.monitors.local.filters import MEMORY, local_filter

_OUTPUT_SD = 0.02  # of the output's span, as printed
# The printed variance is for kp = 0.1 and ki = 0.05. As shares of those gains, it suits any units.
_GAIN_VARIANCES = 1e-5 / np.array([0.1, 0.05]) ** 2
# The printed integral term has no process noise, so it would keep every error that it had ever summed.
# It is read off the output again once the filter has had several times its memory to follow a change.
_RESTART = 5 * MEMORY


def printed_ratios(model: Document, moves: Moves, actions: Actions, carry: Carry) -> tuple[Floats, Floats]:
    """(rows, 2): kp and ki as ratios to their healthy values, and the sd of those.

    A historian logs the output after it is limited, so the filters start again after a limit, and their
    anti-windup term never acts.
    """
    law, rows = PiLaw(**model["law"]), len(moves.move)
    output = np.where(moves.reason == 0, moves.output, np.nan) / model["span"]
    proportional, integral = np.array([law.kp * law.error(moves.inputs), actions.parts[:, 1]]) / model["span"]
    due = carry.count("rows", np.ones(rows, bool), np.zeros(rows, bool)) % _RESTART == 0
    inputs = np.column_stack([integral, proportional, np.ones(rows), np.zeros((rows, 3))])
    inputs[due | np.isnan(output)] = np.nan
    ratios, sds = np.empty((2, rows, 2))
    for gain in range(2):
        variances, own = _GAIN_VARIANCES * (np.arange(2) == gain), carry.part(str(gain))
        filtered, settled = local_filter(
            CONTROLLER,
            inputs,
            output,
            np.ones(rows, bool),
            own,
            start=np.column_stack([output - proportional, np.ones((rows, 2))]),
            start_variance=[1.0, *variances],
            process_variance=[0.0, *variances],
            noise_variance=_OUTPUT_SD**2,
        )
        ratios[:, gain] = np.where(settled, filtered.estimate[:, 1 + gain], np.nan)
        sds[:, gain] = filtered.sd[:, 1 + gain]
    return np.where(actions.excited & (model["information"] > 0), ratios, np.nan), sds
