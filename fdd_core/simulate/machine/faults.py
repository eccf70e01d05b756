"""The faults that a simulated machine can have. Each lasts from `start` until `end`, its repair, if any."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bias:
    """The sensor reads `size` too high, in its own unit."""

    tag: str
    size: float
    start: int
    end: int | None = None


@dataclass(frozen=True)
class BiasInOutage(Bias):
    """A bias that begins halfway through an outage of the historian, which lasts `hours`."""

    hours: float = 24.0


@dataclass(frozen=True)
class Drift:
    """The sensor's error grows evenly to `size` in `days`, and then stays."""

    tag: str
    size: float
    start: int
    days: float
    end: int | None = None


@dataclass(frozen=True)
class Gain:
    """A span error: the sensor reads `size` per cent too high."""

    tag: str
    size: float
    start: int
    end: int | None = None


@dataclass(frozen=True)
class Wear:
    """A true change in the layout's three `wear` tags, which grows evenly for `days`, and then stays.

    At full load each has then moved by `size` times its share. Near no load it is three tenths of that.
    """

    size: float
    start: int
    days: float
    end: int | None = None


MachineFault = Bias | Drift | Gain | Wear
