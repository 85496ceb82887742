"""Array types, and the decorator for the numerical loops that are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache the result. `NUMBA_DISABLE_JIT=1` runs the same code as plain Python."""
    # Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast(_Function, compiler(function))
