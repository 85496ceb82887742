"""The JavaScript vehicle knows only docs/protocol.md, so these also test that page."""

import time

import httpx
import pytest

from svep_app.service.launch import local_server

OPERATOR = "the-operator-token-of-the-node-tests"
PATIENCE = 180  # s; only a hang takes this long

# All would reach the middle together. The zone's own process drives the one that is not external.
JUNCTION = {
    "map": {"kind": "four-way", "arm_length": 30},
    "duration": 120,
    "vehicles": [
        {"id": "node-left", "from": "west", "turn": "left", "speed": 8, "external": True},
        {"id": "node-late", "from": "north", "turn": "right", "speed": 8, "enter": 0.5, "external": True},
        {"id": "python", "from": "east", "speed": 8, "external": True},
        {"id": "built-in", "from": "south", "speed": 8},
    ],
}


def finish(process, status=0):
    output, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, output
    return output


def socket_url(operator, path):
    return str(operator.base_url.copy_with(scheme="ws", path=path))


@pytest.fixture(scope="module", autouse=True)
def conformance_check(spawn, svep, node_vehicle):
    """It takes a whole trip in real time, so it goes on while the other tests run."""
    return spawn(svep, "check-client", "--", *node_vehicle, "{url}", "--from", "west", "--to", "south")


@pytest.fixture(scope="module")
def operator():
    headers = {"Authorization": f"Bearer {OPERATOR}"}
    with (
        local_server(env={"SVEP_OPERATOR_TOKEN": OPERATOR}) as server,
        httpx.Client(base_url=server.url, headers=headers, trust_env=False, timeout=PATIENCE) as client,
    ):
        yield client


def test_shares_a_junction_with_python_vehicles(operator, spawn, svep, node_vehicle):
    run = operator.post("/v1/runs", json=JUNCTION).raise_for_status().json()["id"]
    path = f"/v1/runs/{run}"

    def token(name):
        return operator.post("/v1/tokens", json={"run": run, "vehicle": name}).raise_for_status().json()["token"]

    clients = [
        spawn(*node_vehicle, socket_url(operator, f"{path}/vehicles/{name}"), token=token(name))
        for name in ("node-left", "node-late")
    ]
    clients.append(spawn(svep, "vehicle", str(operator.base_url.join(path)), "python", token=token("python")))
    for client in clients:
        finish(client)

    deadline = time.monotonic() + PATIENCE
    while operator.get(path).json()["ended"] is None:
        assert time.monotonic() < deadline, "the run did not end"
        time.sleep(0.1)
    result = operator.get(f"{path}/result").raise_for_status().json()

    assert result["status"] == "succeeded", result["reasons"]
    assert result["least_clearance"] > 0
    assert [event for event in result["events"] if event["kind"] in ("astray", "danger")] == []
    trips = {trip["id"]: trip for trip in result["vehicles"]}
    assert {name for name, trip in trips.items() if trip["arrived"]} == {each["id"] for each in JUNCTION["vehicles"]}
    assert trips["node-late"]["entered"] >= 0.5


def test_gives_up_when_its_token_is_refused(operator, spawn, node_vehicle):
    operator.post("/v1/zones", json={"id": "guarded", "map": {"kind": "four-way"}}).raise_for_status()
    url = socket_url(operator, "/v1/zones/guarded/vehicles/car")
    assert ": 401 " in finish(spawn(*node_vehicle, url, "--from", "west", "--to", "east", token="wrong"), status=1)


def test_needs_an_entry_and_an_exit_in_a_live_zone(operator, spawn, node_vehicle):
    url = socket_url(operator, "/v1/zones/main/vehicles/car")
    assert "needs --from and --to" in finish(spawn(*node_vehicle, url, "--from", "west"), status=2)


def test_passes_check_client(conformance_check):
    output = finish(conformance_check)
    assert "The client passed." in output
    assert "arrived" in output.splitlines()
