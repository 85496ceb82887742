"""Getting the compiled kernels ready without leaving the user to wonder at the wait."""

import contextlib
import gc
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher

from svep_app.service.config import cores
from svep_core.model.bicycle import rollout
from svep_core.simulation.warm_up import warm_up, warm_up_without_a_zone

_BLAS = "scipy.linalg.cython_blas"
_HELPER = f"import gc; gc.disable(); import {warm_up.__module__} as it; it.{warm_up_without_a_zone.__name__}()"


def prepare_kernels() -> None:
    with _without_collections(), kernels_on_demand():
        warm_up()


@contextlib.contextmanager
def kernels_on_demand() -> Iterator[Callable[[], float]]:
    """For work that loads or compiles each kernel as it needs it. Gives a timer that stands still meanwhile."""
    stopwatch = _Stopwatch()
    with (
        contextlib.closing(_Compiling()) as compiling,
        event.install_listener("numba:compile", compiling),
        event.install_listener("numba:compiler_lock", stopwatch),
    ):
        _start_numba_without_blas()
        yield stopwatch.read


def _start_numba_without_blas() -> None:
    """With its first kernel, numba imports half of SciPy to see whether there is a BLAS. No kernel needs one."""
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        rollout(np.zeros(4), np.zeros((1, 2)), 1.0, 0.0)
    finally:
        del sys.modules[_BLAS]


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler keeps most of what it makes, so looking for garbage among that is time lost."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def are_cached() -> bool:
    """Whether each module with kernels has some in the cache, for its present source, or has no cache to fill."""
    kernels = _all_kernels()
    cached = {kernel.py_func.__module__ for kernel in kernels if _is_cached(kernel)}
    return all(kernel.py_func.__module__ in cached for kernel in kernels if kernel.stats.cache_path)


def _all_kernels() -> set[Dispatcher]:
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(("svep_core", "svep_app"))]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}


def _is_cached(kernel: Dispatcher) -> bool:
    """For its present source."""
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))


class _Compiling(event.Listener):  # type: ignore[misc]
    """numba tells of what it compiles, and not of what it finds in its cache. At the first, a second core joins in."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._helper: subprocess.Popen[bytes] | None = None
        self._missing: set[Dispatcher] = set()

    def on_start(self, _: object) -> None:
        if self._bar is not None:
            return
        from tqdm import tqdm

        self._missing = {kernel for kernel in _all_kernels() if not _is_cached(kernel)}
        if cores() > 1 and any(kernel.stats.cache_path for kernel in self._missing):
            self._helper = subprocess.Popen([sys.executable, "-P", "-c", _HELPER], stdin=subprocess.DEVNULL)
        print("Compiling the numerical kernels. They are cached, so this is needed only once.", file=sys.stderr)
        every = 0.2 if sys.stderr.isatty() else 5.0  # s
        self._bar = tqdm(total=len(self._missing), unit="kernel", leave=False, mininterval=every, miniters=1)

    def on_end(self, compiled: event.Event) -> None:
        if compiled.data["dispatcher"] in self._missing:
            self._missing = {one for one in self._missing - {compiled.data["dispatcher"]} if not _is_cached(one)}
            self._bar.update(self._bar.total - len(self._missing) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._helper:  # numba moves each file into place whole
            self._helper.kill()
            self._helper.wait()


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """numba holds its lock, many times over, while it loads or compiles."""

    def __init__(self) -> None:
        self._depth, self._stood, self._stopped_at = 0, 0.0, 0.0

    def read(self) -> float:
        return time.perf_counter() - self._stood

    def on_start(self, _: object) -> None:
        if not self._depth:
            self._stopped_at = self.read()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._stood = time.perf_counter() - self._stopped_at
