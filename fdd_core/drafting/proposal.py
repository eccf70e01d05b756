"""A subsystem that the data suggests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from fdd_core.drafting.stops import Stop


@dataclass(frozen=True)
class Proposal:
    settings: Mapping[str, Any]
    """Its keys in the plant file."""
    tags: Sequence[str]
    reasons: Sequence[str]
    identities: Sequence[Mapping[str, int]] = ()
    """Sums of tags, by their signs, that stay constant while the instruments are sound."""
    fallback: "Proposal | None" = None
    """What to try if this one fails its dry run."""
    use: "Use | None" = None

    @property
    def kind(self) -> str:
        return self.settings["kind"]

    def adding(self, reason: str, **settings: object) -> Self:
        return replace(self, settings={**self.settings, **settings}, reasons=[*self.reasons, reason])

    def while_running(self, stop: Stop | None) -> Self:
        if stop is None:
            return self
        reason = f"When {stop.tag} falls to nothing, other tags leave their range: the machine has stopped."
        return self.adding(reason, running_when={"tag": stop.tag, "above": stop.above})


@dataclass(frozen=True)
class Use:
    """Of a template, by one of several like machines."""

    template: Proposal
    unit: str
