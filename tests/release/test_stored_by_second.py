"""What users stored and wrote with release d551591 still works. `d551591/record.py` says how the files were made."""

import asyncio
import json
import subprocess
import sys
import tarfile
from unittest import mock

import pytest
from websockets.asyncio.client import connect

from benchmarks.cluster.rig import Nats
from svep_app.cli import main
from svep_app.formats import load_scenario
from svep_app.service.telemetry.frames import Frame
from svep_app.service.zones import live_zone
from svep_core.simulation import Scenario
from svep_core.simulation.result import Result
from tests.clockwork import now, on_own_clock, rsu
from tests.cluster.nodes import running
from tests.release.test_messages import SECOND, is_within

ZONE = "/v1/zones/main"
FRAMES = [json.loads(line) for line in SECOND.unpacked("recording.jsonl.gz").splitlines()]


def unpack(kind, folder):
    """The released `data` folder or `nats` store. Returns what the release said of it."""
    with tarfile.open(SECOND.folder / f"{kind}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads(SECOND.unpacked(f"{kind}.known.json.gz"))


def an_hour_after(known):
    """The machine's clock may be behind the one that made the files."""
    return mock.patch.object(live_zone, "_EPOCH", known["actions"][-1]["time"] + 3600 - now())


def as_bearer(token):
    return {"Authorization": f"Bearer {token}"}


async def assert_whole(http, known):
    async def get(path):
        return (await http.get(path)).raise_for_status().json()

    for path, answer in known["answers"].items():
        assert is_within(answer, await get(path)), path
    assert await get(f"/v1/runs/{known['run']}/result") == known["result"]
    zone = await get(ZONE)
    assert (zone["status"], zone["absent"]) == ("stopped", ["stranded", "rolling"])
    assert is_within(known["control"], zone["control"])
    assert "storage" not in [alert["kind"] for alert in zone["alerts"]]
    assert is_within(known["actions"], [entry for entry in await get(f"{ZONE}/events") if entry["by"]])
    assert (await get("/v1/zones/unused"))["status"] == "open"
    assert '"rolling"' in (await http.get(f"{ZONE}/recording")).text
    assert (await http.get(f"{ZONE}/map", headers=as_bearer(known["token"]))).is_success
    assert (await http.get(ZONE, headers=as_bearer(known["revoked"]))).status_code == 401


async def assert_its_cars_can_come_back(url, http, known):
    for name, join in known["joins"].items():
        address = f"{url.replace('http', 'ws')}{ZONE}/vehicles/{name}"
        async with connect(address, additional_headers=as_bearer(known["operator"]), proxy=None) as socket:
            await socket.send(join)
            assert json.loads(await socket.recv())["type"] == "welcome"
    assert (await http.get(ZONE)).json()["absent"] == []


def bodies_of(frame):
    return {(body["id"], body["length"], body["width"], *body["pose"]) for body in frame["obstacles"]}


@on_own_clock
async def test_a_released_data_folder_opens_whole_with_its_ledger_and_its_stop(tmp_path):
    known = unpack("data", tmp_path)
    with an_hour_after(known):
        async with rsu(tmp_path, token=known["operator"]) as server:
            await assert_whole(server.http, known)
        async with rsu(tmp_path, token=known["operator"]) as server:  # whatever the first start has migrated
            await assert_whole(server.http, known)
            await asyncio.sleep(0.5)
            latest = json.loads((await server.http.get(f"{ZONE}/recording")).text.splitlines()[-1])
            assert bodies_of(latest) == bodies_of(FRAMES[-1]), "every plan ends where the release had it end"
            await assert_its_cars_can_come_back(server.url, server.http, known)


async def test_a_released_nats_store_opens_whole(tmp_path):
    known = unpack("nats", tmp_path)
    with an_hour_after(known), Nats(tmp_path) as nats:
        async with running(nats.url, "a", token=known["operator"]) as node:
            await assert_whole(node.http, known)
            await assert_its_cars_can_come_back(node.url, node.http, known)


def test_released_scenario_files_mean_the_same():
    plain = json.loads((SECOND.folder / "scenario.json").read_text())
    assert is_within(plain, SECOND.scenario.model_dump(mode="json"))
    drafted = load_scenario((SECOND.folder / "draft.yaml").read_bytes(), "draft.yaml").scenario
    for part in ("seed", "sensor", "bounds", "network"):
        assert getattr(drafted, part) == getattr(SECOND.scenario, part)
    assert drafted.streets.crossings == SECOND.scenario.streets.crossings
    assert drafted.road_users[0].trajectory[-1] == pytest.approx(SECOND.scenario.road_users[0].trajectory[-1])
    # The release let a route that was drawn by hand exceed the map's limit, wherever it had no lower one of its own.
    released = SECOND.scenario.vehicles[0].model_dump()
    signs = ({"at": 0, "speed": 13.9}, {"at": 30, "speed": 6}, {"at": 40, "speed": 13.9})
    assert drafted.vehicles[0].model_dump() == released | {"route": released["route"] | {"speed_limits": signs}}
    assert drafted.vehicles[1].chassis == SECOND.vehicle.chassis


def test_a_released_result_and_recording_are_read_whole(capsys):
    result = json.loads(SECOND.unpacked("scenario.result.json.gz"))
    assert is_within(result, Result.model_validate(result).model_dump(mode="json"))
    assert Scenario.model_validate(result).vehicles == SECOND.scenario.vehicles
    for frame in FRAMES:
        assert is_within(frame, Frame.model_validate(frame).model_dump(mode="json"))
    assert main(["replay", str(SECOND.folder / "recording.jsonl.gz")]) == 0
    assert "rolling" in capsys.readouterr().out


def test_a_released_program_runs_unchanged(server):
    command = [sys.executable, SECOND.folder / "program.py", server.url]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert ended.stdout == "it all still works\n", ended.stderr
