"""A zone process. It runs the zones that its server gives it, and stores what they keep through that server."""

import asyncio
import functools
import json
import signal
import socket
import sys
from pathlib import Path
from typing import Any

from svep_app.service.config import Config, ServerLimits
from svep_app.service.http.app import create_unguarded_app
from svep_app.service.processes.pipe import PEER, Pipe
from svep_app.service.relay.calls import Functions, answer_call, call
from svep_app.service.relay.lines import Line, LineEnded
from svep_app.service.relay.tunnel import answer_request, zone_of
from svep_app.service.service import Service
from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import Reel
from svep_app.service.telemetry import logs, metrics
from svep_app.service.zones.zone_spec import ZoneSpec


class _StoreOfTheServer:
    """`ticket` names one opening of a zone, so that a late write cannot reach the store of a later one."""

    def __init__(self, pipe: Pipe, ticket: int) -> None:
        self._pipe, self._ticket = pipe, ticket

    async def ledger(self) -> bytes | None:
        snapshot: bytes | None = await self._call("ledger")
        return snapshot

    async def put_ledger(self, snapshot: bytes) -> None:
        await self._call("put_ledger", snapshot)

    async def memos(self) -> dict[str, str]:
        return dict(await self._call("memos"))

    async def put_memos(self, memos: dict[str, str]) -> None:
        await self._call("put_memos", memos)

    async def keep_aside(self, kind: str, content: bytes) -> str:
        return str(await self._call("keep_aside", kind, content))

    async def add_reels(self, reels: list[Reel]) -> None:
        await self._call("add_reels", reels)

    async def next_reel(self, since: float, after: int) -> tuple[int, Reel] | None:
        found = await self._call("next_reel", since, after)
        return (found[0], (found[1][0], found[1][1])) if found else None

    async def erase(self) -> None:
        await self._call("erase")

    async def _call(self, method: str, *arguments: object) -> Any:
        try:
            return await call(self._pipe.lines, PEER, "store", self._ticket, method, *arguments)
        except LineEnded:
            raise StorageError(503, "the server has gone") from None


class _Child:
    def __init__(self, end: socket.socket, limits: ServerLimits) -> None:
        self.pipe = Pipe(end, self._answer)
        self.service = service = Service(Config(None, limits=limits))
        self._host, self._app = service.zones.host, create_unguarded_app(service)
        self._functions: Functions = {
            "start": service.get_ready,
            "prepare": self._prepare,
            "open": self._open,
            "describe": self._describe,
            "close": self._host.close,
            "stop": self._host.stop,
            "hang up": self._hang_up,
            "metrics": functools.partial(metrics.zone_samples, service),
        }

    async def _answer(self, line: Line) -> None:
        opening = await line.receive()
        if "call" in opening:
            await answer_call(line, opening, self._functions)
        else:
            await answer_request(line, opening, self._app, lambda scope: zone_of(scope) in self._host.live)

    async def _prepare(self, spec: str) -> None:
        await self._host.prepare(await asyncio.to_thread(ZoneSpec.model_validate_json, spec))

    async def _open(self, id: str, ticket: int, rejoin_seconds: float) -> None:
        await self._host.open(id, _StoreOfTheServer(self.pipe, ticket), rejoin_seconds)

    async def _describe(self, id: str) -> str:
        return (await self._host.describe(id)).model_dump_json()

    async def _hang_up(self, token: str) -> None:
        self.service.tokens.hang_up(token)


async def _serve(end: socket.socket, limits: ServerLimits, flights: str) -> None:
    child = _Child(end, limits)
    child.service.zones.host.flights = Path(flights) if flights else None
    await child.pipe.open()
    await child.pipe.listen()
    await child.service.close()


def main() -> None:
    # These reach a whole process group, and it is for the server to say goodbye to the vehicles.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    descriptor, level, limits, flights = sys.argv[1:]
    logs.configure(level)
    asyncio.run(_serve(socket.socket(fileno=int(descriptor)), ServerLimits(**json.loads(limits)), flights))
