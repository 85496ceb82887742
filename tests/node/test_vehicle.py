"""The JavaScript vehicle knows only docs/reference/protocol.md, so these also test that page."""

import asyncio
import subprocess
import time
from pathlib import Path

import httpx
import pytest

from svep_app.service.launch import local_server
from svep_app.tools.conformance.host import examination
from tests.clockwork import in_no_time, now, on_own_clock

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


async def keep_in_step(client, said):
    """Tell the client each moment of the test's clock, which waits for it. `said` gets all else that it prints."""
    while True:
        client.stdin.write(f"{1e3 * now()}\n".encode())
        while (line := await in_no_time(client.stdout.readline())) != b"tick\n":
            assert line, "the client has died"
            said.append(line.decode().strip())
        await asyncio.sleep(0.005)


@on_own_clock
async def test_passes_check_client(node_vehicle):
    node, main = node_vehicle
    said, pipes = [], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    async with examination() as exam:
        arguments = "--import", Path(__file__).with_name("own-clock.mjs"), main, exam.url, "--from=west", "--to=south"
        client = await in_no_time(asyncio.create_subprocess_exec(node, *arguments, **pipes))
        try:
            async with asyncio.TaskGroup() as tasks:
                ticking = tasks.create_task(keep_in_step(client, said))
                assert await exam.run(patience=3600) is None
                await asyncio.sleep(1)
                ticking.cancel()
        finally:
            client.kill()
            await in_no_time(client.wait())
    assert exam.findings.has_passed, exam.findings.table()
    assert said == ["arrived"]
