import numpy as np
import pytest

from fdd_core import clock
from fdd_core.historians.memory import MemorySource
from fdd_core.profiling import batch, chunks
from fdd_core.profiling.profiler import Profiler
from fdd_core.quality.screening import grid, screen
from fdd_core.signals import Reason, Samples

MINUTE, START = clock.MINUTE, 1_700_000_000 // 60 * clock.MINUTE


def at(*rows):
    return tuple(START + row * MINUTE for row in rows)


def recorded():
    """A sticks for a while and B for good. C has holes of 3 and 4 rows, a bad stretch and an early end."""
    rng, times = np.random.default_rng(3), np.array(at(*range(3000)))
    a, b, c = 50 + rng.normal(size=(3, 3000))
    a[400:700], b[1200:], c[2000:2050] = a[400], b[1200], np.nan
    for values in (a, b, c):
        values[900:930] = values[900]
    rows = np.setdiff1d(np.arange(2900), [*range(100, 103), *range(200, 204)])
    slow = Samples(times[::10], rng.normal(size=300))
    return {"A": Samples(times, a), "B": Samples(times, b), "C": Samples(times[rows], c[rows]), "slow": slow}


class Counting(MemorySource):
    def __init__(self, samples):
        super().__init__(samples)
        self.sizes = []

    def read(self, tags, start, end):
        found = super().read(tags, start, end)
        self.sizes.append(sum(len(each.times) for each in found.values()))
        return found


def profiles(source, start=None, end=None):
    return {each.tag: each for each in Profiler.of(source, source.tags(), start, end).profiles()}


@pytest.fixture(scope="module")
def whole():
    return profiles(MemorySource(recorded()))


def test_gaps_freezes_and_filled_rows_are_found_where_they_were_put(whole):
    assert (whole["A"].frozen.longest, whole["B"].frozen.longest) == ([at(400, 699)], [at(1200, 2999)])
    assert whole["C"].gaps.longest == [(*at(2899), at(2999)[0] + 1), at(1999, 2050), at(199, 204)]
    assert whole["C"].filled.longest == [at(900, 929)]
    assert (whole["C"].bad, whole["C"].frozen.count, whole["A"].gaps.count) == (50, 0, 0)
    assert (whole["A"].spacing, whole["slow"].spacing, whole["slow"].gaps.count) == (MINUTE, 10 * MINUTE, 0)


def test_they_are_those_of_validation(whole):
    limits, times = {tag: whole[tag].limits for tag in "ABC"}, np.array(at(*range(3000)))
    (screened,) = screen([grid(recorded(), times, MINUTE, limits, None, None)])
    for tag, verdicts in zip("ABC", screened.verdicts.T, strict=True):
        absent = np.isin(verdicts, [Reason.NO_DATA, Reason.BAD_QUALITY])
        for found, cells in ((whole[tag].gaps, absent), (whole[tag].frozen, verdicts == Reason.FROZEN)):
            assert found.count == np.sum(np.diff(cells.astype(int), prepend=0) > 0)
            assert all(any(start < time <= end for start, end in found.longest) for time in times[cells])


def test_small_parts_give_the_same_profile_and_no_read_is_large(whole, monkeypatch):
    monkeypatch.setattr(chunks, "SAMPLES_IN_A_CHUNK", 400)
    monkeypatch.setattr(batch, "SAMPLES_KEPT", 1000)
    source = Counting(recorded())
    for tag, profile in profiles(source).items():
        found, expected = profile.to_json(), whole[tag].to_json()
        assert found.pop("trend") == pytest.approx(expected.pop("trend"))
        assert found == expected
    assert max(source.sizes) <= 410


def test_decades_of_silence_are_passed_over():
    times = np.r_[0, START + np.arange(5000) * clock.SECOND]
    source = Counting({"A": Samples(times, np.random.default_rng(0).normal(size=5001))})
    found = profiles(source)["A"]
    assert (found.good, found.spacing, found.gaps.longest) == (5001, clock.SECOND, [(0, START)])
    assert len(source.sizes) < 30


def test_a_tag_that_is_logged_on_change_is_held_and_not_taken_for_frozen():
    signal, rows = np.random.default_rng(0).normal(size=6000).cumsum(), [0]
    for row, value in enumerate(signal):
        rows += [row] * bool(abs(value - signal[rows[-1]]) > 2)
    found = profiles(MemorySource({"A": Samples(np.array(at(*rows)), signal[rows])}))["A"].to_json()
    assert (found["on_change"], found["gaps"]["count"], found["frozen_after"]) == (True, 0, None)
    assert None not in found["trend"]
