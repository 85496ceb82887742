import asyncio
import socket

from svep_app.service.http.reading import SlowToPause


class Pausing(asyncio.Protocol):
    """It pauses at each message, as uvicorn does."""

    def __init__(self):
        self.messages = asyncio.Queue()

    def connection_made(self, transport):
        self.transport = SlowToPause(transport)

    def data_received(self, data):
        self.messages.put_nowait(data)
        self.transport.pause_reading()


async def turns():
    for _ in range(5):
        await asyncio.sleep(0)


async def test_a_message_that_is_taken_at_once_pauses_nothing(monkeypatch):
    ours, theirs = socket.socketpair()
    transport, protocol = await asyncio.get_running_loop().create_connection(Pausing, sock=ours)
    pauses = []
    monkeypatch.setattr(transport, "pause_reading", lambda: pauses.append(True))
    with theirs:
        asyncio.get_running_loop().call_soon(theirs.send, b"one")
        assert await protocol.messages.get() == b"one"
        protocol.transport.resume_reading()
        await turns()
    assert not pauses
    transport.close()


async def test_nothing_more_is_read_while_a_message_waits():
    ours, theirs = socket.socketpair()
    transport, protocol = await asyncio.get_running_loop().create_connection(Pausing, sock=ours)
    with theirs:
        for _ in range(10):
            theirs.send(b"x")
            await asyncio.sleep(0)
        assert protocol.messages.qsize() == 1
        first = protocol.messages.get_nowait()
        protocol.transport.resume_reading()
        assert first + await protocol.messages.get() == 10 * b"x"
    transport.close()
