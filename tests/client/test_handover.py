"""Cars that pass from one zone to the next, on real sockets."""

import asyncio
import contextlib
import random
from unittest import mock

import pytest

from benchmarks.cluster.corridor import losses
from svep_app.maps import RoadMap
from svep_app.maps.builtin import JunctionRow
from svep_app.service.http.connection import Connection
from svep_app.tools.fleet.stream import setting_out
from svep_client import Corridor, Limits, Refused, drive
from svep_core.protocol.messages import Commit, Round
from svep_core.safety.vehicles.borders import Borders
from svep_core.simulation.judge import collisions
from tests.client.junction import assert_faultless
from tests.clockwork import now, on_own_clock, rsu

MAP = JunctionRow(junctions=2, spacing=100, arm_length=20)
ROADS, SITES, BORDER = RoadMap(MAP), {"west": (0.0, 0.0), "east": (100.0, 0.0)}, 50.0
NOSE = 2.25


class Road:
    """`places` has each car's latest state."""

    def __init__(self, server):
        self.server, self.places, self.strangers = server, {}, []

    def drive(self, name, entry="west", exit="east", speed=10.0, sites=SITES, home="west", **fields):
        def note(step, state, control):
            self.places[name] = state
            for zone, side in (("west", -1), ("east", 1)):
                if side * (state[0] - BORDER) > -NOSE and name not in self.server.service.zones[zone]._zone.trips():
                    self.strangers.append((name, zone))

        car = setting_out(name, ROADS.route(entry, exit), speed).model_copy(update=fields)
        url, corridor = f"{self.server.url}/v1/zones/{home}", sites and Corridor(sites)
        return asyncio.create_task(drive(url, car, clock=now, on_step=note, corridor=corridor))

    async def park(self, x):
        """Only the zone whose ground it is on hears of it."""
        parked = [{"id": "parked", "length": 4, "width": 3.4, "x": x, "y": -1.75}] if x else []
        await self.server.http.put("/v1/zones/east/obstacles", json={"obstacles": parked})


@contextlib.asynccontextmanager
async def two_zones(**limits):
    async with rsu(**limits) as server:
        for id in SITES:
            made = await server.http.post("/v1/zones", json={"id": id, "map": MAP.model_dump(), "corridor": SITES})
            made.raise_for_status()
        yield (road := Road(server))
        assert road.strangers == []
        assert [zone["vehicles"] + zone["absent"] for zone in (await server.http.get("/v1/zones")).json()] == [[], []]


@on_own_clock
async def test_cars_cross_both_ways_without_slowing_and_are_known_wherever_they_are(caplog):
    caplog.set_level("INFO", "svep")
    async with two_zones() as road:
        trips = [road.drive("first"), road.drive("oncoming", "east", "west")]
        await asyncio.sleep(1.5)
        trips = await asyncio.gather(*trips, road.drive("second", limits=Limits(jerk=3.5, steering_rate=0.4)))
    assert_faultless(trips)
    lost = [loss for trip in trips for loss in losses(trip, Corridor(SITES))]
    assert len(lost) == 3 and max(lost) < 0.1
    left = sorted(line.detail for line in caplog.records if line.message == "vehicle left")
    assert left == ["arrived"] * 3 + ["handed over"] * 3


@pytest.mark.parametrize("trouble", ["full", "down"])
@on_own_clock
async def test_a_car_stops_before_the_border_until_the_next_zone_takes_it(trouble):
    async with two_zones(max_zone_vehicles=1) as road:
        east = road.server.service.zones["east"]
        deaf = mock.patch.object(east, "receive") if trouble == "down" else contextlib.nullcontext()
        others = [road.drive("slow", "south-2", "north-2", 3.0)] if trouble == "full" else []
        with deaf:
            trip = road.drive("car")
            await asyncio.sleep(11)
            x, _, speed, _ = road.places["car"]
            assert speed < 0.01 and BORDER - 15 < x < BORDER - NOSE
            east.switchboard.dismiss("shutdown", for_good=False)
        assert_faultless(await asyncio.gather(trip, *others))


async def queue_across_the_border(road):
    await road.park(BORDER + 12)
    trips = []
    for number in range(3):
        trips.append(road.drive(f"car-{number}"))
        await asyncio.sleep(1.5)
    await asyncio.sleep(9)
    places = sorted(state[0] for state in road.places.values())
    await road.park(None)
    return places, await asyncio.gather(*trips)


@on_own_clock
async def test_a_queue_stands_across_the_border_and_drives_on_though_messages_are_lost():
    chance, send = random.Random(1), Connection.send

    def lossy(connection, message):
        if not isinstance(message, Round | Commit) or chance.random() > 0.1:
            send(connection, message)

    with mock.patch.object(Connection, "send", lossy):
        async with two_zones() as road:
            places, trips = await queue_across_the_border(road)
    assert places[0] < BORDER < places[-1] < BORDER + 10 - NOSE
    assert_faultless(trips)


@on_own_clock
async def test_without_the_rule_a_car_runs_into_one_that_only_the_other_zone_knows():
    """The zone ahead is never joined, and what the first one commits is taken."""
    async with two_zones() as road:
        await road.park(BORDER + 12)
        first = road.drive("first")
        await asyncio.sleep(11)
        with mock.patch("svep_client.handover.Borders", lambda _: Borders({"west": (0, 0)})):
            reckless = await road.drive("reckless")
        await road.park(None)
        assert collisions([await first, reckless], [])[0]
        road.strangers.clear()


@on_own_clock
async def test_a_client_that_knows_no_borders_may_drive_within_one_zone_and_no_further():
    async with two_zones() as road:
        assert_faultless([await road.drive("local", "south-2", "north-2", sites=None, home="east")])
        with pytest.raises(Refused, match="comes near the ground of east"):
            await road.drive("through", sites=None)
        with pytest.raises(Refused, match="corridor: is not this zone's"):
            await road.drive("misled", sites=SITES | {"east": (120.0, 0.0)})
        answer = await road.server.http.post("/v1/zones", json={"id": "third", "corridor": SITES})
        assert "must have a site for this zone" in answer.text


@on_own_clock
async def test_on_a_slow_link_both_zones_come_to_ask_alike():
    send = Connection.send

    def late(connection, message):
        delay = 0.15 * isinstance(message, Round | Commit)
        asyncio.get_running_loop().call_later(delay, send, connection, message)

    with mock.patch.object(Connection, "send", late):
        async with two_zones() as road:
            trip = await road.drive("car")
    assert_faultless([trip])
    # It takes no commit until the next zone has learnt its delay, so it does slow. But it does not stop.
    assert trip.states[:, 2].min() > 1 and max(losses(trip, Corridor(SITES))) < 1
