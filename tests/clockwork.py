"""Real sockets on a clock that waits for the machine.

In a test marked `@on_own_clock`, `time.monotonic` stands still while there is work to do, and then jumps to the next
timer. So the test gives the same result on a fast machine and on a loaded one, and a minute's wait costs nothing.
Everything that keeps time must be in the test's event loop: start the RSU with `rsu`, and give the SDK `clock=now`.
"""

import asyncio
import contextlib
import functools
import gc
import selectors
import shutil
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import httpx

from svep_app.service.config import Config, ServerLimits
from svep_app.service.http import app as api
from svep_app.service.http.listener import listen, url_of
from svep_app.service.http.server import Server
from svep_app.service.service import Service
from svep_app.service.workers import kernels
from svep_app.service.workers.pool import Worker
from svep_core.simulation.warm_up import warm_up

_TICK = 1e-6  # s that each turn of the loop takes, so that a wait too short to be rounded up still ends
_real_monotonic = time.monotonic


def now():
    """The SDK's default clock was chosen when it was imported, and is the real one."""
    return time.monotonic()


class _Clock(selectors.DefaultSelector):
    """Loopback delivers at once, so when no socket is ready and nothing else is at work, only a timer can come next."""

    def __init__(self):
        super().__init__()
        self.time, self.holds = _real_monotonic(), 0

    def select(self, timeout=None):
        ready = super().select(0)
        if not ready and timeout != 0 and (self.holds or timeout is None):
            ready = super().select(0.01)
        elif not ready:
            self.time += timeout
        self.time += _TICK
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.clock = _Clock()
        super().__init__(self.clock)

    def run_in_executor(self, executor, func, *args):
        return self.hold_until(super().run_in_executor(executor, func, *args))

    def hold_until(self, future):
        def release(_):
            self.clock.holds -= 1

        self.clock.holds += 1
        future.add_done_callback(release)
        return future


def in_no_time(work):
    """Await something that a thread or another process does, while the clock stands."""
    return asyncio.get_running_loop().hold_until(asyncio.ensure_future(work))


def run_on_own_clock(work):
    warm_up()
    call, loop = Worker.call, _Loop()
    with (
        asyncio.Runner(loop_factory=lambda: loop) as runner,
        mock.patch("time.monotonic", lambda: loop.clock.time),
        mock.patch.object(Worker, "call", lambda *args: in_no_time(call(*args))),
    ):
        return runner.run(work)


def on_own_clock(test):
    @functools.wraps(test)
    def plain_test(*args, **kwargs):
        run_on_own_clock(test(*args, **kwargs))

    return plain_test


def _describe_once(app, known={}, describe=api.describe):  # noqa: B006 (it is the cache)
    return known.get("document") or known.setdefault("document", describe(app))


class _Guest(Server):
    """It leaves Ctrl+C to pytest."""

    def capture_signals(self):
        return contextlib.nullcontext()


@dataclass
class Rsu:
    """`http` has the operator's token, if there is one."""

    url: str
    http: httpx.AsyncClient
    service: Service
    server: Server

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    def crash(self, remains):
        """Cut every connection with no goodbye, and copy what is on disk at this instant to the folder `remains`."""
        shutil.copytree(self.service.config.data_dir, remains, dirs_exist_ok=True)
        for listening in self.server.servers:
            listening.close()
        for connection in list(self.server.server_state.connections):
            connection.transport.abort()
        self.server.should_exit = True


@contextlib.asynccontextmanager
async def rsu(data_dir=None, *, port=0, token=None, tls=None, **limits):
    """The whole service in this event loop, on a loopback port, and ready."""
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(data_dir or stack.enter_context(tempfile.TemporaryDirectory()))
        listener = stack.enter_context(listen("127.0.0.1", port))
        service = Service(Config(folder, token, limits=ServerLimits(**limits)))
        stack.push_async_callback(lambda: in_no_time(service.close()))
        await service.restore(())
        url = url_of(listener, tls is not None)
        # These take a second at each start, and matter only on the real clock.
        with mock.patch.object(api, "describe", _describe_once), mock.patch.object(kernels, "compile_elsewhere"):
            server = _Guest(service, listener, tls)
            await in_no_time(server.getting_ready)
        gc.unfreeze()
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        serving = asyncio.create_task(server.serve([server.door]))
        try:
            async with httpx.AsyncClient(
                base_url=url, headers=headers, trust_env=False, timeout=None, verify=False
            ) as http:
                yield Rsu(url, http, service, server)
        finally:
            server.should_exit = True
            await serving
