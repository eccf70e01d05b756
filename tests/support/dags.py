"""Running several DAGs at the cost of one start of Airflow."""

import subprocess
import sys

PROGRAM = """
import sys
from fdd_core.importing import heavy_imports
with heavy_imports():
    from airflow.__main__ import main
for dag in sys.argv[1:]:
    sys.argv[1:] = "dags", "test", dag
    main()
"""


def run_dags(airflow, *dags):
    """`airflow dags test` for each in turn; all must succeed. Returns all that they printed and logged."""
    command = [sys.executable, "-c", PROGRAM, *dags]
    done = subprocess.run(
        command, env=airflow.environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("DagRun Finished") == len(dags)
    return done.stdout
