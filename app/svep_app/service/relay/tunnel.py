"""A whole request or WebSocket over a line, as ASGI events. Neither end knows what the routes are.

The near end has checked the token. The far end trusts it, and never sees the token itself.
"""

import asyncio
import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from svep_app.service.auth.access import SUBPROTOCOL, TOKEN_KEY
from svep_app.service.auth.tokens import TokenInfo
from svep_app.service.errors import Refusal
from svep_app.service.relay.lines import Line, LineEnded, RelayLines
from svep_app.service.telemetry.logs import log

_PLACE = re.compile(r"/v1/(zones|runs)/([^/]+)(/.*)?", re.DOTALL)
_CARRIED = ("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "query_string", "client", "server")
_SECRET_HEADERS = (b"authorization", b"sec-websocket-protocol", b"cookie")
_GOING_AWAY = 1001  # a close in good order, which tells a client that the node that it has reached still works


def zone_of(scope: Scope) -> str | None:
    """The zone whose process must serve this. Deleting a zone is the registry's business, and not its own."""
    place = _PLACE.fullmatch(scope.get("path", ""))
    if not place or place[1] != "zones" or (scope.get("method") == "DELETE" and not place[3]):
        return None
    return place[2]


def run_of(scope: Scope) -> str | None:
    place = _PLACE.fullmatch(scope.get("path", ""))
    return place[2] if place and place[1] == "runs" else None


async def forward(lines: RelayLines, peer: str, scope: Scope, receive: Receive, send: Send) -> bool:
    """False if the peer would not serve it, or was gone. Then nothing has been read, and another can be tried."""
    async with lines.dial(peer) as line:
        try:
            await line.send({"scope": _packed(scope)})
            if not await line.receive():
                return False
        except LineEnded:
            return False
        uphill = asyncio.create_task(_carry_up(receive, line))
        last = ""
        try:
            while not _is_final(event := await line.receive()):
                await send(event)
                last = event["type"]
            await send(event)
        except LineEnded:
            await _break_off(scope, receive, send, last)
        except (OSError, RuntimeError):
            pass  # the client has gone
        finally:
            uphill.cancel()
    return True


async def answer_request(line: Line, opening: Mapping[str, Any], app: ASGIApp, serves: Callable[[Scope], bool]) -> None:
    scope = _unpacked(opening["scope"])
    is_served = serves(scope)
    await line.send(is_served)
    if not is_served:
        return

    async def receive() -> Message:
        try:
            event: Message = await line.receive()
        except LineEnded:
            return {"type": f"{scope['type']}.disconnect", "code": _GOING_AWAY}
        return event

    async def send(event: Message) -> None:
        try:
            await line.send(event)
        except LineEnded:
            raise ConnectionResetError("the client has gone") from None

    try:
        await app(scope, receive, send)
    except Exception:
        if not line.has_ended:
            log.exception("request broke down", extra={"path": scope["path"]})


async def _carry_up(receive: Receive, line: Line) -> None:
    with contextlib.suppress(LineEnded):
        while not (event := await receive())["type"].endswith(".disconnect"):
            await line.send(event)
        await line.hang_up()


def _is_final(event: Message) -> bool:
    kind = event["type"]
    return kind == "websocket.close" or (kind.endswith("http.response.body") and not event.get("more_body"))


async def _break_off(scope: Scope, receive: Receive, send: Send, last: str) -> None:
    """An answer that has begun is left unfinished, so that the server cuts the connection and the client can tell."""
    with contextlib.suppress(OSError, RuntimeError):  # it was the client that went
        if not last:
            await Refusal(503, "the process that was serving this has gone; try again").response()(scope, receive, send)
        elif last in ("websocket.accept", "websocket.send"):
            await send({"type": "websocket.close", "code": _GOING_AWAY})


def _packed(scope: Scope) -> dict[str, Any]:
    token = scope.get(TOKEN_KEY)
    return {key: value for key, value in scope.items() if key in _CARRIED or key.startswith("svep.")} | {
        "headers": [header for header in scope["headers"] if header[0] not in _SECRET_HEADERS],
        "subprotocols": [offer for offer in scope.get("subprotocols", ()) if offer == SUBPROTOCOL],
        TOKEN_KEY: token and token.model_dump(),
    }


def _unpacked(fields: dict[str, Any]) -> Scope:
    return fields | {
        "headers": [tuple(header) for header in fields["headers"]],
        "client": fields.get("client") and tuple(fields["client"]),
        "extensions": {"websocket.http.response": {}},
        TOKEN_KEY: fields[TOKEN_KEY] and TokenInfo(**fields[TOKEN_KEY]),
    }
