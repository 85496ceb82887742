"""Conversations between processes."""

import asyncio
import os

import pytest

from svep_app.service.relay.lines import LineEnded, RelayLines


def joined(answer, is_lost=lambda packet: False):
    ends, sizes = {}, []

    async def transmit(peer, packet):
        sizes.append(len(packet))
        if not is_lost(packet):
            await ends[peer].deliver(packet)

    ends |= {name: RelayLines(name, transmit, answer) for name in "ab"}
    return ends["a"], sizes


async def test_a_large_message_goes_in_pieces_and_no_faster_than_it_is_read():
    content = os.urandom(3_000_000)

    async def answer(line):
        await line.send([await line.receive(), content])

    lines, sizes = joined(answer)
    async with lines.dial("b") as slow, lines.dial("b") as quick:
        await slow.send("slow")
        for _ in range(100):
            await asyncio.sleep(0)
        assert 0 < sum(sizes) < 400_000
        await quick.send("quick")
        assert await quick.receive() == ["quick", content]
        assert await slow.receive() == ["slow", content]
    assert max(sizes) < 70_000


@pytest.mark.parametrize("lost", [b"second", b"third"])
async def test_a_lost_packet_ends_the_line_and_nothing_after_it_is_delivered(lost):
    async def answer(line):
        for word in (b"first", b"second", b"third"):
            await line.send(word)
        await asyncio.Event().wait() if lost == b"second" else None

    lines, _ = joined(answer, lambda packet: lost in packet)
    heard = []
    async with lines.dial("b") as line:
        await line.send("hello")
        with pytest.raises(LineEnded):
            while True:
                heard.append(await line.receive())
    assert heard == [b"first", b"second"][: 1 + (lost == b"third")]


async def test_a_line_whose_opening_was_lost_ends_at_the_next_packet():
    lines, _ = joined(None, lambda packet: b"hello" in packet)
    async with lines.dial("b") as line:
        await line.send("hello")
        await line.send_receipt()
        with pytest.raises(LineEnded):
            await line.receive()


async def test_an_answer_that_comes_after_the_caller_has_gone_is_not_taken_for_a_call():
    heard = []

    async def answer(line):
        heard.append(await line.receive())
        await line.send("late")

    lines, _ = joined(answer, lambda packet: packet.endswith(b"\x03\xc0"))  # every hang-up is lost
    async with lines.dial("b") as line:
        await line.send("hello")
    for _ in range(10):
        await asyncio.sleep(0)
    assert heard == ["hello"]
