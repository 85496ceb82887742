"""Sends each request and WebSocket for a zone to the process that runs it."""

import asyncio
import contextlib
from collections.abc import Callable

from starlette.types import ASGIApp, Receive, Scope, Send

from svep_app.service.auth.access import TOKEN_KEY
from svep_app.service.auth.tokens import Tokens
from svep_app.service.errors import Refusal
from svep_app.service.processes.host import ProcessHost, ZoneProcess
from svep_app.service.processes.pipe import PEER
from svep_app.service.relay.tunnel import forward, zone_of


class ToProcesses:
    """ASGI middleware. `on_vehicle` is called when one connects."""

    def __init__(self, app: ASGIApp, host: ProcessHost, tokens: Tokens, on_vehicle: Callable[[], None]) -> None:
        self._app, self._host, self._tokens, self._on_vehicle = app, host, tokens, on_vehicle
        self._telling: set[asyncio.Task[None]] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        id = zone_of(scope)
        if id is None or id not in self._host:
            await self._app(scope, receive, send)
            return
        process, token = self._host.process_of(id), scope[TOKEN_KEY]
        is_vehicle = scope["type"] == "websocket" and scope["path"].startswith(f"/v1/zones/{id}/vehicles/")
        self._host.vehicles[id] += is_vehicle
        try:
            if is_vehicle:
                self._on_vehicle()
            with self._tokens.in_use(token, lambda: self._tell_of_revocation(process, token.id)):
                is_served = await forward(process.pipe.lines, PEER, scope, receive, send)
        finally:
            self._host.vehicles[id] -= is_vehicle
        if not is_served:
            await Refusal(503, "the zone's process is starting").response()(scope, receive, send)

    def _tell_of_revocation(self, process: ZoneProcess, token: str) -> None:
        async def tell() -> None:
            with contextlib.suppress(Refusal):
                await process.call("hang up", token)

        self._telling.add(task := asyncio.create_task(tell()))
        task.add_done_callback(self._telling.discard)
