import numpy as np
import pandas as pd

from fdd_core.evaluation.bench import Bench


def test_a_stop_during_the_warm_up_starts_it_again_however_the_rows_are_cut():
    rng = np.random.default_rng(0)
    load = np.repeat(rng.uniform(20, 100, 60), 20)
    rows = pd.DataFrame({"load": load, "T": pd.Series(load).ewm(alpha=0.1).mean() + rng.normal(0, 0.3, 1200)})
    bench = Bench.from_arrays({"kind": "dynamic", "inputs": ["load"], "outputs": ["T"]}, rows[:1000])
    later = rows[1000:].reset_index(drop=True)
    later.loc[8:24] = later.loc[100:115] = np.nan

    whole = bench.step(later).series["T", "predicted"]
    assert np.flatnonzero(~np.isnan(whole))[0] == 25 + 30
    assert not np.isnan(whole[116:]).any()  # once it has settled, it bridges such a stop
    for cut in (12, 18, 30):
        first = bench.step(later[:cut])
        rest = bench.step(later[cut:], first.state, cut)
        np.testing.assert_allclose(
            np.r_[first.series["T", "predicted"], rest.series["T", "predicted"]], whole
        )
