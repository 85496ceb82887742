"""Stops, holds, bars and speed limits, given while cars are in the middle of a crossing."""

import asyncio
import logging

import pytest

from svep_client import Client, Refused, drive
from tests.client.junction import ROADS, SMALL_JUNCTION, car, until
from tests.client.plain import PlainClient
from tests.clockwork import now, on_own_clock, rsu
from tests.service.testbed import FAULTS, ZONE, bed_with

STANDING = 1e-3  # m/s
CROSSING = {"west": ("west", "east"), "south": ("south", "north"), "east": ("east", "south"), "next": ("west", "north")}


class Defiant(PlainClient):
    """It ignores its pace."""

    def trajectory(self, request):
        return super().trajectory(request | {"pace": None})


async def in_mid_crossing(bed):
    """They are slow enough that one which must first clear the junction can still stop in this small zone."""
    bed.send(*(car(*trip, speed=6.0, name=name) for name, trip in CROSSING.items()))
    await until(lambda: bed.states["west"] and bed.latest("west")[0] > -12)


def on_the_road(bed):
    return [name for name, trip in bed.trips.items() if bed.states[name] and not trip.done()]


@pytest.mark.parametrize("kind", ["sdk", PlainClient, Defiant])
@on_own_clock
async def test_a_car_at_10_m_s_stands_within_14_m_whatever_its_client_proposes(tmp_path, kind):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        if kind == "sdk":
            bed.send(car("west", "east"))
            state = lambda: bed.states["west"][-1] if bed.states["west"] else [-25, 0, 0]  # noqa: E731
        else:
            client = kind(ROADS.route("west", "east").model_dump(mode="json"), [-25, -1.75, 10, 0], 10)
            bed.trips["west"] = asyncio.create_task(client.run(f"{bed.url.replace('http', 'ws')}/vehicles/west"))
            state = lambda: client.state_at(client.step())  # noqa: E731
        await until(lambda: state()[0] > -18)
        x, _, speed, _ = state()
        assert (await bed.do("POST", "stop"))["status"] == "stopped"
        await asyncio.sleep(4)
        assert speed > 9.9 and abs(state()[2]) < STANDING and state()[0] - x < 14
        await bed.do("POST", "resume")
        await until(bed.trips["west"].done)
        assert state()[0] > 20


@pytest.mark.parametrize("fault", FAULTS)
@on_own_clock
async def test_a_stop_holds_everybody_until_the_zone_is_resumed(tmp_path, fault):
    async with bed_with(SMALL_JUNCTION, tmp_path, fault) as bed:
        await in_mid_crossing(bed)
        await bed.do("POST", "stop")
        bed.send(car("north", "south"))
        await asyncio.sleep(0.3)
        await bed.upset()
        await asyncio.sleep(4.5)
        places = {name: bed.latest(name)[:2].tolist() for name in on_the_road(bed)}
        await asyncio.sleep(3)
        assert len(places) >= 2 and bed.states["north"] == [], "nobody is let in"
        assert places == {name: pytest.approx(bed.latest(name)[:2], abs=1e-3) for name in on_the_road(bed)}
        zone = await bed.do("GET")
        assert zone["status"] == "stopped"
        assert {vehicle["waits_for"] for vehicle in zone["vehicles"]} == {"the operator"}
        assert (await bed.do("POST", "resume"))["status"] == "open"
        await bed.arrivals()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("state", ["held", "barred"])
@on_own_clock
async def test_one_vehicle_is_stopped_and_the_others_keep_clear_of_it(tmp_path, state, fault):
    async with bed_with(SMALL_JUNCTION, tmp_path, fault) as bed:
        await in_mid_crossing(bed)
        await bed.do("PUT", state, "west")
        await until(lambda: bed.latest("west")[2] < 4)
        await bed.upset()
        await asyncio.sleep(5)
        assert bed.latest("west")[2] < STANDING and not bed.trips["west"].done()
        await until(lambda: "held" in bed.server.service.zones["main"].census())  # once it has rejoined
        assert bed.latest("west")[2] < STANDING
        await bed.do("DELETE", state, "west")
        await bed.arrivals()


@on_own_clock
async def test_others_go_before_one_that_is_held_short_of_the_junction(tmp_path):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        bed.send(car("west", "east", speed=6.0))
        await until(lambda: bed.states["west"])
        bed.send(car("south", "north", speed=5.0))
        await bed.do("PUT", "held", "west")
        async with asyncio.timeout(15):
            await bed.trips["south"]


@pytest.mark.parametrize("fault", FAULTS)
@on_own_clock
async def test_a_speed_limit_is_reached_and_kept(tmp_path, fault):
    async with bed_with(SMALL_JUNCTION, tmp_path, fault) as bed:
        await in_mid_crossing(bed)
        await bed.do("PUT", "speed-limit", speed=3)
        await bed.upset()
        await asyncio.sleep(4.5)
        marks = {name: len(bed.states[name]) for name in on_the_road(bed)}
        await asyncio.sleep(3)
        assert 2.8 < max(state[2] for name, mark in marks.items() for state in bed.states[name][mark:]) < 3.001
        assert (await bed.do("DELETE", "speed-limit"))["control"]["speed_limit"] is None
        await bed.arrivals()


@on_own_clock
async def test_a_client_that_ignores_a_speed_limit_is_held_to_it_round_a_corner(tmp_path):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed, asyncio.timeout(40):
        await bed.do("PUT", "speed-limit", speed=2)
        client = Defiant(ROADS.route("west", "north").model_dump(mode="json"), [-25, -1.75, 2, 0], 5)
        await client.run(f"{bed.url.replace('http', 'ws')}/vehicles/west")
    assert max(state[2] for state in client.states.values()) < 2.001 and client.state_at(client.end)[1] > 20


@on_own_clock
async def test_a_barred_vehicle_stays_in_the_picture_and_cannot_come_back(tmp_path):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        bed.send(car("west", "east"))
        await until(lambda: bed.states["west"])
        await bed.do("PUT", "barred", "west")
        await asyncio.sleep(3)
        bed.trips["west"].cancel()  # its client says that it has left
        await asyncio.sleep(5)
        assert [vehicle["id"] for vehicle in (await bed.do("GET"))["vehicles"]] == ["west"]
        await bed.do("DELETE", "vehicles", "west")
        with pytest.raises(Refused, match="barred"):
            await drive(bed.url, car("west", "east"), clock=now)
        async with Client(bed.url, vehicle := car("west", "east"), clock=now) as client:  # it is on the road, it says
            for _ in range(50):
                client.control(client.plan.state_at(int(client.time * 10)) if client.is_connected else vehicle.state)
                await asyncio.sleep(0.1)
            assert [(v["status"], v["speed"]) for v in (await bed.do("GET"))["vehicles"]] == [("held", 0)]


@on_own_clock
async def test_removing_a_vehicle_warns_and_a_client_that_quits_has_not_arrived(tmp_path, caplog):
    caplog.set_level(logging.INFO, "svep")
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        bed.send(car("west", "east"), car("east", "west"), car("north", "west", speed=5.0))
        await until(lambda: all(len(states) > 3 for states in bed.states.values()))
        answer = await bed.server.http.delete(f"{ZONE}/vehicles/west")
        bed.trips["east"].cancel()
        await bed.trips["north"]
        await asyncio.sleep(0.3)
        entries = [(entry["kind"], entry["vehicle"]) for entry in await bed.do("GET", "events")]
    assert answer.status_code == 204
    assert all(words in answer.headers["Warning"] for words in ("was moving at", "through its place", "join again"))
    endings = {line.vehicle: line.detail for line in caplog.records if line.message == "vehicle left"}
    assert endings == {"west": "removed", "east": "quit", "north": "arrived"}
    assert entries == [("remove", "west"), ("quit", "east")]


ACTIONS = [
    ("POST", "stop", None),
    ("PUT", "speed-limit", {"speed": 4}),
    ("PUT", "barred/a", None),
    ("PUT", "closures/works", {"lane": "west-in-0"}),
    ("PUT", "held/a", None),
    ("DELETE", "vehicles/a", None),
    ("POST", "resume", None),
    *(("DELETE", path, None) for path in ("speed-limit", "barred/a", "held/a", "closures/works")),
]


@on_own_clock
async def test_only_an_operator_may_act_and_the_logbook_says_who_did_after_a_crash(tmp_path, caplog):
    async def token(**wanted):
        issued = (await server.http.post("/v1/tokens", json=wanted)).json()
        return issued["id"], {"Authorization": f"Bearer {issued['token']}"}

    async with rsu(token="secret") as server:
        await server.http.post("/v1/zones", json={"id": "main", "map": SMALL_JUNCTION})
        for _, headers in (await token(zone="main", vehicle="a"), await token(role="observer")):
            for method, path, body in ACTIONS:
                answer = await server.http.request(method, f"{ZONE}/{path}", json=body, headers=headers)
                assert answer.status_code == 403, path
        assert (await server.http.get(f"{ZONE}/events")).json() == []
        id, headers = await token(role="operator", label="night shift")
        for method, path, body in ACTIONS[:4]:
            answer = await server.http.request(method, f"{ZONE}/{path}?reason=a%0Atest", json=body, headers=headers)
        server.crash(tmp_path)
    async with rsu(tmp_path, token="secret") as server:
        zone, entries = [(await server.http.get(path)).json() for path in (ZONE, f"{ZONE}/events")]
        await server.http.delete(ZONE)
        assert (await server.http.post("/v1/zones", json={"id": "main"})).json()["status"] == "open"
    assert (zone["status"], zone["control"]) == ("stopped", answer.json()["control"])
    assert (zone["control"]["speed_limit"], zone["control"]["barred"]) == (4, ["a"])
    assert [entry["kind"] for entry in entries] == ["stop", "limit", "bar", "close"]
    who = f"night shift (token {id}) at 127.0.0.1"
    assert {(entry["by"], entry["reason"]) for entry in entries} == {(who, "a\ntest")}
    assert [line.by for line in caplog.records if line.message == "operator stop"] == [who]


@on_own_clock
async def test_a_stale_feed_is_an_alert_and_is_logged(tmp_path, caplog):
    async with bed_with(SMALL_JUNCTION, tmp_path) as bed:
        await bed.do("PUT", "obstacles", obstacles=[], valid_for=1)
        await asyncio.sleep(2)
        assert [alert["kind"] for alert in (await bed.do("GET"))["alerts"]] == ["feed_stale"]
        await bed.do("PUT", "obstacles", obstacles=[])
        await asyncio.sleep(1)
        assert [entry["kind"] for entry in await bed.do("GET", "events")] == ["feed_stale", "feed_restored"]
        assert '"kind":"feed_stale"' in (await bed.server.http.get(f"{ZONE}/recording")).text
    assert "zone feed_stale" in caplog.messages


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("PUT", "held/nobody", None, 404, "no such vehicle"),
        ("DELETE", "held/nobody", None, 404, "no vehicle of this id is held"),
        ("DELETE", "closures/nothing", None, 404, "no such closure"),
        ("PUT", "speed-limit", {"speed": 0}, 422, "greater than or equal to 0.1"),
        ("PUT", "closures/a", {"lane": "up"}, 422, "west-in-0"),
        ("PUT", "closures/a", {}, 422, "either a lane or an area"),
        ("PUT", "closures/a", {"area": [[0, 0], [1, 1]]}, 422, "at least 3"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(http, zone, method, path, body, status, cause):
    answer = http.request(method, f"{zone}/{path}", json=body)
    assert (answer.status_code, cause in answer.text) == (status, True), answer.text
    assert http.get(f"{zone}/events").json() == []
