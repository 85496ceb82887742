"""Cars in the middle of a crossing, while nodes and NATS come and go."""

import asyncio
import contextlib
import json

import httpx
from websockets.asyncio.client import connect

from benchmarks.cluster.rig import NodeProcess
from svep_client import Endpoint, drive
from tests.client.junction import SMALL_JUNCTION, assert_faultless, car, together, until
from tests.cluster.nodes import PATIENCE, Cable, end_lease, eventually, hear, running
from tests.service.test_ledger_store import stand_and_be_offered_a_way_out

ZONE = {"id": "main", "map": SMALL_JUNCTION}


class Crossing:
    """Two cars whose ways cross. `speeds` has the latest of each."""

    def __init__(self, *nodes, round=0):
        self.speeds = {}
        zone = Endpoint(f"{nodes[0].url}/v1/zones/main", others=tuple(node.url for node in nodes[1:]))
        cars = car("west", "east", 6, f"west-{round}"), car("south", "north", 6, f"south-{round}")
        trips = (drive(zone, one, on_step=self._note(one.id), patience=PATIENCE) for one in cars)
        self._trips = asyncio.ensure_future(together(*trips))

    def _note(self, name):
        return lambda step, state, control: self.speeds.update({name: state[2]})

    async def begins(self):
        await until(lambda: len(self.speeds) == 2)

    async def ends_well(self):
        assert_faultless(await self._trips)


async def test_a_node_that_was_cut_off_commits_nothing_and_its_successor_knows_every_plan(nats):
    async with Cable(nats) as cable, running(cable.url, "a") as a, running(nats.url, "b") as b:
        assert (await a.http.post("/v1/zones", json=ZONE)).json()["node"] == "a"
        async with connect(a.socket("/v1/zones/main/vehicles/stranded"), proxy=None) as socket:
            await stand_and_be_offered_a_way_out(socket)

            async def answer_all():
                async for frame in socket:
                    heard.append(message := json.loads(frame))
                    if message["type"] == "round":
                        answer = {"cycle": message["cycle"], "round": message["round"], "holding": None}
                        with contextlib.suppress(Exception):
                            await socket.send(
                                json.dumps({"v": 1, "type": "proposal", "controls": [[3, 0]] * 19} | answer)
                            )

            heard, answering = [], asyncio.create_task(answer_all())
            with cable.pinched():
                await end_lease(nats.url, "a")

                async def is_taken():
                    return (await b.json("/v1/nodes"))[0]["zones"]

                await eventually(is_taken)
                zone = await b.json("/v1/zones/main")
                assert (zone["node"], zone["absent"]) == ("b", ["stranded"])
                await until(lambda: any(m["type"] == "round" and m["cycle"] > 10 * zone["time"] for m in heard))
            await answering
        assert [m for m in heard if m["type"] == "commit" and m["cycle"] >= 10 * zone["time"]] == []
        assert heard[-1] == {"v": 1, "type": "goodbye", "reason": "shutdown"}

        async def is_back():
            return (await a.http.get("/v1/zones/main")).json().get("node")

        assert await eventually(is_back) == "b"


async def test_without_nats_cars_stop_and_with_it_they_drive_on(nats):
    async with running(nats.url, "a") as a, running(nats.url, "b") as b:
        await a.http.post("/v1/zones", json=ZONE)
        crossing = Crossing(a, b)
        await crossing.begins()
        nats.kill()
        await until(lambda: max(crossing.speeds.values()) < 0.01)
        assert [(await a.http.get(path)).status_code for path in ("/v1/zones", "/v1/runs", "/metrics")] == [
            503,
            503,
            200,
        ]
        await asyncio.to_thread(nats.start)
        await crossing.ends_well()


async def test_a_node_that_stops_hands_its_zone_over_first(nats):
    async with running(nats.url, "b") as b:
        await b.http.post("/v1/nodes/b/drain")
        async with running(nats.url, "a") as a:
            assert (await a.http.post("/v1/zones", json=ZONE)).json()["node"] == "a"
            await b.http.post("/v1/nodes/b/resume")
            watcher = await connect(b.socket("/v1/zones/main/vehicles/listener"), proxy=None)
        assert (await hear(watcher, "goodbye"))["reason"] == "shutdown"
        assert [(node["name"], node["zones"]) for node in await b.json("/v1/nodes")] == [("b", ["main"])]


async def test_real_processes_that_are_frozen_and_killed(nats, tmp_path):
    async def owner(asked):
        async def look():
            answer = await http.get(f"{asked.url}/v1/zones/main")
            return answer.is_success and answer.json()["node"]

        return await eventually(look)

    async with httpx.AsyncClient(trust_env=False, timeout=PATIENCE) as http:
        with NodeProcess("a", nats.url, tmp_path) as a, NodeProcess("b", nats.url, tmp_path) as b:
            await http.post(f"{a.url}/v1/zones", json=ZONE)
            first, second = (a, b) if await owner(a) == "a" else (b, a)
            crossing = Crossing(first, second)
            await crossing.begins()
            first.freeze()
            assert await owner(second) == second.name
            first.thaw()
            await crossing.ends_well()

            crossing = Crossing(second, first, round=1)
            await crossing.begins()
            second.kill()
            assert await owner(first) == first.name
            await crossing.ends_well()
