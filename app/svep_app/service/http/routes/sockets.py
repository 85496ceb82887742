"""The WebSockets of vehicles and watchers, for zones and runs alike."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator, Callable

from fastapi import APIRouter
from pydantic import TypeAdapter
from starlette.websockets import WebSocket, WebSocketDisconnect

from svep_app.service.auth.access import SUBPROTOCOL, TOKEN_KEY
from svep_app.service.auth.tokens import DEFAULT_PRIORITY
from svep_app.service.errors import Refusal, refusing
from svep_app.service.http.connection import Connection, Switchboard
from svep_app.service.http.routes.exchange import pieces_of, service_of, unpacked
from svep_app.service.http.routes.runs import awaiting_run
from svep_core.model.specs import Name
from svep_core.protocol.messages import Error, ToZone

router = APIRouter(prefix="/v1")

_NAME = TypeAdapter(Name)
_FRAME_EVERY = 0.001  # s, at most, so that a replay leaves the event loop to the live zones


@router.websocket("/zones/{id}/vehicles/{vehicle:path}")
async def vehicle_in_zone(socket: WebSocket, id: str, vehicle: str) -> None:
    zone = service_of(socket).zones[id]
    await _drive(socket, vehicle, zone.switchboard, zone.switchboard.attach, zone.receive)


@router.websocket("/runs/{id}/vehicles/{vehicle:path}")
async def vehicle_in_run(socket: WebSocket, id: str, vehicle: str) -> None:
    run = await awaiting_run(service_of(socket), id, vehicle)
    await _drive(socket, vehicle, run.switchboard, run.attach, run.receive, lambda: run.info.status != "queued")


@router.websocket("/zones/{id}/watch")
async def watch_zone(socket: WebSocket, id: str) -> None:
    await _show(socket, service_of(socket).zones[id].audience.watch())


@router.websocket("/runs/{id}/watch")
async def watch_run(socket: WebSocket, id: str) -> None:
    runs = service_of(socket).runs
    pieces = runs.active[id].follow() if id in runs.active else pieces_of(await runs.file(id, "recording"))
    await _show(socket, _lines(unpacked(pieces)))


@router.websocket("/{rest:path}")
async def no_such_socket(socket: WebSocket, rest: str) -> None:
    raise Refusal(404, "there is no WebSocket at this path")


async def _accept(socket: WebSocket) -> None:
    await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)


async def _drive(
    socket: WebSocket,
    vehicle: str,
    switchboard: Switchboard,
    attach: Callable[[Connection], None],
    receive: Callable[[str, ToZone], None],
    can_join: Callable[[], bool] = lambda: True,
) -> None:
    service = service_of(socket)
    service.require_ready()
    with refusing("path"):
        _NAME.validate_python(vehicle)
    token = socket.scope[TOKEN_KEY]
    priority = token.priority if token else DEFAULT_PRIORITY
    connection = Connection(socket, vehicle, service.config.limits.max_message_rate, can_join, priority)
    revoked = Error(code="unauthorized", detail="the token was revoked")
    with service.tokens.in_use(token, lambda: connection.close(revoked)):
        await _accept(socket)
        try:
            attach(connection)
            service.give_way()
            await connection.serve(receive)
        finally:
            switchboard.detach(connection)


async def _show(socket: WebSocket, frames: AsyncGenerator[str, None]) -> None:
    """Until the frames end, the watcher goes, or its token is revoked."""

    async def send() -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # the watcher has gone
            async with contextlib.aclosing(frames):
                async for frame in frames:
                    await socket.send_text(frame)
            await socket.close()

    await _accept(socket)
    sending, listening = asyncio.create_task(send()), asyncio.create_task(_ignore_all(socket))
    try:
        with service_of(socket).tokens.in_use(socket.scope[TOKEN_KEY], sending.cancel):
            await asyncio.wait([sending, listening], return_when=asyncio.FIRST_COMPLETED)
    finally:
        sending.cancel()
        listening.cancel()


async def _ignore_all(socket: WebSocket) -> None:
    """A watcher has nothing to say, but only reading shows that it has gone."""
    while (await socket.receive())["type"] == "websocket.receive":  # noqa: ASYNC110 (the pause limits its rate)
        await asyncio.sleep(0.1)


async def _lines(pieces: AsyncIterator[bytes]) -> AsyncGenerator[str, None]:
    rest = b""
    async for piece in pieces:
        *lines, rest = (rest + piece).split(b"\n")
        for line in lines:
            yield line.decode()
            await asyncio.sleep(_FRAME_EVERY)
