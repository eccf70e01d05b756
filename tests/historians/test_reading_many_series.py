from contextlib import closing

import numpy as np
import sqlalchemy as sa

from fdd_core.historians.contract import Replacement
from fdd_core.historians.sql.results import SqlResults
from fdd_core.signals import SeriesKey


def test_series_of_several_blocks_and_subsystems_keep_their_own_gaps(tmp_path):
    times, rng = np.arange(10), np.random.default_rng(0)
    written = {
        SeriesKey(subsystem, f"T{tag}", "bias"): np.where(rng.random(10) < 0.3, np.nan, rng.random(10))
        for subsystem in "ab"
        for tag in range(20)
    }
    wanted, absent = list(written)[::3], SeriesKey("a", "other", "bias")
    with closing(SqlResults(sa.create_engine(f"sqlite:///{tmp_path}/results.db"))) as results:
        for name in "ab":
            own = {key: values for key, values in written.items() if key.subsystem == name}
            results.write("plant", [Replacement(name, 0, 10, times, own)])
        found = results.read_many("plant", [*wanted, absent], 2, 9)
    assert len(found.pop(absent).times) == 0
    assert list(found) == wanted
    for key, samples in found.items():
        kept = [time for time in range(2, 9) if not np.isnan(written[key][time])]
        assert (samples.times.tolist(), samples.values.tolist()) == (kept, written[key][kept].tolist())
