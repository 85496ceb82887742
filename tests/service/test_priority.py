"""What a live zone adds to the far game: a token's priority, and its map's junction to keep clear."""

import asyncio
import contextlib

import numpy as np
import pytest

from svep_app.maps import RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.tools.fleet.stream import setting_out
from svep_client import Endpoint, drive
from svep_core.model.specs import Weights
from tests.client.junction import assert_faultless, together
from tests.clockwork import now, on_own_clock, rsu

MAP = {"kind": "four-way", "arm_length": 50}
ROADS = RoadMap(FourWay(**MAP))
OPERATOR = "the-operator-token-of-the-priority-tests"
HEAVY = Weights(**{part: tuple(100 * weight for weight in weights) for part, weights in Weights()})


def car(entry, exit):
    return setting_out(entry, ROADS.route(entry, exit), 10.0)


@pytest.mark.parametrize(("token", "is_served"), [({}, False), ({"priority": 100}, True)])
@on_own_clock
async def test_heavy_weights_count_only_with_a_token_that_allows_them(token, is_served):
    async with rsu(token=OPERATOR) as server:
        (await server.http.post("/v1/zones", json={"id": "main", "map": MAP})).raise_for_status()
        issued = await server.http.post("/v1/tokens", json={"zone": "main", "vehicle": "west"} | token)
        zone, bus = f"{server.url}/v1/zones/main", car("west", "east").model_copy(update={"weights": HEAVY})
        trips = await together(
            drive(Endpoint(zone, token=issued.json()["token"]), bus, clock=now),
            drive(Endpoint(zone, token=OPERATOR), car("south", "north"), clock=now),
        )
    assert_faultless(trips)
    swings = [np.abs(trip.states[10:, 2] - 10).max() for trip in trips]
    assert swings[0] < swings[1] / 10 if is_served else swings[0] > swings[1] / 2


@on_own_clock
async def test_only_a_zones_vehicle_can_have_a_priority():
    async with rsu(token=OPERATOR) as server:
        answer = await server.http.post("/v1/tokens", json={"role": "observer", "priority": 5})
        assert (answer.status_code, "only a zone's vehicle" in answer.text) == (422, True)


@on_own_clock
async def test_the_first_vehicle_of_a_zone_does_not_wait_in_its_junction():
    queue = {"id": "queue", "length": 4.5, "width": 1.8, "x": 10.5, "y": -1.75}
    async with rsu() as server:
        (await server.http.post("/v1/zones", json={"id": "main", "map": MAP})).raise_for_status()
        (await server.http.put("/v1/zones/main/obstacles", json={"obstacles": [queue]})).raise_for_status()
        zone = f"{server.url}/v1/zones/main"
        blocked = asyncio.create_task(drive(zone, car("west", "east"), clock=now))
        await asyncio.sleep(10)
        assert (await together(drive(zone, car("south", "north"), clock=now)))[0].has_arrived
        blocked.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await blocked
