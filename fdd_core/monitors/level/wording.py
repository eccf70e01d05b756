"""What the `level` kind tells people of a fault."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.static.outcome import Reported
from fdd_core.findings import Suspect, Verdict
from fdd_core.monitors.contract import Context


class Words(NamedTuple):
    context: Context
    level: str
    vessel: str
    flows: Sequence[str]
    gains: Floats | None
    """Of a vessel that integrates: the rise in one step for a unit of each flow, and then a constant."""

    def jump(self, fault: Reported, bank_sd: float) -> Verdict:
        """Never definite: a dump of inventory within one step would look the same."""
        size, sd = fault.record.size, float(np.hypot(fault.record.size_sd, bank_sd))
        suspect = Suspect(self.level, "bias", size, sd, self.context.tag(self.level).unit)
        evidence = (
            f"{self.level} jumped by {suspect.amount()}, faster than its flows can move the level. "
            "Compare it with the gauge glass, and check its reference leg."
        )
        real = Suspect(self.vessel, "leak" if size < 0 else "ingress")
        return Verdict((suspect, real), "probable", fault.onset, evidence)

    def departure(self, fault: Reported) -> Verdict:
        size, sd, unit = fault.record.size, fault.record.size_sd, self.context.tag(self.level).unit
        if self.gains is not None:
            meters = [
                Suspect(tag, "bias", -size / gain, sd / abs(gain), self.context.tag(tag).unit)
                if gain
                else Suspect(tag, "bias")
                for tag, gain in zip(self.flows, self.gains[:-1].tolist(), strict=True)
            ]
            rate = f"{abs(size) * clock.HOUR / self.context.period:.3g} {unit or 'units'} an hour"
            found = f"{'falls' if size < 0 else 'rises'} {rate} more than its flows account for"
        else:
            meters = [Suspect(self.level, "drift", size, sd, unit), *(Suspect(t, "bias") for t in self.flows)]
            found = f"has moved gradually to {meters[0].amount()} from where its flows should hold it"
        cause = "a leak or an open drain" if size < 0 else "an unmetered inflow"
        evidence = f"{self.level} {found}. Look for {cause}, then check the instruments."
        real = Suspect(self.vessel, "leak" if size < 0 else "ingress")
        return Verdict((real, *meters), "unresolved", fault.onset, evidence)
