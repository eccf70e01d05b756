"""Fuzzes one parser with atheris: `python -m fuzz NAME SECONDS`, or `make fuzz` for all of them.

A target is a module in this folder. It has `check(data)`, which returns if the bytes were read or were
refused as a user's mistake; `seeds()`, sound inputs to start from; and `WORDS`, which are worth putting in.
"""

import importlib
import random
import re
import resource
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import atheris

SECONDS_FOR_AN_INPUT = 5
MEMORY_MB = 1024
LONGEST_INPUT = 16_384
_ADDRESS_SPACE = 8 * 2**30  # libFuzzer looks at the memory in use once a second, which one request can outrun
_WORD = re.compile(rb"[^\s,;:\[\]{}]+")


def mutate(words: Sequence[bytes], data: bytes, longest: int, seed: int) -> bytes:
    """Changed bytes seldom get past the syntax, so half of the time a whole word is exchanged."""
    rng, found = random.Random(seed), list(_WORD.finditer(data))
    if not found or rng.random() < 0.5:
        return atheris.Mutate(data, longest)
    old, new = rng.choice(found), rng.choice(words) if rng.random() < 0.7 else rng.choice(found)[0]
    return (data[: old.start()] + new + data[old.end() :])[:longest]


def main(name: str, seconds: str) -> None:
    with atheris.instrument_imports(include=["fdd_core"]):
        target = importlib.import_module(f"fuzz.{name}")
        seeds = list(target.seeds())
        for seed in seeds:  # so that what is imported at first use is instrumented too
            target.check(seed)
    corpus = Path("build", "fuzz", name, "corpus")
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = {
        "max_total_time": seconds,
        "timeout": SECONDS_FOR_AN_INPUT,
        "rss_limit_mb": MEMORY_MB,
        "max_len": LONGEST_INPUT,
        "len_control": 0,
        "artifact_prefix": f"{corpus.parent}/",
    }
    resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE, _ADDRESS_SPACE))
    arguments = [name, str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())]
    words = [word.encode() for word in target.WORDS]
    atheris.Setup(arguments, target.check, custom_mutator=partial(mutate, words))
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
