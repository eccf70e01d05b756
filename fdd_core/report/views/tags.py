"""Which tags are watched, by which subsystems, and which are not."""

from typing import Any

from fdd_core.report import evidence
from fdd_core.report.coverage import Coverage
from fdd_core.report.record import Record


def gather(record: Record, coverage: Coverage) -> dict[str, Any]:
    driving: dict[str, list[str]] = {}
    for subsystem in record.progress:
        for tag in evidence.drivers(record, subsystem):
            driving.setdefault(tag, []).append(subsystem)
    return {"coverage": coverage, "driving": driving}
