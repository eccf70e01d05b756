"""Default settings on public data, with only the tags named."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fdd_core import clock
from fdd_core.diagnosis.joining import join
from fdd_core.evaluation.scoring import Score, named_row_by_row
from fdd_core.simulate.scenario import Injected
from tests.support.machine import reference
from tests.support.monitors import dynamic
from tests.support.plants import START, headlines, run_plant
from tests.support.process_data import healthy_pair, skab
from tests.support.scores import instant, score


def run(folder, training, test, keys):
    """The training data has a file of its own, and comes a day earlier."""
    folder.mkdir()
    stamped = [
        frame.set_axis(pd.date_range(start, periods=len(frame), freq="s", name="time")).dropna()
        for frame, start in ((training, START - pd.Timedelta(days=1)), (test, START))
    ]
    stamped[0].to_csv(folder / "training.csv")
    healthy = {"from": "2023-12-31", "to": "2024-01-01", "source": "training.csv"}
    return run_plant(folder, stamped[1], healthy=healthy, subsystems={"rig": {"kind": "dynamic", **keys}})


def steps_named(bench, training, test, tag, trials):
    """The share of steps of one training standard deviation, of either sign, that are named in 300 s."""
    named = 0
    for trial, onset in enumerate(np.linspace(150, len(test) - 300, trials).astype(int)):
        faulty = test.iloc[: onset + 300].copy()
        faulty.iloc[onset:, list(test).index(tag)] += training[tag].std() * (-1) ** trial
        named += any(tag in names for names in named_row_by_row(bench.step(faulty).alarms)[onset:])
    return named / trials


@pytest.mark.parametrize(("name", "tag"), [("tclab", "T1"), ("labvolt", "output"), ("skab", "Temperature")])
def test_a_healthy_run_is_quiet_and_a_step_is_named(tmp_path, name, tag):
    training, test, keys = healthy_pair(name)
    assert score(run(tmp_path / "healthy", training, test, keys), "rig", instant("2024-01-01")).quiet
    faulty = test.assign(**{tag: test[tag] + training[tag].std() * (np.arange(len(test)) >= 500)})
    assert headlines(run(tmp_path / "faulty", training, faulty[:800], keys)) == [(tag, "bias", "definite")]


@pytest.mark.parametrize(
    ("name", "tags"), [("tclab", ["T1"]), ("labvolt", ["output"]), ("skab", ["Temperature", "Thermocouple"])]
)
def test_steps_of_one_standard_deviation_are_named(name, tags):
    training, test, keys = healthy_pair(name)
    bench = dynamic(training, **keys)
    assert np.mean([steps_named(bench, training, test, tag, 10 // len(tags)) for tag in tags]) >= 0.9


def unjoined(replay):
    """So that the gaps between the findings of one diagnosis do not count as detected."""
    return replace(replay, diagnoses=[join([each])[0] for each in replay.findings])


def test_tennessee_eastman():
    def read(name):
        return np.loadtxt(reference(f"data/tennessee-eastman/{name}.dat"))

    period = 3 * clock.MINUTE
    bench = dynamic(read("d00").T, period=period, outputs=[f"x{j}" for j in range(52)])
    assert Score.of(bench.run(read("d00_te"))).in_alarm == 0
    fault = Injected("", "labelled", None, 160 * period, None)
    runs = [bench.run(read(f"d{number:02}_te")) for number in (1, 5, 7, 11, 13, 17, 19, 21)]
    assert Score.pool([Score.of(unjoined(each), [fault]) for each in runs]).faulty_in_alarm >= 0.9


def test_skab_valves():
    """Each file is fitted on its first 400 rows, and scored on the rest."""
    scores = []
    for number in range(16):
        frame = skab(f"valve1/{number}")
        grid = frame.asfreq("s")
        split = grid.index.get_loc(frame.index[400])
        replay = unjoined(dynamic(grid[:split], outputs=list(frame)[:8]).run(grid))
        first, last = replay.times[grid.anomaly == 1][[0, -1]]
        fault = Injected("", "labelled", None, max(first, replay.times[split]), last + 1)
        scores.append(Score.of(replay, [fault], [Injected("", "fitted on", None, 0, replay.times[split])]))
    pooled = Score.pool(scores)
    assert pooled.f1 >= 0.78
    assert pooled.in_alarm <= 0.14
