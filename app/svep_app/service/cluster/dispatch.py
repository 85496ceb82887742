"""Sends each request and WebSocket to the node that runs its zone or run."""

import asyncio
import contextlib
import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from svep_app.service.auth.access import SUBPROTOCOL
from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.peers import Peers
from svep_app.service.cluster.runs import SharedRuns
from svep_app.service.cluster.zones import SharedZones
from svep_app.service.errors import Refusal
from svep_app.service.relay.tunnel import forward, run_of, zone_of

_LOOK_EVERY = 0.1  # s
_RECORD = re.compile(r"/v1/(zones|runs|tokens)/[^/]+")


class Dispatch:
    """ASGI middleware. While a zone is between two nodes its requests wait, so clients see a pause and no error."""

    def __init__(self, app: ASGIApp, backbone: Backbone, peers: Peers, zones: SharedZones, runs: SharedRuns) -> None:
        self._app, self._backbone, self._peers, self._zones, self._runs = app, backbone, peers, zones, runs

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            is_answered = await self._route(scope, receive, send)
        except Refusal as refusal:
            await refusal.response()(scope, receive, send)
            return
        if not is_answered:
            await self._app(scope, receive, send)

    async def _route(self, scope: Scope, receive: Receive, send: Send) -> bool:
        zone, run, path = zone_of(scope), run_of(scope), scope.get("path", "")
        if scope.get("method") == "DELETE" and _RECORD.fullmatch(path) and self._peers.membership.term is None:
            # A node loses its lease in a store that is quite full, and this is how room is made.
            await self._backbone.zones.catch_up()
            return False
        if zone and path != f"/v1/zones/{zone}":
            return await self._to_zone(zone, scope, receive, send)
        if run and scope["type"] == "websocket" and path.endswith(f"/{run}/watch"):
            return await self._watch_run(run, scope, receive, send)
        if run:
            return await self._to_run(run, scope, receive, send)
        if path.startswith(("/v1/zones", "/v1/tokens", "/v1/runs", "/v1/nodes")):
            self._peers.membership.require_term()
            await self._backbone.zones.catch_up()
        return False

    async def _to_zone(self, id: str, scope: Scope, receive: Receive, send: Send) -> bool:
        async for _ in self._peers.tries(self._backbone.zones, f"no node has taken the zone {id} yet"):
            owner = self._zones.owner(id)
            if self._zones.supervisor.runs(id):
                return False
            if await self._forward(owner, scope, receive, send):
                break
        return True

    async def _to_run(self, id: str, scope: Scope, receive: Receive, send: Send) -> bool:
        """Any node can answer for a run that nobody is playing."""
        async for _ in self._peers.tries(self._backbone.runs, "the node that plays the run does not answer"):
            if id in self._runs.active or (owner := self._runs.owner(id)) is None:
                return False
            if await self._forward(owner, scope, receive, send):
                break
        return True

    async def _watch_run(self, id: str, scope: Scope, receive: Receive, send: Send) -> bool:
        """It is not known which node will play a queued run, so its watcher is accepted here, and waits."""
        self._peers.membership.require_term()
        await self._backbone.runs.catch_up()
        if not self._runs.is_waiting(id):
            return await self._to_run(id, scope, receive, send)
        unread = [await receive()]
        await send(
            {"type": "websocket.accept", "subprotocol": SUBPROTOCOL * (SUBPROTOCOL in scope["subprotocols"]) or None}
        )
        while self._runs.is_waiting(id):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY):
                    if (await receive())["type"] == "websocket.disconnect":
                        return True
                    await asyncio.Event().wait()  # a watcher has nothing to say, and is read slowly

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        async def send_once_accepted(event: Message) -> None:
            if event["type"] == "websocket.http.response.start":  # a refusal, as when the run has been deleted
                await send({"type": "websocket.close"})
            elif event["type"] in ("websocket.send", "websocket.close"):
                await send(event)

        with contextlib.suppress(Refusal):
            if not await self._to_run(id, scope, receive_again, send_once_accepted):
                await self._app(scope, receive_again, send_once_accepted)
        return True

    async def _forward(self, owner: str | None, scope: Scope, receive: Receive, send: Send) -> bool:
        if owner is None or owner == self._peers.membership.term:
            return False
        return await forward(self._peers.lines, owner, scope, receive, send)
