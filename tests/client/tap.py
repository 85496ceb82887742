"""A TCP relay in front of a test's server. It keeps every byte, and can fall silent."""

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
    def __init__(self, zone):
        self.target, self.connections, self._writers = urlsplit(zone), [], []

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
        far_reader, far_writer = await asyncio.open_connection(self.target.hostname, self.target.port)
        self._writers += writer, far_writer
        await asyncio.gather(
            _copy(reader, far_writer, connection.up, connection), _copy(far_reader, writer, connection.down, connection)
        )


async def _copy(reader, writer, kept, connection):
    with contextlib.suppress(OSError):
        while data := await reader.read(65536):
            if not connection.is_muted:
                kept += data
                writer.write(data)
    if not connection.is_muted:
        writer.close()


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
