"""Compiled kernels outlive their process, in a small copy of the package that can be edited."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.machine import ROOT

KERNEL = """
from fdd_core.arrays import compiled
from fdd_core.factor import FACTOR

@compiled
def scale(x):
    return FACTOR * x
"""
PROGRAM = "from fdd_core.kernel import scale; print(scale(10), sum(scale.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "fdd_core"
    folder.mkdir()
    for name in ("__init__.py", "arrays.py", "machine_code.py"):
        shutil.copy(ROOT / "fdd_core" / name, folder)
    (folder / "kernel.py").write_text(KERNEL)
    (folder / "factor.py").write_text("FACTOR = 2")
    (tmp_path / "temporary").mkdir()
    return folder


def start(package, program=PROGRAM, **variables):
    folders = {"HOME": str(package.parent / "home"), "TMPDIR": str(package.parent / "temporary")}
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-B", "-c", program]
    return subprocess.Popen(
        command, cwd=package.parent, env=inherited | folders | variables, text=True, **pipes
    )


def outcome(process):
    """What the kernel gives, whether it came from the cache, and any warning."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return (*map(int, out.split()), err)


def run(package, program=PROGRAM, **variables):
    return outcome(start(package, program, **variables))


def block(*folders):
    """Permissions do not stop root, but a file in the place of a folder does."""
    for folder in folders:
        folder.touch()


def test_a_change_to_what_a_kernel_imports_is_noticed(package):
    assert [run(package), run(package)] == [(20, 0, ""), (20, 1, "")]
    (package / "factor.py").write_text("FACTOR = 3")
    assert run(package) == (30, 0, "")


@pytest.mark.parametrize("cache", ["home/.cache", "temporary"])
def test_a_read_only_installation_has_its_cache_elsewhere(package, cache):
    block(package / "__pycache__", *([package.parent / "home"] if cache == "temporary" else []))
    assert [run(package), run(package)] == [(20, 0, ""), (20, 1, "")]
    assert list((package.parent / cache).rglob("*.nbi"))


def test_a_temporary_folder_that_others_can_write_is_not_used(package):
    block(package / "__pycache__", package.parent / "home")
    shared = package.parent / "temporary" / f"plant-fdd-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    value, _, warning = run(package)
    assert value == 20
    assert "Set NUMBA_CACHE_DIR" in warning
    assert not list(shared.iterdir())


def test_installations_in_different_places_share_a_cache(package):
    other = shutil.copytree(package, package.parent / "other" / "fdd_core", copy_function=shutil.copy)
    shared = {"NUMBA_CACHE_DIR": str(package.parent / "shared")}
    assert [run(package, **shared), run(other, **shared)] == [(20, 0, ""), (20, 1, "")]


def test_of_processes_that_start_together_one_compiles(package):
    held_back = f"import fdd_core.kernel, sys; print(flush=True); sys.stdin.read(1); {PROGRAM}"
    processes = [start(package, held_back) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(map(outcome, processes)) == [(20, 0, ""), (20, 1, "")]


def test_a_kernel_that_cannot_be_saved_runs_all_the_same(package):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert [run(package, f"{no_room}; {PROGRAM}"), run(package)] == [(20, 0, ""), (20, 0, "")]
