"""The example plant files, readings by tag, and diagnoses in short."""

from importlib.resources import files

import yaml

from fdd_core import clock
from fdd_core.evaluation.bench import Bench


def example(name):
    return yaml.safe_load((files("fdd_config") / f"{name}.yaml").read_text("utf-8"))


def columns_of(recording):
    return {tag: samples.values for tag, samples in recording.samples.items()}


def first_rows(columns, count):
    return {tag: values[:count] for tag, values in columns.items()}


def dynamic(*healthy, period=clock.SECOND, tags=None, **settings):
    """The columns of an array are the outputs and then the inputs."""
    return Bench.from_arrays({"kind": "dynamic", **settings}, *healthy, period=period, tags=tags)


def headlines(replay):
    """For each diagnosis: its first suspect, that one's fault, and the certainty."""
    verdicts = [diagnosis.verdict for diagnosis in replay.diagnoses]
    return [(each.suspects[0].name, each.suspects[0].fault, each.certainty) for each in verdicts]


def first_suspects(replay):
    """For each finding, before any are joined: its first suspect and that one's fault."""
    firsts = [each.verdict.suspects[:1] for each in replay.findings]
    return [(first[0].name, first[0].fault) if first else (None, "process") for first in firsts]
