"""Many conversations over one carrier of packets, which keeps their order but may lose some.

A line delivers every message in order, or breaks. A sender waits while the reader is behind, so that a slow download
fills nobody's memory and holds up no other line.
"""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from enum import IntEnum
from typing import Any

import msgpack

_PIECE = 2**16  # bytes in a packet; a round never waits long behind one
_WINDOW = 4 * _PIECE  # bytes that may be sent and not yet read
_PROBE_EVERY = 2.0  # s

Transmit = Callable[[str, bytes], Awaitable[None]]


class LineEnded(Exception):
    """The other end has hung up or is gone, or a packet was lost."""


class _Kind(IntEnum):
    PIECE = 0
    LAST_PIECE = 1
    RECEIPT = 2
    END = 3


class Line:
    """One task at a time may send, and one receive. A message is anything that MessagePack takes."""

    def __init__(self, peer: str, transmit: Callable[[int, _Kind, object], Awaitable[None]]) -> None:
        self.peer, self._transmit = peer, transmit
        self._inbox: asyncio.Queue[tuple[_Kind, bytes]] = asyncio.Queue()
        self._pieces: list[bytes] = []
        self._packets_sent = self._packets_received = 0
        self._unread_there = self._read_here = 0
        self._has_room = asyncio.Event()
        self.has_ended = False

    async def send(self, message: object) -> None:
        content = msgpack.packb(message)
        for start in range(0, len(content), _PIECE):
            while self._unread_there >= _WINDOW and not self.has_ended:
                self._has_room.clear()
                await self._has_room.wait()
            if self.has_ended:
                raise LineEnded
            piece = content[start : start + _PIECE]
            self._unread_there += len(piece)
            await self._say(_Kind.PIECE if start + _PIECE < len(content) else _Kind.LAST_PIECE, piece)

    async def receive(self) -> Any:
        while True:
            kind, piece = await self._inbox.get()
            if kind == _Kind.END:
                self._inbox.put_nowait((kind, piece))
                raise LineEnded
            self._pieces.append(piece)
            self._read_here += len(piece)
            if self._read_here >= _PIECE:
                await self.send_receipt()
            if kind == _Kind.LAST_PIECE:
                content, self._pieces = b"".join(self._pieces), []
                return msgpack.unpackb(content)

    async def send_receipt(self) -> None:
        read, self._read_here = self._read_here, 0
        await self._say(_Kind.RECEIPT, read)

    async def hang_up(self) -> None:
        self.cut()
        await self._say(_Kind.END, None)

    def cut(self) -> None:
        """What has arrived can still be read."""
        self.has_ended = True
        self._has_room.set()
        self._inbox.put_nowait((_Kind.END, b""))

    def take(self, number: int, kind: int, content: Any) -> None:
        if self.has_ended:
            return
        if kind == _Kind.END or number != self._packets_received:
            self.cut()
        elif kind == _Kind.RECEIPT:
            self._unread_there -= content
            self._has_room.set()
        else:
            self._inbox.put_nowait((_Kind(kind), content))
        self._packets_received += 1

    async def _say(self, kind: _Kind, content: object) -> None:
        self._packets_sent += 1
        await self._transmit(self._packets_sent - 1, kind, content)


class RelayLines:
    """One end of the carrier. Give it each packet that comes for `address`. `answer` serves those who dial."""

    def __init__(self, address: str, transmit: Transmit, answer: Callable[[Line], Coroutine[Any, Any, None]]) -> None:
        self.address, self._transmit, self._answer = address, transmit, answer
        self._open: dict[bytes, Line] = {}
        self._answering: set[asyncio.Task[None]] = set()

    @contextlib.asynccontextmanager
    async def dial(self, peer: str) -> AsyncIterator[Line]:
        line = self._new_line(peer, id := secrets.token_bytes(8), is_dialled=True)
        try:
            yield line
        finally:
            await self._close(id)

    async def deliver(self, packet: bytes) -> None:
        peer, id, is_from_caller, number, kind, content = msgpack.unpackb(packet)
        if id not in self._open and is_from_caller and number == 0 and kind in (_Kind.PIECE, _Kind.LAST_PIECE):
            task = asyncio.create_task(self._serve(id, self._new_line(peer, id, is_dialled=False)))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)
        if line := self._open.get(id):
            line.take(number, kind, content)
        elif kind != _Kind.END:
            await self._transmit(peer, msgpack.packb([self.address, id, False, 0, _Kind.END, None]))

    def cut(self, is_gone: Callable[[str], bool] = lambda _: True) -> None:
        for line in self._open.values():
            if is_gone(line.peer):
                line.cut()

    async def keep_probing(self) -> None:
        """If a line's last packet was lost, only a later one can show that."""
        while True:
            await asyncio.sleep(_PROBE_EVERY)
            for line in list(self._open.values()):
                await line.send_receipt()

    def _new_line(self, peer: str, id: bytes, *, is_dialled: bool) -> Line:
        def transmit(number: int, kind: _Kind, content: object) -> Awaitable[None]:
            return self._transmit(peer, msgpack.packb([self.address, id, is_dialled, number, kind, content]))

        self._open[id] = Line(peer, transmit)
        return self._open[id]

    async def _serve(self, id: bytes, line: Line) -> None:
        try:
            with contextlib.suppress(LineEnded):
                await self._answer(line)
        finally:
            await self._close(id)

    async def _close(self, id: bytes) -> None:
        await self._open.pop(id).hang_up()
