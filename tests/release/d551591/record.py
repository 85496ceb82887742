"""How the files in this folder were made. Run it with commit d551591 on the path, and never a later one:

git worktree add ../release d551591
PYTHONPATH=../release:../release/app:../release/clients/python python -P tests/release/d551591/record.py FOLDER
"""

import asyncio
import gzip
import json
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import httpx

from benchmarks.cluster.rig import Nats
from svep_app.cli import main
from svep_app.service.launch import local_server
from svep_client import Client, Endpoint, Limits, State, Vehicle, fetch_route
from svep_core.protocol import codec
from svep_core.protocol.messages import ToZone
from svep_core.simulation import Scenario, simulate

OPERATOR = "the-operator-of-the-released-data-folder"
ZONE = "/v1/zones/main"
CROSSING = [[10, -3.5], [13, -3.5], [13, 3.5], [10, 3.5]]
DRAFT = f"""\
name: released
seed: 3
map: {{kind: four-way, arm_length: 25, crossings: [{CROSSING}]}}
vehicles:
  - id: plain
    state: {{x: 1.75, y: -25, speed: 8, yaw: 90 deg}}
    target_speed: 8
    route:
      centerline: [[1.75, -25], [1.75, 20]]
      width: 3.5
      speed_limits: [{{at: 30, speed: 6}}, {{at: 40, speed: null}}]
      stops: [{{at: 36, dwell: 0.3}}]
      final_speed: 5
  - id: real
    from: west
    turn: left
    speed: 8
    enter: 0.1
    rear_overhang: 0.95
    tracking_error: 0.25
    limits: {{steering_rate: 0.6, jerk: 5}}
    response: {{steering_lag: 0.1, drive_lag: 0.2, position_noise: 0.01}}
road_users:
  - {{id: walker, kind: pedestrian, path: [[11.5, -5], [11.5, 5]]}}
sensor: {{delay: 0.1, accuracy: {{position: 0.1, velocity: 0.2}}, losses_per_second: 0.2, seed: 1}}
bounds: {{memory: 1.5}}
network: {{round_trip_ms: 16}}
"""
SHORT = {"duration": 5, "map": {"kind": "t", "arm_length": 15}, "vehicles": [{"from": "west", "speed": 12}]}


def write_packed(path, content):
    path.write_bytes(gzip.compress(content, mtime=0))


def record_files(out, folder):
    (out / "draft.yaml").write_text(DRAFT)
    assert main(["convert", str(out / "draft.yaml"), "--out", str(out / "scenario.json")]) == 0
    assert main(["run", str(out / "scenario.json"), "--out", str(folder)]) == 0
    write_packed(out / "scenario.result.json.gz", (folder / "scenario.result.json").read_bytes())
    (out / "messages.schema.json").write_text(json.dumps(codec.json_schema(), separators=(",", ":")))


def record_messages(out):
    """The first moments of the vehicle `real`, and one message for each set of fields that it meets later."""
    lines, forms = [], set()

    def tap(vehicle, message, now):
        frames = {"json": codec.encode(message), "msgpack": codec.encode(message, binary=True).hex()}
        form = message.type, *(name for name, value in json.loads(frames["json"]).items() if value)
        if vehicle == "real" and (now < 0.5 or form not in forms):
            forms.add(form)
            lines.append(json.dumps({"time": now, "to_zone": isinstance(message, ToZone), **frames}))

    simulate(Scenario.model_validate_json((out / "scenario.json").read_text()), tap=tap)
    write_packed(out / "messages.jsonl.gz", "\n".join(lines).encode())


async def lose_the_link_on_the_road(zone, car):
    """Returns the join with which the car would come back."""
    async with Client(zone, car, wait=True) as client:
        async for step in client.steps():
            if client.control(client.plan.state_at(step) if client.plan else car.state, step):
                return codec.encode(client._session.driver.join(step))


def fill(url):
    """A run, tokens, and a zone with a feed, two cars on the road and every kind of order. Returns what is known."""
    http = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {OPERATOR}"}, trust_env=False, timeout=120)
    http.event_hooks["response"] = [httpx.Response.raise_for_status]
    road = {"kind": "four-way", "arm_length": 25, "crossings": [CROSSING]}
    http.post("/v1/zones", json={"id": "main", "map": road, "bounds": {"memory": 1.5}})
    http.post("/v1/zones", json={"id": "unused"})
    token = http.post("/v1/tokens", json={"zone": "main", "vehicle": "rolling", "priority": 10}).json()["token"]
    revoked = http.post("/v1/tokens", json={"role": "observer"}).json()
    http.delete(f"/v1/tokens/{revoked['id']}")
    run = http.post("/v1/runs", json=SHORT).json()["id"]
    while not http.get(f"/v1/runs/{run}").json()["ended"]:
        time.sleep(0.1)

    zone, joins = Endpoint(url + ZONE, OPERATOR), {}
    real = {"rear_overhang": 0.95, "tracking_error": 0.25, "limits": Limits(steering_rate=0.4, jerk=3.5)}
    for name, state, ends, speed, chassis in (
        ("stranded", State(x=0, y=-1.75, speed=0, yaw=0), ("west", "east"), 0.01, {}),
        ("rolling", State(x=-1.75, y=25, speed=4, yaw=-1.570796), ("north", "west"), 4, real),
    ):
        car = Vehicle(id=name, state=state, target_speed=speed, route=fetch_route(zone, *ends), **chassis)
        joins[name] = asyncio.run(lose_the_link_on_the_road(zone, car))

    http.post(f"{ZONE}/stop", params={"reason": "people on the road"})
    http.put(f"{ZONE}/speed-limit", json={"speed": 8})
    http.put(f"{ZONE}/held/stranded")
    http.put(f"{ZONE}/barred/rogue")
    http.put(f"{ZONE}/closures/hole", json={"area": [[18, 1], [20, 1], [20, 3]]})
    cone = {"id": "cone", "length": 0.4, "width": 0.4, "x": 15, "y": 15}
    walker = {"id": "17", "kind": "pedestrian", "length": 0.6, "width": 0.6, "x": 40, "y": 40, "velocity": [0, 1]}
    http.put(f"{ZONE}/obstacles", json={"sensor": "mast", "accuracy": {"position": 0.1}, "obstacles": [cone, walker]})
    time.sleep(0.5)
    paths = "/v1/tokens", f"/v1/runs/{run}", f"{ZONE}/obstacles"
    return {
        "operator": OPERATOR,
        "token": token,
        "revoked": revoked["token"],
        "run": run,
        "joins": joins,
        "answers": {path: http.get(path).json() for path in paths},
        "control": http.get(ZONE).json()["control"],
        "actions": [entry for entry in http.get(f"{ZONE}/events").json() if entry["by"]],
        "result": http.get(f"/v1/runs/{run}/result").json(),
    }


def record_data_folder(out, folder):
    with local_server(f"--data-dir={folder}", env={"SVEP_OPERATOR_TOKEN": OPERATOR}) as server:
        known = fill(server.url)
    with tarfile.open(out / "data.tar.xz", "w:xz") as archive:
        for name in ("svep.sqlite", "traffic.sqlite", "ledger.sqlite"):
            archive.add(folder / name, name, filter=anonymous)
    with local_server(f"--data-dir={folder}", env={"SVEP_OPERATOR_TOKEN": OPERATOR}) as server:
        time.sleep(0.5)
        headers = {"Authorization": f"Bearer {OPERATOR}"}
        recording = httpx.get(f"{server.url}{ZONE}/recording", headers=headers, trust_env=False).content
    write_packed(out / "recording.jsonl.gz", recording)
    write_packed(out / "data.known.json.gz", json.dumps(known).encode())


def record_nats(out, folder):
    with Nats(folder) as nats:
        flags = "--cluster", nats.url, "--node", "released", "--cluster-lease", "60"
        with local_server(*flags, env={"SVEP_OPERATOR_TOKEN": OPERATOR}) as server:
            known = fill(server.url)
        nats.process.terminate()
        nats.process.wait()
    with tarfile.open(out / "nats.tar.xz", "w:xz") as archive:
        archive.add(folder / "jetstream", "jetstream", filter=anonymous)
    write_packed(out / "nats.known.json.gz", json.dumps(known).encode())


def anonymous(member):
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    target = Path(sys.argv[1])
    for record in (record_files, record_data_folder, record_nats):
        with tempfile.TemporaryDirectory() as temporary:
            record(target, Path(temporary))
    record_messages(target)
