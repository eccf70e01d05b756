import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from fdd_core.quality.grid import put_on_grid
from fdd_core.quality.limits import TagLimits
from fdd_core.signals import Samples


def on_grid(stamps, values, times, **limits):
    samples, times = Samples(np.array(stamps, np.int64), np.array(values, float)), np.array(times)
    return put_on_grid(samples, times, 10, TagLimits(**limits), None)


def test_a_cell_is_the_mean_up_to_its_time_and_else_holds_the_last_sample():
    cells = on_grid([-5, 11, 20, 51], [7, 1, 3, np.nan], [10, 20, 30, 40, 50, 60, 70], max_age=20)
    np.testing.assert_array_equal(cells.values, [7, 2, 3, 3, np.nan, np.nan, np.nan])
    assert cells.fresh[:5].tolist() == [False, True, False, False, False]


def test_silence_is_evidence_for_a_tag_that_is_logged_on_change():
    assert on_grid([0], [7], [10, 20], max_age=100, on_change=True).fresh.all()


@given(st.dictionaries(st.integers(1, 200), st.floats(-1e6, 1e6), min_size=1))
def test_means_agree_with_pandas_in_any_order_and_with_every_sample_stored_twice(samples):
    stamps, values = list(samples) * 2, list(samples.values()) * 2
    cells = on_grid(stamps, values, np.arange(10, 210, 10), max_age=0)
    expected = pd.Series(samples).groupby(lambda stamp: (stamp - 1) // 10).mean().reindex(range(20))
    np.testing.assert_allclose(cells.values, expected, atol=1e-8)
