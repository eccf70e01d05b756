"""`python -m benchmarks.drafts [WORD ...]`: the trial of slow faults, on what `fdd init` drafts unedited.

A word is part of a record's or machine's name, or one of `names`, `codes` (tags renamed and shuffled),
`given` (--healthy is the trial's) and `chosen`. `--list` adds the drafts' groups and diagnoses, `--untouched`
adds no drifts, and `--design` takes the eight machines that were in view while the drafting was designed.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.slow_faults.records import DATA, TRIAL, record, source_of
from benchmarks.slow_faults.trial import JUDGED, RISE, WAIT
from benchmarks.support.unseen_layouts import UNSEEN
from fdd_core import clock
from fdd_core.diagnosis.joining import join
from fdd_core.drafting.draft import Request, draft_plant
from fdd_core.evaluation.bench import Bench, Replay
from fdd_core.evaluation.holding_out import healthy_stretches
from fdd_core.evaluation.scoring import in_alarm, named_at
from fdd_core.findings import Diagnosis
from fdd_core.monitors.contract import Monitor
from fdd_core.pipeline.fitting import learn
from fdd_core.pipeline.site import Site
from fdd_core.plant.model import Plant
from fdd_core.settings import Location
from fdd_core.simulate import machine

_PARTS = re.compile("Bear|Phase|^Db|^Gb|^Rbt|^Dst|BEARING|WINDING|PHASE|STATOR|PAD")
_HEALTHY_DAYS, _DAYS = 270, 450  # of a simulated machine


@dataclass(frozen=True)
class Case:
    name: str
    rows: pd.DataFrame
    healthy_until: int
    drifts: Mapping[str, float]
    """The healthy standard deviation of each tag that is to drift."""
    sound: Sequence[str]
    """The outputs that the trial watches, as no fault of theirs is known."""


@dataclass(frozen=True)
class Result:
    plant: Plant
    names: Mapping[str, str]
    """The true name of each tag."""
    missed: list[str]
    tried: int
    untouched: dict[str, list[Diagnosis]]
    in_alarm: dict[str, float]
    years: float
    """These three are for each subsystem, after the healthy period."""
    in_trial: list[str]
    """The subsystems that have an output which the trial watches."""

    @property
    def watched(self) -> set[str]:
        return {self.names[tag] for each in self.plant.subsystems.values() for tag in each.tags()}

    @property
    def parts_without_expected_value(self) -> set[str]:
        outputs = {tag for each in self.plant.subsystems.values() for tag in getattr(each, "outputs", ())}
        return {name for tag, name in self.names.items() if _PARTS.search(name) and tag not in outputs}


def real(name: str) -> Case:
    parts = [each for each in TRIAL if each.record == name]
    drifts = {tag: part.healthy()[tag].std() for part in parts for tag in part.outputs}
    return Case(
        name,
        record(name).loc[parts[0].start : parts[0].end - 1],
        parts[0].healthy_until,
        drifts,
        list(drifts),
    )


def simulated(name: str, seed: int) -> Case:
    """Every third output drifts, and the seed says which."""
    history = machine.simulate(layout := (machine.LAYOUTS | UNSEEN)[name], seed, _DAYS)
    rows, until = pd.DataFrame(history.readings, history.times), machine.START + _HEALTHY_DAYS * clock.DAY
    drifts = rows.loc[history.running & (history.times < until), layout.outputs[seed % 3 :: 3]].std()
    return Case(f"{name} {seed}", rows.dropna(how="all"), until, drifts.to_dict(), list(rows))


def run_case(case: Case, *, codes: bool, given: bool, drifts: bool = True) -> Result:
    order = np.random.default_rng(0).permutation(case.rows.columns) if codes else case.rows.columns
    names = {f"K{7919 * n % 1000:03}" if codes else tag: str(tag) for n, tag in enumerate(order)}
    rows = case.rows[list(names.values())].set_axis(list(names), axis=1)
    with tempfile.TemporaryDirectory() as folder, Site(_draft(rows, case, given, Path(folder))) as site:
        benches = {name: Bench(site.plant, name, learn(site, name)) for name in site.plant.subsystems}
        until = max(each.end for name in benches for each in healthy_stretches(site, name))
    start, end, source = until + WAIT, int(rows.index[-1]), source_of(rows)
    before = {name: bench.replay(source, int(rows.index[0]), start) for name, bench in benches.items()}
    after = {name: bench.resume(before[name], source, end) for name, bench in benches.items()}
    untouched = {name: _diagnoses([each], until) for name, each in after.items()}

    def is_named(tag: str) -> bool:
        drifting = rows.loc[start - clock.DAY :].copy()
        drifting[tag] += case.drifts[names[tag]] * np.clip((drifting.index.to_numpy() - start) / RISE, 0, 1)
        own = [name for name, bench in benches.items() if tag in bench.monitor.tags()]
        runs = [
            benches[name].resume(before[name], source_of(drifting), start + RISE + JUDGED) for name in own
        ]
        times = np.arange(start + RISE, min(start + RISE + JUDGED, end), clock.HOUR)
        found, anyway = _diagnoses(runs, until), _diagnoses([after[name] for name in own], until)
        return named_at(times, tag, found).mean() >= 0.5 > named_at(times, tag, anyway).mean()

    tried = [tag for tag in names if drifts and names[tag] in case.drifts]
    shares = {
        name: in_alarm(np.arange(until, end, clock.HOUR), own).mean() for name, own in untouched.items()
    }
    missed = [names[tag] for tag in tried if not is_named(tag)]
    in_trial = [
        name
        for name, each in benches.items()
        if {names[tag] for tag in _checked(each.monitor)} & set(case.sound)
    ]
    return Result(
        site.plant, names, missed, len(tried), untouched, shares, (end - until) / clock.YEAR, in_trial
    )


def _checked(monitor: Monitor) -> list[str]:
    return [tag for tag in monitor.tags() if tag not in getattr(monitor, "inputs", ())]


def _draft(rows: pd.DataFrame, case: Case, given: bool, folder: Path) -> Path:
    rows.set_axis(pd.to_datetime(rows.index, unit="us").rename("time")).to_csv(folder / "export.csv")
    healthy = [(int(rows.index[0]), case.healthy_until)] * given
    draft = draft_plant(Request(Location(url=str(folder / "export.csv")), healthy=healthy))
    (folder / "plant.yaml").write_text(draft.text, "utf-8")
    return folder / "plant.yaml"


def _diagnoses(runs: Sequence[Replay], since: int) -> list[Diagnosis]:
    """The monitors' own, joined across subsystems."""
    findings = [each for run in runs for each in run.without_validation().findings]
    joined = join(replace(each, id=f"{each.raised} {each.subsystem} {each.channel}") for each in findings)
    return [each for each in joined if (each.cleared or clock.FOREVER) > since]


def _cases(design: bool) -> Iterator[tuple[str, str, Sequence[tuple[str, int | None]]]]:
    records = [(name, None) for name in dict.fromkeys(each.record for each in TRIAL) if DATA.is_dir()]
    for tags, healthy in (("codes", "given"), ("names", "chosen")):
        yield tags, healthy, records
    yield "codes", "chosen", list(product(machine.LAYOUTS if design else UNSEEN, range(3)))


def _print_row(name: str, tags: str, healthy: str, results: Sequence[Result]) -> None:
    watched, all_tags = sum(len(each.watched) for each in results), sum(len(each.names) for each in results)
    tried, missed = sum(each.tried for each in results), sum(len(each.missed) for each in results)
    parts = sum(len(each.parts_without_expected_value) for each in results)
    cells = [name, tags, healthy, f"{watched}/{all_tags}", str(parts), f"{tried - missed}/{tried}"]
    cells.append(_alarms([(each, name) for each in results for name in each.in_trial]))
    cells.append(_alarms([(each, name) for each in results for name in each.untouched]))
    print(f"| {' | '.join(cells)} |", flush=True)


def _alarms(subsystems: Sequence[tuple[Result, str]]) -> str:
    count = sum(len(each.untouched[name]) for each, name in subsystems)
    years = sum(each.years for each, _ in subsystems)
    return f"{count} ({count / years:.1f}), {np.mean([each.in_alarm[name] for each, name in subsystems]):.1%}"


def _print_details(result: Result) -> None:
    print(f"    missed {result.missed}; left out {set(result.names.values()) - result.watched}")
    for name, monitor in result.plant.subsystems.items():
        inputs = [result.names[tag] for tag in getattr(monitor, "inputs", ())]
        others = [result.names[tag] for tag in _checked(monitor)]
        print(f"    {monitor.kind} {' '.join(inputs)} -> {' '.join(others)}: {result.in_alarm[name]:.1%}")
        for each in result.untouched[name]:
            span = " ".join(clock.format_time(time)[:10] for time in (each.raised, each.cleared) if time)
            suspects = [f"{result.names.get(s.name)} {s.fault} {s.amount()}" for s in each.verdict.suspects]
            print(f"      {span:21} {each.verdict.certainty} {suspects[:2]}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    for flag in ("--list", "--untouched", "--design"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_intermixed_args()
    columns = ["Record", "Tags", "Healthy period", "Watched", "Bearings and windings left", "Drifts named"]
    print(f"| {' | '.join(columns)} | Alarms: the trial's parts | All parts |\n{'|---' * 8}|")
    for tags, healthy, sources in _cases(options.design):
        results = []
        for name, seed in sources:
            label = f"{name} {'record' if seed is None else f'simulated seed{seed}'} {tags} {healthy}"
            if all(word in label for word in options.words):
                case = real(name) if seed is None else simulated(name, seed)
                keys = {
                    "codes": tags == "codes",
                    "given": healthy == "given",
                    "drifts": not options.untouched,
                }
                results.append(run_case(case, **keys))
                _print_row(case.name, tags, healthy, results[-1:])
                if options.list:
                    _print_details(results[-1])
        if results[1:]:
            _print_row("**All**", tags, healthy, results)


if __name__ == "__main__":
    main()
