"""The tutorial's three commands on EDP's turbine T07, each in a process of its own."""

import subprocess
import sys
import tempfile
import time

from benchmarks.slow_faults.records import DATA

_COMMANDS = (
    ["init", str(DATA / "edp-t07.csv"), "-o", "plant.yaml"],
    ["run", "plant.yaml"],
    ["report", "plant.yaml"],
)


def main() -> None:
    if not DATA.is_dir():
        print("The public data is skipped: set FDD_REFERENCE to the folder that has it.")
        return
    with tempfile.TemporaryDirectory() as folder:
        for words in _COMMANDS:
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "fdd_core.cli", *words], cwd=folder, check=True, capture_output=True
            )
            print(f"fdd {words[0]}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
