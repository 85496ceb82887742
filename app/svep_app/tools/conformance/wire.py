"""The examiner's end of the socket, with a clock that is nobody else's."""

import asyncio
import contextlib
import json
import time
from collections.abc import Callable
from typing import Any, TypeVar

import msgpack
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from svep_app.tools.conformance.findings import Findings
from svep_core.model.bicycle import DT, step_at
from svep_core.protocol.codec import ProtocolError, decode_to_zone, encode
from svep_core.protocol.messages import Ping, Pong, ToVehicle, ToZone

_Message = TypeVar("_Message", bound=ToZone)

# As large as Unix time, which overflows 32 bits of steps, and so far from it that a client must ping.
_EPOCH = 1.5e9  # s


class ClientSocket:
    """It answers pings by itself. `audit` sees each other message as it comes."""

    def __init__(self, findings: Findings) -> None:
        self.audit: Callable[[ToZone], None] = lambda message: None
        self.pings = 0
        self._findings, self._offset = findings, _EPOCH - time.monotonic()
        self._socket: ServerConnection | None = None
        self._is_binary = False
        self._inbox: asyncio.Queue[ToZone] = asyncio.Queue()

    @property
    def now(self) -> float:
        return time.monotonic() + self._offset

    @property
    def step(self) -> int:
        return step_at(self.now)

    async def until(self, step: float) -> None:
        await asyncio.sleep(step * DT - self.now)

    async def serve(self, socket: ServerConnection) -> None:
        self._socket = socket
        with contextlib.suppress(ConnectionClosed):
            async for frame in socket:
                self._is_binary = isinstance(frame, bytes)
                try:
                    message = decode_to_zone(frame)
                except ProtocolError as error:
                    self._findings.note("messages", "failed", str(error))
                    await self.send(error.reply)
                    continue
                self._findings.note("messages")
                if isinstance(message, Ping):
                    self.pings += 1
                    await self.send(Pong(sent=message.sent, time=self.now))
                else:
                    self.audit(message)
                    self._inbox.put_nowait(message)

    async def send(self, message: ToVehicle, **unknown: Any) -> None:
        """`unknown` are fields that a later zone might add."""
        frame = encode(message, binary=self._is_binary)
        if unknown and isinstance(frame, str):
            frame = json.dumps(json.loads(frame) | unknown)
        elif unknown:
            frame = msgpack.packb(msgpack.unpackb(frame) | unknown)
        if self._socket:
            with contextlib.suppress(ConnectionClosed):
                await self._socket.send(frame)

    async def expect(self, kind: type[_Message], within: float) -> _Message | None:
        """The next message of a kind. Those before it are dropped."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within):
                while not isinstance(message := await self._inbox.get(), kind):
                    pass
                return message
        return None

    def cut(self) -> None:
        """Drop the connection as a radio would, with no closing handshake."""
        if self._socket:
            self._socket.transport.abort()
        self._inbox = asyncio.Queue()
