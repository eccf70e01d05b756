"""What a first `fdd run` would find in a plant's data, worked out in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fdd_core import clock, progress
from fdd_core.arrays import Ints
from fdd_core.diagnosis.joining import join
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench
from fdd_core.findings import Diagnosis, Finding
from fdd_core.pipeline.bounds import Bounds
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.healthy import healthy_spans
from fdd_core.pipeline.site import Site
from fdd_core.plant.rules import load_rules


@dataclass(frozen=True)
class History:
    start: int
    end: int
    diagnoses: Sequence[Diagnosis]
    """The earliest first. Their ids mean nothing outside this history."""
    evaluated: Mapping[str, Ints]
    """For each subsystem that could be run, the grid times at which it judged."""
    healthy: Mapping[str, Sequence[tuple[int, int]]]
    errors: Mapping[str, str]
    """Of the other subsystems."""


def replay_history(site: Site, subsystems: Sequence[str], start: int | None, end: int | None) -> History:
    """One subsystem's failure does not stop the others."""
    plant, bounds = site.plant, Bounds(site, subsystems, start, end)
    rules, findings = load_rules(plant.folder, plant.rules, plant.subsystems), list[Finding]()
    first, last, evaluated, healthy, errors = clock.FOREVER, -clock.FOREVER, {}, {}, {}
    for name in progress.each("Running", subsystems, str):
        try:
            request = bounds.request(site, name)
            since = max(request.first_data, -clock.FOREVER if start is None else start)
            until = min(request.end, request.last_data + 1)
            replay = Bench(plant, name, learn(site, name)).replay(site.source, since, until)
        except FddError as error:
            errors[name] = str(error)
            continue
        first, last, evaluated[name] = min(first, since), max(last, until), replay.times[replay.evaluated]
        own = (each for each in healthy_spans(plant, name) if each.location in (None, plant.source))
        healthy[name] = [(each.start, each.end) for each in own]
        findings += replay.findings
    numbered = (replace(each, id=str(number)) for number, each in enumerate(findings))
    return History(first, last, join(numbered, rules), evaluated, healthy, errors)
