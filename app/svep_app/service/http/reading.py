"""WebSockets that go on reading while their messages are being taken.

uvicorn stops reading a socket at each message, and starts again when the application has taken it, which is nearly
always at once. The system calls for that are about 6% of a live zone's work.
"""

import asyncio
from typing import Any, cast

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol


class SteadyWebSockets(WebSocketsSansIOProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(cast(asyncio.Transport, SlowToPause(cast(asyncio.Transport, transport))))


class SlowToPause:
    """A transport whose reading pauses only if it is not resumed by then. That is still before it reads any more."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._pausing: asyncio.Handle | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def pause_reading(self) -> None:
        # This comes after the task that the message has woken, and before the event loop's next reads.
        self._pausing = self._pausing or asyncio.get_running_loop().call_soon(self._pause)

    def resume_reading(self) -> None:
        if self._pausing:
            self._pausing.cancel()
            self._pausing = None
        self._transport.resume_reading()

    def _pause(self) -> None:
        if not self._transport.is_closing():
            self._transport.pause_reading()
