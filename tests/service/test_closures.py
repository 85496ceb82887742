"""Closed lanes and areas, and a car that has broken down. shapely judges where the bodies went."""

import asyncio

import pytest
import shapely

from svep_app.maps import LaneGraph, RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.tools.fleet.stream import setting_out
from tests.client.junction import SMALL_JUNCTION, car, until
from tests.client.plain import PlainClient
from tests.clockwork import on_own_clock
from tests.maps.test_diversions import bypassed
from tests.service.test_control import Defiant
from tests.service.testbed import FAULTS, bed_with, swept

TWO_LANES = {"kind": "four-way", "lanes": 2}
ROADS = RoadMap(FourWay(lanes=2))
BOX = shapely.box(-8, -8, 8, 8)  # of the small junction


def on_two_lanes(entry, exit, name=None):
    return setting_out(name or entry, ROADS.route(entry, exit), 10.0)


def closed_ground(zone, name):
    return shapely.Polygon(zone["control"]["closures"][name]["outline"])


@pytest.mark.parametrize("fault", FAULTS)
@on_own_clock
async def test_with_no_other_way_a_car_waits_clear_of_the_junction_and_others_cross(tmp_path, fault):
    async with bed_with(SMALL_JUNCTION, tmp_path, fault) as bed:
        bed.send(car("north", "south"))
        await until(lambda: bed.states["north"] and bed.latest("north")[1] < 8)
        zone = await bed.do("PUT", "closures", "works", lane="east-out-0")
        bed.send(car("west", "east", speed=8.0), car("south", "north", speed=6.0))
        await bed.upset()
        async with asyncio.timeout(40):
            await asyncio.gather(bed.trips["north"], bed.trips["south"])
        await asyncio.sleep(3)
        assert not swept(bed.states["west"]).intersects(BOX | closed_ground(zone, "works"))
        assert bed.latest("west")[0] > -14, "it has come up to the junction"
        assert [vehicle["waits_for"] for vehicle in (await bed.do("GET"))["vehicles"]] == ["works"]
        await bed.do("DELETE", "closures", "works")
        await bed.arrivals()


@on_own_clock
async def test_a_car_that_cannot_stop_before_an_area_drives_out_of_it_and_the_next_waits(tmp_path):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        bed.send(car("west", "east"))
        await until(lambda: bed.states["west"] and bed.latest("west")[0] > -6)
        await bed.do("PUT", "closures", "spill", area=[[-1, -3], [1, -3], [0, 0]])
        client = Defiant(car("west", "east").route.model_dump(mode="json"), [-25, -1.75, 8, 0], 10)
        defiant = asyncio.create_task(client.run(f"{bed.url.replace('http', 'ws')}/vehicles/defiant"))
        await bed.arrivals()
        await asyncio.sleep(5)
        defiant.cancel()
    assert client.states and not swept(list(client.states.values())).intersects(BOX)


@pytest.mark.parametrize("fault", FAULTS)
@on_own_clock
async def test_cars_change_lane_for_a_closed_exit_while_others_cross(tmp_path, fault):
    async with bed_with(TWO_LANES, tmp_path, fault) as bed:
        bed.send(on_two_lanes("south", "north"))
        await until(lambda: bed.states["south"] and bed.latest("south")[1] > -25)
        bed.send(on_two_lanes("west", "east"), on_two_lanes("west", "east", "follower"))
        await until(lambda: bed.latest("south")[1] > -10 and bed.states["follower"])
        zone = await bed.do("PUT", "closures", "works", lane="east-out-0")
        await asyncio.sleep(0.3)
        await bed.upset()
        trips = await bed.arrivals()
        assert (await bed.do("GET", "route?entry=west&exit=east"))["centerline"][-1] == [60, -1.75]
    for name in ("west", "follower"):
        assert not swept(trips[name].states).intersects(closed_ground(zone, "works"))
        assert trips[name].states[-1, 1] == pytest.approx(-1.75, abs=0.2)


@on_own_clock
async def test_a_car_takes_another_way_and_a_version_1_client_waits(tmp_path):
    route = RoadMap(LaneGraph.model_validate(bypassed())).route("in", "out")
    async with bed_with(bypassed(), tmp_path) as bed:
        zone = await bed.do("PUT", "closures", "works", area=[[35, -2], [45, -2], [45, 2], [35, 2]])
        bed.send(setting_out("car", route, 10.0))
        trip = (await bed.arrivals())["car"]
        assert trip.states[:, 1].max() > 11 and not swept(trip.states).intersects(closed_ground(zone, "works"))
        assert "rerouted" in [entry["kind"] for entry in await bed.do("GET", "events")]

        client = PlainClient(route.model_dump(mode="json"), [-50, 0, 10, 0], 10)
        waiting = asyncio.create_task(client.run(f"{bed.url.replace('http', 'ws')}/vehicles/plain"))
        await asyncio.sleep(16)
        assert 28 < client.state_at(client.end)[0] < 35 - 2.25
        await bed.do("DELETE", "closures", "works")
        async with asyncio.timeout(30):
            await waiting


@pytest.mark.parametrize("broken", ["an obstacle", "a held vehicle"])
@on_own_clock
async def test_cars_pass_one_that_has_broken_down_among_traffic_in_the_free_lane(tmp_path, broken):
    async with bed_with(TWO_LANES, tmp_path) as bed:
        if broken == "an obstacle":
            await bed.do("PUT", "obstacles", obstacles=[{"id": "b", "length": 4.5, "width": 1.8, "x": -25, "y": -5.25}])
            place = [-25, -5.25, 0, 0]
        else:
            bed.send(on_two_lanes("west", "east", "b"))
            await until(lambda: bed.states["b"] and bed.latest("b")[0] > -35)
            await bed.do("PUT", "held", "b")
        await asyncio.sleep(6)
        place = place if broken == "an obstacle" else bed.latest("b")
        bed.send(on_two_lanes("west", "east"), on_two_lanes("west", "east", "next"), on_two_lanes("west", "north", "n"))
        async with asyncio.timeout(60):
            passed = await asyncio.gather(*(bed.trips[name] for name in ("west", "next", "n")))
        if broken != "an obstacle":
            await bed.do("DELETE", "held", "b")
        await bed.arrivals()
    assert not any(swept(trip.states).intersects(swept([place])) for trip in passed)
