"""The service under uvicorn, until it is told to stop."""

import asyncio
import contextlib
import os
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Sequence
from types import FrameType

import uvicorn
from pydantic import ValidationError

from svep_app.service.errors import Refusal, StartupError
from svep_app.service.http.app import create_app
from svep_app.service.http.connection import MAX_FRAME_BYTES
from svep_app.service.http.door import Attended, Door
from svep_app.service.http.reading import SteadyWebSockets
from svep_app.service.service import Service
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.zone_spec import ZoneSpec

_PING_EVERY, _DEAD_AFTER = 5.0, 10.0  # s
_LAST_WORDS = 0.2  # s in which goodbyes leave
_REQUESTS_END_WITHIN = 3  # s
_HTTP_CONNECTIONS = 1000


def _settings(service: Service, door: Door, tls: ssl.SSLContext | None) -> uvicorn.Config:
    return uvicorn.Config(
        Attended(create_app(service), door),
        lifespan="off",
        http="h11",
        ws=SteadyWebSockets,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        workers=1,  # whatever WEB_CONCURRENCY says: the zones are in this process
        limit_concurrency=service.config.limits.max_sockets + _HTTP_CONNECTIONS,
        ssl_context_factory=(lambda *_: tls) if tls else None,
        ws_max_size=MAX_FRAME_BYTES,
        ws_per_message_deflate=False,
        ws_ping_interval=_PING_EVERY,
        ws_ping_timeout=_DEAD_AFTER,
        timeout_graceful_shutdown=_REQUESTS_END_WITHIN,
    )


class Server(uvicorn.Server):
    """It takes over the listening socket. Start it with `serve([server.door])`."""

    def __init__(self, service: Service, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
        self.door = Door(listener, service.config.limits.max_per_address, tls is not None)
        super().__init__(_settings(service, self.door, tls))
        self._service = service
        self.getting_ready = asyncio.create_task(service.get_ready())
        self.getting_ready.add_done_callback(self._stop_if_failed)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """uvicorn would close the sockets before the vehicles had been told."""
        log.info("stopping")
        self.getting_ready.cancel()
        await self._service.drain()
        await asyncio.sleep(_LAST_WORDS)
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """uvicorn's own raises the signal again afterwards, but a stop that was asked for is no failure."""
        self.force_exit, self.should_exit = self.should_exit and sig == signal.SIGINT, True

    def stop_with_stdin(self) -> None:
        while os.read(sys.stdin.fileno(), 4096):
            pass
        self.should_exit = True

    def _stop_if_failed(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self.should_exit = True


async def serve(
    listener: socket.socket, service: Service, zones: Sequence[ZoneSpec], tls: ssl.SSLContext | None, with_stdin: bool
) -> None:
    try:
        try:
            await service.restore(zones)
        except Refusal as refusal:
            raise StartupError(str(refusal)) from None
        except ValidationError as error:
            raise StartupError(f"a stored {error.title} is damaged: {error.errors()[0]['msg']}") from None
        server = Server(service, listener, tls)
        if with_stdin:
            threading.Thread(target=server.stop_with_stdin, daemon=True).start()
        await server.serve([server.door])
        with contextlib.suppress(asyncio.CancelledError):
            await server.getting_ready
    finally:
        await service.close()
