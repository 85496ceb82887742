"""Connections that say nothing, or too little, and too many of them."""

import asyncio
import contextlib
import json
import logging
import shutil
import subprocess

import pytest
from websockets.asyncio.client import connect

from svep_app.service.http.listener import tls_context
from tests.clockwork import now, on_own_clock, rsu
from tests.service.wire import EAST

REQUEST = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
POST = b"POST /v1/zones HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5000\r\n\r\n"


async def seconds_until_closed(port, first, drip=b""):
    """It sends `first`, and then `drip` every 3 s."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    began, reading = now(), asyncio.create_task(reader.read())
    writer.write(first)
    while not (await asyncio.wait([reading], timeout=3))[0] and now() < began + 200:
        writer.write(drip)
    writer.close()
    await asyncio.gather(reading, return_exceptions=True)
    return now() - began


@on_own_clock
async def test_a_connection_with_no_whole_request_is_closed_within_a_minute():
    ways = {
        "nothing": (b"",),
        "half a head": (REQUEST[:20],),
        "a head that never ends": (REQUEST[:-2], b"X: y\r\n"),
        "half of a second request": (REQUEST, b"G"),
        "half a body": (POST + b"{",),
        "a body that nobody reads": (POST.replace(b"/v1/zones", b"/nowhere"), b" "),
    }
    async with rsu() as server:
        times = await asyncio.gather(*(seconds_until_closed(server.port, *way) for way in ways.values()))
        assert {way: time for way, time in zip(ways, times, strict=True) if not 4 < time < 60} == {}
        assert server.server.door.visitors == {}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@on_own_clock
async def test_so_is_one_that_never_finishes_its_tls_handshake(tmp_path):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=svep -out c -keyout k"
    await asyncio.to_thread(subprocess.run, request.split(), cwd=tmp_path, check=True, capture_output=True)
    async with rsu(tls=tls_context(tmp_path / "c", tmp_path / "k")) as server:
        assert (await server.http.get("/healthz")).is_success
        assert await seconds_until_closed(server.port, b"\x16\x03\x01") < 30


@on_own_clock
async def test_a_vehicle_that_does_not_join_is_closed_and_one_that_does_is_kept_as_is_a_watcher():
    async def last_words(path, *messages):
        """How its socket ended, if it did within 100 s."""
        async with connect(f"ws://127.0.0.1:{server.port}/v1/zones/a/{path}", proxy=None) as socket:
            began, said = now(), None
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(100):
                    for message in messages:
                        await socket.send(json.dumps({"v": 1} | message))
                    async for frame in socket:
                        said = json.loads(frame)
                    return said["detail"], now() - began < 60

    join = {"type": "join", "trip": 1, "chassis": {}, "route": EAST, "state": [-60, -1.75, 0, 0], "on_road": True}
    async with rsu() as server:
        step = int((await server.http.post("/v1/zones", json={"id": "a"})).json()["time"] * 10)
        endings = await asyncio.gather(
            last_words("vehicles/mute"),
            last_words("vehicles/pings", {"type": "ping", "sent": 0}),
            last_words("vehicles/refused", join | {"step": step + 10**6}),
            last_words("vehicles/joins", join | {"step": step}),
            last_words("watch"),
        )
    assert endings == [("no join was accepted within 25 s", True)] * 3 + [None, None]


@on_own_clock
async def test_one_address_has_only_so_many_connections_and_others_are_served(caplog):
    async def answer(source):
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port, local_addr=(source, 0))
        writers.append(writer)
        writer.write(REQUEST)
        return (await reader.readuntil(b"}")).decode()

    writers = []
    async with rsu(max_per_address=3) as server:
        answers = [await answer("127.0.0.1") for _ in range(4)]
        assert [text.split()[1] for text in answers] == ["200", "200", "200", "429"]
        assert "3 connections are open from this address" in answers[-1]
        with contextlib.suppress(OSError):  # only Linux has more than one loopback address
            assert "200" in await answer("127.0.0.2")
        writers[0].close()
        await asyncio.sleep(0.1)
        assert "200" in await answer("127.0.0.1")
        for writer in writers:
            writer.close()
    assert [line.address for line in caplog.records if "too many" in line.message] == ["127.0.0.1"]


@on_own_clock
async def test_refused_tokens_are_logged_but_cannot_flood_the_log(caplog):
    caplog.set_level(logging.WARNING, "svep")
    async with rsu(token="right") as server:
        for _ in range(60):
            await server.http.get("/v1/zones", headers={"Authorization": "Bearer a-wrong-one"})
        await asyncio.sleep(11)
        await server.http.delete("/v1/zones/a", headers={"Authorization": ""})
    first, *_, last = lines = [line for line in caplog.records if line.message == "access refused"]
    assert (first.address, first.method, first.path) == ("127.0.0.1", "GET", "/v1/zones")
    assert "not known" in first.cause and "a-wrong-one" not in str(vars(first))
    assert (len(lines), last.method, last.left_out) == (51, "DELETE", 10)
