"""Putting results up for recomputing, for late data or on request. The run that follows does the work."""

import logging
from collections.abc import Callable, Mapping, Sequence

from fdd_core import clock
from fdd_core.documents import Document
from fdd_core.errors import FddError
from fdd_core.pipeline.bounds import Bounds
from fdd_core.pipeline.fitting import stored_fit
from fdd_core.pipeline.planning import checkpoint_for
from fdd_core.pipeline.receipts import Receipt
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import LONGEST_LOOK_BACK
from fdd_core.signals import Samples
from fdd_core.store.checkpoints import load_checkpoint
from fdd_core.store.database import Store
from fdd_core.store.segments import Segment, load_segments, rewind

log = logging.getLogger(__name__)


def receipt_in(state: Document | None) -> Receipt | None:
    return Receipt(**state["receipt"]) if state and "receipt" in state else None


def rewind_for_late_data(
    store: Store,
    segment: Segment,
    state: Document | None,
    read: Callable[[int, int], Mapping[str, Samples]],
    first_data: int,
) -> bool:
    """Go back to before the samples that have changed, if any have. The caller holds the lock.

    The checkpoint that this leads to has a receipt of its own, so a backlog which is longer than the
    look-back is followed to its start.
    """
    intact_since = first_data if first_data > segment.origin else -clock.FOREVER  # retention is no change
    checkpoint = segment.watermark
    while (receipt := receipt_in(state)) and segment.watermark - checkpoint < LONGEST_LOOK_BACK:
        present = Receipt.of(read(receipt.start, receipt.end), receipt.start, receipt.end)
        changed = receipt.first_difference(present, intact_since)
        if changed is None or (earlier := checkpoint_for(store, segment, changed, first_data)) >= checkpoint:
            break
        checkpoint = earlier
        state = load_checkpoint(store, segment.subsystem, segment.origin, checkpoint)
    if checkpoint == segment.watermark:
        return False
    log.info(
        "%s: data came late, so it is recomputed from %s.", segment.subsystem, clock.format_time(checkpoint)
    )
    rewind(store, segment, checkpoint)
    return True


def mark_for_recomputing(site: Site, subsystems: Sequence[str], start: int | None, end: int | None) -> None:
    """Make the results stale from `start`, by default from the latest origin, to the end of their segment."""
    bounds = Bounds(site, subsystems, start, end)
    for name in subsystems:
        try:
            request = bounds.request(site, name)
            stored_fit(site, name)  # what a newer version stored could not be recomputed here
        except FddError:  # the run will report it
            continue
        with site.store.working_on([name]):
            segments = load_segments(site.store, name)
            for segment in segments[-1:] if start is None else segments:
                time = segment.origin if start is None else start
                if time < segment.watermark and segment.origin < request.end:
                    rewind(site.store, segment, checkpoint_for(site.store, segment, time, request.first_data))
