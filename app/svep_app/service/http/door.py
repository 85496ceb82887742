"""Who gets a connection, and for how long it may keep us waiting.

uvicorn has no limit for each address, and waits for ever for a request that does not come. Both are settled here on the
plain socket, so that they hold during a TLS handshake too.
"""

import asyncio
import contextlib
import ipaddress
import socket
from collections import Counter
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send

from svep_app.service.telemetry.logs import Seldom

# From when a connection opens, or its last answer was sent, until the head of a request has arrived whole.
REQUEST_WITHIN = 20.0  # s

_IPV6_SITE = 64  # bits of prefix; one machine can use every address within it
_Peer = tuple[str, int]


class Door(socket.socket):
    """A listening socket, which takes over the one that it is given."""

    def __init__(self, listener: socket.socket, per_address: int, is_secure: bool) -> None:
        super().__init__(listener.family, listener.type, listener.proto, listener.detach())
        self.visitors: dict[_Peer, AcceptedSocket] = {}
        self._per_address, self._is_secure = per_address, is_secure
        self._counts: Counter[str] = Counter()
        self._warning = Seldom("too many connections from one address")

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        peer, site = (address[0], address[1]), _site_of(address[0])
        if self._counts[site] >= self._per_address:
            self._warning.warn(address=site, limit=self._per_address)
            self._turn_away(connection)
            raise ConnectionAbortedError  # which asyncio takes for a peer that has changed its mind
        self._counts[site] += 1
        self.visitors[peer] = visitor = AcceptedSocket(connection, self, peer)
        return visitor, address

    def forget(self, visitor: "AcceptedSocket") -> None:
        if self.visitors.get(visitor.peer) is visitor:
            del self.visitors[visitor.peer]
        self._counts[site := _site_of(visitor.peer[0])] -= 1
        if not self._counts[site]:
            del self._counts[site]

    def _turn_away(self, connection: socket.socket) -> None:
        body = f'{{"detail":"{self._per_address} connections are open from this address, which is the limit"}}'
        head = "HTTP/1.1 429 Too Many Requests\r\nContent-Type: application/json\r\nRetry-After: 1\r\nConnection: close"
        with connection, contextlib.suppress(OSError):
            if not self._is_secure:  # a handshake costs too much to spend on saying no
                connection.setblocking(False)
                connection.send(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
                connection.recv(2**16)  # closing with a request unread would reset the connection


class AcceptedSocket(socket.socket):
    """An accepted connection. It is hung up on if no request comes in time."""

    def __init__(self, connection: socket.socket, door: Door, peer: _Peer) -> None:
        super().__init__(connection.family, connection.type, connection.proto, connection.detach())
        self.peer, self._door = peer, door
        self._requests = 0  # under way; with pipelining, the next may begin before the last has quite ended
        self._deadline = asyncio.get_running_loop().call_later(REQUEST_WITHIN, self._hang_up)

    def begin_request(self) -> None:
        self._requests += 1
        self._deadline.cancel()

    def end_request(self) -> None:
        self._requests -= 1
        if not self._requests and self.fileno() >= 0:
            self._deadline = asyncio.get_running_loop().call_later(REQUEST_WITHIN, self._hang_up)

    def close(self) -> None:
        if self.fileno() >= 0:
            self._deadline.cancel()
            self._door.forget(self)
        super().close()

    def _hang_up(self) -> None:
        """The transport then reads the end of the stream, and closes in its usual way."""
        with contextlib.suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)


class Attended:
    """ASGI middleware, which tells the door when a connection has a request under way."""

    def __init__(self, app: ASGIApp, door: Door) -> None:
        self._app, self._door = app, door

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        visitor = self._door.visitors.get(scope.get("client") or ("", 0))
        if visitor:
            visitor.begin_request()
        try:
            await self._app(scope, receive, send)
        finally:
            if visitor:
                visitor.end_request()


def _site_of(host: str) -> str:
    address = ipaddress.ip_address(host)
    if isinstance(address, ipaddress.IPv4Address):
        return host
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), _IPV6_SITE), strict=False))
