"""Seeded groups of redundant sensors with unequal noise, and faults to add to them."""

from typing import NamedTuple

import numpy as np

from fdd_core.evaluation.bench import Bench
from fdd_core.simulate.scenario import wander

HEALTHY, ROWS, ONSET = 1500, 1200, 300


class Group(NamedTuple):
    bench: Bench
    truth: np.ndarray
    readings: np.ndarray
    """Of the rows after the fit."""
    sigma: np.ndarray


def group(seed, count=None, rough=False, **settings):
    """The noisiest sensor has up to four times the noise of the quietest. `rough` noise is coloured too."""
    rng, rows = np.random.default_rng(seed), HEALTHY + ROWS
    count = count or 3 + seed % 4
    sigma, truth = 0.1 * 4 ** rng.random(count), 60 + 4 * wander(rng, rows, 150)
    noise = rng.standard_normal((rows, count))
    if rough:
        slow = np.column_stack([wander(rng, rows, 30) for _ in range(count)])
        noise = 0.6 * rng.standard_t(4, (rows, count)) + 0.5 * slow
    readings = truth[:, None] + sigma * noise
    keys = {"kind": "redundant", "sensors": [f"T{j}" for j in range(count)], **settings}
    return Group(Bench.from_arrays(keys, readings[:HEALTHY]), truth[HEALTHY:], readings[HEALTHY:], sigma)


def error(shape, size, truth, end=ROWS):
    """A drift reaches `size` at its end, and a gain has it at the usual level."""
    rows = np.arange(len(truth))
    course = {"bias": 1.0, "drift": (rows - ONSET + 1) / (end - ONSET), "gain": truth / 60}[shape]
    return size * course * ((rows >= ONSET) & (rows < end))


def with_error(readings, column, errors):
    changed = readings.copy()
    changed[:, column] += errors
    return changed


def fusion_trials(seeds):
    """For each sensor drifting and stepping in turn: how the estimate and the median fare.

    Each row has the RMS errors of both, the largest half-hour means of how far the fault moved them, and the
    share of the samples whose truth is within two `estimate_sd`.
    """
    found = []
    for seed in seeds:
        bench, truth, readings, sigma = group(seed)
        sound = np.array([bench.step(readings).series["", "estimate"], np.median(readings, axis=1)])
        for j in range(len(sigma)):
            for shape, size in (("drift", 10), ("bias", (3, 10)[(seed + j) % 2])):
                faulty = with_error(readings, j, error(shape, (-1) ** j * size * sigma.mean(), truth))
                series = bench.step(faulty).series
                both = np.array([series["", "estimate"], np.median(faulty, axis=1)])
                moved = np.abs((both - sound)[:, ONSET:].reshape(2, -1, 30).mean(axis=2)).max(axis=1)
                rms = np.sqrt(np.mean((both - truth)[:, ONSET:] ** 2, axis=1))
                covered = np.mean((np.abs(both[0] - truth) < 2 * series["", "estimate_sd"])[ONSET:])
                found.append([*rms / sigma.mean(), *moved / sigma.mean(), covered])
    return np.array(found)
