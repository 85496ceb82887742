"""A junction that takes a few seconds to cross, and the judgement of what was driven there."""

import asyncio

from svep_app.maps import RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.tools.fleet.stream import setting_out
from svep_core.simulation.judge import collisions

SMALL_JUNCTION = {"kind": "four-way", "arm_length": 25}
ROADS = RoadMap(FourWay(**SMALL_JUNCTION))
TIMEOUT = 300  # s; only a test that has failed waits for so long


def car(entry, exit, speed=10.0, name=None):
    return setting_out(name or entry, ROADS.route(entry, exit), speed)


def assert_faultless(trips):
    assert collisions(trips, [])[0] == []
    assert [fault for trip in trips for fault in trip.faults()] == []
    assert [trip.vehicle.id for trip in trips if not trip.has_arrived] == []


async def junction_on(server, name="main"):
    """The URL of a new zone on an RSU of `tests.clockwork`."""
    (await server.http.post("/v1/zones", json={"id": name, "map": SMALL_JUNCTION})).raise_for_status()
    return f"{server.url}/v1/zones/{name}"


async def until(condition):
    async with asyncio.timeout(TIMEOUT):
        while not condition():  # noqa: ASYNC110 (other processes make it true)
            await asyncio.sleep(0.01)


async def together(*work):
    async with asyncio.timeout(TIMEOUT):
        return await asyncio.gather(*work)
