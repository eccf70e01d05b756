"""The trial of slow drifts, held to what its peer is known to score."""

import pytest

from benchmarks.slow_faults.records import TRIAL
from benchmarks.slow_faults.trial import baseline, run_trial, summarize
from tests.support.machine import reference


def test_the_baseline_names_every_drift_and_is_seldom_in_alarm():
    reference("data/plants")
    summary = summarize([run_trial(subsystem, baseline, sizes=[1.0]) for subsystem in TRIAL])
    assert (summary.named, summary.drifts) == (24, 24)
    assert summary.diagnoses_a_year == pytest.approx(0.5, abs=0.05)
    assert summary.in_alarm == pytest.approx(0.03, abs=0.005)
