"""Fitting and running each proposal in memory, so that a draft holds only what works."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from fdd_core.drafting.proposal import Proposal
from fdd_core.errors import FddError
from fdd_core.evaluation.bench import Bench, Replay
from fdd_core.evaluation.holding_out import Stretch, healthy_stretches
from fdd_core.evaluation.scoring import in_alarm, of_readings
from fdd_core.findings import Diagnosis
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.settings import explain

_MOST_IN_ALARM = 0.02
_OFTEN = 0.1
_LEAST_EVALUATED = 0.2
_NAME = "proposal"


@dataclass(frozen=True)
class Rehearsed:
    proposal: Proposal
    outcome: Literal["works", "noisy", "fails"]
    remark: str


def rehearse(
    common: Mapping[str, Any], proposals: list[Proposal], data: Stretch, progress: Callable[[float], None]
) -> Iterator[Rehearsed]:
    """`common` holds the plant file's keys, all but `subsystems`."""
    with ExitStack() as closing:
        site: Site | None = None

        def attempt(proposal: Proposal) -> Rehearsed:
            nonlocal site
            try:
                settings = {**common, "subsystems": {_NAME: dict(proposal.settings)}}
                plant = Plant.model_validate(settings, context={"folder": Path.cwd()})
                site = site.with_plant(plant) if site else closing.enter_context(Site(plant))
                return _run(site, proposal, data)
            except ValidationError as error:
                cause = explain(error)[1].removeprefix(f"subsystems.{_NAME}: ")
            except (FddError, np.linalg.LinAlgError) as error:
                cause = str(error)
            return attempt(proposal.fallback) if proposal.fallback else Rehearsed(proposal, "fails", cause)

        for number, proposal in enumerate(proposals, 1):
            yield attempt(proposal)
            progress(number / len(proposals))


def _run(site: Site, proposal: Proposal, data: Stretch) -> Rehearsed:
    """What it makes of the data. It must judge its own healthy period, and be quiet there."""
    replay = Bench(site.plant, _NAME, learn(site, _NAME)).replay(site.source, data.start, data.end)
    spans = [
        (replay.times >= each.start) & (replay.times < each.end) for each in healthy_stretches(site, _NAME)
    ]
    healthy, diagnoses = replay.has_data & np.any(spans, axis=0), of_readings(replay.diagnoses)
    alarm = in_alarm(replay.times, diagnoses)
    if not healthy.any() or replay.evaluated[healthy].mean() < _LEAST_EVALUATED:
        raise FddError("It can judge hardly any of the healthy period.")
    if (share := alarm[healthy].mean()) > _MOST_IN_ALARM:
        raise FddError(f"It is in alarm for {share:.0%} of the healthy period itself.")
    if not diagnoses:
        return Rehearsed(proposal, "works", "Run on this data, it finds no faulty reading.")
    count = f"{len(diagnoses)} diagnoses" if diagnoses[1:] else "one diagnosis"
    share = alarm[replay.has_data].mean()
    remark = f"Run on this data, it makes {count} and is in alarm {share:.1%} of the time."
    noisy = proposal.kind == "dynamic" and _beside_one_fault(replay, diagnoses) > _MOST_IN_ALARM
    if noisy:
        remark += " No one faulty sensor explains that. It needs a 'healthy' that spans all the plant does."
    elif share > _OFTEN:
        remark += " If nothing was wrong, lengthen 'healthy' or remove the subsystem."
    return Rehearsed(proposal, "noisy" if noisy else "works", remark)


def _beside_one_fault(replay: Replay, diagnoses: list[Diagnosis]) -> float:
    """The share of the data in alarm, but for the longest diagnosis that names a sensor: that may be true.

    Twins and sums disagree only if something is wrong. A learned model also fails when the plant does
    something new.
    """
    named = [each for each in diagnoses if each.verdict.suspects and each.verdict.certainty != "unresolved"]
    longest = max(named, key=lambda each: in_alarm(replay.times, [each]).sum(), default=None)
    others = [each for each in diagnoses if each is not longest]
    return float(in_alarm(replay.times, others)[replay.has_data].mean())
