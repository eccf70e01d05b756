"""Where compiled kernels are kept for later processes.

numba notices a change to a kernel's own file, but not to the kernels and constants that it takes from other
files. So each module has a folder named after all the source that it is built from, and after
nothing else: installations in different places can share it.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from fdd_core import progress

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from fdd_core\.([\w.]+) import", re.MULTILINE)
_LONGEST_WAIT = 300  # seconds, for another process that is compiling the same kernel

log = logging.getLogger(__name__)


def keep(kernel: Any) -> None:
    """Have a numba dispatcher load and save its machine code, if there is any folder that can be written."""
    import numba

    if not (numba.extending.is_jitted(kernel) and (locator := Locator.from_function(kernel.py_func))):
        return
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        kernel.enable_caching()
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    lock = Path(locator.get_cache_path(), f"{kernel.__name__}.lock")
    kernel.compile = functools.partial(_compile_alone, kernel.compile, lock)


def _compile_alone(compile_or_load: Callable[[object], object], lock: Path, signature: object) -> object:
    """Of processes that start together, one compiles a kernel and the others load it."""
    import filelock
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock, ExitStack() as held:  # numba's own lock first, lest threads deadlock
        if not any(lock.parent.glob(f"*.{lock.stem}-*.nbi")):  # numba's index of what it has saved
            held.enter_context(progress.task("Compiling, at first use only:")).detail = lock.stem.strip("_")
        with suppress(OSError, NotImplementedError):  # a file system without locks, or a wait that timed out
            held.enter_context(filelock.FileLock(lock, timeout=_LONGEST_WAIT))
        try:
            return compile_or_load(signature)
        except OSError:  # it could not be saved, as on a full disk, but it is in memory by now
            return compile_or_load(signature)


class Locator:
    """Tells numba where a kernel's machine code lies. The names are numba's."""

    def __init__(self, function: Callable[..., object], root: Path) -> None:
        self._py_file, self._line = function.__code__.co_filename, function.__code__.co_firstlineno
        self._folder = root / _digest(Path(self._py_file))

    @classmethod
    def from_function(cls, function: Callable[..., object], file: str = "") -> Self | None:
        root = cache_root()
        return cls(function, root) if root and Path(function.__code__.co_filename).is_file() else None

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


@functools.cache
def cache_root() -> Path | None:
    """None if nothing can be written anywhere."""
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    log.warning("Each run must compile afresh. Set NUMBA_CACHE_DIR to a folder that can be written.")
    return None


def _candidates() -> Iterator[Path]:
    if stated := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(stated, "plant-fdd")
    yield _PACKAGE / "__pycache__" / "kernels"
    if (personal := Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))).is_absolute():
        yield personal / "plant-fdd"
    # What lies in a cache gets run, so a folder that anyone could have made must prove to be ours alone.
    with suppress(OSError, AttributeError):  # Windows has no user ids
        temporary = Path(tempfile.gettempdir(), f"plant-fdd-{os.getuid()}")
        temporary.mkdir(mode=0o700, exist_ok=True)
        if (found := temporary.lstat()).st_uid == os.getuid() and not found.st_mode & 0o077:
            yield temporary


@functools.cache
def _digest(source: Path) -> str:
    """Of a file and, in turn, of the modules of ours that it imports from."""
    texts: dict[Path, bytes] = {}
    pending = [source]
    while pending:
        if (file := pending.pop()) not in texts and file.is_file():
            texts[file] = file.read_bytes()
            for name in _IMPORT.findall(texts[file]):
                module = _PACKAGE.joinpath(*name.decode().split("."))
                pending += [module.with_suffix(".py"), module / "__init__.py"]
    return hashlib.sha256(b"".join(texts.values())).hexdigest()[:16]
