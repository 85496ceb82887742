import json
import resource
import sys

import pytest

from tests.service.wire import (
    ENDLESS,
    SHORT,
    WITH_EXTERNAL,
    client,
    ended,
    eventually,
    hear,
    join,
    say,
    socket,
    submit,
    under_way,
    watch_until,
)

ZONE = "/v1/zones/main"
ROADWORKS = {"id": "roadworks", "length": 2, "width": 2, "x": 1.75, "y": 30}


def test_nothing_is_lost_to_kill_9_and_sigterm_tells_the_vehicles(start_server, tmp_path):
    flags, env = (f"--data-dir={tmp_path}", "--workers=1"), {"SVEP_OPERATOR_TOKEN": "secret"}
    first = start_server(*flags, env=env)
    with client(first, "secret") as http:
        http.post("/v1/zones", json={"id": "main", "map": "four-way", "planner": {"horizon": 15}}).raise_for_status()
        token = http.post("/v1/tokens", json={"zone": "main", "vehicle": "back"}).json()["token"]
        ended(http, done := submit(http, SHORT))
        result = http.get(f"{done}/result").content
        under_way(http, running := submit(http, ENDLESS))
        queued, external = submit(http, SHORT), submit(http, WITH_EXTERNAL)
        http.put(f"{ZONE}/obstacles", json={"obstacles": [ROADWORKS]}).raise_for_status()
        for name, x in (("back", -50), ("lost", -30), ("towed", 30)):
            with socket(first, f"{ZONE}/vehicles/{name}", "secret") as ws:
                join(ws, x=x)
        eventually(lambda: '"towed"' in http.get(f"{ZONE}/recording").text)
    first.process.kill()
    first.process.wait()

    second = start_server(*flags, "--rejoin-seconds=600", env=env)
    with client(second, "secret") as http:
        assert http.get(f"{done}/result").content == result
        assert "the service stopped" in http.get(external).json()["reasons"][0]
        assert http.post(f"{running}/cancel").json()["status"] == "cancelled"
        assert ended(http, queued)["status"] == "succeeded"
        assert '"towed"' in http.get(f"{ZONE}/recording").text
        info = http.get(ZONE).json()
        assert (info["status"], info["absent"]) == ("awaiting_vehicles", ["back", "lost", "towed"])
        assert http.delete(f"{ZONE}/vehicles/towed").status_code == 204
        with socket(second, f"{ZONE}/vehicles/lost", "secret") as ws:
            assert join(ws, trip=2, on_road=False)["code"] == "refused"
        with socket(second, f"{ZONE}/vehicles/back", token) as ws:
            assert join(ws, x=-50)["planner"]["horizon"] == 15
            with pytest.raises(TimeoutError):
                ws.recv(0.3)  # nothing is planned while one is missing
            interrupted = submit(http, ENDLESS)
            second.process.terminate()
            assert hear(ws, "goodbye")["reason"] == "shutdown"
    assert second.process.wait(60) == 0

    third = start_server(*flags, "--rejoin-seconds=0.1", env=env)
    with client(third, "secret") as http, socket(third, f"{ZONE}/watch", "secret") as watch:
        assert http.get(interrupted).json()["ended"] is None
        frame = watch_until(watch, lambda frame: frame["cycle"])
        assert {o["id"]: o["pose"][0] for o in frame["obstacles"]} == {"roadworks": 1.75, "back": -50, "lost": -30}
        with socket(third, f"{ZONE}/vehicles/lost", "secret") as ws:
            join(ws, x=-30)
            assert http.get(ZONE).json()["absent"] == ["back"]
        with socket(third, f"{ZONE}/vehicles/back", token) as ws:
            say(ws, "leave")
            hear(ws, "goodbye")
            assert http.get(ZONE).json()["absent"] == []


@pytest.mark.skipif(sys.platform != "linux", reason="fills the disk by limiting the server's file size")
def test_a_full_disk_gives_clear_errors_and_stops_no_zone(start_server, tmp_path):
    server = start_server(f"--data-dir={tmp_path}", "--zone=four-way")
    zone, (_, unlimited) = "/v1/zones/four-way", resource.getrlimit(resource.RLIMIT_FSIZE)
    with client(server) as http:
        under_way(http, run := submit(http, ENDLESS))
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
        answer = http.post("/v1/runs", json=SHORT)
        assert (answer.status_code, "disk is full" in answer.json()["detail"]) == (507, True)
        assert "could not be stored" in http.post(f"{run}/cancel").json()["reasons"][0]
        assert http.get(f"{run}/result").json()["status"] == "failed"
        with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
            join(ws)
            eventually(lambda: http.get(zone).json()["storage_error"])
            count = http.get(zone).json()["cycles"]["count"]
            eventually(lambda: http.get(zone).json()["cycles"]["count"] > count + 2)
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
            eventually(lambda: not http.get(zone).json()["storage_error"])
        assert json.loads(eventually(lambda: http.get(f"{zone}/recording").text).splitlines()[0])["routes"]
        assert http.post("/v1/runs", json=SHORT).status_code == 202
