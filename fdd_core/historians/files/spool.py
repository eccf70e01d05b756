"""A temporary file for arrays, so that memory does not grow with the size of an export."""

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

from fdd_core.errors import FddError

_IN_MEMORY = 1_000_000  # bytes; small exports need no disk


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - it lives as long as we do
        self._size = 0
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, self._file.close)

    def put(self, array: np.ndarray) -> int:
        """Returns where it lies."""
        place, self._size = self._size, self._size + array.nbytes
        try:
            if self._size > _IN_MEMORY:
                self._file.rollover()
            self._file.seek(place)
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise FddError(
                f"Cannot keep the export's samples in {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or name another folder in the environment variable TMPDIR."
            ) from None
        return place

    def get(self, place: int, dtype: DTypeLike, count: int, skip: int = 0) -> np.ndarray:
        """`count` items of the array at `place`, after its first `skip`."""
        array = np.empty(count, dtype)
        with self._lock:
            self._file.seek(place + skip * array.itemsize)
            self._file.readinto(array.view(np.uint8).data)
        return array
