"""Getting the compiled kernels ready without leaving the user to wonder at the wait."""

import sys
import threading

_LOADING_TAKES = 4.0  # s at most, from the cache


def prepare_kernels() -> None:
    from svep_core.simulation.warm_up import warm_up

    notice = "Compiling the numerical kernels. That takes about a minute on first use, and they are then cached."
    timer = threading.Timer(_LOADING_TAKES, print, [notice], {"file": sys.stderr, "flush": True})
    timer.start()
    try:
        warm_up()
    finally:
        timer.cancel()
