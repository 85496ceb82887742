"""The gateway between real sockets and a live zone."""

import asyncio
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import types
import uuid

import pytest
from paho.mqtt.publish import single as publish

from svep_app.bridges.v2x import gateway
from svep_app.bridges.v2x.receiver import Receiver
from svep_app.service.zones.live_zone import zone_time
from svep_app.tools.fleet.stream import setting_out
from svep_client import Endpoint, Refused, drive, fetch_route
from tests import etsi
from tests.bridges.v2x.test_receiver import vanetza_cam
from tests.clockwork import now, on_own_clock, rsu
from tests.service.wire import eventually

ZONE = "/v1/zones/a"


def udp_socket():
    (udp := socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", 0))
    return udp


@contextlib.asynccontextmanager
async def fed_zone(monkeypatch, silence=None):
    """A zone from a MAPEM, a gateway with a sensor's token, and a way to send it a packet."""
    monkeypatch.setattr(gateway, "time", types.SimpleNamespace(time=zone_time, monotonic=now))
    async with rsu(token="secret") as server:
        (await server.http.post("/v1/zones?id=a", content=etsi.mapem().hex())).raise_for_status()
        token = (await server.http.post("/v1/tokens", json={"zone": "a", "role": "sensor"})).json()["token"]
        zone = Endpoint(server.url + ZONE, token)
        receiver = Receiver(await asyncio.to_thread(gateway.site_of, zone))
        with udp_socket() as udp, udp_socket() as radio:
            task = asyncio.create_task(
                gateway.Gateway(zone, "v2x", receiver, gateway.Sources(udp, None, silence)).run()
            )
            yield server, task, lambda packet: radio.sendto(packet, udp.getsockname())
            task.cancel()
            await asyncio.wait([task])


@on_own_clock
async def test_a_connected_car_gives_way_to_the_sender_of_cams(monkeypatch):
    async with fed_zone(monkeypatch) as (server, _, send):
        zone, states = Endpoint(server.url + ZONE, "secret"), {}
        car = setting_out("car", await asyncio.to_thread(fetch_route, zone, "3", "11"), 10)
        trip = asyncio.create_task(drive(zone, car, on_step=lambda n, state, _: states.update({n: state}), clock=now))
        began = zone_time()

        def front(time):
            """Unless the car gave way, both would be in the middle at once."""
            return 1.75 + 1j * (10 * (time - began) - 74)

        while not trip.done():
            send(b"noise")
            if front(zone_time()).imag < 40:
                send(etsi.geonetworking(etsi.cam(zone_time(), front(zone_time()), heading=0)))
            await asyncio.sleep(0.1)
        assert not list((await trip).faults())
    enters_its_lane = min(step for step, state in states.items() if state[0] + 2.25 > 0.85) / 10
    assert front(enters_its_lane).imag - 4 > 0


@pytest.mark.full
@on_own_clock
async def test_a_gateway_that_hears_nothing_stops_its_zone_and_one_that_is_refused_ends(monkeypatch):
    async with fed_zone(monkeypatch, silence=2) as (server, task, send):
        for seconds, status in ((2, "open"), (4, "feed_stale"), (0.3, "open")):
            send(etsi.cam(zone_time(), type=15))
            await asyncio.sleep(seconds)
            assert (await server.http.get(ZONE)).json()["status"] == status
        await server.http.delete(ZONE)
        with pytest.raises(Refused, match="revoked"):
            await task


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def said(process, pattern):
    return next(found for line in process.stderr if (found := re.search(pattern, line)))


@pytest.mark.full
def test_the_command_takes_udp_and_mqtt_and_falls_silent_without_its_broker(server, http, tmp_path):
    nats = shutil.which("nats-server", path=f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}")  # noqa: PTH120
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = f'server_name: broker, listen: "127.0.0.1:-1", jetstream {{ store_dir: "{tmp_path}" }}'
    (tmp_path / "broker.conf").write_text(f'{settings}, mqtt {{ listen: "127.0.0.1:{port}" }}')
    zone = f"/v1/zones/{(name := uuid.uuid4().hex)}"
    http.post(f"/v1/zones?id={name}", content=etsi.mapem()).raise_for_status()
    command = sys.executable, "-m", "svep_app", "gateway", server.url + zone, "--udp=127.0.0.1:0"
    with running(nats, "-c", tmp_path / "broker.conf") as broker, running(*command, f"--mqtt=127.0.0.1:{port}") as it:
        address = "127.0.0.1", int(said(it, r"port (\d+)")[1])
        said(it, ": feeding the zone")

        def both_are_listed():
            with udp_socket() as radio:
                radio.sendto(etsi.cam(time.time(), 20j, speed=0), address)
            publish("vanetza/out/cam", json.dumps(vanetza_cam(time.time(), -30)), hostname="127.0.0.1", port=port)
            return {seen["id"] for seen in http.get(f"{zone}/obstacles").json()["sensors"]["v2x"]["sightings"]} == {
                "1",
                "7",
            }

        eventually(both_are_listed)
        broker.terminate()
        eventually(lambda: http.get(zone).json()["status"] == "feed_stale")
        it.terminate()
        assert said(it, "heard so far: CAM") and it.wait() == 0
    http.delete(zone)
