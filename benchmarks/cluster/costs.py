"""What relaying adds to a round, what a zone costs its node and NATS, and batches on two nodes against one."""

import argparse
import asyncio
import contextlib
import json
import os
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
from prometheus_client import ProcessCollector
from websockets.asyncio.client import connect

from benchmarks.cluster.rig import Nats, NodeProcess
from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.fenced_store import FencedStore
from svep_app.service.cluster.settings import ClusterSettings
from svep_app.tools.fleet.stream import Demand, Tally, stream
from svep_app.tools.fleet.zones import routes_across
from svep_client import Endpoint

_PING = json.dumps({"v": 1, "type": "ping", "sent": 0}).ljust(1000)  # as large as a proposal
_CARS, _EMPTY_ZONES, _WRITERS = 4, 30, 32
_LEDGER = 24_000  # bytes, about that of four moving cars
_FLAGS = ("--workers", "1", "--cluster-lease", "30")  # so that a loaded machine moves no zone


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=20, help="for each measurement of processor time")
    parser.add_argument("--runs", type=int, default=12, help="in each batch")


async def run(args: argparse.Namespace, folder: Path) -> list[str]:
    with (
        Nats(folder / "nats") as nats,
        NodeProcess("a", nats.url, folder, _FLAGS) as a,
        NodeProcess("b", nats.url, folder, _FLAGS) as b,
    ):
        pids = {"owner": a.pid, "other node": b.pid, "NATS": nats.process.pid}
        async with httpx.AsyncClient(base_url=a.url, trust_env=False, timeout=600) as http:
            await http.post("/v1/nodes/b/drain")
            await http.post("/v1/zones", json={"id": "main", "map": "four-way"})
            await _relaying(a, b)
            await _ledger_writes(nats)
            faults = await _zones(http, b, pids, args.seconds)
            await _batches(http, args.runs)
    return faults


async def _relaying(owner: NodeProcess, other: NodeProcess) -> None:
    """A round is one message down and one up, as a ping is. The two ways take turns, so they share any load."""
    urls = [f"{node.url.replace('http', 'ws')}/v1/zones/main/vehicles/{node.name}" for node in (owner, other)]
    times: tuple[list[float], list[float]] = [], []
    async with connect(urls[0], proxy=None) as direct, connect(urls[1], proxy=None) as relayed:
        for _ in range(500):
            for socket, taken in zip((direct, relayed), times, strict=True):
                began = time.perf_counter()
                await socket.send(_PING)
                await socket.recv()
                taken.append(1e3 * (time.perf_counter() - began))
            await asyncio.sleep(0.005)
    for name, taken in zip(("direct", "relayed"), times, strict=True):
        print(f"round trip, {name}: {_spread(taken)}", flush=True)


async def _ledger_writes(nats: Nats) -> None:
    async def write(name: str, count: int) -> list[float]:
        await (store := FencedStore(backbone, name)).seize()
        taken, snapshot = [], os.urandom(_LEDGER)
        for _ in range(count):
            began = time.perf_counter()
            await store.put_ledger(snapshot)
            taken.append(1e3 * (time.perf_counter() - began))
        return taken

    await (backbone := Backbone(ClusterSettings((nats.url,), "bench"))).open()
    print(f"synced write of a {_LEDGER // 1000} kB ledger: {_spread(await write('alone', 300))}")
    began = time.perf_counter()
    writes = await asyncio.gather(*(write(f"zone-{number}", 50) for number in range(_WRITERS)))
    print(f"{_WRITERS} zones at once: {sum(map(len, writes)) / (time.perf_counter() - began):.0f} writes a second")
    await backbone.close()


async def _zones(http: httpx.AsyncClient, other: NodeProcess, pids: dict[str, int], seconds: float) -> list[str]:
    with _processor_time("one empty zone", pids):
        await asyncio.sleep(seconds)
    zone, tally = Endpoint(f"{other.url}/v1/zones/main"), Tally()
    routes = await asyncio.to_thread(routes_across, zone)
    traffic = asyncio.create_task(stream(zone, routes, Demand(seconds + 5, count=_CARS), tally))
    await asyncio.sleep(5)
    with _processor_time(f"one zone with {_CARS} cars, all relayed by the other node", pids):
        await asyncio.sleep(seconds)
    await traffic
    for number in range(_EMPTY_ZONES):
        await http.post("/v1/zones", json={"id": f"empty-{number}", "map": "four-way"})
    with _processor_time(f"{_EMPTY_ZONES + 1} empty zones", pids):
        await asyncio.sleep(seconds)
    for number in range(_EMPTY_ZONES):
        await http.delete(f"/v1/zones/empty-{number}")
    return tally.judge()[0]


async def _batches(http: httpx.AsyncClient, count: int) -> None:
    scenario = (await http.get("/v1/examples/roundabout")).content

    async def play(runs: int) -> float:
        began = time.perf_counter()
        for path in [(await http.post("/v1/runs", content=scenario)).headers["location"] for _ in range(runs)]:
            while not (await http.get(path)).json()["ended"]:  # noqa: ASYNC110
                await asyncio.sleep(0.2)
        return 60 * runs / (time.perf_counter() - began)

    await http.post("/v1/nodes/b/resume")
    await play(4)  # which starts the workers
    two = await play(count)
    await http.post("/v1/nodes/b/drain")
    one = await play(count)
    print(f"batch: {one:.1f} runs a minute on one node, and {two:.1f} on two, which is {two / one:.2f} times as many")


@contextlib.contextmanager
def _processor_time(case: str, pids: dict[str, int]) -> Iterator[None]:
    before, began = {name: _seconds_used(pid) for name, pid in pids.items()}, time.perf_counter()
    yield
    shares = {name: (_seconds_used(pid) - before[name]) / (time.perf_counter() - began) for name, pid in pids.items()}
    print(
        f"{case}, in % of a core:", ", ".join(f"{name} {100 * share:.1f}" for name, share in shares.items()), flush=True
    )


def _seconds_used(pid: int) -> float:
    families = ProcessCollector(pid=lambda: pid, registry=None).collect()
    return next(family.samples[0].value for family in families if family.name == "process_cpu_seconds")


def _spread(milliseconds: list[float]) -> str:
    return (
        f"median {statistics.median(milliseconds):.2f} ms, p99 {statistics.quantiles(milliseconds, n=100)[-1]:.1f} ms"
    )
