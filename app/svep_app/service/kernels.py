"""Getting the compiled kernels into a server without keeping the compiler's memory."""

import subprocess
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from svep_app.service import clearance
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
    """Whether each module with kernels has some in the cache, for its present source."""
    found: dict[str, bool] = {}
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("svep_core") else ():
            if isinstance(value, Dispatcher) and not found.get(value.py_func.__module__):
                indices = Path(value.stats.cache_path).glob(f"*.{value.py_func.__qualname__}-*.nbi")
                found[value.py_func.__module__] = any(indices)
    return all(found.values())
