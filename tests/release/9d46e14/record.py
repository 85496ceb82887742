"""How the files in this folder were made. Run it with commit 9d46e14 on the path, and never a later one:

git worktree add ../release 9d46e14
PYTHONPATH=../release:../release/app:../release/clients/python python -P tests/release/9d46e14/record.py FOLDER
"""

import asyncio
import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

import httpx

from svep_app.cli import main
from svep_app.service.launch import local_server
from svep_client import Client, Endpoint, State, Vehicle, fetch_route
from svep_core.protocol import codec
from svep_core.protocol.messages import ToZone
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario

OPERATOR = "the-operator-of-the-released-data-folder"
DRAFT = """\
name: released
map: {kind: four-way, arm_length: 20}
vehicles:
  - {id: east, from: west, speed: 10}
  - {id: north, from: south, speed: 10}
  - {id: late, from: east, speed: 10, enter: 0.5}
obstacles:
  - {id: bin, length: 0.6, width: 0.6, trajectory: [[0, 12, -3.4, 0]]}
network: {round_trip_ms: 16}
"""


def record_files(out):
    (out / "draft.yaml").write_text(DRAFT)
    main(["convert", str(out / "draft.yaml"), "--out", str(out / "scenario.json")])
    main(["run", str(out / "scenario.json"), "--out", str(out)])
    (out / "messages.schema.json").write_text(json.dumps(codec.json_schema(), separators=(",", ":")))


def record_messages(out):
    """The first second of the vehicle `late`, and its last words, in both encodings."""
    lines = []

    def tap(vehicle, message, now):
        if vehicle == "late" and (now < 1.0 or message.type in ("leave", "goodbye")):
            frames = {"json": codec.encode(message), "msgpack": codec.encode(message, binary=True).hex()}
            lines.append(json.dumps({"time": now, "to_zone": isinstance(message, ToZone), **frames}))

    simulate(Scenario.model_validate_json((out / "scenario.json").read_text()), tap=tap)
    (out / "messages.jsonl.gz").write_bytes(gzip.compress("\n".join(lines).encode(), mtime=0))


async def stand_in_the_junction(zone):
    route = fetch_route(zone, "west", "east")
    car = Vehicle(id="stranded", state=State(x=0, y=-1.75, speed=0, yaw=0), target_speed=0.01, route=route)
    async with Client(zone, car) as client:
        async for step in client.steps():
            client.control(client.plan.state_at(step) if client.plan else car.state, step)
            if client.plan.cycle is not None and client.is_connected:
                return


def record_data_folder(out, folder):
    with local_server(f"--data-dir={folder}", env={"SVEP_OPERATOR_TOKEN": OPERATOR}) as server:
        http = httpx.Client(base_url=server.url, headers={"Authorization": f"Bearer {OPERATOR}"}, trust_env=False)
        http.timeout = 120
        http.post("/v1/zones", json={"id": "main", "map": {"kind": "four-way", "arm_length": 25}}).raise_for_status()
        token = http.post("/v1/tokens", json={"zone": "main", "vehicle": "stranded", "label": "kept"}).json()
        run = http.post("/v1/runs", content=(out / "scenario.json").read_bytes()).json()["id"]
        while not http.get(f"/v1/runs/{run}").json()["ended"]:
            time.sleep(0.1)
        roadworks = {"id": "roadworks", "length": 2, "width": 2, "x": 15, "y": 15}
        http.put("/v1/zones/main/obstacles", json={"obstacles": [roadworks]}).raise_for_status()
        asyncio.run(stand_in_the_junction(Endpoint(f"{server.url}/v1/zones/main", token["token"])))
        time.sleep(3)
        answers = {
            path: http.get(path).json() for path in ("/v1/tokens", f"/v1/runs/{run}", "/v1/zones/main/obstacles")
        }
        known = {"operator": OPERATOR, "token": token["token"], "run": run, "answers": answers}
        (out / "known.json").write_text(json.dumps(known, indent=2))
        recording = http.get(f"/v1/runs/{run}/recording").content
        (out / "recording.jsonl.gz").write_bytes(gzip.compress(recording, mtime=0))
    for name in ("svep.sqlite", "traffic.sqlite"):
        assert sqlite3.connect(folder / name).execute("PRAGMA user_version").fetchone() == (1,)
        shutil.copy(folder / name, out / name)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    record_files(target)
    record_messages(target)
    with tempfile.TemporaryDirectory() as temporary:
        record_data_folder(target, Path(temporary))
