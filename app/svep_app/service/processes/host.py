"""A host whose zones run in zone processes. The server keeps the sockets and the stores, and relays."""

import asyncio
import contextlib
import dataclasses
import itertools
import json
import logging
import os
import socket
import sys
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal, StartupError
from svep_app.service.processes.pipe import PEER, Pipe
from svep_app.service.relay.calls import answer_call, call
from svep_app.service.relay.lines import Line, LineEnded
from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import ZoneStore
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.host import Host
from svep_app.service.zones.zone_info import ZoneInfo
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.protocol.messages import GoodbyeReason

_PAUSE_AFTER_DEATH = 0.5  # s, so that a process that cannot start does not flood the log
_STOP_WITHIN = 3.0  # s


class ZoneProcess:
    def __init__(self, process: asyncio.subprocess.Process, pipe: Pipe) -> None:
        self.process, self.pipe = process, pipe
        self.listening = asyncio.create_task(pipe.listen())

    async def call(self, name: str, *arguments: object) -> Any:
        try:
            return await call(self.pipe.lines, PEER, name, *arguments)
        except LineEnded:
            raise Refusal(503, "the zone's process has died, and is being started again") from None


@dataclass
class _Placed:
    """`place` is the number of its process. It has no `store` until it is open."""

    spec: str
    place: int
    ticket: int
    store: ZoneStore | None = None
    rejoin_seconds: float = 0.0


class ProcessHost(Host):
    """Each zone goes to the process that has the fewest. One that dies is replaced, and its zones opened again."""

    def __init__(self, limits: ServerLimits, compute: Callable[..., Awaitable[Any]], count: int) -> None:
        super().__init__(limits, compute)
        self.cores = count
        self.vehicles: Counter[str] = Counter()  # sockets, by zone
        self._processes: list[ZoneProcess] = []
        self._keepers: list[asyncio.Task[None]] = []
        self._placed: dict[str, _Placed] = {}
        self._tickets = itertools.count()
        self._spawning = asyncio.Lock()

    def __contains__(self, id: str) -> bool:
        return id in self._placed and self._placed[id].store is not None

    def connections(self) -> dict[str, int]:
        return {id: self.vehicles[id] for id in self._placed if id in self}

    def process_of(self, id: str) -> ZoneProcess:
        if id not in self:
            raise Refusal(404, "there is no such zone")
        return self._processes[self._placed[id].place]

    async def prepare(self, spec: ZoneSpec) -> None:
        await self._spawn_all()
        text, counts = await asyncio.to_thread(spec.model_dump_json), Counter(z.place for z in self._placed.values())
        place = min(range(self.cores), key=counts.__getitem__)
        self._placed[spec.id] = _Placed(text, place, next(self._tickets))
        await self._processes[place].call("prepare", text)

    async def open(self, id: str, store: ZoneStore, rejoin_seconds: float) -> None:
        zone = self._placed[id]
        zone.store, zone.rejoin_seconds = store, rejoin_seconds
        await self._processes[zone.place].call("open", id, zone.ticket, rejoin_seconds)

    async def describe(self, id: str) -> ZoneInfo:
        process = self.process_of(id)
        try:
            return ZoneInfo.model_validate_json(await process.call("describe", id))
        except Refusal:
            self.process_of(id)
            raise Refusal(503, "the zone's process has died, and is being started again") from None

    async def ask_all(self, name: str) -> list[Any]:
        """The answers of those that live."""
        answers = await asyncio.gather(*(process.call(name) for process in self._processes), return_exceptions=True)
        return [answer for answer in answers if not isinstance(answer, BaseException)]

    async def start(self) -> None:
        await self._spawn_all()
        try:
            await asyncio.gather(*(process.call("start") for process in self._processes))
        except Refusal:
            raise StartupError("a zone process died as it started") from None
        self._keepers = [asyncio.create_task(self._keep(place)) for place in range(self.cores)]

    async def close(self, id: str, reason: GoodbyeReason) -> None:
        if zone := self._placed.get(id):
            with contextlib.suppress(Refusal):
                await self._processes[zone.place].call("close", id, reason)
            self._placed.pop(id, None)

    async def stop(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.ask_all("stop"), _STOP_WITHIN)

    async def release(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*map(_end, self._processes))

    async def _spawn_all(self) -> None:
        async with self._spawning:
            while len(self._processes) < self.cores:
                self._processes.append(await self._spawn())

    async def _spawn(self) -> ZoneProcess:
        ours, theirs = socket.socketpair()
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-c", "from svep_app.service.processes.child import main; main()"),
                str(theirs.fileno()),
                logging.getLevelName(log.getEffectiveLevel()),
                json.dumps(dataclasses.asdict(self._limits)),
                str(self.flights or ""),
                stdin=asyncio.subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={name: value for name, value in os.environ.items() if not name.startswith("SVEP_")},
            )
        await (pipe := Pipe(ours, self._answer)).open()
        return ZoneProcess(process, pipe)

    async def _keep(self, place: int) -> None:
        while True:
            await asyncio.wait([self._processes[place].listening])
            await _end(self._processes[place])
            log.error("a zone process died", extra={"status": self._processes[place].process.returncode})
            await asyncio.sleep(_PAUSE_AFTER_DEATH)
            try:
                await self._replace(place)
            except (Refusal, OSError) as error:
                log.error("a zone process could not be replaced", extra={"cause": error})
                await _end(self._processes[place])

    async def _replace(self, place: int) -> None:
        zones = {id: zone for id, zone in self._placed.items() if zone.place == place and id in self}
        self._processes[place] = process = await self._spawn()
        await process.call("start")
        for id, zone in zones.items():
            await process.call("prepare", zone.spec)
            if self._placed.get(id) is zone:
                await process.call("open", id, zone.ticket, zone.rejoin_seconds)

    async def _answer(self, line: Line) -> None:
        await answer_call(line, await line.receive(), {"store": self._use_store})

    async def _use_store(self, ticket: int, method: str, *arguments: object) -> object:
        store = next((zone.store for zone in self._placed.values() if zone.ticket == ticket), None)
        if store is None:
            raise StorageError(503, "the zone has been closed")
        return await getattr(store, method)(*arguments)


async def _end(child: ZoneProcess) -> None:
    """All that it must keep is with the server already."""
    child.listening.cancel()
    with contextlib.suppress(ProcessLookupError):
        child.process.kill()
    await child.process.wait()
