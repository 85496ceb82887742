"""A TCP relay in front of a test's server. It keeps every byte, and can fall silent or lose messages."""

import asyncio
import contextlib
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from websockets.frames import Frame, Opcode
from websockets.streams import StreamReader


@dataclass
class Connection:
    up: bytearray = field(default_factory=bytearray)
    down: bytearray = field(default_factory=bytearray)
    is_muted: bool = False


class Tap:
    """`on_message(frame, up)` sees each WebSocket message before it is passed on, and loses it by returning True."""

    def __init__(self, zone, on_message=lambda frame, up: False):
        self.target, self.connections, self._writers = urlsplit(zone), [], []
        self._on_message = on_message

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.zone = self.target._replace(netloc=f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}").geturl()
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()
        await asyncio.sleep(0.01)

    def frames(self, *, up):
        """The WebSocket messages in one direction, unmasked."""
        return [frame for c in self.connections for frame in _frames(c.up if up else c.down, masked=up)]

    async def _relay(self, reader, writer):
        self.connections.append(connection := Connection())
        self._writers.append(writer)
        try:
            far_reader, far_writer = await asyncio.open_connection(self.target.hostname, self.target.port)
        except OSError:
            writer.close()
            return
        self._writers.append(far_writer)
        await asyncio.gather(
            self._copy(reader, far_writer, connection, up=True), self._copy(far_reader, writer, connection, up=False)
        )

    async def _copy(self, reader, writer, connection, up):
        kept = connection.up if up else connection.down
        with contextlib.suppress(OSError, asyncio.IncompleteReadError):
            async for piece, message in _pieces(reader, masked=up):
                if not (connection.is_muted or (message is not None and self._on_message(message, up))):
                    kept += piece
                    writer.write(piece)
        if not connection.is_muted:
            writer.close()


async def _pieces(reader, masked):
    """The stream's bytes as they come; those of a WebSocket frame by frame, each with its message if it has one."""
    head = await reader.readuntil(b"\r\n\r\n")
    yield head, None
    while b"upgrade: websocket" not in head.lower():
        if not (data := await reader.read(65536)):
            return
        yield data, None
    while True:
        frame = await reader.readexactly(2)
        extended = await reader.readexactly({126: 2, 127: 8}.get(frame[1] & 127, 0))
        length = int.from_bytes(extended) if extended else frame[1] & 127
        frame += extended + await reader.readexactly(4 * masked + length)
        yield frame, next(_frames(head + frame, masked), None)


def _frames(stream, masked):
    head, _, rest = bytes(stream).partition(b"\r\n\r\n")
    if b"upgrade: websocket" not in head.lower():
        return
    reader = StreamReader()
    reader.feed_data(rest)
    while True:
        try:
            next(Frame.parse(reader.read_exact, mask=masked))
        except StopIteration as parsed:
            if parsed.value.opcode in (Opcode.TEXT, Opcode.BINARY):
                data = bytes(parsed.value.data)
                yield data.decode() if parsed.value.opcode is Opcode.TEXT else data
        else:
            return  # the parser waits for more
