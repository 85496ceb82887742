"""Lines between a server and one of its zone processes, over a pair of sockets."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Coroutine
from typing import Any

from svep_app.service.relay.lines import Line, RelayLines
from svep_app.service.workers.worker import HEADER

PEER = ""  # there is only one


class Pipe:
    def __init__(self, end: socket.socket, answer: Callable[[Line], Coroutine[Any, Any, None]]) -> None:
        self.lines = RelayLines(PEER, self._transmit, answer)
        self._end = end

    async def open(self) -> None:
        self._reader, self._writer = await asyncio.open_connection(sock=self._end)

    async def listen(self) -> None:
        """Until the other process has gone."""
        try:
            with contextlib.suppress(asyncio.IncompleteReadError, OSError):
                while True:
                    (size,) = HEADER.unpack(await self._reader.readexactly(HEADER.size))
                    await self.lines.deliver(await self._reader.readexactly(size))
        finally:
            self._writer.close()
            self.lines.cut()

    async def _transmit(self, _: str, packet: bytes) -> None:
        """It need not wait for room, as each line bounds what it has under way."""
        if self._writer.is_closing():
            self.lines.cut()
        else:
            self._writer.write(HEADER.pack(len(packet)) + packet)
