"""Reading back a plant that has been run."""

import numpy as np

from fdd_core import clock
from fdd_core.evaluation.bench import has_data
from fdd_core.evaluation.scoring import Run, Score
from fdd_core.pipeline.site import Site
from fdd_core.signals import SeriesKey
from fdd_core.store.diagnoses import load_diagnoses


def instant(text):
    return clock.from_datetime(clock.parse_datetime(text))


def stored_diagnoses(plant):
    with Site(plant) as site:
        return load_diagnoses(site.store)


def score(plant, subsystem, since, faults=()):
    """Of what was stored from the instant `since` on."""
    with Site(plant) as site:
        status, reason = (
            site.results.read(site.plant.name, SeriesKey(subsystem, "", name), since, clock.FOREVER)
            for name in ("status", "reason")
        )
    logged = ~np.isin(status.times, reason.times[~has_data(reason.values)])
    return Score.of(Run(status.times, logged, status.values >= 0, stored_diagnoses(plant)), faults)
