"""Getting the compiled kernels ready without leaving the user to wonder at the wait."""

import sys

_NOTICE = "Compiling the numerical kernels. That takes about a minute on first use, and they are then cached."


def prepare_kernels() -> None:
    # Commands import this module, and `svep --help` should not wait for numba.
    from numba.core import event

    from svep_core.simulation.warm_up import warm_up

    class Notice(event.Listener):  # type: ignore[misc]
        """numba tells of what it compiles, and not of what it finds in its cache."""

        is_given = False

        def on_start(self, _: object) -> None:
            if not self.is_given:
                print(_NOTICE, file=sys.stderr, flush=True)
            self.is_given = True

        def on_end(self, _: object) -> None:
            """A listener must have this, but the end of one kernel is no news."""

    with event.install_listener("numba:compile", Notice()):
        warm_up()
