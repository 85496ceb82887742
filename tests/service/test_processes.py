"""Zones in processes of their own."""

import json
import os
import signal
import time
from pathlib import Path

import pytest
from websockets.sync.client import connect

from tests.service.wire import client

TOKEN = "a-token-for-tests-0123456789"
PING = json.dumps({"v": 1, "type": "ping", "sent": 1})
PATIENCE = 120


def hear(socket, kind):
    while (message := json.loads(socket.recv(PATIENCE)))["type"] != kind:
        pass
    return message


def get_a_commit(socket):
    """As a vehicle that stands in the junction, and would stay."""
    socket.send(PING)
    step = int(hear(socket, "pong")["time"] * 10)
    route = {"centerline": [[-20, -1.75], [20, -1.75]], "width": 3.5}
    join = {"trip": 1, "chassis": {}, "route": route, "state": [0, -1.75, 0, 0], "step": step, "on_road": True}
    socket.send(json.dumps({"v": 1, "type": "join"} | join))
    while (message := json.loads(socket.recv(PATIENCE)))["type"] != "commit":
        if message["type"] == "round":
            answer = {"cycle": message["cycle"], "round": message["round"], "holding": None, "controls": [[0, 0]] * 19}
            socket.send(json.dumps({"v": 1, "type": "proposal"} | answer))


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the processes in /proc")
def test_a_zone_that_is_stuck_holds_up_no_other_and_one_whose_process_dies_comes_back(start_server, tmp_path):
    flags = "--data-dir", tmp_path, "--zone", "four-way", "--zone-processes", 2
    server = start_server(*flags, env={"SVEP_OPERATOR_TOKEN": TOKEN})
    pid, sockets = server.process.pid, server.url.replace("http", "ws")
    first, second = sorted(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    with client(server) as http:
        http.headers["Authorization"] = f"Bearer {TOKEN}"
        assert http.post("/v1/zones", json={"id": "other"}).status_code == 201
        issued = http.post("/v1/tokens", json={"zone": "other", "vehicle": "bus"}).json()
        headers = {"Authorization": f"Bearer {issued['token']}"}
        with connect(f"{sockets}/v1/zones/other/vehicles/bus", proxy=None, additional_headers=headers) as bus:
            os.kill(first, signal.SIGSTOP)
            try:
                get_a_commit(bus)
            finally:
                os.kill(first, signal.SIGCONT)
            metrics = http.get("/metrics").text
            assert 'svep_connections{zone="other"} 1.0' in metrics and 'svep_zone_open{zone="four-way"} 1.0' in metrics
            http.delete(f"/v1/tokens/{issued['id']}")
            assert hear(bus, "error")["code"] == "unauthorized"
        assert json.loads(http.get("/v1/zones/other/recording").text.splitlines()[-1])["vehicles"][0]["id"] == "bus"

        os.kill(second, signal.SIGKILL)
        deadline = time.monotonic() + PATIENCE
        while http.get("/v1/zones/other").json().get("absent") != ["bus"]:
            assert http.get("/v1/zones/four-way/map").is_success and time.monotonic() < deadline
            time.sleep(0.2)
        assert http.delete("/v1/zones/four-way").status_code == 204
        assert [zone["id"] for zone in http.get("/v1/zones").json()] == ["other"]
    server.process.terminate()
    assert server.process.wait(PATIENCE) == 0
