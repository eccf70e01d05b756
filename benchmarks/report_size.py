"""The report on ten days and on a year of the sample plant's steam header, beside the run that it shows."""

import tempfile
import time
from pathlib import Path

from fdd_core import clock
from fdd_core.pipeline.diagnosing import diagnose
from fdd_core.pipeline.running import run_subsystems
from fdd_core.pipeline.site import Site
from fdd_core.report.record import Record
from fdd_core.report.rendering import plotly_script
from fdd_core.report.saving import save_report
from fdd_core.simulate import sample_plant


def main() -> None:
    print("Days  MB beside plotly  Report / run, in CPU time")
    for days in (10, 365):
        with tempfile.TemporaryDirectory() as folder:
            plant, _ = sample_plant.build(Path(folder), days * clock.DAY, ["throttle-steam"])
            with Site(plant) as site:
                began = time.process_time()
                run_subsystems(site, list(site.plant.subsystems))
                diagnose(site)
                ran = time.process_time()
                save_report(Record(site), report := Path(folder, "report.html"))
                ratio = (time.process_time() - ran) / (ran - began)
            size = report.stat().st_size - len(plotly_script().encode())
            print(f"{days:4}  {size / 1e6:16.2f}  {ratio:.2f}")


if __name__ == "__main__":
    main()
