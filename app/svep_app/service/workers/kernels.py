"""Getting the compiled kernels into a server without keeping the compiler's memory."""

import subprocess
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from svep_app.service.telemetry import clearance
from svep_core.simulation.warm_up import warm_up


def load_kernels() -> None:
    warm_up()
    clearance.warm_up()


def compile_elsewhere() -> None:
    """Fill the cache from another process if it is cold. If that fails, loading compiles them here after all."""
    if not _are_cached():
        command = [sys.executable, "-P", "-c", f"from {__name__} import load_kernels; load_kernels()"]
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=False)


def _are_cached() -> bool:
    """Whether each module with kernels has some in the cache, for its present source, or has no cache to fill."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("svep_core")]
    kernels = [value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)]
    cached = {kernel.py_func.__module__ for kernel in kernels if _is_cached(kernel)}
    return all(kernel.py_func.__module__ in cached for kernel in kernels if kernel.stats.cache_path)


def _is_cached(kernel: Dispatcher) -> bool:
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))
