"""Every node is the same service."""

import asyncio
import json

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from svep_app.service.cluster import supervisor
from svep_app.service.errors import StartupError
from svep_app.service.zones.zone_spec import ZoneSpec
from tests.cluster.nodes import eventually, hear, running

TOKEN = "a-token-for-tests-0123456789"
PING = json.dumps({"v": 1, "type": "ping", "sent": 1})
WALKER = {"obstacles": [{"id": "walker", "length": 0.6, "width": 0.6, "x": 0, "y": 9}]}


async def test_a_zone_is_the_same_from_the_node_that_runs_it_and_from_another(nats):
    async with running(nats.url, "a") as a, running(nats.url, "b") as b:
        made = await b.http.post("/v1/zones", json={"id": "größe", "map": "four-way"})
        assert (made.status_code, made.json()["node"]) == (201, "a")
        assert (await a.http.post("/v1/zones", json={"id": "größe"})).status_code == 409
        assert (await b.http.put("/v1/zones/größe/obstacles", json=WALKER)).status_code == 204
        for path in ("map", "obstacles", "recording", "georeference", "route?entry=west", "nothing"):
            ours, relayed = [await node.http.get(f"/v1/zones/größe/{path}") for node in (a, b)]
            assert (ours.status_code, ours.content) == (relayed.status_code, relayed.content)
        assert (await b.http.put("/v1/zones/größe/obstacles", content=b" " * 2**22)).status_code == 413
        assert (await b.http.post("/v1/zones/größe/stop")).status_code == 200
        assert [(zone["status"], zone["obstacles"]) for zone in await b.json("/v1/zones")] == [("stopped", 1)]

        async with (
            connect(b.socket("/v1/zones/größe/vehicles/a%2Fb"), proxy=None) as vehicle,
            connect(b.socket("/v1/zones/größe/watch"), proxy=None, subprotocols=["svep"]) as watcher,
        ):
            await vehicle.send(" " * (2**20 - len(PING)) + PING)  # the largest, and more than NATS takes at once
            assert (await hear(vehicle, "pong"))["sent"] == 1
            assert (watcher.subprotocol, json.loads(await watcher.recv())["vehicles"]) == ("svep", [])
            assert (await b.http.delete("/v1/zones/größe")).status_code == 204
            assert (await hear(vehicle, "goodbye"))["reason"] == "ended"
        assert [(await node.http.get("/v1/zones/größe/map")).status_code for node in (a, b)] == [404, 404]
        with pytest.raises(InvalidStatus, match="404"):
            await connect(b.socket("/v1/zones/größe/watch"), proxy=None)
        assert (await a.http.post("/v1/zones", json={"id": "größe"})).json()["obstacles"] == 0


async def test_a_token_works_on_every_node_as_soon_as_it_is_issued_and_until_it_is_revoked(nats):
    async with running(nats.url, "a", token=TOKEN) as a, running(nats.url, "b", token=TOKEN) as b:
        await a.http.post("/v1/zones", json={"id": "main"})
        issued = (await b.http.post("/v1/tokens", json={"zone": "main", "vehicle": "bus"})).json()
        headers = {"Authorization": f"Bearer {issued['token']}"}
        assert (await a.http.get("/v1/zones/main", headers=headers)).status_code == 403
        assert await a.json("/v1/tokens") == await b.json("/v1/tokens") != []
        async with connect(b.socket("/v1/zones/main/vehicles/bus"), proxy=None, additional_headers=headers) as bus:
            assert (await b.http.delete(f"/v1/tokens/{issued['id']}")).status_code == 204
            assert (await a.http.get("/v1/zones/main/map", headers=headers)).status_code == 401
            assert (await hear(bus, "error"))["code"] == "unauthorized"


async def test_zones_are_spread_and_a_drained_node_gives_them_up_with_all_that_they_know(nats, monkeypatch):
    async def spread():
        return {node["name"]: len(node["zones"]) for node in await a.json("/v1/nodes")}

    async def becomes(**expected):
        async def is_so():
            return await spread() == expected

        await eventually(is_so)

    async with running(nats.url, "a") as a, running(nats.url, "b") as b:
        for id in "wxyz":
            await a.http.post("/v1/zones", json={"id": id})
            await a.http.put(f"/v1/zones/{id}/obstacles", json=WALKER)
            await a.http.post(f"/v1/zones/{id}/stop")
            await a.http.get(f"/v1/zones/{id}/recording")  # which waits for what the zone has yet to store
        assert await spread() == {"a": 2, "b": 2}
        assert (await b.http.post("/v1/nodes/c/drain")).status_code == 404
        assert (await b.http.post("/v1/nodes/a/drain")).status_code == 204
        await becomes(a=0, b=4)
        zones = [(zone["id"], zone["node"], zone["status"], zone["obstacles"]) for zone in await a.json("/v1/zones")]
        assert zones == [(id, "b", "stopped", 1) for id in "wxyz"]
        monkeypatch.setattr(supervisor, "_UNEVEN_FOR", 0.0)
        await b.http.post("/v1/nodes/a/resume")
        await becomes(a=2, b=2)


async def test_a_zone_given_to_every_node_is_one_zone_and_a_changed_one_replaces_it(nats):
    plain, changed = ZoneSpec(id="main"), ZoneSpec(id="main", map="t")
    async with (
        running(nats.url, "a", zones=[plain]) as a,
        connect(a.socket("/v1/zones/main/vehicles/car"), proxy=None) as car,
    ):
        async with running(nats.url, "b", zones=[plain]):
            await car.send(PING)
            await hear(car, "pong")
        async with running(nats.url, "b", zones=[changed]) as b:
            assert (await hear(car, "goodbye"))["reason"] == "shutdown"
            assert [zone["has_map"] for zone in await b.json("/v1/zones")] == [True]


async def test_two_nodes_cannot_have_one_name(nats, monkeypatch):
    monkeypatch.setattr("svep_app.service.cluster.membership._LEASES_TO_WAIT", 0)
    async with running(nats.url, "a") as a:
        with pytest.raises(StartupError, match="another node of the cluster is named a"):
            async with running(nats.url, "a"):
                pass
        await asyncio.sleep(0.5)
        assert len(await a.json("/v1/nodes")) == 1
