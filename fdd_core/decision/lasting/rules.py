"""Raising a fault that the blocks show, and revising its suspect, size and shape as more of them come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdd_core.arrays import Floats
from fdd_core.decision.evidence import Test
from fdd_core.decision.faults import Faults, OpenFault
from fdd_core.decision.isolation import Estimate, rivals_of
from fdd_core.decision.lasting.blocks import RECENT, Blocks
from fdd_core.decision.lasting.clearing import HYSTERESIS
from fdd_core.decision.lasting.explanation import LIMIT, Explanation, explain
from fdd_core.decision.lasting.history import History, Trace
from fdd_core.decision.lasting.shapes import Courses, level_slope
from fdd_core.decision.records import PROCESS, FaultRecord, Shape

REVISION = 9
"""Blocks between the revisions of an open fault."""
_FADING = 0.98  # at each revision, of the evidence so far: it is remembered about as long as the history
_DECISIVE = 0.9  # the probability at which the blocks overrule a verdict of another kind
_GAIN = 2.5  # the log likelihood ratio that makes an error a gain; a bias reaches it once in 80 at worst
_SLOPE_MISFIT = 0.25  # of a gain: a drift or a rough signature adds about so much to its slope


def raise_fault(
    faults: Faults, history: History, rung: int, statistics: Floats, tests: Sequence[Test], now: int
) -> bool:
    """A test has fired. Returns whether that has led to a new fault, or to another view of an open one."""
    count = int(history.tester.ladder.rungs[rung]) // 2 + 1  # a median passes once half its blocks have
    window = history.blocks.take(slice(-count, None))
    found = explain(history, window, faults.known(), rung)
    # The test of a look-alike may have fired while the likelier fault is still too small to matter.
    if found is None or statistics[found.candidates].max() <= 1:
        return False
    # Or tags may have moved together for a moment, which the suspect's small error does not explain.
    limits = HYSTERESIS * history.lowest[rung] * np.sqrt(np.median(window.scale))
    if all(abs(size) < limits[k] for k, size, _ in found.members) and Test.MOVING_MEDIAN in tests:
        return False
    if not _possible(history, window, found.members):
        return False
    known = [*faults.known(), *found.candidates]
    courses = history.courses(found.members[0], known)
    for fault in faults.open:
        # One that is on its way to being cleared has no error left for the new one to share.
        if fault.record.shape in (Shape.SPIKE, Shape.LEAD_BREAK) or fault.absence >= REVISION:
            continue
        joint = explain(history, window, faults.known(but=fault), rung)
        # One change of the process at a time, which takes in all that does not point clearly to one suspect.
        vague = found.candidate == PROCESS or (fault.upset and found.chances.max() < _DECISIVE)
        together = (vague and fault.record.candidate == PROCESS) or _same_cause(
            fault, found.candidates[0], courses, history, known
        )
        if joint and (
            merged := _merge(fault, found, joint, together, faults.known(but=fault), history, window)
        ):
            _restate(fault, merged)
            fault.record = fault.record.with_tests(tests)
            return True
        if together and not history.tester.candidates.direct[fault.members].all():
            return False  # it is what the rough signature of that fault has left
    gradual, onset = courses.best()
    shape = Shape.DRIFT if gradual else Shape.BIAS
    fault = OpenFault(
        FaultRecord(found.candidate, shape, onset, strength=1.0, tests=tuple(tests)), shown=count
    )
    _restate(fault, found)
    _note_levels(fault, history, known)
    faults.raise_(fault, now)
    return True


def _possible(history: History, blocks: Blocks, errors: Sequence[Estimate]) -> bool:
    """An expected value that the plant could not have had is the model's error."""
    sizes = np.zeros(blocks.readings.shape[1])
    sizes[[each.candidate for each in errors]] = [each.size for each in errors]
    readings = np.where(np.isnan(blocks.readings), history.ranges.centre + sizes, blocks.readings)
    return bool(history.ranges.possible(np.median(readings, axis=0), sizes).all())


def _same_cause(
    fault: OpenFault, lead: int, courses: Courses, history: History, known: Sequence[int]
) -> bool:
    process = fault.record.candidate == PROCESS
    young = fault.age <= 3 * REVISION and (process or not fault.record.jumped)
    if young or not fault.members:
        return young
    gradual, onset = courses.best()
    if (
        gradual
        and onset < fault.raised
        and not fault.record.jumped
        and fault.age < (4 + 4 * process) * RECENT
    ):
        return True  # it was on its way when the other was found, and is only slower to pass its limit
    age = int(history.blocks.end[-1]) - fault.record.onset
    if not courses.may_have_begun(fault.record.onset, age / 3) or (courses.vague and fault.age > 2 * RECENT):
        return False
    blocks = history.recent.take(history.recent.first >= fault.record.onset)
    if blocks.size and history.swings_alone([lead, fault.members[0]], known, blocks) is not None:
        return False
    return courses.together(history.courses(fault.record.members[0], known))


def _merge(
    fault: OpenFault,
    found: Explanation,
    joint: Explanation,
    together: bool,
    others: Sequence[int],
    history: History,
    window: Blocks,
) -> Explanation | None:
    """One candidate that accounts for the old errors and the new or, if they came `together`, the process."""
    both, direct = [*fault.record.members, *found.members], history.tester.candidates.direct
    if not fault.members:
        return joint._replace(candidate=PROCESS) if together else None
    single = joint.candidate != PROCESS and (together or not (direct[joint.candidate] or fault.record.jumped))
    if single and _accounts_for(history, window, [*others, joint.candidate], both):
        return joint
    tags = {each.candidate: each for each in (*both, *(joint.members if joint.candidate == PROCESS else ()))}
    members = tuple(each for k, each in tags.items() if direct[k])
    if together and members[1:]:
        return joint._replace(candidate=PROCESS, members=members)
    # The first tag to move was only the one that a faulty input moves most.
    return found if together and members and not direct[found.candidate] and not fault.record.jumped else None


def _accounts_for(history: History, blocks: Blocks, known: Sequence[int], errors: Sequence[Estimate]) -> bool:
    """Whether the `known` faults leave nothing of these errors."""
    for k, size, _ in (each for each in errors if each.candidate not in known):
        left = np.median(np.nan_to_num(history.trace(k, known, blocks).errors))
        if abs(left) > max(HYSTERESIS * history.usual[-1, k], abs(size) / 3):
            return False
    return True


def _restate(fault: OpenFault, found: Explanation) -> None:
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


def _note_levels(fault: OpenFault, history: History, known: Sequence[int]) -> None:
    """The levels at which it has mostly shown."""
    lead = fault.record.members[0]
    trace = history.trace(lead.candidate, known, history.blocks.take(history.blocks.end > fault.record.onset))
    shown = trace.errors * np.sign(lead.size) > np.maximum(trace.lowest[-1], abs(lead.size) / 2)
    if fault.age > RECENT and not fault.intermittent:
        fault.levels = -np.inf, np.inf  # it has shown wherever the plant has been
    elif shown.any():
        low, high = np.quantile(trace.level[shown], [0.25, 0.75])
        fault.levels = float(low), float(high)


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
    _note_levels(fault, history, faults.known())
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
        replaced = found.chances[best] > _DECISIVE and not (record.contributors[1:] and best in fault.members)
    elif fault.from_innovations:
        replaced = chances[best] > _DECISIVE and chances[record.candidate] < 0.01
    else:
        replaced = chances[best] > 1.5 * chances[record.candidate]
    if not (replaced and _accounts_for(history, blocks, [*others, best], record.members)):
        best = record.candidate
    if best != PROCESS and not (
        fault.from_innovations and best == record.candidate and record.certainty != "unresolved"
    ):
        own = Estimate(best, float(found.sizes[best]), float(found.sds[best]))
        _restate(fault, found._replace(candidate=best, members=(own,), chances=chances))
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
    slope, squares = level_slope(trace.errors, level, trace.sds)
    gain, (healthy, noise, lasting) = float(np.nanmedian(trace.errors / trace.level)), slopes[:, k]
    weight = squares / (noise**2 + 1e-200) * REVISION / RECENT  # a block is in so many revisions
    shares, weights = (_FADING * each for each in fault.gain)
    fault.gain = shares, weights = shares + weight * gain * (slope - healthy), weights + weight * gain**2
    variance = 1 / (weights + 1e-200) + (lasting / (abs(gain) + 1e-100)) ** 2 + _SLOPE_MISFIT**2
    return float((shares / (weights + 1e-200) - 0.5) / variance)
