"""A planner in the middle of its work, as bytes, so that a recording can be replayed though its beginning is gone.

The ledger's snapshot is not enough for that: the passing order, the prices and the warm starts shape the next commits.
They change with every version of the planner, so they are pickled. Only the core's own classes and functions and plain
containers are read back, and the core has no files, sockets or processes.
"""

import functools
import io
import itertools
import pickle
import time
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

_OURS = "svep_core.", "svep_app.service.flight.recorded_zone"
_PLAIN = (bytearray, complex, dict, frozenset, list, range, set, slice, Counter, OrderedDict, defaultdict, deque)
_Cached = type(functools.cache(int))


def packed_state(planner: object) -> bytes:
    pickler = pickle.Pickler(file := io.BytesIO(), protocol=5)
    pickler.dispatch_table = {
        np.ndarray: _array_parts,
        WeakKeyDictionary: _weak_parts,
        _Cached: _cache_parts,
        itertools.count: _count_parts,
    }
    pickler.dump(planner)
    return file.getvalue()


def unpacked_state(data: bytes) -> Any:
    """Raises ValueError."""
    try:
        return _Unpickler(io.BytesIO(data)).load()
    except Exception as error:  # a class may have gone, or changed in any way
        raise ValueError(f"the planner's state is not one that this version of svep can read ({error})") from None


def _weak_parts(table: WeakKeyDictionary[Any, Any]) -> tuple[Any, ...]:
    return WeakKeyDictionary, (), None, None, iter(list(table.items()))


def _count_parts(count: object) -> tuple[Any, ...]:
    """Python 3.14 no longer pickles one."""
    return itertools.count, tuple(map(int, repr(count).removeprefix("count(").removesuffix(")").split(",")))


def _cache_parts(cached: Any) -> tuple[Any, ...]:
    return _cache, (cached.__wrapped__, cached.cache_info().maxsize)


def _cache(method: Callable[..., Any], size: int) -> Callable[..., Any]:
    return functools.lru_cache(size)(method)


def _array_parts(array: np.ndarray) -> tuple[Any, ...]:
    """A view stays a view, so that what is written through it still reaches the array that it is a part of."""
    base, layout = array.base, (array.shape, array.dtype, array.flags.writeable)
    if isinstance(base, np.ndarray) and base.flags.c_contiguous and array.size:
        offset = array.__array_interface__["data"][0] - base.__array_interface__["data"][0]
        return _array, (base, *layout, offset, array.strides)
    return _array, (array.tobytes(), *layout, 0, None)


def _array(values: Any, shape: Any, dtype: np.dtype, is_writeable: bool, offset: int, strides: Any) -> np.ndarray:
    if np.dtype(dtype).hasobject:
        raise ValueError("an array holds only numbers")
    if isinstance(values, bytes):
        array = np.ndarray(shape, dtype, values).copy()
    else:
        array = np.ndarray(shape, dtype, values, offset, strides)
    array.flags.writeable &= is_writeable
    return array


def _method(owner: object, name: str) -> Callable[..., Any]:
    """How a bound method is pickled."""
    if not (type(owner).__module__.startswith(_OURS) and hasattr(method := getattr(owner, name), "__func__")):
        raise ValueError(f"{name} is no method of the planner")
    return method  # type: ignore[no-any-return]


_MAKERS: tuple[Any, ...] = (*_PLAIN, WeakKeyDictionary, functools.partial, itertools.count, _array, _cache)
_MAKERS += np.dtype, np.record, np.float64().__reduce__()[0]
_ALLOWED = {(maker.__module__, maker.__name__): maker for maker in (*_MAKERS, time.perf_counter)}
_ALLOWED["builtins", "getattr"] = _method


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if allowed := _ALLOWED.get((module, name)):
            return allowed
        found = super().find_class(module, name) if module.startswith(_OURS) else None
        if not (isinstance(found, type | FunctionType) and found.__module__.startswith(_OURS)):
            raise ValueError(f"{module}.{name} is no part of a planner")
        return found
