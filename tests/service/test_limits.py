"""A server with tight limits, and with faults planted in its planner."""

import contextlib
import os

import pytest
from websockets.exceptions import InvalidStatus

from svep_app.service.launch import local_server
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
)

LIMITS = {
    "max-body-mb": 1,
    "max-queued-runs": 2,
    "max-live-runs": 1,
    "max-run-seconds": 3,
    "max-zones": 2,
    "max-zone-vehicles": 2,
    "max-sockets": 4,
    "connect-seconds": 0.2,
    "recording-mb": 0.02,
    "workers": 1,
}
FAULTS = """
import os
from svep_core.protocol.zone import Zone

receive = Zone.receive

def faulty(self, sender, message, now):
    if sender == "raises":
        raise RuntimeError("planted")
    if sender == "dies":
        os._exit(9)
    return receive(self, sender, message, now)

Zone.receive = faulty
"""


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    (folder / "sitecustomize.py").write_text(FAULTS)
    env = {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}
    flags = [f"--{name}={value}" for name, value in LIMITS.items()]
    with local_server("--zone=four-way", "--zone=t", *flags, env=env) as server:
        yield server


@pytest.fixture
def http(tight):
    with client(tight) as http:
        yield http


def test_bodies_and_zones_are_limited(http):
    assert http.post("/v1/runs", content=b" " * (2**20 + 1)).status_code == 413
    assert http.post("/v1/zones", json={"id": "third"}).status_code == 429


def test_the_queue_is_limited_and_a_queued_run_can_be_cancelled(http):
    first, second = submit(http, ENDLESS), submit(http, ENDLESS)
    assert http.post("/v1/runs", json=SHORT).status_code == 429
    assert http.post(f"{second}/cancel").json()["status"] == "cancelled"
    assert http.get(f"{second}/result").json()["status"] == "cancelled"
    assert "the limit of 3 s" in ended(http, first)["reasons"][0]
    assert len(http.get(f"{first}/recording").content) < 2**21


def test_a_run_whose_vehicle_never_connects_fails_and_says_so(http):
    assert ended(http, submit(http, WITH_EXTERNAL))["reasons"][0] == "no client connected within 0.2 s for east"


def test_a_run_that_breaks_down_fails_alone(http):
    for name, cause in (("raises", "RuntimeError: planted"), ("dies", "died with status 9")):
        info = ended(http, submit(http, SHORT | {"vehicles": [SHORT["vehicles"][0] | {"id": name}]}))
        assert info["status"] == "failed"
        assert cause in info["reasons"][0]
    assert "from its goal" in ended(http, submit(http, SHORT | {"duration": 0.2}))["reasons"][0]


def test_a_zone_that_breaks_down_starts_again_and_touches_no_other(tight, http):
    with socket(tight, "/v1/zones/four-way/vehicles/a") as a, socket(tight, "/v1/zones/t/vehicles/b") as b:
        join(a)
        join(b)
        eventually(lambda: http.get("/v1/zones/four-way").json()["cycles"]["count"])
        with socket(tight, "/v1/zones/four-way/vehicles/raises") as ws:
            say(ws, "ping", sent=0)
            assert hear(a, "goodbye")["reason"] == "shutdown"
        assert http.get("/v1/zones/four-way").json()["absent"] == ["a"]
        assert http.get("/v1/zones/t").json()["vehicles"][0]["connected"]
    with socket(tight, "/v1/zones/four-way/vehicles/a") as a:
        assert join(a)["type"] == "welcome"
        assert hear(a, "round")


def test_vehicles_and_sockets_are_limited(tight):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket(tight, f"/v1/zones/t/vehicles/{name}")) for name in "bcde"]
        answers = [join(ws, x=-60 + 10 * n) for n, ws in enumerate(sockets[:3])]
        assert [answer.get("code") for answer in answers] == [None, None, "limit"]
        with pytest.raises(InvalidStatus, match="429"):
            stack.enter_context(socket(tight, "/v1/zones/t/watch"))
