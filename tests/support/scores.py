"""Scoring a plant that has been run."""

import numpy as np

from fdd_core import clock
from fdd_core.evaluation.scoring import quietness
from fdd_core.pipeline.site import Site
from fdd_core.signals import Reason, SeriesKey
from fdd_core.store.diagnoses import load_diagnoses


def instant(text):
    return clock.from_datetime(clock.parse_datetime(text))


def stored_diagnoses(plant):
    with Site(plant) as site:
        return load_diagnoses(site.store)


def score(plant, subsystem, since, faults=()):
    """Quietness from the instant `since`, over the times at which the subsystem had data."""
    with Site(plant) as site:
        status, reason = (
            site.results.read(site.plant.name, SeriesKey(subsystem, "", name), since, clock.FOREVER)
            for name in ("status", "reason")
        )
    had_data = ~np.isin(status.times, reason.times[np.isin(reason.values, [Reason.NO_DATA, Reason.STOPPED])])
    return quietness(status.times[had_data], status.values[had_data] >= 0, stored_diagnoses(plant), faults)
