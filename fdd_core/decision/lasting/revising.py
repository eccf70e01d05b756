"""Revising the suspect, size and shape of an open fault as more blocks come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core.decision.evidence import Test
from fdd_core.decision.faults import Faults, OpenFault
from fdd_core.decision.isolation import LIMIT, Estimate, rivals_of
from fdd_core.decision.lasting.blocks import RECENT, Blocks
from fdd_core.decision.lasting.clearing import HYSTERESIS
from fdd_core.decision.lasting.explanation import Explanation, explain
from fdd_core.decision.lasting.history import History, Trace
from fdd_core.decision.lasting.shapes import level_slope
from fdd_core.decision.records import PROCESS, Shape

REVISION = 9
"""Blocks between the revisions of an open fault."""
DECISIVE = 0.9
"""The probability at which the blocks overrule a verdict of another kind."""
_FADING = 0.98  # at each revision, of the evidence so far: it is remembered about as long as the history
_GAIN = 2.5  # the log likelihood ratio that makes an error a gain; a bias reaches it once in 80 at worst
_ARRIVING = 2  # blocks: the one that holds the onset, which may be dated one too early
_SLOPE_MISFIT = 0.25  # of a gain: a drift or a rough signature adds about so much to its slope


def revise(fault: OpenFault, faults: Faults, history: History) -> float:
    """Update it from the blocks before any that speak for its end. Returns its error, in limits."""
    record, known, lead = fault.record, faults.known(), fault.record.members[0]
    fault.repaired = fault.repaired and fault.absence > 0
    blocks = history.recent.take(slice(max(history.recent.size - fault.absent_for, 0)))
    blocks = blocks.take(blocks.first >= record.onset)
    if blocks.size < 3:
        return 1.0
    trace, rung = history.trace(lead.candidate, known, blocks), history.rung_for(lead)
    ratios = np.sign(lead.size) * trace.errors / trace.lowest
    telling = ratios[-1] > 1 if fault.intermittent else ~np.isnan(ratios[-1])
    if telling.sum() < 3:
        return 1.0
    blocks, latest = blocks.take(telling), slice(-max(int(history.tester.ladder.rungs[rung]), REVISION), None)
    statistic = float(np.median(ratios[rung, telling][latest]))
    plain = abs(float(np.median(trace.errors[telling][latest]))) / float(history.lowest[-1, lead.candidate])
    if statistic > 1:
        fault.record = record.with_tests([Test.MOVING_MEDIAN])
    if statistic < HYSTERESIS or record.shape == Shape.LEAD_BREAK:
        # Another contributor may be what keeps it open, and leads the next revision.
        fault.record = replace(fault.record, contributors=record.contributors[1:] + record.contributors[:1])
        return plain

    # All blocks since the onset tell which fault it is, and the latest how large.
    if record.contributors[1:] and not fault.upset and blocks.size >= 3 * REVISION:
        _split(fault, history, known, blocks)
    _reconsider(fault, faults.known(but=fault), history, blocks)
    _resize(fault, history, faults.known(), blocks.take(latest), rung)
    if fault.record.candidate != PROCESS:
        _reshape(fault, history, faults.known(), blocks)
    note_levels(fault, history, faults.known())
    fault.peaks = {
        str(k): max(abs(size), fault.peaks.get(str(k), 0.0)) for k, size, _ in fault.record.members
    }
    return plain


def _split(fault: OpenFault, history: History, known: Sequence[int], blocks: Blocks) -> None:
    """Two errors that began together may prove to have two causes. The one that is let go is raised again."""
    members = fault.record.contributors
    ratios = [abs(size) / history.usual[-1, k] for k, size, _ in members]
    kept = [each for each, ratio in zip(members, ratios, strict=True) if ratio >= min(max(ratios) / 2, 0.8)]
    if len(kept) == 2:
        alone = history.swings_alone([each.candidate for each in kept], known, blocks)
        kept = [each for each in kept if alone in (None, each.candidate)]
    if len(kept) == 1:
        own = kept[0]._asdict()
        fault.record = replace(fault.record, **own, shape=Shape.BIAS, contributors=(), unsteady=())


def _reconsider(fault: OpenFault, others: Sequence[int], history: History, blocks: Blocks) -> None:
    record, rung = fault.record, int(np.sum(history.tester.ladder.rungs[1:] <= blocks.size))
    found = explain(history, blocks, others, rung, several=record.candidate == PROCESS)
    if found is None or found.candidate == PROCESS or fault.upset:
        return
    # Each revision has a say in proportion to how much its blocks could tell.
    support = _FADING * np.array(fault.support or 0.0) + found.score * found.chances
    support[found.chances == 0] = 0.0
    fault.support, chances = support.tolist(), support / max(support.sum(), 1e-300)
    best = int(chances.argmax())
    if record.candidate == PROCESS:
        replaced = found.chances[best] > DECISIVE and not (record.contributors[1:] and best in fault.members)
    elif fault.from_innovations:
        replaced = chances[best] > DECISIVE and chances[record.candidate] < 0.01
    else:
        replaced = chances[best] > 1.5 * chances[record.candidate]
    if not (replaced and accounts_for(history, blocks, [*others, best], record.members)):
        best = record.candidate
    if best != PROCESS and not (
        fault.from_innovations and best == record.candidate and record.certainty != "unresolved"
    ):
        own = Estimate(best, float(found.sizes[best]), float(found.sds[best]))
        restate(fault, found._replace(candidate=best, members=(own,), chances=chances))
        fault.support = support.tolist()


def _resize(fault: OpenFault, history: History, known: Sequence[int], blocks: Blocks, rung: int) -> None:
    record, sized = fault.record, []
    for k, size, size_sd in record.members:
        trace = history.trace(k, known, blocks)
        if np.isnan(trace.errors).all():
            return
        errors = trace.errors[~np.isnan(trace.errors)]
        error = float(np.median(errors))
        if record.shape == Shape.DRIFT and len(errors) > 3:  # the median lags behind it
            early, late = map(np.median, np.array_split(errors, 2))
            error = float(max(error, late + (late - early) / 2, key=abs))
        sd = np.hypot(
            np.nanmedian(trace.thresholds[rung]) / LIMIT, history.tester.candidates.misfit[k] * error
        )
        ahead = abs(size) / 2 * (record.shape == Shape.DRIFT and abs(size) > abs(error))
        if not fault.sized_by_ladder and abs(error - size) < 2 * np.hypot(sd, size_sd) + ahead:
            return  # the jumps' size is the more exact
        sized.append(Estimate(k, error, float(sd)))
    fault.sized_by_ladder = True
    if record.candidate == PROCESS:
        fault.record = replace(
            record, contributors=tuple(sorted(sized, key=lambda e: -abs(e.size) / e.size_sd))
        )
    else:
        fault.record = replace(record, size=sized[0].size, size_sd=sized[0].size_sd)


def _reshape(fault: OpenFault, history: History, known: Sequence[int], blocks: Blocks) -> None:
    record, k = fault.record, fault.record.candidate
    shape: Shape = Shape.BIAS if record.shape == Shape.GAIN else record.shape
    onset = record.onset
    if fault.sized_by_ladder and onset >= history.blocks.first[0] and not fault.intermittent:
        gradual, best = history.courses(record.members[0], known, fault.absent_for).best()
        # What has grown since, or began earlier, was no clean jump. An input's effect is always gradual.
        grown = gradual and record.shape != Shape.GAIN and bool(history.tester.candidates.direct[k])
        record = replace(record, jumped=record.jumped and not grown)
        shape, onset = (
            Shape.DRIFT if gradual else Shape.BIAS,
            onset if record.jumped else min(max(best, fault.earliest), fault.raised),
        )
    trace = history.trace(k, known, blocks)
    odds = _odds_of_gain(fault, history, trace, blocks)
    if odds > (0.0 if record.shape == Shape.GAIN else _GAIN * (1 + (shape == Shape.DRIFT))):
        usual, fault.sized_by_ladder = float(np.nanmedian(trace.level)), True
        record = replace(record, size=float(np.nanmedian(trace.errors / trace.level) * usual), level=usual)
        shape = Shape.GAIN
    fault.record = replace(record, shape=shape, onset=onset)


def _odds_of_gain(fault: OpenFault, history: History, trace: Trace, blocks: Blocks) -> float:
    """The log likelihood ratio of a gain against a bias, from these blocks and all revisions so far."""
    k, slopes = fault.record.candidate, history.tester.ladder.slopes
    if slopes is None or not np.nanmin(trace.level) * np.nanmax(trace.level) > 0:
        return -np.inf
    # An input's true value holds the noise of its estimated error, and its reading does not.
    level = trace.level if history.tester.candidates.direct[k] else blocks.readings[:, k]
    # In the first blocks the error is still arriving, and takes the reading with it whatever its shape.
    slope, squares = level_slope(*(each[_ARRIVING:] for each in (trace.errors, level, trace.sds)))
    gain, (healthy, noise, lasting) = float(np.nanmedian(trace.errors / trace.level)), slopes[:, k]
    weight = squares / (noise**2 + 1e-200) * REVISION / RECENT  # a block is in so many revisions
    shares, weights = (_FADING * each for each in fault.gain)
    fault.gain = shares, weights = shares + weight * gain * (slope - healthy), weights + weight * gain**2
    variance = 1 / (weights + 1e-200) + (lasting / (abs(gain) + 1e-100)) ** 2 + _SLOPE_MISFIT**2
    return float((shares / (weights + 1e-200) - 0.5) / variance)


def accounts_for(history: History, blocks: Blocks, known: Sequence[int], errors: Sequence[Estimate]) -> bool:
    """Whether the `known` faults leave nothing of these errors."""
    for k, size, _ in (each for each in errors if each.candidate not in known):
        left = np.median(np.nan_to_num(history.trace(k, known, blocks).errors))
        if abs(left) > max(HYSTERESIS * history.usual[-1, k], abs(size) / 3):
            return False
    return True


def restate(fault: OpenFault, found: Explanation) -> None:
    record, fault.sized_by_ladder = fault.record, True
    if found.candidate == PROCESS or fault.upset:
        fault.record = replace(
            record,
            candidate=PROCESS,
            shape=Shape.PROCESS,
            contributors=found.members,
            rivals=(),
            jumped=False,
        )
        return
    if found.candidate != record.candidate:
        fault.gain, fault.support, fault.from_innovations = (0.0, 0.0), None, False
        shape = Shape.DRIFT if record.shape == Shape.DRIFT else Shape.BIAS
        record = replace(record, candidate=found.candidate, shape=shape, contributors=(), jumped=False)
    (_, size, size_sd), rivals = (
        found.members[0],
        rivals_of(found.candidate, found.chances, found.sizes, found.sds),
    )
    record = replace(record, size=size, size_sd=size_sd) if record.shape != Shape.GAIN else record
    chance = float(found.chances[found.candidate])
    fault.record = (
        record
        if fault.from_innovations and record.probability > chance
        else replace(record, probability=chance, rivals=rivals)
    )


def note_levels(fault: OpenFault, history: History, known: Sequence[int]) -> None:
    """The levels at which it has mostly shown."""
    lead = fault.record.members[0]
    trace = history.trace(lead.candidate, known, history.blocks.take(history.blocks.end > fault.record.onset))
    shown = trace.errors * np.sign(lead.size) > np.maximum(trace.lowest[-1], abs(lead.size) / 2)
    if fault.age > RECENT and not fault.intermittent:
        fault.levels = -np.inf, np.inf  # it has shown wherever the plant has been
    elif shown.any():
        low, high = np.quantile(trace.level[shown], [0.25, 0.75])
        fault.levels = float(low), float(high)
