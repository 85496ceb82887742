"""Reaching the other nodes. All goes through NATS, so nodes need no way to each other, and no keys of each other's."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.membership import NodeMembership
from svep_app.service.cluster.mirror import Mirror
from svep_app.service.errors import Refusal
from svep_app.service.relay.calls import answer_call, call
from svep_app.service.relay.lines import Line, RelayLines

_TRY_EVERY = 0.03  # s
_TAKING_LASTS = 10.0  # s at most; a large map has to be built, or a process started


class Peers:
    """Others may call its `functions`. A node's address is its term, so nothing meant for an earlier one reaches it."""

    def __init__(
        self, backbone: Backbone, membership: NodeMembership, serve: Callable[[Line, dict[str, Any]], Awaitable[None]]
    ) -> None:
        self.membership, self._backbone, self._serve = membership, backbone, serve
        self.functions: dict[str, Callable[..., Awaitable[object]]] = {}
        self.lines = RelayLines("", self._transmit, self._answer)
        self._stop_listening: Callable[[], Awaitable[None]] | None = None
        self._known: set[str] = set()

    async def listen_as(self, term: str) -> None:
        if self._stop_listening:
            await self._stop_listening()
        self.lines.address = term
        self._stop_listening = await self._backbone.listen(f"svep.node.{term}", self.lines.deliver)

    def if_alive(self, term: str | None) -> str | None:
        return term if term in self.membership.members else None

    def drop_the_dead(self) -> None:
        """A node that has dialled before we have seen its lease is new, and not dead."""
        gone, self._known = self._known - self.membership.members.keys(), set(self.membership.members)
        if gone:
            self.lines.cut(gone.__contains__)

    async def call(self, term: str, name: str, *arguments: object) -> Any:
        if term == self.membership.term:
            return await self.functions[name](*arguments)
        return await call(self.lines, term, name, *arguments)

    async def tries(self, mirror: Mirror[Any], excuse: str) -> AsyncIterator[None]:
        """Once for each fresh look at the records, for as long as a takeover may last. Then it refuses with 503."""
        deadline = time.monotonic() + self._backbone.lease + _TAKING_LASTS
        while time.monotonic() < deadline:
            self.membership.require_term()
            await mirror.catch_up()
            yield
            await asyncio.sleep(_TRY_EVERY)
        raise Refusal(503, excuse)

    async def _transmit(self, term: str, packet: bytes) -> None:
        await self._backbone.tell(f"svep.node.{term}", packet)

    async def _answer(self, line: Line) -> None:
        opening = await line.receive()
        await (answer_call(line, opening, self.functions) if "call" in opening else self._serve(line, opening))
