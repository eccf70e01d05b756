"""Recognising angles that wrap, such as a wind direction, and which of them turn together."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.settings import Tag

REACH = 2.0
"""Turns either side of zero. A nacelle's cable twists this far; a reading beyond is an error code."""
CROSSING = 7 / 8
"""Of a turn. A longer step has passed the end of the range, and is 45 degrees or less the short way."""

_UNITS = {r"(deg|degrees?|°|º) ?(n|t|true)?": 360.0, r"rad|radians?": 2 * math.pi}
_STRAYS = 0.01  # the share of readings, such as error codes, that may lie outside the range
_END = 0.01  # of a turn: how near to both ends of its range a tag without a unit must come
_FEWEST_CROSSINGS = 5  # of a tag without a unit; a wild value or two make fewer


@dataclass(frozen=True)
class Angle:
    turn: float
    low: float | None
    """Where its range begins. None while all its readings would suit both 0 and minus half a turn."""
    certain: bool
    """It was stated, or seen to wrap. If not, it may be a temperature, and is left alone until it wraps."""
    centre: float = 0.0
    """Its mean direction."""
    group: int = 0
    """Shared by the angles of a subsystem that turn together."""


def recognise_angle(tag: Tag, readings: Floats) -> Angle | None:
    """From what the plant file says, and the tag's good samples in order of time."""
    if isinstance(tag.angle, tuple):
        return Angle(tag.angle[1] - tag.angle[0], tag.angle[0], certain=True)
    unit = (tag.unit or "").strip().casefold()
    turn = next((turn for pattern, turn in _UNITS.items() if re.fullmatch(pattern, unit)), None)
    if tag.angle:
        return Angle(turn or 360.0, _low(tag, readings, turn or 360.0), certain=True)
    if tag.angle is False or tag.totaliser or not len(readings) or (unit and not turn):
        return None
    for each in [turn] if turn else _UNITS.values():
        low = _low(tag, readings, each)
        inside = np.abs(readings - (low or 0.0) - each / 2) <= (0.5 + _END) * each
        if np.mean(~inside) > _STRAYS or (tag.range and tag.range[1] - tag.range[0] > REACH * each):
            continue
        steps = np.diff(readings[inside & (readings != 0)])  # zero is also what a dead sensor reads
        if turn:
            return Angle(each, low, certain=bool(np.any(np.abs(steps) > CROSSING * each)))
        if _plainly_wraps(steps, np.ptp(readings[inside]), each):
            return Angle(each, low, certain=True)
    return None


def group_angles(angles: Mapping[str, Angle], healthy: Mapping[str, Floats]) -> dict[str, Angle]:
    """Give each its centre and its group. With no `healthy` values, all of one unit are a group."""
    groups: list[dict[str, Angle]] = []
    for tag, angle in angles.items():
        own, turn = healthy[tag], angle.turn
        centre, spread = _mean_and_spread(own, turn)
        if angle.low == 0 and centre < 0:
            centre += turn
        for group in groups:
            first, leader = next(iter(group.items()))
            offset, apart = _mean_and_spread(own - healthy[first], turn)
            least, most = sorted([spread, _mean_and_spread(healthy[first], turn)[1]])
            # In a steady wind the vanes' noise hides their common movement, but they point alike.
            alike = abs(offset) < (1 - CROSSING) * turn
            if leader.turn == turn and (apart < least or (alike and most <= 2 * least) or not len(own)):
                nearest = leader.centre + offset
                turns = round((centre - nearest) / turn)
                certain = angle.certain or leader.certain or (alike and turns != 0)  # either side of the end
                group[tag] = replace(
                    angle, centre=nearest + (0 if certain else turns * turn), certain=certain
                )
                break
        else:
            groups.append({tag: replace(angle, centre=centre)})
    return {
        tag: replace(angle, group=number, certain=any(each.certain for each in group.values()))
        for number, group in enumerate(groups)
        for tag, angle in group.items()
    }


def _low(tag: Tag, readings: Floats, turn: float) -> float | None:
    if tag.range and tag.range[1] - tag.range[0] > CROSSING * turn:
        return -turn / 2 if tag.range[0] < -turn / 4 else 0.0
    negative, high = np.sum(readings < 0), np.sum(readings > (0.5 + _END) * turn)
    if max(negative, high) <= _STRAYS * len(readings):
        return None
    return -turn / 2 if negative > high else 0.0


def _plainly_wraps(steps: Floats, width: float, turn: float) -> bool:
    """It fills the range, and passes its end both ways in steps no longer than others. A pump does not."""
    crossing = np.abs(steps) > turn / 2
    if width < (1 - _END) * turn or min(int(crossing.sum()), int(np.sum(~crossing)) // 2) < _FEWEST_CROSSINGS:
        return False
    # Long steps are likelier to cross, so their median is about the ninth decile of the others.
    ordinary = np.median(turn - np.abs(steps[crossing])) <= 2 * np.quantile(np.abs(steps[~crossing]), 0.9)
    return bool(ordinary and steps[crossing].min() < 0 < steps[crossing].max())


def _mean_and_spread(values: Floats, turn: float) -> tuple[float, float]:
    """The circular mean, within half a turn of zero, and the circular variance."""
    values = values[np.abs(values) <= REACH * turn]
    if not len(values):
        return 0.0, 1.0
    resultant = np.mean(np.exp(2j * np.pi * values / turn))
    return float(np.angle(resultant) * turn / (2 * np.pi)), float(1 - np.abs(resultant))
