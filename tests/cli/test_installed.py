import os
import subprocess
import sys
import zipfile

import pytest

from fdd_core.machine_code import cache_root
from tests.support.machine import copy_checkout


@pytest.mark.slow
def test_the_demo_works_from_a_built_wheel_outside_the_checkout(tmp_path):
    """The wheel goes first on the path; the dependencies and the compiled kernels are this environment's."""
    copy_checkout(tmp_path / "source")
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        tmp_path / "source",
    ]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")

    script = "import fdd_core.cli.main as cli, sys; assert sys.argv[1] in cli.__file__; cli.main(['demo'])"
    (tmp_path / "plant-fdd").symlink_to(cache_root())
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", script, str(tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert " drift +" in done.stdout
    assert len(done.stdout.splitlines()) < 24
    assert "missed" not in done.stdout
    assert "False diagnoses: 0" in done.stdout
    report = tmp_path / "fdd-demo" / "report.html"
    assert done.stdout.splitlines()[-1].endswith(report.as_uri())
    assert "TT101A drift" in report.read_text("utf-8")
