import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fdd_core.report.blocks import Blocks
from fdd_core.signals import Samples

ALL = Samples(np.arange(0, 100_000, 7), np.arange(0, 100_000, 7) / 2)
instants = st.integers(-1000, 101_000)


@given(st.lists(st.tuples(instants, instants), max_size=6), st.booleans())
def test_any_range_is_what_the_historian_has_in_it(ranges, ahead):
    blocks = Blocks(20_000, 70_000)
    if ahead:
        blocks.read_ahead(["x"], lambda names, *span: dict.fromkeys(names, ALL.between(*span)), 1)
    for start, end in ranges:
        found = blocks.read("x", ALL.between, start, end, 1)
        np.testing.assert_array_equal(found.values, ALL.between(start, end).values)


def test_nothing_is_read_twice_or_beyond_the_range():
    asked, blocks = [], Blocks(20_000, 70_000)
    for start in range(20_000, 70_000, 1000):
        blocks.read("x", lambda *span: asked.append(span) or ALL.between(*span), start, start + 1000, 1)
    assert sum(end - start for start, end in asked) == 50_000
