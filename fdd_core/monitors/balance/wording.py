"""What the `balance` kind tells people: verdicts, and the quality of a fit."""

from collections.abc import Sequence

import numpy as np

from fdd_core import clock
from fdd_core.arrays import Floats
from fdd_core.decision.isolation import Estimate
from fdd_core.decision.records import FaultRecord, Shape
from fdd_core.decision.static.fit import FEWEST_SCORES, upset_notes
from fdd_core.decision.static.outcome import Reported
from fdd_core.decision.static.verdicts import Names
from fdd_core.detectors.thresholds import correlation_time
from fdd_core.errors import Caution
from fdd_core.estimators.resting import rest_notes
from fdd_core.findings import Verdict
from fdd_core.monitors.balance.layout import Layout
from fdd_core.monitors.balance.learning import Learned


def names_of(layout: Layout) -> Names:
    return Names(layout.names, layout.units, dict.fromkeys(np.flatnonzero(layout.leaks).tolist(), "leak"))


def verdict(layout: Layout, fault: Reported) -> Verdict:
    record, onset, faults, _ = fault
    (_, *rivals), together = _suspects(record, faults)
    j, name, names = record.candidate, layout.names[record.candidate], names_of(layout)
    if layout.leaks[j]:
        amount = names.amount(j, abs(record.size))
        seen = f"{amount} {'leaves' if record.size > 0 else 'enters'} {name} unmetered"
        advice = "Look for a leak, or an open drain or bypass."
    else:
        seen = f"{name} reads {names.offset(record)} what the balances imply"
        advice = "Check its span." if record.shape == Shape.GAIN else "Check its calibration."
    others = [label(layout, each.candidate) for each in rivals]
    if not others:
        evidence = f"{seen}, and no other single fault explains that as well. {advice}"
    elif record.certainty == "probable":
        evidence = f"{seen}. Less likely is {listed(others, 'or')}. {advice}"
    elif together > 1:
        everyone = listed([label(layout, j), *others])
        evidence = f"At least {together} of {everyone} are wrong, and the balances cannot tell which."
    else:
        evidence = f"{seen}, but {listed(others, 'or')} would explain it as well. Check each of them."
    return Verdict(names.suspects(record, rivals), record.certainty, onset, evidence)


def _suspects(record: FaultRecord, faults: Sequence[FaultRecord]) -> tuple[list[Estimate], int]:
    """Unresolved faults that share a suspect list all of theirs, as any of them may be the sound one."""

    def suspects(fault: FaultRecord) -> dict[int, Estimate]:
        return {each.candidate: each for each in (*fault.members, *fault.rivals)}

    found, members = suspects(record), {record.channel}
    doubtful = [each for each in faults if each.certainty == record.certainty == "unresolved"]
    while near := [f for f in doubtful if f.channel not in members and suspects(f).keys() & found.keys()]:
        members.add(near[0].channel)
        found |= {k: each for k, each in suspects(near[0]).items() if k not in found}
    return list(found.values()), len(members)


def fit_notes(layout: Layout, learned: Learned, period: int) -> list[str]:
    meters, notes = learned.meters, list[str](map(Caution, rest_notes(learned.resting)))
    sigma = meters.sigma(layout, meters.usual[None])[0]
    for j in dict.fromkeys(j for j in layout.shown.values() if layout.measured[j]):
        origin = "learned" if meters.learned[j] else "stated"
        notes.append(f"{layout.names[j]}: noise {quantity(layout, j, sigma[j])} ({origin}).")
    noisy = [
        layout.names[j]
        for j in np.flatnonzero((learned.limits.spread[0] > 1.5) & layout.measured & ~meters.learned)
    ]
    if noisy:
        notes.append(
            Caution(
                f"The balances around {listed(noisy)} scatter more than the sigmas allow, "
                "so limits are wider."
            )
        )
    notes += _standing_imbalances(layout, learned, sigma)
    columns = [each for each in learned.scores.T if np.sum(~np.isnan(each)) >= FEWEST_SCORES]
    if (memory := max(correlation_time(np.clip(each, -4, 4)) for each in columns)) > 2:
        lasting = clock.format_duration(memory * period)
        notes.append(f"Imbalances persist for about {lasting}, so the limits are wider than for white noise.")
    notes += map(Caution, upset_notes(learned.upsets, period))
    if learned.unsteady > 0:
        notes.append(f"{learned.unsteady:.1%} of the healthy period was not steady, and was left out.")
    return notes


def _standing_imbalances(layout: Layout, learned: Learned, sigma: Floats) -> list[str]:
    """Those of the linear balances whose streams are all measured, and then any that these do not explain."""
    notes, explained = [], np.zeros(len(sigma), bool)
    for name, (coefficients, constant, unit) in layout.balances.items():
        terms = coefficients != 0
        imbalance = learned.readings[:, terms] @ coefficients[terms] - constant
        imbalance = imbalance[~np.isnan(imbalance)]
        if len(imbalance) >= FEWEST_SCORES:
            low, middle, high = np.quantile(imbalance, [0.16, 0.5, 0.84])
            error = 1.25 * (high - low) / 2 * np.sqrt(correlation_time(imbalance) / len(imbalance))
            if abs(middle) > max(4 * error, 1e-9 * np.abs(coefficients) @ sigma):
                notes.append(f"{name} has a standing imbalance of {_number(middle, unit, '+')}, in less out.")
                explained |= terms
    sizes = np.where(
        layout.measured & ~explained, np.abs(learned.meters.offset) / np.where(sigma > 0, sigma, 1), 0
    )
    if len(large := np.flatnonzero(sizes > 0.5).tolist()):
        errors = [f"{layout.names[j]} {quantity(layout, j, learned.meters.offset[j], '+')}" for j in large]
        notes.append(f"Standing imbalances remain, as if from errors of {listed(errors)}.")
    if notes:
        notes.append("Standing imbalances count as normal: only a change in them raises an alarm.")
    return notes


def label(layout: Layout, variable: int) -> str:
    return f"a leak at {layout.names[variable]}" if layout.leaks[variable] else layout.names[variable]


def listed(names: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else names[0]


def quantity(layout: Layout, variable: int, value: float, sign: str = "") -> str:
    return _number(value, layout.units[variable], sign)


def _number(value: float, unit: str | None, sign: str) -> str:
    return f"{float(f'{value:.3g}'):{sign}g} {unit or ''}".rstrip()
