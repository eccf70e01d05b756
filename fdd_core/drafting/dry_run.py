"""Fitting and running each proposal in memory, so that a draft holds only what works."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from fdd_core import progress
from fdd_core.drafting.proposal import Proposal
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench
from fdd_core.evaluation.holding_out import Stretch, healthy_stretches
from fdd_core.evaluation.scoring import in_alarm, named_by, of_readings
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.settings import explain

_MOST_IN_ALARM = 0.02  # as in a quiet run
_OFTEN = 0.1
_LEAST_EVALUATED = 0.2
_MOST_NAMED = 4
_NAME = "proposal"


@dataclass(frozen=True)
class Tried:
    proposal: Proposal
    works: bool
    remark: str
    often_in_alarm: bool = False


def dry_run(
    common: Mapping[str, Any], proposals: list[Proposal], data: Callable[[Proposal], Stretch]
) -> Iterator[Tried]:
    """`common` holds the plant file's keys, all but `subsystems`."""
    with ExitStack() as closing:
        site: Site | None = None

        def attempt(proposal: Proposal) -> Tried:
            nonlocal site
            try:
                settings = {**common, "subsystems": {_NAME: dict(proposal.settings)}}
                plant = Plant.model_validate(settings, context={"folder": Path.cwd()})
                site = site.with_plant(plant) if site else closing.enter_context(Site(plant))
                return _run(site, proposal, data(proposal))
            except ValidationError as error:
                cause = explain(error)[1].removeprefix(f"subsystems.{_NAME}: ")
            except (FddError, np.linalg.LinAlgError) as error:
                cause = str(error)
            return attempt(proposal.fallback) if proposal.fallback else Tried(proposal, False, cause)

        for proposal in progress.each("Trying the subsystems", proposals):
            yield attempt(proposal)


def _run(site: Site, proposal: Proposal, data: Stretch) -> Tried:
    """What it makes of the data. It must judge its own healthy period, and be quiet there.

    Alarms after that period are no reason to leave it out: they are what the user is looking for.
    """
    replay = Bench(site.plant, _NAME, learn(site, _NAME)).replay(site.source, data.start, data.end)
    spans = [
        (replay.times >= each.start) & (replay.times < each.end) for each in healthy_stretches(site, _NAME)
    ]
    healthy, diagnoses = replay.has_data & np.any(spans, axis=0), of_readings(replay.diagnoses)
    alarm = in_alarm(replay.times, diagnoses)
    if not healthy.any() or replay.evaluated[healthy].mean() < _LEAST_EVALUATED:
        raise FddError("It can judge hardly any of the healthy period.")
    if not diagnoses:
        return Tried(proposal, True, "Run on this data, it finds no faulty reading.")
    count = f"{len(diagnoses)} diagnoses" if diagnoses[1:] else "one diagnosis"
    share = alarm[replay.has_data].mean()
    remark = f"Run on this data, it makes {count}{_about(diagnoses)} and is in alarm {share:.1%} of the time."
    if (of_healthy := alarm[healthy].mean()) > _MOST_IN_ALARM:
        in_health = f"It is in alarm for {of_healthy:.0%} of the healthy period itself."
        if proposal.kind != "dynamic":  # twins or a sum that do not hold; expected values hold for the others
            raise FddError(in_health)
        return Tried(proposal, True, f"{remark} {in_health} Leave that time out of 'healthy'.", True)
    if share > _OFTEN:
        remark += " If nothing was wrong, lengthen 'healthy' or remove what is named."
    return Tried(proposal, True, remark, bool(share > _OFTEN))


def _about(diagnoses: list[Diagnosis]) -> str:
    names = list(dict.fromkeys(filter(None, (named_by(each.verdict) for each in diagnoses))))
    return f" ({', '.join(names[:_MOST_NAMED])}{', …' * bool(names[_MOST_NAMED:])})" if names else ""
