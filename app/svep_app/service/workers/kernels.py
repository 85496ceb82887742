"""Getting the compiled kernels into a server without keeping the compiler's memory."""

import subprocess
import sys

from svep_app.kernels import are_cached, prepare_kernels
from svep_app.service.telemetry import clearance
from svep_core.simulation.warm_up import warm_up


def load_kernels() -> None:
    warm_up()
    clearance.warm_up()


def compile_kernels() -> None:
    prepare_kernels()
    load_kernels()


def compile_elsewhere() -> None:
    """Fill the cache from another process if it is cold. If that fails, loading compiles them here after all."""
    if not are_cached():
        command = [sys.executable, "-P", "-c", f"from {__name__} import compile_kernels; compile_kernels()"]
        # A progress bar would spoil the server's log.
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
