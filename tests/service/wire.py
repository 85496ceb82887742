"""Talking to a server by hand, as a client that is not ours would."""

import json
import time
import uuid

import httpx
from websockets.sync.client import connect

from svep_app.service.http.routes.samples import CROSSING

PATIENCE = 90  # s; only a test that fails waits this long
EAST = {"centerline": [[-60, -1.75], [60, -1.75]], "width": 3.5}
SHORT = {"name": "short", "duration": 20, "vehicles": CROSSING}
# Its one vehicle crawls, so that it is still running whenever a test looks.
ENDLESS = {
    "duration": 7200,
    "vehicles": [
        {
            "id": "snail",
            "state": {"x": 0, "y": 0, "speed": 1, "yaw": 0},
            "target_speed": 1,
            "route": {"centerline": [[0, 0], [9000, 0]], "width": 3.5},
        }
    ],
}
WITH_EXTERNAL = {"duration": 20, "vehicles": [CROSSING[0] | {"external": True}, CROSSING[1]]}


def client(server, token=None, **options):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(base_url=server.url, headers=headers, trust_env=False, timeout=PATIENCE, **options)


def socket(server, path, token=None, **options):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    url = f"ws{server.url.removeprefix('http')}{path}"
    return connect(url, additional_headers=headers, proxy=None, open_timeout=PATIENCE, close_timeout=0.2, **options)


def say(ws, type, **fields):
    ws.send(json.dumps({"v": 1, "type": type, **fields}))


def hear(ws, *types):
    """The next message of one of these types."""
    deadline = time.monotonic() + PATIENCE
    while (message := json.loads(ws.recv(deadline - time.monotonic())))["type"] not in types:
        pass
    return message


def join(ws, x=-60, speed=0, **fields):
    """Join on the road that leads east, and return the answer."""
    say(ws, "ping", sent=0)
    step = int(hear(ws, "pong")["time"] * 10)
    usual = {"trip": 1, "chassis": {}, "route": EAST, "state": [x, -1.75, speed, 0], "step": step, "on_road": True}
    say(ws, "join", **usual | fields)
    return hear(ws, "welcome", "error")


def watch_until(ws, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition(frame := json.loads(ws.recv(deadline - time.monotonic()))):
        pass
    return frame


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def new_zone(http, **spec):
    name = uuid.uuid4().hex
    http.post("/v1/zones", json={"id": name} | spec).raise_for_status()
    return f"/v1/zones/{name}"


def submit(http, scenario):
    answer = http.post("/v1/runs", json=scenario)
    assert answer.status_code == 202, answer.text
    return f"/v1/runs/{answer.json()['id']}"


def ended(http, run):
    return eventually(lambda: (info := http.get(run).json())["ended"] and info)


def under_way(http, run):
    eventually(lambda: http.get(run).json()["time"] > 0)


def causes(answer):
    assert answer.status_code == 422, answer.text
    return "; ".join(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in answer.json()["detail"])
