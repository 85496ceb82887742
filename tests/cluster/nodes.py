"""Nodes in the test's own event loop, on a real NATS.

NATS keeps the real time, so these tests do too. Their lease is long, and a test that needs one to run out ends it, so
a loaded machine makes them slower and no different.
"""

import asyncio
import contextlib
import functools
import gc
import json
from dataclasses import dataclass
from unittest import mock

import httpx

from svep_app.service.cluster import membership, node
from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.settings import ClusterSettings
from svep_app.service.cluster.tables import key_of
from svep_app.service.config import Config, ServerLimits
from svep_app.service.http.listener import listen, url_of
from svep_app.service.http.server import Server
from svep_app.service.workers import kernels

LEASE = 60.0
PATIENCE = 120.0

_load_once = functools.cache(kernels.load_kernels)


class _Guest(Server):
    def capture_signals(self):
        return contextlib.nullcontext()


@dataclass
class Running:
    url: str
    http: httpx.AsyncClient
    service: node.Node

    def socket(self, path):
        return self.url.replace("http", "ws") + path

    async def json(self, path):
        return (await self.http.get(path)).raise_for_status().json()


@contextlib.asynccontextmanager
async def backbone_of(url, **settings):
    backbone = Backbone(ClusterSettings((url,), "test", lease=LEASE, **settings))
    try:
        await backbone.open()
        yield backbone
    finally:
        await backbone.close()


@contextlib.asynccontextmanager
async def running(url, name, *, token=None, zones=(), zone_processes=0, **limits):
    async with contextlib.AsyncExitStack() as stack:
        for module in (membership, node):
            stack.enter_context(mock.patch.object(module, "RENEWALS_PER_LEASE", 4 * LEASE))
        stack.enter_context(mock.patch("svep_app.service.http.app.describe"))  # which only takes time
        listener = stack.enter_context(listen("127.0.0.1", 0))
        config = Config(None, token, limits=ServerLimits(**{"workers": 1} | limits), zone_processes=zone_processes)
        service = node.Node(config, ClusterSettings((url,), name, lease=LEASE))
        stack.push_async_callback(service.close)
        await service.restore(zones)
        address = url_of(listener, False)
        server = _Guest(service, listener, None)
        with (
            mock.patch("gc.collect"),
            mock.patch.multiple(kernels, compile_elsewhere=mock.DEFAULT, load_kernels=_load_once),
        ):
            await server.getting_ready
        gc.unfreeze()
        serving = asyncio.create_task(server.serve([server.door]))
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            async with httpx.AsyncClient(
                base_url=address, headers=headers, trust_env=False, timeout=PATIENCE, verify=False
            ) as http:
                yield Running(address, http, service)
        finally:
            server.should_exit = True
            await serving


async def end_lease(url, name):
    """As NATS does when a node has been silent for long enough."""
    async with backbone_of(url) as backbone:
        await backbone.leases.purge(key_of(name))


async def eventually(look):
    async with asyncio.timeout(PATIENCE):
        while not (found := await look()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return found


async def hear(socket, kind):
    async with asyncio.timeout(PATIENCE):
        while (message := json.loads(await socket.recv()))["type"] != kind:
            pass
    return message


class Cable:
    """The way from one node to NATS. While it is `pinched`, what is sent waits, in both directions."""

    def __init__(self, nats):
        self._port, self._is_open, self._writers = nats.port, asyncio.Event(), []
        self._is_open.set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.url = f"nats://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()

    @contextlib.contextmanager
    def pinched(self):
        self._is_open.clear()
        try:
            yield
        finally:
            self._is_open.set()

    async def _join(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += [writer, far_writer]
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(2**16):
                await self._is_open.wait()
                writer.write(data)
