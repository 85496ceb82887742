"""Kill, freeze and stop the owner of a zone while cars are crossing and runs are being played."""

import argparse
import asyncio
import hashlib
import itertools
import random
import statistics
import time
from collections import defaultdict
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import httpx

from benchmarks.cluster.rig import Nats, NodeProcess, load
from svep_app.maps import RoadMap
from svep_app.maps.builtin import FourWay
from svep_app.service.http.routes.samples import CROSSING
from svep_app.tools.fleet.stream import Tally, setting_out
from svep_client import Control, Endpoint, ZoneError, drive
from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Proposal, ToVehicle

_MAP = FourWay(arm_length=35)
_ARMS = ("west", "south", "east", "north")
_CARS = 3
_MIDDLE = 12.0  # m from the junction's centre
_PROMISE = 3.0  # s from a kill to the next commit
_PATIENCE = 300.0  # s
_FROZEN_FOR = (0.0, 2.0)  # s more, after the takeover
_FAULTS_PER_RUN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--freezes", type=int, default=20)
    parser.add_argument("--drains", type=int, default=5, help="stops by SIGTERM, as for an upgrade")
    parser.add_argument("--minutes", type=float, default=120, help="after which no further fault is made")
    parser.add_argument("--seed", type=int, default=0)


class _Traffic:
    """A few cars at all times. `commits` has, by its cycle's time, when the first car took a commit of it."""

    def __init__(self, zone: Endpoint, chance: random.Random) -> None:
        self.tally, self.is_ending = Tally(), False
        self.commits: dict[float, float] = {}
        self.last_fallback = self.last_in_the_middle = 0.0
        self._zone, self._chance, self._roads, self._numbers = zone, chance, RoadMap(_MAP), itertools.count()

    async def keep_driving(self, entry: str) -> None:
        while not self.is_ending:
            route = self._roads.route(entry, self._chance.choice([arm for arm in _ARMS if arm != entry]))
            car = setting_out(f"car-{next(self._numbers)}", route, 8.0)
            try:
                self.tally.arrived.append(await drive(self._zone, car, on_step=self._note, patience=_PATIENCE))
            except ZoneError as error:
                self.tally.failures.append(str(error))

    async def until_one_is_in_the_middle(self) -> None:
        asked = time.time()
        while self.last_in_the_middle < asked:  # noqa: ASYNC110
            await asyncio.sleep(DT / 5)

    def overhearing(self) -> AbstractContextManager[object]:
        receive = Driver.receive

        def overhear(driver: Driver, message: ToVehicle, now: float) -> Proposal | None:
            held, answer = driver.holding, receive(driver, message, now)
            if driver.holding is not None and driver.holding != held:
                self.commits.setdefault(driver.holding * DT, time.time())
            return answer

        return mock.patch.object(Driver, "receive", overhear)

    async def first_commit_after(self, moment: float) -> float:
        """When a car first took a commit of a cycle that opened after that moment."""
        while not (later := [taken for opened, taken in self.commits.items() if opened > moment]):  # noqa: ASYNC110
            await asyncio.sleep(DT)
        return min(later)

    def longest_gap(self, since: float) -> float:
        times = sorted(taken for taken in self.commits.values() if taken > since)
        return max(later - earlier for earlier, later in itertools.pairwise([since, *times]))

    def _note(self, step: int, state: Floats, control: Control) -> None:
        if control.fallback and control.age > 1.0:
            self.last_fallback = step * DT
        if max(abs(state[:2])) < _MIDDLE and state[SPEED] > 3 and control.age < 2 * DT:
            self.last_in_the_middle = step * DT


@dataclass
class _Runs:
    """`seen` has each result as it was when some node first gave it out."""

    http: httpx.AsyncClient
    accepted: list[str] = field(default_factory=list)
    seen: dict[str, str] = field(default_factory=dict)

    async def submit(self, node: NodeProcess) -> None:
        answer = await self.http.post(f"{node.url}/v1/runs", json={"duration": 20, "vehicles": CROSSING})
        if answer.is_success:
            self.accepted.append(answer.json()["id"])

    async def look(self, node: NodeProcess) -> None:
        for id in set(self.accepted) - self.seen.keys():
            if digest := await self._digest(node, id):
                self.seen[id] = digest

    async def wait(self, node: NodeProcess) -> None:
        deadline = time.monotonic() + _PATIENCE
        while len(self.seen) < len(self.accepted) and time.monotonic() < deadline:
            await self.look(node)
            await asyncio.sleep(1)

    async def faults(self, nodes: list[NodeProcess]) -> list[str]:
        early = len(self.seen)
        await self.wait(nodes[0])
        print(f"runs: {len(self.accepted)} accepted, {len(self.seen)} ended, {early} of them before the last fault")
        listed = (await self.http.get(f"{nodes[0].url}/v1/runs?limit=1000")).json()
        faults = [f"run {run['id']} is {run['status']}" for run in listed if run["status"] != "succeeded"]
        for id, node in itertools.product(self.accepted, nodes):
            if id not in self.seen or await self._digest(node, id) != self.seen[id]:
                faults.append(f"the result of run {id} is missing or has changed on {node.name}")
        return faults

    async def _digest(self, node: NodeProcess, id: str) -> str | None:
        """A result has the compute times of its playing, so a second playing would differ."""
        answer = await self.http.get(f"{node.url}/v1/runs/{id}/result")
        return hashlib.sha256(answer.content).hexdigest() if answer.is_success else None


async def run(args: argparse.Namespace, folder: Path) -> list[str]:
    chance, flags = random.Random(args.seed), ("--workers", "1")
    kinds = ["kill"] * args.kills + ["freeze"] * args.freezes + ["drain"] * args.drains
    chance.shuffle(kinds)
    pauses: dict[str, list[float]] = defaultdict(list)
    with (
        ExitStack() as stack,
        Nats(folder / "nats") as nats,
        NodeProcess("a", nats.url, folder, flags) as a,
        NodeProcess("b", nats.url, folder, flags) as b,
    ):
        async with httpx.AsyncClient(trust_env=False, timeout=_PATIENCE) as http:
            await http.post(f"{a.url}/v1/zones", json={"id": "main", "map": _MAP.model_dump()})
            traffic, runs = _Traffic(Endpoint(f"{a.url}/v1/zones/main,{b.url}"), chance), _Runs(http)
            await runs.submit(a)
            await runs.wait(b)
            stack.enter_context(traffic.overhearing())
            driving = asyncio.gather(*map(traffic.keep_driving, _ARMS[:_CARS]))
            end = time.monotonic() + 60 * args.minutes
            for number, kind in enumerate(itertools.takewhile(lambda _: time.monotonic() < end, kinds)):
                async with asyncio.timeout(_PATIENCE):
                    if number % _FAULTS_PER_RUN == 0:
                        await runs.submit(chance.choice((a, b)))
                    await runs.look(a)
                    pause = await _strike(kind, [a, b], traffic, http, chance)
                pauses[kind].append(pause)
                print(f"{number + 1} {kind}: {pause:.1f} s; {load()}", flush=True)
            traffic.is_ending = True
            await asyncio.wait_for(driving, _PATIENCE)
            faults = await runs.faults([a, b])
    for kind, values in pauses.items():
        print(
            f"{kind} x{len(values)}: no commit for {statistics.median(values):.1f} s, and at most {max(values):.1f} s"
        )
    crashes, gap = traffic.tally.judge()
    print(f"trips: {len(traffic.tally.arrived)}, least gap between two bodies {gap or 0:.2f} m")
    slow = [f"a takeover took {pause:.1f} s" for pause in pauses.get("kill", ()) if pause > _PROMISE]
    return [*faults, *crashes, *slow]


async def _strike(
    kind: str, nodes: list[NodeProcess], traffic: _Traffic, http: httpx.AsyncClient, chance: random.Random
) -> float:
    """Returns the seconds for which no car got a new plan. Both nodes are back afterwards."""
    while True:
        await traffic.until_one_is_in_the_middle()
        answer = await http.get(f"{nodes[0].url}/v1/nodes")
        listed = answer.json() if answer.is_success else []
        if len(listed) == 2 and (names := [node["name"] for node in listed if node["zones"]]):
            break
    owner, struck = next(node for node in nodes if node.name in names), time.time()
    if kind == "drain":
        await asyncio.to_thread(owner.stop)
        await traffic.first_commit_after(time.time())
        pause = traffic.longest_gap(struck)
        if traffic.last_fallback > struck:
            traffic.tally.failures.append("a car began to stop during a drain")
    else:
        owner.freeze() if kind == "freeze" else owner.kill()
        pause = await traffic.first_commit_after(time.time()) - struck
    if kind == "freeze":
        await asyncio.sleep(chance.uniform(*_FROZEN_FOR))
        owner.thaw()
    else:
        await asyncio.to_thread(owner.start)
    return pause
