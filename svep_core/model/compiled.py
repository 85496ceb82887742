"""Array types, and the decorator for the numerical loops that are compiled."""

import functools
import inspect
import re
import sys
import warnings
import zlib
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
    # numba notices a change to a kernel's own file, but not to one that it calls into. It names its cache files
    # after the function, so this keeps an upgrade from running old code.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    # Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
    compiler = functools.partial(numba.njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    try:
        return cast(_Function, compiler(cache=True)(function))
    except RuntimeError:  # numba found no folder that it may write to
        _warn_of_no_cache()
        return cast(_Function, compiler(cache=False)(function))


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "svep cannot cache its compiled kernels, so every start takes about a minute; "
        "set NUMBA_CACHE_DIR to a folder that can be written to",
        stacklevel=1,
    )


@functools.cache
def _fingerprint(module: str) -> int:
    """A checksum of a module's source and of every module with kernels that it imports."""
    source = inspect.getsource(sys.modules[module])
    imported = re.findall(r"^from (svep_core\S*) import", source, re.MULTILINE)
    with_kernels = [_fingerprint(name) for name in imported if hasattr(sys.modules[name], "kernel")]
    return zlib.crc32(f"{source}{with_kernels}".encode())
