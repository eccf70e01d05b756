"""Array types, and the one way in which recursions are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from fdd_core.machine_code import keep

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int8]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function, signature: object = None, *, inline: bool = False) -> Function:
    """Compile on first use, or at once for a `signature`, and keep the machine code for later processes.

    There is no `fastmath`: it would assume that NaN, our missing value, never occurs.
    """
    import numba

    kernel = numba.njit(function, nogil=True, error_model="numpy", forceinline=inline)
    keep(kernel)
    if signature and numba.extending.is_jitted(kernel):
        kernel.compile(signature)
        kernel.disable_compile()
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """For a small kernel that runs at every step, where handing over its arrays would outweigh its work."""
    return compiled(function, inline=True)
