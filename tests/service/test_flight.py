"""The flight recorder, and `svep replay` on what it gives."""

import asyncio
import gzip
import io
import json
import os
import pickle
import re
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import msgpack
import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader

from svep_app.cli import main
from svep_app.service.flight import recorder, shelf
from svep_app.service.flight.entries import unpacker
from svep_app.service.flight.recorded_zone import RecordedZone
from svep_app.service.flight.state import packed_state, unpacked_state
from svep_app.tools.replay.player import Committed, Difference, FlightPlayer
from svep_client import drive
from svep_core.protocol.zone import Zone
from svep_core.simulation import Scenario, simulate
from tests.client.junction import SMALL_JUNCTION, car, junction_on, together, until
from tests.clockwork import now, on_own_clock, rsu, run_on_own_clock
from tests.service.test_closures import TWO_LANES, on_two_lanes
from tests.service.testbed import ZONE, bed_with
from tests.service.wire import client

Incident = namedtuple("Incident", "file trips")
CONE = {"id": "cone", "length": 0.4, "width": 0.4, "x": 20, "y": 9}


async def walk(bed):
    """Somebody crosses the east arm."""
    for step in range(60):
        walker = {"id": "walker", "kind": "pedestrian", "length": 0.6, "width": 0.6, "x": 12, "y": 0.2 * step - 6}
        await bed.do("PUT", "obstacles", obstacles=[walker | {"velocity": [0, 2]}, CONE], valid_for=1)
        await asyncio.sleep(0.1)
    await bed.do("PUT", "obstacles", obstacles=[CONE])


async def download(http, file, query=""):
    file.write_bytes((await http.get(f"{ZONE}/flight{query}")).raise_for_status().content)
    return file


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    """A fifth of all messages are lost, somebody crosses, and the operator stops the zone. A file lasts 2 s."""

    async def happen(folder):
        async with bed_with(SMALL_JUNCTION, folder, "losses") as bed:
            bed.send(car("west", "east", 7.0, "car 1"), car("south", "west", 7.0), car("north", "east", 7.0))
            walking = asyncio.create_task(walk(bed))
            await asyncio.sleep(2)
            await bed.do("POST", "stop")
            await asyncio.sleep(2)
            await bed.do("POST", "resume")
            trips, _ = await together(asyncio.gather(*bed.trips.values()), walking)
            return Incident(await download(bed.server.http, folder / "incident.flight"), trips)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "_LONGEST_FILE", 2.0)
        return run_on_own_clock(happen(tmp_path_factory.mktemp("incident")))


def entries(file):
    return list(unpacker(gzip.open(file)))


def assert_the_same(file, afresh=False):
    happenings = list(FlightPlayer().play(entries(file), afresh))
    assert [found for found in happenings if isinstance(found, Difference)] == []
    recorded = sum(len(entry[1]) for entry in entries(file) if entry[0] == "commits")
    assert sum(isinstance(found, Committed) for found in happenings) == recorded > 20


def test_an_incident_is_replayed_to_the_same_commits_and_exported(incident, tmp_path, capsys):
    bag, scenario = tmp_path / "incident.mcap", tmp_path / "incident.json"
    assert main(["replay", str(incident.file), f"--mcap={bag}", f"--scenario={scenario}"]) == 0
    said = capsys.readouterr().out
    assert "the operator's orders: stop" in said and said.endswith("to 3 vehicles: all are the same as recorded\n")

    with AnyReader([bag]) as reader:
        read = [(at.topic, reader.deserialize(data, at.msgtype)) for at, _, data in reader.messages()]
    places = [message.pose.pose.position for topic, message in read if topic == "/vehicles/car_1/odometry"]
    driven = {(x, y) for x, y, *_ in incident.trips[0].states.tolist()}
    assert len(places) > len(driven) / 2 and {(place.x, place.y) for place in places} <= driven
    bodies = {marker.ns for topic, message in read if topic == "/bodies" for marker in message.markers}
    assert bodies == {"car 1", "south", "north", "default/walker", "cone"}
    by_mcap = make_reader(io.BytesIO(bag.read_bytes()), decoder_factories=[DecoderFactory()])
    assert len(list(by_mcap.iter_decoded_messages(["/events", "/lanes", "/vehicles/south/plan"]))) > 10

    made = Scenario.model_validate_json(scenario.read_text())
    assert [(len(made.vehicles), user.kind, made.obstacles[0].id) for user in made.road_users] == [
        (3, "pedestrian", "cone")
    ]
    assert made.road_users[0].trajectory[-1][1:3] == pytest.approx((12, 5.8))


def test_any_file_can_be_replayed_without_those_before_it(incident):
    assert sum(entry[0] == "state" for entry in entries(incident.file)) >= 4
    assert_the_same(incident.file, afresh=True)


@pytest.mark.full
def test_a_stretch_is_replayed_in_another_process_and_its_scenario_runs(incident, tmp_path):
    command = sys.executable, "-m", "svep_app", "replay", incident.file, f"--scenario={tmp_path / 'a.json'}"
    for flags in ([], ["--since=4.5", "--until=8"]):
        subprocess.run([*command, *flags], env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
        assert simulate(Scenario.model_validate_json((tmp_path / "a.json").read_text())).status == "succeeded"


def test_the_first_commit_that_differs_is_shown(incident, tmp_path, capsys):
    """As if the stop had never reached the planner."""
    stop, *_ = stops = [entry for entry in entries(incident.file) if entry[0] == "instruct" and entry[1]["stopped"]]
    before = entries(incident.file)[: entries(incident.file).index(stop)]
    (tmp_path / "changed").write_bytes(b"".join(msgpack.packb(e) for e in entries(incident.file) if e not in stops))
    assert main(["replay", str(tmp_path / "changed"), "--until=3"]) == 1
    (time,) = re.findall(r"^([\d.]+) .* the first commit that differs", capsys.readouterr().out, re.MULTILINE)
    assert 0 < float(time) - next(entry[1] for entry in reversed(before) if entry[0] == "advance") < 0.5


def test_a_file_that_is_cut_short_is_replayed_that_far_and_bad_ones_are_refused(incident, tmp_path, capsys):
    whole, file = incident.file.read_bytes(), tmp_path / "file"
    file.write_bytes(whole[: len(whole) // 5])
    assert main(["replay", str(file)]) == 0 and "cut short" in capsys.readouterr().out
    reel, zone, start = map(msgpack.packb, entries(incident.file)[:3])
    for data, flags, cause in (
        (whole, ["--since=900"], "that stretch is not in it"),
        (reel, [], "no planner's start"),
        (reel + msgpack.packb(["zone", 9, "", 0.0]), [], "of version 9"),
        (reel + zone + start + msgpack.packb(["snapshot"]), [], "entry 3 cannot be read"),
        (reel + zone + msgpack.packb(["state", b"junk"]), [], "not one that this version of svep can read"),
        (reel + zone + start, [f"--scenario={tmp_path}/a.json"], "no vehicle is on the road"),
        (b"{}", ["--since=1"], "need what GET /v1/zones/ID/flight gives"),
    ):
        file.write_bytes(data)
        assert main(["replay", str(file), *flags]) == 2 and cause in capsys.readouterr().err


def test_a_saved_state_keeps_its_views_and_holds_nothing_but_a_planners_parts():
    table = np.zeros((3, 4))
    copy, column = unpacked_state(packed_state((table, table[:, 1])))
    column[2] = 5
    assert copy[2, 1] == 5
    for foreign in (Path("a"), json.dumps, "a".upper, main):
        with pytest.raises(ValueError, match=r"no part of a planner|no method of the planner"):
            unpacked_state(pickle.dumps(foreign))


def test_every_method_of_a_zone_is_recorded_or_only_reads():
    reading = {"wake_at", "is_paused", "snapshot", "vehicles", "trips", "absent", "resting_places", "hindrance"}
    public = {name for name in vars(Zone) if not name.startswith("_")}
    assert public - vars(RecordedZone).keys() == {*reading, "take_records"}, "add an input to RecordedZone and Player"


@pytest.mark.full
@on_own_clock
async def test_a_closure_with_a_way_round_and_a_restart_are_replayed(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_LONGEST_FILE", 1.0)
    async with bed_with(TWO_LANES, tmp_path, "losses+restart") as bed:
        bed.send(on_two_lanes("west", "east"), on_two_lanes("south", "north"), on_two_lanes("east", "south"))
        await until(lambda: bed.states["west"])
        await bed.do("PUT", "closures", "works", area=[[25, -6.5], [30, -6.5], [30, -4], [25, -4]])
        await asyncio.sleep(3)
        await bed.server.service.zones["main"].recorder.flush()
        await bed.upset()
        await bed.arrivals()
        file = await download(bed.server.http, tmp_path / "flight")
    kinds = [entry[0] for entry in entries(file)]
    assert "divert" in kinds and kinds.count("start") == 2
    assert_the_same(file)
    assert_the_same(file, afresh=True)


@on_own_clock
async def test_a_full_disk_only_pauses_it_and_it_is_deleted_with_its_zone(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_RETRY_AFTER", 1.0)
    async with rsu(tmp_path) as server:
        zone = await junction_on(server)
        trip = asyncio.create_task(drive(zone, car("west", "east", 3.0), clock=now))
        await asyncio.sleep(3)
        with monkeypatch.context() as full:
            full.setattr(shelf, "_LEFT_FREE", 2**60)
            await asyncio.sleep(3)
            info = (await server.http.get(ZONE)).json()
        assert "flight recorder has paused" in info["storage_error"] and info["vehicles"][0]["status"] == "driving"
        assert (await trip).delay() < 0.5
        assert (await server.http.get(ZONE)).json()["storage_error"] is None
        file = await download(server.http, tmp_path / "download")
        await server.http.delete(ZONE)
        assert list(tmp_path.glob("*.flight")) == []
    assert_the_same(file)


def test_the_files_keep_to_their_limit_and_outlast_a_reel_that_a_crash_cut_short(tmp_path):
    ours, others = shelf.Shelf(tmp_path, "a", limit=1000), shelf.Shelf(tmp_path, "a.1", limit=1000)
    others.begin_file(1.0)
    others.add(b"theirs")
    for second in range(1, 10):
        ours.begin_file(second)
        ours.add(bytes([second]) * 296)
    os.truncate(tmp_path / "a.8000.flight", 100)
    assert [[reel[0] for reel in ours.reels(*times)] for times in ((0, 99), (7.5, 7.6), (9, 99))] == [[7, 9], [7], [9]]
    with pytest.raises(OSError, match="--flight-mb is too small"):
        ours.add(bytes(800))
    ours.erase()
    assert list(others.reels(0, 99)) == [b"theirs"]


@pytest.mark.full
def test_a_zone_in_a_process_of_its_own_is_recorded_on_the_real_clock(start_server, tmp_path):
    server = start_server("--zone-processes=1")
    with client(server) as http:
        http.post("/v1/zones", json={"id": "main", "map": SMALL_JUNCTION}).raise_for_status()

        async def cross():
            await together(*(drive(server.url + ZONE, car(*way)) for way in (("west", "east"), ("south", "north"))))

        asyncio.run(cross())
        (tmp_path / "flight").write_bytes(http.get(f"{ZONE}/flight").content)
    assert_the_same(tmp_path / "flight")
