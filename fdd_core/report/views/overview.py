"""The morning's view: what is new or worse since yesterday, and which diagnoses matter."""

from collections import Counter
from typing import Any

from fdd_core.report.failed_expectations import failed_expectations
from fdd_core.report.record import Record
from fdd_core.report.timeline import history

_ON_THE_TIMELINE = 10


def gather(record: Record) -> dict[str, Any]:
    histories = {name: history(record, name) for name in record.plant.subsystems}
    still_open = [each for each in record.short_list if each.is_open]
    active = [each for each in still_open if not each.handling.shelved]
    pressing = (each.diagnosis for each in record.short_list[:_ON_THE_TIMELINE])
    unmet = [(name, each) for name in record.progress for each in failed_expectations(record, name)]
    return {
        "histories": histories,
        "counts": Counter(each.status for each in histories.values()),
        "active": active,
        "unseen": sum(not each.handling.acknowledged for each in active),
        "shelved": len(still_open) - len(active),
        "cleared": len(record.short_list) - len(still_open),
        "news": [each for each in active if each.news],
        "lately_cleared": sum(each.news == "cleared" for each in record.short_list),
        "lately_unmet": len(
            {(each.tag, each.name) for _, each in unmet if each.times[-1] >= record.yesterday}
        ),
        "unmet": sorted(unmet, key=lambda pair: -pair[1].times[-1]),
        "on_timeline": sorted(pressing, key=lambda each: each.raised),
        "with_gaps": sorted(
            (name for name in histories if histories[name].gaps), key=lambda name: histories[name].evaluated
        ),
    }
