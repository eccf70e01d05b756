"""One unit of the sample plant, with a SQLite historian."""

import itertools
import shutil

import numpy as np
import yaml

from fdd_core import clock
from fdd_core.signals import Samples
from fdd_core.simulate import sample_plant
from fdd_core.simulate.scenario import Timeline
from tests.support.plants import fdd


class Unit:
    """One unit's plant, fitted once, from which each test takes copies."""

    def __init__(self, name, folder, damaged=False, faulty=True):
        self.folder, self._copies = folder, itertools.count()
        self.timeline = Timeline.lasting(sample_plant.all_units()[name].SHORTEST)
        recording = sample_plant.simulate([name], self.timeline, faulty=faulty)
        self.faults, self.outage = recording.faults, (self.timeline.at(0.86), self.timeline.at(0.9))
        sample_plant.write_historian(
            folder / "historian.db", self._damage(recording.samples) if damaged else recording.samples
        )
        plant = sample_plant.plant_settings([name], self.timeline)
        plant |= {"source": f"sqlite:///{folder / 'historian.db'}", "results": "store"}
        (folder / "fitted").mkdir()
        (folder / "fitted" / "plant.yaml").write_text(yaml.safe_dump(plant, sort_keys=False))
        fdd("fit", "--no-verdict", folder / "fitted" / "plant.yaml")

    def _damage(self, samples):
        """Lost and bad samples throughout, a long gap in one tag, and an outage of all."""
        rng, damaged = np.random.default_rng(0), {}
        for index, (tag, each) in enumerate(samples.items()):
            kept = (rng.random(len(each.times)) > 0.02) & (
                (each.times < self.outage[0]) | (each.times >= self.outage[1])
            )
            if index == 1:
                kept &= (each.times < self.timeline.at(0.62)) | (each.times > self.timeline.at(0.68))
            values = np.where(rng.random(len(kept)) < 0.002, np.nan, each.values)
            damaged[tag] = Samples(each.times[kept], values[kept])
        return damaged

    def copy(self):
        return (
            shutil.copytree(self.folder / "fitted", self.folder / f"copy{next(self._copies)}") / "plant.yaml"
        )

    def time(self, share):
        return clock.format_time(
            self.timeline.start + round(share * (self.timeline.end - self.timeline.start))
        )

    def window(self, parts):
        return f"{(self.timeline.end - self.timeline.start) // parts // clock.SECOND + 1}s"
