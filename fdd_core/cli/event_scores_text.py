"""What `fdd evaluate --events` prints: the score, each entry, and what the log does not explain."""

from zoneinfo import ZoneInfo

from fdd_core import clock
from fdd_core.cli.console import print_section
from fdd_core.diagnosis import wording
from fdd_core.evaluation.event_scores import SCORED, EntryScore, LogScore, Outcome

_MOST_UNMATCHED = 10
_MOST_UNSCORED = 10
_LONGEST_TEXT = 70
_MOSTLY = 0.5  # an alarm that a day picked at random is likelier to find than not
_WORDS: dict[Outcome, str] = {
    "seen": "seen",
    "same_day": "raised the same day",
    "standing": "under a standing alarm",
    "late": "seen late",
    "missed": "missed",
    "not_watched": "not watched",
    "in_healthy_period": "in the healthy period",
    "outside_data": "outside the data",
}


def print_log_score(score: LogScore, zone: str) -> None:
    def day(instant: int) -> str:
        return clock.to_datetime(instant).astimezone(ZoneInfo(zone)).date().isoformat()

    print(*_summary(score), sep="\n")
    unscored = [each for each in score.entries if each.outcome not in SCORED]
    for each in score.entries:
        if each.outcome in SCORED or len(unscored) <= _MOST_UNSCORED:
            text = " / ".join(" ".join(cell.split()) for cell in each.entry.cells if cell)
            text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
            print()
            print_section(f"{day(each.entry.time)}  {text or f'line {each.entry.line}'}", _details(each))
    if len(unscored) > _MOST_UNSCORED:
        print(f"\n--json also lists the {len(unscored):,} entries that are not scored.")
    if unmatched := score.unmatched:
        lines = [
            f"{day(each.raised)}  {wording.headline(each)}, "
            + (
                "still open"
                if each.cleared is None
                else f"for {clock.format_duration(each.cleared - each.raised)}"
            )
            for each in unmatched[-_MOST_UNMATCHED:]
        ]
        shown = f" The last {_MOST_UNMATCHED} are:" if unmatched[_MOST_UNMATCHED:] else ""
        print()
        print_section(
            f"Diagnoses that match no entry: false alarms, or faults that nobody logged.{shown}", lines
        )


def _summary(score: LogScore) -> list[str]:
    counts, history = score.counts, score.history
    scored = sum(counts[outcome] for outcome in SCORED)
    lines = [f"Seen ahead: {counts['seen']:,} of {scored:,}" if scored else "No entry can be scored"]
    if score.median_warning is not None:
        lines[0] += f", with {'a median of ' * (counts['seen'] > 1)}{_days(score.median_warning)} of warning"
    lines[0] += "."
    for label, outcomes in (
        ("Not seen ahead", SCORED[1:]),
        ("Not scored", [each for each in _WORDS if each not in SCORED]),
    ):
        if parts := [f"{counts[each]:,} {_WORDS[each]}" for each in outcomes if counts[each]]:
            lines.append(f"{label}: {', '.join(parts)}.")
    if counts["seen"] or counts["standing"]:
        lines.append(
            f"Dated at random, {score.by_chance:.1f} of the {scored:,} would have found an alarm too."
        )
    if by_time := sum(each.outcome == "seen" and each.subject.matched_by == "time" for each in score.entries):
        lines.append(f"Seen by time alone: {by_time:,}. A column 'tag' or 'subsystem' would make that surer.")
    length = clock.format_duration(history.end - history.start)
    spans = (span for own in history.healthy.values() for span in own)
    fitted_on_it = any(start < history.end and end > history.start for start, end in spans)
    healthy = ", healthy period included" if fitted_on_it else ""
    return [*lines, f"Diagnoses that match no entry: {len(score.unmatched):,}, in {length} of data{healthy}."]


def _details(score: EntryScore) -> list[str]:
    entry, subject, diagnosis = score.entry, score.subject, score.diagnosis
    result = _WORDS[score.outcome].capitalize()
    if score.warning is not None:
        result += f" {_days(score.warning)} ahead"
    if diagnosis:
        result += f": {wording.headline(diagnosis)}"
        if score.outcome not in ("seen", "same_day"):
            gap = diagnosis.raised - entry.time
            result += f", raised {_days(abs(gap))} {'after' if gap > 0 else 'before'}"
        if diagnosis.cleared is not None and diagnosis.cleared < entry.time:
            result += f", which had cleared {_days(entry.time - diagnosis.cleared)} before"
    lines = [f"{result}{'; ' if diagnosis else ': '}{score.reason}." if score.reason else f"{result}."]
    if score.outcome == "in_healthy_period":
        lines.append("The fit may have learned this fault as normal. Leave it out of 'healthy'.")
    if score.outcome == "same_day":
        lines.append("That may have been before or after the work. A time of day in the log would tell.")
    if score.outcome == "standing":
        lines.append("It had already answered for an earlier entry, so it earns no warning here.")
    if score.outcome == "seen" and (score.chance or 0) >= _MOSTLY:
        lines.append(
            f"That says little: on {score.chance:.0%} of all days an entry would have found such an alarm."
        )
    if score.outcome != "outside_data" and not subject.unwatched:
        about = wording.either(sorted([*subject.names, *subject.subsystems]), 4)
        ways = {
            "name": f"Matched by name to {about}.",
            "words": f"Matched by its words to {about}.",
            "time": "It names nothing that the plant has, so any diagnosis counts.",
        }
        lines.append(ways[subject.matched_by])
    return lines


def _days(duration: float) -> str:
    if duration < clock.DAY:
        return clock.format_duration(duration)
    return f"{duration / clock.DAY:,.{1 if duration < 10 * clock.DAY else 0}f} days"
