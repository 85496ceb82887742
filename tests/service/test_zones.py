import json
import time

import msgpack
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed, InvalidStatus

from svep_app.cli import main
from svep_app.service.http.connection import MAX_FRAME_BYTES
from tests.service.wire import EAST, causes, eventually, hear, join, say, socket, watch_until

WALKER = {"id": "walker", "length": 0.6, "width": 0.6}


def metric(http, name, zone, **labels):
    labels["zone"] = zone.rpartition("/")[2]
    samples = [s for family in text_string_to_metric_families(http.get("/metrics").text) for s in family.samples]
    (value,) = [sample.value for sample in samples if sample.name == name and sample.labels == labels]
    return value


def test_a_zone_is_listed_until_it_is_deleted(server, http, zone):
    id = http.get(zone).json()["id"]
    assert id in [info["id"] for info in http.get("/v1/zones").json()]
    assert http.post("/v1/zones", json={"id": id}).status_code == 409
    with socket(server, f"{zone}/vehicles/a") as ws:
        join(ws)
        assert http.delete(zone).status_code == 204
        assert hear(ws, "goodbye")["reason"] == "ended"
    assert http.get(zone).status_code == 404
    with pytest.raises(InvalidStatus, match="404"):
        socket(server, f"{zone}/vehicles/a").__enter__()


def test_an_invalid_zone_is_refused(http):
    assert "body.id" in causes(http.post("/v1/zones", json={"id": "a/b"}))
    assert "body.map" in causes(http.post("/v1/zones", json={"id": "a", "map": "maze"}))


def test_a_zone_keeps_unix_time(server, zone):
    with socket(server, f"{zone}/vehicles/a") as ws:
        before = time.time()
        say(ws, "ping", sent=0)
        assert before - 1 < hear(ws, "pong")["time"] < time.time() + 1


def test_a_zone_gives_routes_and_refuses_one_that_leaves_the_road(server, http, zone):
    assert set(http.get(f"{zone}/map").json()["entries"]) == {"west", "south", "east", "north"}
    route = http.get(f"{zone}/route?entry=west&exit=north").json()
    assert "no exit 'up'" in causes(http.get(f"{zone}/route?entry=west&exit=up"))
    with socket(server, f"{zone}/vehicles/a") as ws:
        assert "leaves the road" in join(ws, route=EAST | {"centerline": [[-60, -1.75], [0, 40]]})["detail"]
        assert "m long" in join(ws, route=EAST | {"centerline": [[-60, -1.75], [5000, -1.75]]})["detail"]
        assert join(ws, route=route)["type"] == "welcome"


def test_the_answer_is_in_the_encoding_of_the_latest_frame(server, zone):
    with socket(server, f"{zone}/vehicles/a") as ws:
        ws.send(msgpack.packb({"v": 1, "type": "ping", "sent": 1}))
        assert msgpack.unpackb(ws.recv())["sent"] == 1
        ws.send("{")
        assert json.loads(ws.recv())["code"] == "malformed"
        say(ws, "ping", sent=2)
        assert hear(ws, "pong")["sent"] == 2


def test_a_newer_connection_replaces_the_older(server, http, zone):
    with socket(server, f"{zone}/vehicles/a%2Fb") as older:
        join(older)
        with socket(server, f"{zone}/vehicles/a%2Fb") as newer:
            assert hear(older, "goodbye")["reason"] == "replaced"
            assert join(newer)["type"] == "welcome"
            assert [(v["id"], v["connected"]) for v in http.get(zone).json()["vehicles"]] == [("a/b", True)]


def test_a_vehicle_outlives_its_socket_until_the_operator_removes_it(server, http, zone):
    with socket(server, f"{zone}/vehicles/a") as ws:
        join(ws)
    eventually(lambda: [v for v in http.get(zone).json()["vehicles"] if v["status"] == "silent" and not v["connected"]])
    assert http.delete(f"{zone}/vehicles/a").status_code == 204
    assert http.get(zone).json()["vehicles"] == []
    assert http.delete(f"{zone}/vehicles/a").status_code == 404


def test_a_flood_is_slowed_down_and_others_are_served(server, zone):
    with socket(server, f"{zone}/vehicles/loud", max_queue=None) as loud, socket(server, f"{zone}/vehicles/a") as ws:
        for _ in range(40):
            loud.send(" " * 100_000)
        eventually(lambda: hear(loud, "error")["code"] == "limit")
        join(ws)
        assert hear(ws, "round")


def test_a_frame_over_the_limit_closes_the_socket(server, zone):
    with socket(server, f"{zone}/vehicles/a") as ws, pytest.raises(ConnectionClosed):
        ws.send(" " * (MAX_FRAME_BYTES + 1))
        ws.recv(30)


def test_watchers_get_each_route_once_whenever_they_come(server, zone):
    with socket(server, f"{zone}/watch") as early, socket(server, f"{zone}/vehicles/a") as ws:
        join(ws, x=-30)
        frame = watch_until(early, lambda frame: frame["vehicles"])
        assert frame["routes"] == {"a": EAST}
        assert frame["vehicles"][0]["state"] == [-30, -1.75, 0, 0]
        assert [event["kind"] for event in frame["events"]] == ["joined"]
        with socket(server, f"{zone}/watch", subprotocols=["svep"]) as late:
            assert late.subprotocol == "svep"
            assert [json.loads(late.recv())["routes"] for _ in range(2)] == [{"a": EAST}, {}]


def test_a_velocity_or_a_path_becomes_an_obstacle(server, http, zone):
    path = WALKER | {"id": "cyclist", "trajectory": [[0, 0, 0, 0], [100, 100, 0, 0]]}
    answer = http.put(f"{zone}/obstacles", json={"obstacles": [WALKER | {"x": 5, "y": 0, "velocity": [0, 2]}, path]})
    assert answer.status_code == 204
    began = http.get(f"{zone}/obstacles").json()["obstacles"][0]["trajectory"][0][0]
    with socket(server, f"{zone}/watch") as ws:
        frame = watch_until(ws, lambda frame: frame["obstacles"])
    walker, cyclist = frame["obstacles"]
    assert walker["pose"] == pytest.approx([5, 2 * (frame["time"] - began), 1.571], abs=0.01)
    assert cyclist["pose"] == pytest.approx([frame["time"] - began, 0, 0], abs=0.01)
    assert "far from the zone's time" in causes(http.put(f"{zone}/obstacles", json={"obstacles": [], "time": 5}))


def test_a_zone_whose_feed_goes_stale_stops_planning(server, http, zone):
    with socket(server, f"{zone}/watch") as ws:
        http.put(f"{zone}/obstacles", json={"obstacles": [], "valid_for": 0.1}).raise_for_status()
        watch_until(ws, lambda frame: frame["cycle"] is None)
        assert http.get(zone).json()["status"] == "feed_stale"
        http.put(f"{zone}/obstacles", json={"obstacles": []}).raise_for_status()
        watch_until(ws, lambda frame: frame["cycle"])


def test_traffic_shows_in_the_metrics_and_replays_from_the_recording(server, http, zone, tmp_path, capsys):
    with socket(server, f"{zone}/vehicles/a") as a, socket(server, f"{zone}/vehicles/b") as b:
        join(a, x=-30)
        join(b, x=-37)
        eventually(lambda: http.get(zone).json()["least_clearance"])
    assert metric(http, "svep_least_clearance_meters", zone) == pytest.approx(2.5)
    assert metric(http, "svep_vehicle_events_total", zone, kind="joined") == 2
    assert 0 < metric(http, "svep_cycle_seconds_count", zone) <= metric(http, "svep_cycles_total", zone)
    (tmp_path / "recording").write_bytes(http.get(f"{zone}/recording").content)
    assert main(["replay", str(tmp_path / "recording")]) == 0
    assert "least gap: 2.50 m between a and b" in capsys.readouterr().out
    assert http.get(f"{zone}/recording", params={"since": time.time() + 1000}).content == b""


NUMBERS = st.floats() | st.integers(-(2**63), 2**63 - 1) | st.sampled_from([0, 1, -1, 1e12, -1e12, 1e-300])
JUNK = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=6,
)
WELL_FORMED = {
    "state": st.lists(st.floats(-70, 70) | st.sampled_from([1e8, -1e12, 1e12]), min_size=4, max_size=4),
    "controls": st.lists(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=2), max_size=20),
    "sensitivity": st.lists(st.floats(-1e12, 1e12), max_size=6),
    "step": st.integers(-1000, 10**12),
    "holding": st.integers(-1000, 10**12),
    "trip": st.integers(0, 3),
    "on_road": st.booleans(),
}


def test_no_message_breaks_a_zone(server, http, zone):
    names = iter(range(10**6))

    @settings(max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(st.data())
    def attempt(data):
        step = int(time.time() * 10)
        state, controls = [-60, -1.75, 5, 0], [[0, 0]] * 19
        valid = {
            "join": {"trip": 1, "chassis": {}, "route": EAST, "state": state, "step": step, "on_road": True},
            "report": {"step": step, "holding": None, "state": state},
            "proposal": {"cycle": step, "round": 1, "holding": None, "controls": controls, "sensitivity": None},
            "ping": {"sent": 0},
        }
        frames = [json.dumps({"v": 1, "type": "join"} | valid["join"])]
        valid["join"] |= {"controls": None, "holding": None, "trip": 2}
        for type in data.draw(st.lists(st.sampled_from(list(valid)), min_size=1, max_size=4)):
            field = data.draw(st.sampled_from([*valid[type], "v", "type"]))
            message = {"v": 1, "type": type} | valid[type] | {field: data.draw(WELL_FORMED.get(field, JUNK) | JUNK)}
            frames.append(data.draw(st.sampled_from([json.dumps, msgpack.packb]))(message))
        frames.append(data.draw(st.binary(max_size=20) | st.text(max_size=20)))
        with socket(server, f"{zone}/vehicles/{next(names) % 8}") as ws:
            for frame in frames:
                ws.send(frame)
            say(ws, "ping", sent=12345.5)
            while not (isinstance(frame := ws.recv(60), str) and json.loads(frame).get("sent") == 12345.5):
                pass

    attempt()
    assert metric(http, "svep_zone_breakdowns_total", zone) == 0
