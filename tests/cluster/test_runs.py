"""Runs through the queue."""

import asyncio

from websockets.asyncio.client import connect

from svep_client import Endpoint, drive, fetch_vehicle
from tests.cluster.nodes import Cable, backbone_of, end_lease, eventually, running
from tests.service.wire import ENDLESS, SHORT, WITH_EXTERNAL

TOKEN = "a-token-for-tests-0123456789"


async def submit(node, scenario):
    return (await node.http.post("/v1/runs", json=scenario)).raise_for_status().headers["location"]


async def reaches(node, run, *statuses):
    async def look():
        info = (await node.http.get(run)).json()
        return info.get("status") in statuses and info

    return await eventually(look)


async def test_runs_are_played_where_a_worker_is_free_and_are_the_same_from_every_node(nats):
    async with (
        running(nats.url, "a", token=TOKEN, max_queued_runs=4) as a,
        running(nats.url, "b", token=TOKEN) as b,
    ):
        endless = [await submit(a, ENDLESS) for _ in range(2)]
        for run in endless:
            await reaches(b, run, "running")
        assert [len(node["runs"]) for node in await a.json("/v1/nodes")] == [1, 1]
        assert (await b.http.patch(endless[0], json={"name": "Snail"})).json()["name"] == "Snail"
        short, unwanted = await submit(b, SHORT), await submit(b, SHORT)
        assert (await a.http.post("/v1/runs", json=SHORT)).status_code == 429
        assert (await a.http.get(f"{short}/result")).status_code == 409
        assert (await a.http.post(f"{unwanted}/cancel")).json()["status"] == "cancelled"

        watchers = [
            await connect(
                n.socket(f"{short}/watch"), proxy=None, additional_headers={"Authorization": f"Bearer {TOKEN}"}
            )
            for n in (a, b)
        ]
        for run in endless:
            assert (await a.http.post(f"{run}/cancel")).json()["status"] == "cancelled"
        assert [f"/v1/runs/{run['id']}" for run in await a.json("/v1/runs?search=snail")] == endless[:1]
        watched = [[frame async for frame in watcher] for watcher in watchers]
        await reaches(a, short, "succeeded")
        assert watched[0] == watched[1] == (await a.http.get(f"{short}/recording")).text.splitlines() != []
        for path in (short, f"{short}/result", f"{short}/scenario", "/v1/runs"):
            assert await a.json(path) == await b.json(path)
        assert [run["status"] for run in await a.json("/v1/runs")] == [
            "cancelled",
            "succeeded",
            "cancelled",
            "cancelled",
        ]
        assert (await b.http.delete(short)).status_code == 204
        assert (await a.http.get(short)).status_code == 404


async def test_a_run_whose_node_is_cut_off_ends_once_and_that_node_cannot_end_it_again(nats):
    async with Cable(nats) as cable, running(cable.url, "a") as a:
        run, live = await submit(a, SHORT), await submit(a, WITH_EXTERNAL)
        await reaches(a, run, "running")
        with cable.pinched():
            await end_lease(nats.url, "a")
            async with running(nats.url, "b") as b:
                ended = await reaches(b, run, "succeeded")
                result = await b.json(f"{run}/result")
                assert "external vehicles" in (await reaches(b, live, "failed"))["reasons"][0]

        async def has_given_up():
            return not a.service.runs.active

        await eventually(has_given_up)
        assert (await reaches(a, run, "succeeded"), await a.json(f"{run}/result")) == (ended, result)
        assert not a.service.runs.outcomes
    async with backbone_of(nats.url) as backbone:
        await backbone.runs.catch_up()
        kept = {name for record in backbone.runs.records.values() for name in record.files.values()}
        assert {file.name for file in await backbone._files.list(ignore_deletes=True)} == kept


async def test_an_external_vehicle_drives_through_a_node_that_does_not_play_its_run(nats):
    async with running(nats.url, "a", token=TOKEN) as a, running(nats.url, "b", token=TOKEN) as b:
        run = await submit(a, {"duration": 120, "vehicles": WITH_EXTERNAL["vehicles"][:1]})
        issued = await b.http.post("/v1/tokens", json={"run": run.rpartition("/")[2], "vehicle": "east"})
        place = Endpoint(b.url + run, issued.json()["token"])
        vehicle = await asyncio.to_thread(fetch_vehicle, place, "east")
        assert (await drive(place, vehicle, patience=120)).has_arrived
        assert (await reaches(b, run, "succeeded", "failed"))["reasons"] == []
