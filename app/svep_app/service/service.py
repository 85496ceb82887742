"""All the state of one server, from start-up to the last goodbye."""

import asyncio
import contextlib
import gc
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import ParamSpec, TypeVar

from starlette.types import ASGIApp

from svep_app.service import heap
from svep_app.service.auth.tokens import StoredTokens, Tokens
from svep_app.service.cluster.profile import NodeInfo
from svep_app.service.config import Config
from svep_app.service.errors import Refusal, invalid
from svep_app.service.processes.dispatch import ToProcesses
from svep_app.service.processes.host import ProcessHost
from svep_app.service.runs.registry import Runs
from svep_app.service.runs.stored import StoredRuns
from svep_app.service.storage.database import Database
from svep_app.service.storage.folder import DataFolder
from svep_app.service.telemetry.logs import log
from svep_app.service.workers import kernels
from svep_app.service.workers.pool import Pool
from svep_app.service.zones.host import Host
from svep_app.service.zones.registry import StoredZones, Zones
from svep_app.service.zones.zone_spec import ZoneSpec

_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

_CHORE_WORKERS = 2
_CHORES_WAITING = 128
_BATCH_NICENESS, _CHORE_NICENESS = 19, 5  # somebody is waiting for a chore


class Service:
    def __init__(self, config: Config) -> None:
        self.config, limits = config, config.limits
        self.ready = asyncio.Event()
        self._chores = Pool(_CHORE_WORKERS, _CHORE_NICENESS, self.has_traffic)
        self._batch = Pool(limits.workers, _BATCH_NICENESS, self.has_traffic)
        self._live = Pool(limits.max_live_runs, 0, self.has_traffic)
        self._trimming: asyncio.Task[None] | None = None
        processes = config.zone_processes
        self._host = ProcessHost(limits, self.compute, processes) if processes else Host(limits, self.compute)
        self._host.flights = config.data_dir
        self.databases: tuple[Database, ...] = ()
        self.tokens, self.zones, self.runs = self._assemble()

    def _assemble(self) -> tuple[Tokens, Zones, Runs]:
        folder, limits = DataFolder(self.config.data_dir), self.config.limits
        self.databases, records = folder.databases, folder.records
        zones = StoredZones(self._host, limits, folder)
        return StoredTokens(records), zones, StoredRuns(records, limits, self._batch, self._live, self.ready)

    def dispatch_to_nodes(self, app: ASGIApp) -> ASGIApp:
        """ASGI middleware, which takes a request to the node that can answer it."""
        return app

    def dispatch_here(self, app: ASGIApp) -> ASGIApp:
        """ASGI middleware, which takes a request to the one of this server's processes that can answer it."""
        if isinstance(self._host, ProcessHost):
            return ToProcesses(app, self._host, self.tokens, self.give_way)
        return app

    async def restore(self, zones: Iterable[ZoneSpec]) -> None:
        await self.tokens.refresh()
        await self.zones.restore(zones)
        await self.runs.restore()

    async def get_ready(self) -> None:
        warm: Future[None] = Future()
        warm.set_running_or_notify_cancel()
        # Not an executor's thread, for which a server that is told to stop would wait a minute.
        threading.Thread(target=_warm_up, args=(warm,), daemon=True).start()
        await asyncio.wrap_future(warm)
        # Otherwise each full collection walks the compiler's objects, which takes longer than a cycle.
        gc.collect()
        gc.freeze()
        self._trimming = asyncio.create_task(heap.keep_trimming())
        await self._begin()
        self.ready.set()
        log.info("ready")

    async def _begin(self) -> None:
        await self.zones.start()

    async def nodes(self) -> list[NodeInfo]:
        """Those of its cluster."""
        return []

    async def set_draining(self, name: str, is_draining: bool) -> None:
        raise Refusal(404, "there is no such node: this server is in no cluster")

    def require_ready(self) -> None:
        if not self.ready.is_set():
            raise Refusal(503, "not ready to plan: the server is loading its kernels, or stopping")

    def has_traffic(self) -> bool:
        """Whether any vehicle depends on this process keeping time."""
        runs = self.runs.active.values()
        return any(self.zones.host.connections().values()) or any(run.switchboard.connections for run in runs)

    def give_way(self) -> None:
        self._chores.give_way()
        self._batch.give_way()

    async def compute(
        self, function: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        """The heavy part of a request, in a worker and within the time limit."""
        if self._chores.demand >= _CHORES_WAITING:
            raise Refusal(429, f"{_CHORES_WAITING} requests are waiting to be computed, which is the limit")
        limit = self.config.limits.max_request_seconds
        async with self._chores.worker() as worker:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(limit):
                    return await worker.call(function, *args, **kwargs)
        raise invalid(f"this takes longer to compute than the limit of {limit:g} s", "body")

    async def drain(self) -> None:
        """Tell the vehicles, and put on disk what a restart needs."""
        self.ready.clear()
        await self.zones.close()
        await self.runs.close()

    async def close(self) -> None:
        if self._trimming:
            self._trimming.cancel()
        await asyncio.gather(self._chores.close(), self._batch.close(), self._live.close(), self._host.release())
        for database in self.databases:
            database.close()


def _warm_up(done: Future[None]) -> None:
    try:
        kernels.compile_elsewhere()
        kernels.load_kernels()
    except Exception as error:
        done.set_exception(error)
    else:
        done.set_result(None)
