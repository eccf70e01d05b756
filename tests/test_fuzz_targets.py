import importlib

import pytest

from tests.support.machine import ROOT


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("fuzz/[a-z]*.py"))])
def test_a_target_passes_its_seeds_and_its_words(name):
    target = importlib.import_module(f"fuzz.{name}")
    assert target.seeds()
    for data in [*target.seeds(), *map(str.encode, target.WORDS)]:
        target.check(data)
