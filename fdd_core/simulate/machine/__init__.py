"""A machine's life as its historian logs it: seasons, stops, outages, operating modes and slow faults.

`LAYOUTS` holds eight machines. Monitors are designed on those in `DESIGN`, and checked on those in `CHECK`.

    pump = LAYOUTS["pump"]
    drift = Drift("DE_BEARING", size=5.0, start=START + 400 * clock.DAY, days=30)
    history = simulate(pump, seed=1, days=730, faults=[drift])
"""

from fdd_core.simulate.machine import check_layouts, design_layouts
from fdd_core.simulate.machine.faults import Bias, BiasInOutage, Drift, Gain, MachineFault, Wear
from fdd_core.simulate.machine.history import History, simulate
from fdd_core.simulate.machine.layout import Layout
from fdd_core.simulate.scenario import START

LAYOUTS = {layout.name: layout for layout in (*design_layouts.LAYOUTS, *check_layouts.LAYOUTS)}
DESIGN = tuple(layout.name for layout in design_layouts.LAYOUTS)
CHECK = tuple(layout.name for layout in check_layouts.LAYOUTS)

__all__ = [
    "CHECK", "DESIGN", "LAYOUTS", "START",
    "Bias", "BiasInOutage", "Drift", "Gain", "History", "Layout", "MachineFault", "Wear", "simulate",
]  # fmt: skip
