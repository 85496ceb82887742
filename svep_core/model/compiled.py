"""Array types, and the decorators for the numerical loops that are compiled.

`NUMBA_DISABLE_JIT=1` runs the same code as plain Python.
"""

import functools
import re
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
# Bytes of bytecode, which are some five lines. To inline a longer function gains nothing, and compiles it once more for
# each call of it.
_WORTH_INLINING = 400


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache the result."""
    # numba notices a change to a kernel's own file, but not to one that it calls into. It names its cache files
    # after the function, so this keeps an upgrade from running old code.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    try:
        return cast(_Function, numba.njit(nogil=True, cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no folder that it may write to
        _warn_of_no_cache()
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner_kernel(function: _Function) -> _Function:
    """Compiled into the kernels that call it, whereas Python runs it as it is written.

    It is for a function that only kernels call, or one so short that calling a kernel would take longer. It needs no
    code to take its arguments from Python, and no file to be loaded at each start.
    """
    is_short = len(function.__code__.co_code) < _WORTH_INLINING
    return cast(_Function, register_jitable(forceinline=is_short, **_OPTIONS)(function))


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "svep cannot cache its compiled kernels, so every start takes about a minute; "
        "set NUMBA_CACHE_DIR to a folder that can be written to",
        stacklevel=1,
    )


@functools.cache
def _fingerprint(name: str) -> int:
    """A checksum of a module's source and of every module with kernels that it imports."""
    source = sys.modules[name].__loader__.get_source(name)  # type: ignore[union-attr]
    imports = re.findall(r"^from (svep_core\S*) import (\w*)", source, re.MULTILINE)
    imported = [f"{origin}.{first}" if f"{origin}.{first}" in sys.modules else origin for origin, first in imports]
    with_kernels = [other for other in imported if {"kernel", "inner_kernel"} & vars(sys.modules[other]).keys()]
    return zlib.crc32(f"{source}{list(map(_fingerprint, with_kernels))}".encode())
