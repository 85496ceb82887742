"""Feeds of a live zone, as sensors really send them."""

import asyncio
import json
import math

import pytest

from svep_app.service.zones.feed import MAX_OBSTACLES, MAX_SENSORS, Feed, FeedUpdate
from svep_app.service.zones.live_zone import zone_time
from svep_client import Vehicle, drive
from tests.clockwork import now, on_own_clock, rsu
from tests.core.roads import car, through
from tests.service.wire import causes, new_zone

FEED = "/v1/zones/a/obstacles"
WALKER = {"id": "walker", "kind": "pedestrian", "length": 0.6, "width": 0.6, "x": -20, "y": -1.75}
CART = {"id": "cart", "length": 2, "width": 1, "x": 5, "y": 9}


async def create(http, **fields):
    (await http.post("/v1/zones", json={"id": "a", "map": "four-way"} | fields)).raise_for_status()


async def zone(http):
    await asyncio.sleep(0.2)
    return (await http.get("/v1/zones/a")).json()


async def put(http, *obstacles, **fields):
    return await http.put(FEED, json={"obstacles": obstacles} | fields)


@on_own_clock
async def test_a_vehicle_waits_for_a_person_who_flickers_and_goes_when_the_road_is_clear():
    async with rsu() as server:
        await create(server.http)
        vehicle = Vehicle(**car("east", through(0, before=55, after=0)))
        await put(server.http, WALKER)
        trip = asyncio.create_task(drive(f"{server.url}/v1/zones/a", vehicle, clock=now))
        for step in range(80):
            await put(server.http, *[WALKER | {"id": f"track{step}"}] * (step % 20 < 10), valid_for=1)
            await asyncio.sleep(0.1)
        for _ in range(50):  # it draws up once all the tracks that were lost have been forgotten
            await put(server.http, WALKER)
            await asyncio.sleep(0.1)
        (east,) = (await zone(server.http))["vehicles"]
        assert (east["speed"], east["waits_for"]) == (0, "walker")
        while not trip.done():
            await put(server.http)
            await asyncio.sleep(0.5)
        await trip


@on_own_clock
async def test_each_sensor_has_its_own_list_and_its_own_time_to_live(tmp_path):
    async with rsu(tmp_path, rejoin_seconds=0) as server:
        http = server.http
        await create(http)
        await put(http, WALKER, sensor="north", valid_for=1)
        await put(http, CART, sensor="south", valid_for=600)
        assert [(await zone(http))[key] for key in ("status", "strangers", "obstacles")] == ["open", 1, 1]
        await asyncio.sleep(1)
        await put(http, CART, sensor="south", valid_for=600)
        assert (await zone(http))["status"] == "feed_stale"
    async with rsu(tmp_path, rejoin_seconds=0) as server:
        http = server.http
        assert [(await zone(http))[key] for key in ("status", "strangers", "obstacles")] == ["feed_stale", 1, 1]
        assert [(await http.delete(FEED, params={"sensor": "north"})).status_code for _ in range(2)] == [204, 404]
        assert [(await zone(http))[key] for key in ("status", "strangers", "obstacles")] == ["open", 0, 1]


@on_own_clock
async def test_a_wrong_clock_is_an_alert_until_it_is_right_and_the_bounds_are_the_zones_own():
    async with rsu() as server:
        await create(server.http, bounds={"memory": 10})
        for error, words in ((3, "3.0 s ahead"), (-3, "3.0 s behind")):
            await put(server.http, WALKER, sensor="mast", time=zone_time() + error)
            info = await zone(server.http)
            assert info["clock_errors"] == {"mast": pytest.approx(error, abs=0.05)}
            assert [words in alert["text"] for alert in info["alerts"] if alert["kind"] == "clock"] == [True]
        await put(server.http, WALKER, sensor="mast", time=zone_time() - 0.3)
        assert not (await zone(server.http))["alerts"]
        await asyncio.sleep(5)
        await put(server.http, sensor="mast")
        assert (await zone(server.http))["strangers"] == 1


@on_own_clock
async def test_a_bad_feed_is_refused_with_its_cause_and_changes_nothing():
    many = [WALKER | {"id": str(n)} for n in range(MAX_OBSTACLES + 1)]
    bad = [
        (422, "pedestrian", {"obstacles": [WALKER | {"kind": "dog"}]}),
        (422, "repeated", {"obstacles": [WALKER, WALKER]}),
        (422, "accuracy", {"obstacles": [], "accuracy": {"position": -1}}),
        (422, "velocity", {"obstacles": [WALKER | {"velocity": [1e9, 0]}]}),
        (422, "far from the zone's time", {"obstacles": [], "time": 5}),
        (422, str(MAX_OBSTACLES), {"obstacles": many}),
        (422, f"{MAX_SENSORS} sensors", {"obstacles": [], "sensor": "one too many"}),
        (413, "limit", {"obstacles": [], "sensor": "x" * 300_000}),
    ]
    async with rsu() as server:
        await create(server.http)
        for n in range(1, MAX_SENSORS):
            await put(server.http, sensor=str(n))
        await put(server.http, WALKER, CART, valid_for=60)
        before = (await server.http.get(FEED)).json()
        for status, cause, body in bad:
            answer = await server.http.put(FEED, content=json.dumps(body))
            assert (answer.status_code, cause in answer.text) == (status, True), answer.text
        assert (await server.http.get(FEED)).json() == before
        assert (await zone(server.http))["strangers"] == 1


@on_own_clock
async def test_a_sensor_that_floods_is_refused_and_another_is_not():
    async with rsu() as server:
        await create(server.http)
        answers = [await put(server.http, CART | {"x": n}) for n in range(110)]
        assert [answer.status_code for answer in answers] == [204] * 100 + [429] * 10
        assert "50 feeds a second" in answers[-1].text
        assert (await server.http.get(FEED)).json()["obstacles"][0]["trajectory"][0][1] == 99
        assert (await put(server.http, sensor="other")).status_code == 204
        await asyncio.sleep(0.1)
        assert (await put(server.http)).status_code == 204


def after(feed, received, *obstacles, **fields):
    return feed.after(FeedUpdate(obstacles=obstacles, **fields), received)


def test_an_obstacle_that_is_measured_to_creep_stands_and_stays_the_same():
    first = after(Feed(), 100, CART | {"velocity": [0.01, 0]})
    assert first.obstacles[0].trajectory == ((0, 5, 9, 0),)
    assert after(first, 101, CART | {"x": 5.02, "velocity": [0, -0.01]}).obstacles == first.obstacles
    assert after(first, 101, CART | {"x": 5.2, "velocity": [0.01, 0]}).obstacles != first.obstacles
    assert len(after(first, 101, CART | {"velocity": [0.1, 0]}).obstacles[0].trajectory) == 2


@pytest.mark.parametrize(("stamp", "begins"), [(99.8, [99.8]), (97, [97, 100]), (103, [99.5, 100, 103])])
def test_with_a_wrong_clock_an_obstacle_counts_from_each_time_that_it_may_mean(stamp, begins):
    path = {"id": "cart", "length": 2, "width": 1, "trajectory": [[0, 0, 0, 0], [5, 9, 0, 0]]}
    for moving in (CART | {"velocity": [1, 0]}, path):
        assert [one.trajectory[0][0] for one in after(Feed(), 100, moving, time=stamp).obstacles] == begins
    assert len(after(Feed(), 100, CART, time=stamp).obstacles) == 1


def test_a_feed_may_give_latitude_and_longitude(http, zone):
    turned = {"projection": "+proj=tmerc +lat_0=49 +lon_0=8.4 +datum=WGS84", "rotation": math.pi / 2}
    placed = new_zone(http, map={"kind": "four-way", "georeference": turned})
    person = {"kind": "pedestrian", "length": 0.6, "width": 0.6, "latitude": 49.0001, "longitude": 8.4}
    northbound = [person | {"id": "a", "heading": 0, "speed": 2}, person | {"id": "b", "velocity": [0, 2]}]
    http.put(f"{placed}/obstacles", json={"obstacles": northbound}).raise_for_status()
    a, b = http.get(f"{placed}/obstacles").json()["sensors"]["default"]["sightings"]
    for seen in (a, b):
        assert (seen["x"], seen["y"], *seen["velocity"]) == pytest.approx((-11.12, 0, -2, 0), abs=0.01)
    assert (abs(a["yaw"]), b["yaw"]) == (pytest.approx(math.pi), None)
    for place, fields, cause in (
        (zone, {}, "no georeference"),
        (placed, {"speed": 1}, "needs `heading`"),
        (placed, {"x": 1}, "x: "),
        (placed, {"latitude": 0, "longitude": 98.4}, "off the map's projection"),
    ):
        assert cause in causes(http.put(f"{place}/obstacles", json={"obstacles": [person | {"id": "c"} | fields]}))
    http.delete(placed)
